"""Which worker hosts are alive, by their heartbeats on the database's clock."""

import sqlalchemy as sa

from service.db.engine import Database
from service.db.tables import hosts


class Hosts:
    def __init__(self, database: Database, timeout_seconds: float) -> None:
        self._database = database
        self._is_alive = hosts.c.seen_at > database.clock() - timeout_seconds

    def beat(self, host_id: str, slots: int) -> None:
        values = {"slots": slots, "seen_at": self._database.clock()}
        with self._database.write(durable=False) as connection:
            update = hosts.update().where(hosts.c.id == host_id).values(values)
            if not connection.execute(update).rowcount:
                connection.execute(hosts.insert().values(id=host_id, **values))

    def leave(self, host_id: str) -> None:
        long_dead = hosts.c.seen_at < self._database.clock() - 86400
        with self._database.write() as connection:
            connection.execute(hosts.delete().where((hosts.c.id == host_id) | long_dead))

    def known(self) -> set[str]:
        """The hosts that have not said that they left, alive or not."""
        with self._database.read() as connection:
            return set(connection.scalars(sa.select(hosts.c.id)))

    def alive(self) -> dict[str, int]:
        """The number of slots of each live host."""
        with self._database.read() as connection:
            rows = connection.execute(sa.select(hosts).where(self._is_alive))
            return {row.id: row.slots for row in rows}

    def check_writable(self) -> None:
        """Raise `DatabaseUnavailable` unless a write would be taken."""
        with self._database.write() as connection:
            connection.execute(hosts.delete().where(sa.false()))
