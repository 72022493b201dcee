"""What the routes of one running service share."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from fastapi import Request

from service.auth import Gate
from service.db.engine import Database
from service.db.migrate import open_database
from service.fits.changes import Changes
from service.fits.intake import Intake
from service.fits.store import FitStore
from service.jobs.hosts import Hosts
from service.jobs.queue import FitQueue
from service.offload import Offload
from service.samples.store import SampleStore
from service.settings import Settings


@dataclass(frozen=True)
class Services:
    settings: Settings
    gate: Gate
    database: Database
    samples: SampleStore
    fits: FitStore
    intake: Intake
    changes: Changes
    queue: FitQueue
    hosts: Hosts
    offload: Offload


@contextmanager
def open_services(settings: Settings) -> Iterator[Services]:
    with open_database(settings) as database, closing(Offload()) as offload:
        samples, changes, queue = SampleStore(database, settings), Changes(), FitQueue(database)
        yield Services(
            settings=settings,
            gate=Gate(settings),
            database=database,
            samples=samples,
            fits=FitStore(database, changes),
            intake=Intake(database, samples, queue, settings),
            changes=changes,
            queue=queue,
            hosts=Hosts(database, settings.host_timeout_seconds),
            offload=offload,
        )


def services_of(request: Request) -> Services:
    """A plain call, since every FastAPI dependency costs time on every request."""
    services: Services = request.app.state.services
    return services
