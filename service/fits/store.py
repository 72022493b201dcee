"""Stored fits, as their owners see them. Every call blocks, so routes make them on a thread."""

import re
import time
from typing import Any

import sqlalchemy as sa

from service.db import blobs, rows
from service.db.engine import Database
from service.db.rows import Record
from service.db.tables import fits
from service.fits.changes import Change, Changes
from service.fits.schemas import NAME_PATTERN, UNFINISHED, Fit, FitPage, FitStatus
from service.http.problems import Problem
from service.owners import usage
from service.samples import store as sample_store
from service.webhooks import outbox

_OWNED = sa.select(fits).where(fits.c.owner == sa.bindparam("owner"))
_BY_ID = _OWNED.where(fits.c.id == sa.bindparam("key"))
_BY_NAME = _OWNED.where(fits.c.name == sa.bindparam("key")).order_by(fits.c.seq.desc()).limit(1)
_SUCCEEDED_BY_NAME = _BY_NAME.where(fits.c.status == "succeeded")


def result_key(fit_id: str) -> str:
    return f"{fit_id}/estimate.npz"


def end(
    connection: sa.Connection,
    *where: sa.ColumnElement[bool],
    status: str,
    estimate: bytes | None = None,
    **values: Any,
) -> Record | None:
    """Give an unfinished fit its final status. Every way for a fit to end comes through here.

    The answer is its row, or None if no unfinished fit meets the conditions. Whoever passes an
    estimate then charges its owner for it.
    """
    values |= {"status": status, "finished_at": time.time()}
    update = fits.update().where(*where, fits.c.status.in_(UNFINISHED)).returning(fits)
    update = update.values(stored_bytes=fits.c.stored_bytes + len(estimate or b""))
    record = rows.first(connection.execute(update, values))
    if record is None:
        return None
    if estimate is not None:
        blobs.write(connection, result_key(record["id"]), estimate)
    sample_store.purge_if_unused(connection, record["sample_id"])
    if url := record["callback_url"]:
        body = Fit.from_record(record).model_dump_json()
        outbox.add(connection, record["id"], record["owner"], url, body)
    return record


class FitStore:
    def __init__(self, database: Database, changes: Changes) -> None:
        self._database = database
        self._changes = changes

    def get(self, owner: str, fit_id: str) -> Fit:
        with self._database.read() as connection:
            return Fit.from_record(_by_id(connection, owner, fit_id))

    def find(self, owner: str, id_or_name: str) -> Fit:
        """A name gives its newest succeeded fit or, if there is none, its newest."""
        with self._database.read() as connection:
            return Fit.from_record(_by_id_or_name(connection, owner, id_or_name))

    def resolve(self, owner: str, id_or_name: str) -> str:
        """The id of the fit that a query means: 404 if there is none, 409 unless it succeeded."""
        with self._database.read() as connection:
            record = _by_id_or_name(connection, owner, id_or_name)
        fit_id: str = record["id"]
        if record["status"] == "succeeded":
            return fit_id
        if record["status"] in UNFINISHED:
            detail = f"Fit {fit_id} is {record['status']}. Wait with GET /fits/{fit_id}?wait=30."
            raise Problem(409, "fit_not_ready", detail, {"Retry-After": "1"})
        cause = f"failed: {record['error']['detail']}" if record["error"] else "was cancelled."
        raise Problem(409, f"fit_{record['status']}", f"Fit {fit_id} {cause} Submit a new one.")

    def load_result(self, fit_id: str) -> bytes:
        """What `Estimate.from_bytes` reads, for an id from `resolve`."""
        with self._database.read() as connection:
            result = blobs.read(connection, result_key(fit_id))
        if result is None:
            raise _not_found(fit_id)
        return bytes(result)

    def page(
        self, owner: str, limit: int, cursor: str | None, status: FitStatus | None, name: str | None
    ) -> FitPage:
        filters = {"owner": owner, "status": status and status.value, "name": name}
        where = [fits.c[column] == value for column, value in filters.items() if value]
        with self._database.read() as connection:
            records, next_cursor = rows.page(connection, fits, where, limit, cursor)
        return FitPage(items=[Fit.from_record(r) for r in records], next_cursor=next_cursor)

    def cancel(self, owner: str, fit_id: str) -> Fit:
        """A running fit's host sees the new status at its next look, and kills the process."""
        with self._database.write() as connection:
            _by_id(connection, owner, fit_id)
            end(connection, fits.c.id == fit_id, status="cancelled")
            fit = Fit.from_record(_by_id(connection, owner, fit_id))
        if fit.status is not FitStatus.CANCELLED:
            detail = f"Fit {fit_id} has already {fit.status}. DELETE /fits/{fit_id} removes it."
            raise Problem(409, "fit_finished", detail)
        self._changes.publish(Change(owner, fit_id, fit.name))
        return fit

    def fail(self, fit_id: str, code: str, detail: str) -> None:
        """End a fit that nothing will run any more, unless it has ended already."""
        error = {"code": code, "detail": detail}
        with self._database.write() as connection:
            record = end(connection, fits.c.id == fit_id, status="failed", error=error)
        if record:
            self._changes.publish(Change(record["owner"], fit_id, record["name"]))

    def delete(self, owner: str, fit_id: str) -> None:
        """A fit that has not ended is cancelled first, which is what its callback then says."""
        with self._database.write() as connection:
            _by_id(connection, owner, fit_id)
            end(connection, fits.c.id == fit_id, status="cancelled")
            deleted = _delete(connection, fits.c.id == fit_id)
        for change in deleted:
            self._changes.publish(change)

    def delete_older(self, cutoff: float) -> None:
        """Delete what finished before `cutoff`, but no fit that a name stands for."""
        named = fits.alias()
        in_use = (
            sa.select(sa.func.max(named.c.seq))
            .where(named.c.status == "succeeded", named.c.name.is_not(None))
            .group_by(named.c.owner, named.c.name)
        )
        with self._database.write() as connection:
            deleted = _delete(connection, fits.c.finished_at < cutoff, fits.c.seq.not_in(in_use))
        for change in deleted:
            self._changes.publish(change)

    def count_by_status(self) -> dict[str, int]:
        query = sa.select(fits.c.status, sa.func.count()).group_by(fits.c.status)
        with self._database.read() as connection:
            return {status: count for status, count in connection.execute(query)}  # noqa: C416


def _delete(connection: sa.Connection, *where: sa.ColumnElement[bool]) -> list[Change]:
    columns = fits.c.owner, fits.c.id, fits.c.name, fits.c.stored_bytes
    deleted = connection.execute(fits.delete().where(*where).returning(*columns)).all()
    for row in deleted:
        blobs.delete(connection, result_key(row.id))
    usage.refund(connection, deleted)
    return [Change(row.owner, row.id, row.name) for row in deleted]


def _by_id(connection: sa.Connection, owner: str, fit_id: str) -> Record:
    values = {"owner": owner, "key": fit_id}
    if rows.is_id(fit_id) and (record := rows.first(connection.execute(_BY_ID, values))):
        return record
    if re.fullmatch(NAME_PATTERN, fit_id):
        detail = f"Delete, cancel and wait take an id, not a name. GET /fits/{fit_id} gives it."
        raise Problem(404, "fit_not_found", detail)
    raise _not_found(fit_id)


def _by_id_or_name(connection: sa.Connection, owner: str, key: str) -> Record:
    if not re.fullmatch(NAME_PATTERN, key):
        return _by_id(connection, owner, key)
    for query in (_SUCCEEDED_BY_NAME, _BY_NAME):
        if record := rows.first(connection.execute(query, {"owner": owner, "key": key})):
            return record
    raise _not_found(key)


def _not_found(key: str) -> Problem:
    remedy = "GET /fits lists yours."
    if key.startswith("set_"):
        remedy = "That is the id of a sample set: POST /fit with it as `sample_id` makes a fit."
    return Problem(404, "fit_not_found", f"There is no fit {key[:80]!r}. {remedy}")
