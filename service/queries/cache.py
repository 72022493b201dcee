"""Estimates in memory, and which of them each caller's id or name stands for."""

import asyncio
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from fastapi.concurrency import run_in_threadpool

from service.fits.changes import Change, Changes
from service.fits.store import FitStore
from service.queries.views import WHOLE, View
from vkde_core import Estimate

_FRESH_SECONDS = 0.5
"""How long a look-up holds when other replicas may change the database."""
_MOST_LOOKUPS = 10_000

_Key = tuple[str, View]


@dataclass(frozen=True)
class _Lookup:
    fit_id: asyncio.Future[str]
    expires: float


class EstimateCache:
    """The most recently used estimates and views, up to `max_bytes`.

    Callers who need the same look-up or load at the same time share it. An estimate is reached
    only through a look-up under its caller's owner, which keeps owners apart.
    """

    def __init__(self, fits: FitStore, changes: Changes, max_bytes: int, shared: bool) -> None:
        self._fits = fits
        self._max_bytes = max_bytes
        self._fresh_seconds = _FRESH_SECONDS if shared else float("inf")
        self._lookups: OrderedDict[tuple[str, str], _Lookup] = OrderedDict()
        self._loads: dict[_Key, asyncio.Future[Estimate]] = {}
        self._estimates: OrderedDict[_Key, Estimate] = OrderedDict()
        self.nbytes = 0
        # Changes arrive on other threads.
        self._lock = threading.Lock()
        changes.subscribe(self._forget)

    async def resolve(self, owner: str, id_or_name: str) -> str:
        """Return the id of the succeeded fit that a caller means."""
        key, now = (owner, id_or_name), time.monotonic()
        with self._lock:
            lookup = self._lookups.get(key)
            if lookup is None or now > lookup.expires:
                # It is listed before the database is read, so no later change can miss it.
                asking = asyncio.create_task(run_in_threadpool(self._fits.resolve, *key))
                lookup = self._lookups[key] = _Lookup(asking, now + self._fresh_seconds)
                asking.add_done_callback(partial(self._drop_refusal, key))
                if len(self._lookups) > _MOST_LOOKUPS:
                    self._lookups.popitem(last=False)
        found = lookup.fit_id
        return found.result() if found.done() else await asyncio.shield(found)

    async def get(self, fit_id: str, view: View = WHOLE) -> Estimate:
        """Return a view, ready for queries, of a fit whose id came from `resolve`."""
        key = fit_id, view
        with self._lock:
            if (estimate := self._estimates.get(key)) is not None:
                self._estimates.move_to_end(key)
                return estimate
            if (loading := self._loads.get(key)) is None:
                loading = self._loads[key] = asyncio.create_task(self._load(fit_id, view))
                loading.add_done_callback(partial(self._keep, key))
        return await asyncio.shield(loading)

    async def _load(self, fit_id: str, view: View) -> Estimate:
        if view == WHOLE:
            return await _prepared(lambda: Estimate.from_bytes(self._fits.load_result(fit_id)))
        return await _prepared(partial(view.of, await self.get(fit_id)))

    def _keep(self, key: _Key, loading: asyncio.Future[Estimate]) -> None:
        failed = loading.cancelled() or loading.exception() is not None
        with self._lock:
            if self._loads.get(key) is not loading:
                return
            del self._loads[key]
            if failed or (estimate := loading.result()).nbytes > self._max_bytes:
                return
            self._estimates[key] = estimate
            self.nbytes += estimate.nbytes
            while self.nbytes > self._max_bytes:
                self.nbytes -= self._estimates.popitem(last=False)[1].nbytes

    def _drop_refusal(self, key: tuple[str, str], asking: asyncio.Future[str]) -> None:
        if asking.cancelled() or asking.exception() is not None:
            with self._lock:
                self._lookups.pop(key, None)

    def _forget(self, change: Change) -> None:
        with self._lock:
            for id_or_name in filter(None, (change.fit_id, change.name)):
                self._lookups.pop((change.owner, id_or_name), None)
            for key in [key for key in self._loads if key[0] == change.fit_id]:
                del self._loads[key]
            for key in [key for key in self._estimates if key[0] == change.fit_id]:
                self.nbytes -= self._estimates.pop(key).nbytes


async def _prepared(make: Callable[[], Estimate]) -> Estimate:
    """Make an estimate on a thread. Its first query lays out the kernels, so run that there too."""

    def prepare() -> Estimate:
        estimate = make()
        estimate.logpdf(np.zeros((1, estimate.d)))
        return estimate

    return await run_in_threadpool(prepare)
