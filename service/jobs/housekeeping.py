"""Removing what is deleted or, with `VKDE_RETENTION_DAYS`, too old."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from service.jobs.periodic import every
from service.state import Services

_DAY = 86400
_TIDY_SECONDS = 60
_CHECKPOINT_SECONDS = 3


@contextmanager
def keep_house(services: Services) -> Iterator[None]:
    retention = (services.settings.retention_days or 0) * _DAY

    def tidy() -> None:
        if retention:
            services.fits.delete_older(time.time() - retention)
            services.samples.delete_older(time.time() - retention)
        services.samples.purge()

    period = min(_TIDY_SECONDS, max(0.5, retention / 10)) if retention else _TIDY_SECONDS
    with every(period, tidy), every(_CHECKPOINT_SECONDS, services.database.checkpoint):
        yield
