"""Prometheus metrics. Requests are counted here; fits and workers are read from the database."""

from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from service.db.engine import DatabaseUnavailable
from service.fits.schemas import FitStatus
from service.state import Services

_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self._requests = Histogram(
            "vkde_http_request_duration_seconds",
            "Time to answer a request.",
            ("method", "route", "status"),
            buckets=_BUCKETS,
            registry=self._registry,
        )
        self._series: dict[tuple[str, str, int], Histogram] = {}

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        labels = (method, route, status)
        if labels not in self._series:
            self._series[labels] = self._requests.labels(*labels)
        self._series[labels].observe(seconds)

    def render(self, services: Services) -> bytes:
        return generate_latest(self._registry) + generate_latest(_StoredState(services))


class _StoredState(Collector):
    def __init__(self, services: Services) -> None:
        self._services = services

    def collect(self) -> Iterator[Metric]:
        reachable = False
        with suppress(DatabaseUnavailable):
            counts = self._services.fits.count_by_status()
            slots = sum(self._services.hosts.alive().values())
            reachable = True
        yield GaugeMetricFamily("vkde_database_up", "1 if the database answers.", reachable)
        if reachable:
            fits = GaugeMetricFamily("vkde_fits", "Stored fits, on all hosts.", labels=["status"])
            for status in FitStatus:
                fits.add_metric([status.value], counts.get(status, 0))
            yield fits
            yield GaugeMetricFamily("vkde_worker_slots", "Slots on all live hosts.", slots)
