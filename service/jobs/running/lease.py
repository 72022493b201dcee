"""One run's hold on a fit's row.

A fit may be started twice, as when a host was only thought dead. The later claim takes the lease,
and a write counts only with the lease and while the fit is running. So a fit ends once, and a
cancel, a delete and a takeover all look alike to the run that they stop.
"""

import secrets
import time
from typing import Any

import sqlalchemy as sa

from service.db import rows
from service.db.engine import Database
from service.db.rows import Record
from service.db.tables import fits
from service.fits.store import end
from service.jobs.running.child import Failure, Success
from service.owners import usage

_THIS = fits.c.id == sa.bindparam("fit_id")
_HELD = (_THIS, fits.c.lease == sa.bindparam("token"), fits.c.status == "running")
_UPDATE = fits.update().where(*_HELD)
_CLAIM = (
    fits.update()
    .where(_THIS, (fits.c.status == "queued") | (fits.c.status == "running"))
    .values(
        status="running",
        progress=0.0,
        lost_hosts=fits.c.lost_hosts + sa.case((fits.c.status == "running", 1), else_=0),
    )
    .returning(fits)
)


class Lease:
    def __init__(self, database: Database, fit_id: str) -> None:
        self.fit_id = fit_id
        self._database = database
        self._token = secrets.token_hex(8)

    def claim(self) -> Record | None:
        """The fit, now running, or None if it has ended or is gone."""
        values = {"fit_id": self.fit_id, "lease": self._token, "started_at": time.time()}
        # If a power cut undoes the claim, the fit is queued, as it should be.
        with self._database.write(durable=False) as connection:
            return rows.first(connection.execute(_CLAIM, values))

    def renew(self, progress: float) -> bool:
        """Record the progress. False means that the run must stop."""
        with self._database.write(durable=False) as connection:
            return self._update(connection, progress=min(max(progress, 0.0), 1.0))

    def release(self, crashes: int) -> bool:
        """Put the fit back among the waiting."""
        with self._database.write() as connection:
            return self._update(
                connection, status="queued", progress=0.0, started_at=None, crashes=crashes
            )

    def finish(self, outcome: Success | Failure, quota: int) -> bool:
        """Store the outcome. An estimate that its owner has no room for raises the refusal."""
        values: dict[str, Any]
        if isinstance(outcome, Success):
            values = {"status": "succeeded", "progress": 1.0, "estimate": outcome.estimate}
            values |= {"report": outcome.report, "warnings": outcome.warnings}
            values["column_info"] = outcome.column_info
        else:
            values = {"status": "failed", "error": {"code": outcome.code, "detail": outcome.detail}}
        held = fits.c.id == self.fit_id, fits.c.lease == self._token, fits.c.status == "running"
        with self._database.write() as connection:
            fit = end(connection, *held, **values)
            if fit and isinstance(outcome, Success):
                usage.charge(connection, fit["owner"], len(outcome.estimate), quota)
        return fit is not None

    def _update(self, connection: sa.Connection, **values: Any) -> bool:
        values |= {"fit_id": self.fit_id, "token": self._token}
        return connection.execute(_UPDATE, values).rowcount == 1
