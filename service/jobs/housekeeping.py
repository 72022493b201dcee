"""Removing what is deleted or, with `VKDE_RETENTION_DAYS`, too old."""

import time
from contextlib import AbstractContextManager

from service.jobs.periodic import every
from service.state import Services

_DAY = 86400


def keep_house(services: Services) -> AbstractContextManager[None]:
    retention = (services.settings.retention_days or 0) * _DAY

    def tidy() -> None:
        if retention:
            services.fits.delete_older(time.time() - retention)
            services.samples.delete_older(time.time() - retention)
        services.samples.purge()

    return every(min(60, max(0.5, retention / 10)) if retention else 60, tidy)
