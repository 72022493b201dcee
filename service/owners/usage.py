"""How many bytes each owner has stored, and the quota on them.

Whatever stores data writes its size to the column `stored_bytes` of its row, and calls `charge` in
the same transaction. Whatever deletes the row calls `refund`. Both take a lock that lasts until
the transaction ends, so they come after its slow writes.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from service.db.engine import Lock, lock
from service.db.tables import usage
from service.http.problems import over_limit

_OF_OWNER = usage.c.owner == sa.bindparam("name")
_SELECT = sa.select(usage.c.stored_bytes).where(_OF_OWNER)
_ADD = (
    usage.update()
    .where(_OF_OWNER)
    .values(stored_bytes=usage.c.stored_bytes + sa.bindparam("change"))
    .returning(usage.c.stored_bytes)
)


def stored_bytes(connection: sa.Connection, owner: str) -> int:
    return connection.scalar(_SELECT, {"name": owner}) or 0


def check_room(connection: sa.Connection, owner: str, size: int, quota: int) -> None:
    """Refuse early what `charge` would refuse, before any of it is written."""
    _check(stored_bytes(connection, owner) + size, size, quota)


def charge(connection: sa.Connection, owner: str, size: int, quota: int) -> None:
    """Count `size` more bytes, or raise the refusal, which undoes the transaction."""
    _check(add(connection, owner, size), size, quota)


def refund(connection: sa.Connection, deleted: Iterable[sa.Row[*tuple[Any, ...]]]) -> None:
    """Give back the `stored_bytes` of each deleted row to its `owner`."""
    sizes: Counter[str] = Counter()
    for row in deleted:
        sizes[row.owner] += row.stored_bytes
    # Locks that are always taken in one order cannot deadlock.
    for owner, size in sorted(sizes.items()):
        add(connection, owner, -size)


def add(connection: sa.Connection, owner: str, change: int) -> int:
    """Count what cannot be refused. The answer is the owner's new total."""
    lock(connection, Lock.USAGE, owner)
    total = connection.scalar(_ADD, {"name": owner, "change": change})
    if total is None:
        connection.execute(usage.insert(), {"owner": owner, "stored_bytes": change})
        return change
    return total


def _check(total: int, size: int, quota: int) -> None:
    if total > quota:
        what = f"You have {total - size} bytes stored. Storing this would make at least {total}"
        fix = "Delete sample sets or fits that you no longer need."
        raise over_limit(413, "quota_exceeded", what, "max_stored_bytes_per_owner", quota, fix)
