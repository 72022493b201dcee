"""Ids and pages, alike for sample sets and fits."""

import re
import secrets
from typing import Any

import sqlalchemy as sa

Record = dict[str, Any]
_ID = re.compile(r"(fit|set)_[0-9a-f]{24}")


def new_id(prefix: str) -> str:
    return f"{prefix}_{secrets.token_hex(12)}"


def is_id(text: str) -> bool:
    """Checked before a look-up, since PostgreSQL cannot even compare some text, such as NUL."""
    return _ID.fullmatch(text) is not None


def first(result: sa.CursorResult[Any]) -> Record | None:
    row = result.mappings().first()
    return None if row is None else dict(row)


def page(
    connection: sa.Connection,
    table: sa.Table,
    where: list[sa.ColumnElement[bool]],
    limit: int,
    cursor: str | None,
) -> tuple[list[Record], str | None]:
    """The newest rows before the cursor, and the cursor of the page after them."""
    query = sa.select(table).where(*where).order_by(table.c.seq.desc()).limit(limit + 1)
    if cursor is not None:
        query = query.where(table.c.seq < int(cursor))
    rows = [dict(row) for row in connection.execute(query).mappings()]
    return rows[:limit], str(rows[limit - 1]["seq"]) if len(rows) > limit else None
