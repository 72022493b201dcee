"""Connections to SQLite or PostgreSQL, and the few places where the two differ."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from enum import IntEnum
from typing import Any

import sqlalchemy as sa

from service.settings import Settings

SQLITE_FILE = "vkde.sqlite"
_POSTGRES_OPTIONS = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 3,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}


class DatabaseUnavailable(Exception):
    """The database is down, full or read-only. The same call may work later."""


class Lock(IntEnum):
    """Keys of PostgreSQL's advisory locks."""

    MIGRATION = 0x766B6465_01
    SUBMISSION = 0x766B6465_02


def database_url(settings: Settings) -> sa.URL:
    if settings.database_url is not None:
        return sa.make_url(settings.database_url.get_secret_value())
    return sa.URL.create("sqlite", database=str(settings.data_dir.absolute() / SQLITE_FILE))


def create_engine(url: sa.URL, *, durable: bool = True) -> sa.Engine:
    """Without `durable`, a power cut may undo SQLite's last commits, but never tears one."""
    if url.get_backend_name() == "postgresql":
        options = {name: v for name, v in _POSTGRES_OPTIONS.items() if name not in url.query}
        return sa.create_engine(url, pool_pre_ping=True, hide_parameters=True, connect_args=options)
    engine = sa.create_engine(
        url, max_overflow=-1, pool_use_lifo=True, hide_parameters=True, connect_args={"timeout": 5}
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.isolation_level = "IMMEDIATE"
        connection.execute("PRAGMA page_size=16384")
        connection.execute("PRAGMA journal_mode=WAL")
        # At 256 MB, a last resort: `Database.checkpoint` does it without holding up a caller.
        connection.execute("PRAGMA wal_autocheckpoint=16384")
        connection.execute(f"PRAGMA synchronous={'FULL' if durable else 'NORMAL'}")
        connection.execute("PRAGMA journal_size_limit=67108864")
        connection.execute("PRAGMA foreign_keys=ON")

    return engine


@contextmanager
def _connect(engine: sa.Engine) -> Iterator[sa.Connection]:
    try:
        with engine.connect() as connection:
            yield connection
    except (sa.exc.IntegrityError, sa.exc.DataError):
        raise
    except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
        raise DatabaseUnavailable(str(getattr(error, "orig", error)).strip()) from error


class Database:
    """Hands out connections, and reports every outage as `DatabaseUnavailable`."""

    def __init__(self, url: sa.URL) -> None:
        self.engine = create_engine(url)
        self.is_shared = url.get_backend_name() == "postgresql"
        self.quick_engine = self.engine if self.is_shared else create_engine(url, durable=False)
        self._writing = threading.Lock()

    def close(self) -> None:
        self.quick_engine.dispose()
        self.engine.dispose()

    def read(self) -> AbstractContextManager[sa.Connection]:
        return _connect(self.engine)

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[sa.Connection]:
        """One transaction: all of it is stored, or none."""
        engine = self.engine if durable else self.quick_engine
        turn = nullcontext() if self.is_shared else self._sqlite_turn()
        with turn, _connect(engine) as connection, connection.begin():
            if not self.is_shared:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def _sqlite_turn(self) -> Iterator[None]:
        """SQLite has one writer at a time, and would let the others wait by sleeping."""
        if not self._writing.acquire(timeout=20):
            raise DatabaseUnavailable("other writes have held the database for 20 s")
        try:
            yield
        finally:
            self._writing.release()

    def checkpoint(self) -> None:
        """Move SQLite's log into its main file."""
        if not self.is_shared:
            with self.read() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()

    def lock(self, connection: sa.Connection, lock: Lock) -> None:
        """Exclude other holders until the transaction ends. On SQLite every write does."""
        if self.is_shared:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(lock.value)))

    def clock(self) -> sa.ColumnElement[float]:
        """Unix seconds by the database's clock, the only one on which all hosts agree."""
        if self.is_shared:
            return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)
        return sa.literal_column("((julianday('now') - 2440587.5) * 86400.0)", sa.Double)
