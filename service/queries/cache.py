"""Estimates in memory, and which of them each caller's id or name stands for."""

import asyncio
import threading
import time
from collections import OrderedDict
from dataclasses import dataclass
from functools import partial
from typing import Final

from fastapi.concurrency import run_in_threadpool

from service.fits.changes import Change, Changes
from service.fits.store import FitStore
from service.http.sharing.allowances import current_claim
from service.http.sharing.threads import QueryThreads
from service.http.sharing.turns import Turns
from service.queries.views import WHOLE, View
from vkde_core import Estimate
from vkde_core.for_service import prepared, work_of_preparing, work_of_view

_FRESH_SECONDS = 0.5
"""How long a look-up holds when other replicas may change the database."""
_MOST_LOOKUPS = 10_000

_STORED: Final = None
"""In place of a view: the estimate as it is stored, which is all that views are taken from."""

_Key = tuple[str, View | None]
_Place = tuple[str, bool]
"""An owner, and whether this is the place of a whole estimate or that of a view."""


@dataclass(frozen=True)
class _Entry:
    key: _Key
    estimate: Estimate
    nbytes: int


@dataclass(frozen=True)
class _Lookup:
    fit_id: asyncio.Future[str]
    expires: float


class EstimateCache:
    """The most recently used estimates and views, up to `max_bytes`.

    Beside those, each owner's latest estimate and latest view stay, whatever their size. So one
    that is larger than the cache is loaded once, and no owner can push out what another is using.

    Callers who need the same look-up or load at the same time share it. An estimate is reached
    only through a look-up under its caller's owner, which keeps owners apart.
    """

    def __init__(
        self, fits: FitStore, changes: Changes, threads: QueryThreads, max_bytes: int, shared: bool
    ) -> None:
        self._fits = fits
        self._threads = threads
        self._reads = Turns(each=2, spare=2)
        self._max_bytes = max_bytes
        self._fresh_seconds = _FRESH_SECONDS if shared else float("inf")
        self._lookups: OrderedDict[tuple[str, str], _Lookup] = OrderedDict()
        self._loads: dict[_Key, asyncio.Future[_Entry]] = {}
        self._entries: OrderedDict[_Key, _Entry] = OrderedDict()
        self._latest: dict[_Place, _Entry] = {}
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
        return await self._get((fit_id, view))

    async def _get(self, key: _Key) -> Estimate:
        claim = current_claim.get()
        place = claim.owner, key[1] in (WHOLE, _STORED)
        with self._lock:
            if (entry := self._find(key)) is not None:
                self._latest[place] = entry
                return entry.estimate
            is_new = key not in self._loads
            if is_new:
                self._loads[key] = asyncio.create_task(self._load(key, place))
                self._loads[key].add_done_callback(partial(self._keep, key, place))
            loading = self._loads[key]
        entry = await asyncio.shield(loading)
        if is_new and key[1] not in (WHOLE, _STORED):
            claim.hold(entry.nbytes)
        return entry.estimate

    def _find(self, key: _Key) -> _Entry | None:
        if (entry := self._entries.get(key)) is not None:
            self._entries.move_to_end(key)
            return entry
        return next((entry for entry in self._latest.values() if entry.key == key), None)

    async def _load(self, key: _Key, place: _Place) -> _Entry:
        fit_id, view = key
        if view is _STORED:
            return await self._read(fit_id)
        with self._lock:
            known = self._find((fit_id, WHOLE)) or self._find((fit_id, _STORED))
        if known is not None:
            estimate = known.estimate
        elif view == WHOLE:
            estimate = (await self._read(fit_id)).estimate
        else:
            estimate = await self._get((fit_id, _STORED))
        if view != WHOLE:
            work = work_of_view(estimate, len(view.given))
            estimate = await self._threads.load(work, partial(view.of, estimate))
        lay_out = partial(self._lay_out, estimate, place)
        ready = await self._threads.load(work_of_preparing(estimate), lay_out)
        return _Entry(key, ready, ready.nbytes)

    def _lay_out(self, estimate: Estimate, place: _Place) -> Estimate:
        """The entry that it replaces goes first, so that two large ones never add up."""
        with self._lock:
            self._latest.pop(place, None)
        return prepared(estimate)

    async def _read(self, fit_id: str) -> _Entry:
        def read() -> _Entry:
            data = self._fits.load_result(fit_id)
            return _Entry((fit_id, _STORED), Estimate.from_bytes(data), len(data))

        async with self._reads.turn():
            return await run_in_threadpool(read)

    def _keep(self, key: _Key, place: _Place, loading: asyncio.Future[_Entry]) -> None:
        failed = loading.cancelled() or loading.exception() is not None
        with self._lock:
            if self._loads.get(key) is not loading:
                return
            del self._loads[key]
            if failed:
                return
            entry = self._latest[place] = loading.result()
            if entry.nbytes > self._max_bytes:
                return
            self._entries[key] = entry
            self.nbytes += entry.nbytes
            while self.nbytes > self._max_bytes:
                self.nbytes -= self._entries.popitem(last=False)[1].nbytes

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
            for key in [key for key in self._entries if key[0] == change.fit_id]:
                self.nbytes -= self._entries.pop(key).nbytes
            latest = self._latest.items()
            self._latest = {place: e for place, e in latest if e.key[0] != change.fit_id}
