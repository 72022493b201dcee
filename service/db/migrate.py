"""Opening the database: one process at a time brings it to this version's format."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from dbos import DBOS
from filelock import FileLock, Timeout

from service.db.engine import Database, DatabaseUnavailable, Lock, database_url
from service.settings import Settings, StartupError


@contextmanager
def open_database(settings: Settings) -> Iterator[Database]:
    with ExitStack() as stack:
        database = Database(database_url(settings))
        if not database.is_shared:
            stack.callback(_lock_data_dir(settings.data_dir).release)
        stack.callback(database.close)
        try:
            with _migration_turn(database):
                _migrate(database)
        except DatabaseUnavailable as error:
            cause = str(error).splitlines()[0]
            setting = "VKDE_DATABASE_URL" if database.is_shared else "VKDE_DATA_DIR"
            raise StartupError(f"Cannot open the database: {cause}. Check {setting}.") from error
        yield database


def _lock_data_dir(folder: Path) -> FileLock:
    """Two services on one SQLite file would each run the same fit."""
    lock = FileLock(folder / "vkde.lock", thread_local=False)
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        lock.acquire(timeout=2)
    except Timeout:
        raise StartupError(
            f"Another vkde is using {folder}. Stop it, set another VKDE_DATA_DIR, "
            "or share a PostgreSQL through VKDE_DATABASE_URL."
        ) from None
    except OSError as error:
        raise StartupError(
            f"Cannot write to {folder}: {error.strerror}. Set VKDE_DATA_DIR to a writable folder."
        ) from None
    return lock


@contextmanager
def _migration_turn(database: Database) -> Iterator[None]:
    if not database.is_shared:
        yield
        return
    # DBOS builds indexes concurrently, which waits for every open transaction. So the lock is
    # held outside one, and is polled for.
    with database.read() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT")
        while not connection.scalar(sa.select(sa.func.pg_try_advisory_lock(Lock.MIGRATION.value))):
            time.sleep(0.1)
        try:
            yield
        finally:
            connection.execute(sa.select(sa.func.pg_advisory_unlock(Lock.MIGRATION.value)))


def _migrate(database: Database) -> None:
    config = Config()
    folder = str(Path(__file__).parent / "migrations")
    config.set_main_option("script_location", folder.replace("%", "%%"))
    with database.write() as connection:
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except CommandError as error:
            raise StartupError(
                f"The database was written by a newer vkde ({error}). Upgrade vkde."
            ) from None
    DBOS.migrate(database.engine.url.render_as_string(hide_password=False))
