"""The messages that no receiver has acknowledged yet.

A message is added in the transaction of the event that it tells of, so neither exists without the
other. A sender claims one by moving its due time ahead; if that sender dies, it comes due again.
It may outlast its fit by days, so it counts towards its owner's quota until it is removed.
"""

from collections.abc import Collection

import sqlalchemy as sa

from service.db import rows
from service.db.engine import Database
from service.db.rows import Record
from service.db.tables import webhooks
from service.owners import usage


def add(connection: sa.Connection, message_id: str, owner: str, url: str, body: str) -> None:
    message = {"id": message_id, "owner": owner, "url": url, "body": body}
    connection.execute(webhooks.insert(), message | {"attempts": 0, "due_at": 0.0})
    usage.add(connection, owner, len(body))


def claim(database: Database, seconds: float, busy_owners: Collection[str]) -> Record | None:
    """The message that has been due longest. No other sender gets it for `seconds`."""
    now = database.clock()
    next_due = (
        sa.select(webhooks.c.id)
        .where(webhooks.c.due_at <= now, webhooks.c.owner.not_in(busy_owners))
        .order_by(webhooks.c.due_at)
        .limit(1)
    )
    with database.read() as connection:
        if connection.scalar(next_due) is None:
            return None
    update = (
        webhooks.update()
        .where(webhooks.c.id == next_due.with_for_update(skip_locked=True).scalar_subquery())
        .values(due_at=now + seconds, attempts=webhooks.c.attempts + 1)
        .returning(webhooks)
    )
    with database.write(durable=False) as connection:
        return rows.first(connection.execute(update))


def postpone(database: Database, message_id: str, seconds: float) -> None:
    update = webhooks.update().where(webhooks.c.id == message_id)
    with database.write(durable=False) as connection:
        connection.execute(update.values(due_at=database.clock() + seconds))


def remove(database: Database, message_id: str) -> None:
    size = sa.func.length(webhooks.c.body).label("stored_bytes")
    delete = webhooks.delete().where(webhooks.c.id == message_id).returning(webhooks.c.owner, size)
    with database.write(durable=False) as connection:
        usage.refund(connection, connection.execute(delete).all())
