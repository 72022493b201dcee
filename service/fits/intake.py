"""Accepting a fit: its checks, then its points, row and queue entry in one transaction."""

import json
import time
from dataclasses import replace
from functools import partial

import sqlalchemy as sa

from service.db import rows
from service.db.engine import Database, Lock, lock
from service.db.queue import FitQueue
from service.db.rows import Record
from service.db.tables import fits
from service.fits.schemas import Fit, Submission
from service.http.problems import Problem, over_limit
from service.owners import usage
from service.owners.idempotency import create_once
from service.samples import store as sample_store
from service.samples.records import describe_columns
from service.samples.store import SampleStore
from service.settings import Settings
from service.webhooks.urls import allowed_url
from vkde_core.for_service import Table, check_fit, check_input

_INSERT = fits.insert()
_WAITING = sa.select(
    sa.func.count(), sa.func.count().filter(fits.c.owner == sa.bindparam("owner"))
).where(fits.c.status == "queued")


class Intake:
    def __init__(
        self, database: Database, samples: SampleStore, queue: FitQueue, settings: Settings
    ) -> None:
        self._database = database
        self._samples = samples
        self._queue = queue
        self._settings = settings
        self._owner_limit = settings.waiting_fits_per_owner()

    def submit(self, owner: str, submission: Submission, key: str | None) -> Fit:
        """The new fit, or the one that an earlier request with this idempotency key made."""
        accept = partial(self._accept, owner, submission)
        record = create_once(self._database, fits, owner, key, submission.digest, accept)
        return Fit.from_record(record)

    def _accept(self, owner: str, submission: Submission, key_columns: Record) -> Record:
        if submission.callback_url is not None:
            allowed_url(submission.callback_url, self._settings)
        source = submission.source
        stored = self._samples.load(source, owner) if isinstance(source, str) else source
        table, checked, _ = check_input(stored, **submission.options)
        defaults = {"method": checked.method} | ({"infer_types": True} if table.typed else {})
        submission = replace(submission, options=submission.options | defaults)
        self._check_limits(table, submission)
        check_fit(stored, **submission.options)
        record = self._new_record(owner, table, submission) | key_columns
        # Options and labels may be large, and they stay even if the fit fails or is cancelled.
        record["stored_bytes"] = size = len(json.dumps(record))
        quota = self._settings.max_stored_bytes_per_owner
        with self._database.write() as connection:
            if isinstance(source, str):
                sample_store.hold(connection, owner, source)
                record["sample_id"] = source
            else:
                record["sample_id"] = sample_store.insert(connection, owner, stored, quota)["id"]
            usage.charge(connection, owner, size, quota)
            lock(connection, Lock.SUBMISSION)
            self._check_room(connection, owner)
            connection.execute(_INSERT, record)
            self._queue.add(connection, owner, record["id"])
        self._queue.wake()
        return record

    def _check_limits(self, table: Table, submission: Submission) -> None:
        settings, n = self._settings, len(table)
        self._samples.check_rows(table)
        self._samples.check_dimensions(table)
        if (submission.timeout_seconds or 0) > (longest := settings.max_fit_seconds):
            what = f"timeout_seconds is {submission.timeout_seconds:g}"
            raise over_limit(422, "timeout_too_long", what, "max_fit_seconds", longest, "Lower it.")
        asked = min(n, submission.options.get("max_components") or 0)
        if asked > (most := settings.max_components):
            what, fix = f"The fit would have {asked} components", "Lower max_components."
            raise over_limit(422, "too_many_components", what, "max_components", most, fix)
        if submission.options["method"] == "axiomatic_exact":
            kernels = min(n, submission.options.get("max_components") or n)
            if kernels > (most := settings.max_exact_rows):
                what = f"axiomatic_exact would fit {kernels} rows"
                fix = "Use the method axiomatic, or set max_components."
                raise over_limit(422, "too_many_rows", what, "max_exact_rows", most, fix)

    def _check_room(self, connection: sa.Connection, owner: str) -> None:
        of_all, of_owner = connection.execute(_WAITING, {"owner": owner}).one()
        for waiting, limit, setting in (
            (of_all, self._settings.max_waiting_fits, "VKDE_MAX_WAITING_FITS"),
            (of_owner, self._owner_limit, "VKDE_MAX_WAITING_FITS_PER_OWNER"),
        ):
            if waiting >= limit:
                detail = f"The queue is full ({setting}={limit}). Retry later, or cancel a fit."
                raise Problem(429, "queue_full", detail, {"Retry-After": "5"})

    def _new_record(self, owner: str, table: Table, submission: Submission) -> Record:
        return {
            "id": rows.new_id("fit"),
            "owner": owner,
            "name": submission.name,
            "n": len(table),
            "column_names": list(table.names),
            "column_info": describe_columns(table.columns) if table.typed else None,
            "options": submission.options,
            "timeout_seconds": submission.timeout_seconds or self._settings.max_fit_seconds,
            "callback_url": submission.callback_url,
            "status": "queued",
            "progress": 0.0,
            "crashes": 0,
            "lost_hosts": 0,
            "warnings": [],
            "created_at": time.time(),
            **dict.fromkeys(("error", "report", "started_at", "finished_at")),
        }
