import asyncio
import threading
import time
import weakref
from types import SimpleNamespace

import numpy as np
import pytest

import vkde_core
from service.fits.changes import Change, Changes
from service.http.problems import Problem
from service.http.sharing.threads import QueryThreads
from service.queries.cache import EstimateCache
from service.queries.views import WHOLE, View
from tests.core.model.cases import case
from tests.service.calls import fit, normal_points, problem
from vkde_core.for_service import prepared

FIXED = {"method": "fixed", "selector": "scott"}


class CountingStore:
    """Holds each look-up until it is released, so that a test can order a race."""

    def __init__(self):
        self.newest, self.loads = "old", []
        self.asked, self.release = threading.Event(), threading.Event()

    def resolve(self, owner, name):
        found = self.newest
        self.asked.set()
        self.release.wait()
        return found

    def load_result(self, fit_id):
        self.loads.append(fit_id)
        return case("free free").to_bytes()


def test_the_least_recently_used_go_when_the_bytes_run_out():
    store, changes, size = CountingStore(), Changes(), case("free free").nbytes
    cache = EstimateCache(store, changes, QueryThreads(1e10), 2 * size + 1, shared=False)

    async def use():
        await asyncio.gather(*(cache.get("a") for _ in range(5)))
        for fit_id in "bacab":
            await cache.get(fit_id)
        assert (store.loads, cache.nbytes) == (list("abcb"), 2 * size)
        await cache.get("b", View(("a",)))
        changes.publish(Change("owner", "b", None))
        assert cache.nbytes == 0

    asyncio.run(use())


@pytest.mark.parametrize("views", [[WHOLE], [View(("a",))], [View(("a",)), View(("b",)), WHOLE]])
def test_an_estimate_larger_than_the_cache_is_read_once(views):
    store, changes = CountingStore(), Changes()
    cache = EstimateCache(store, changes, QueryThreads(1e10), 1, shared=False)

    async def use():
        for view in views * 2:
            assert await cache.get("big", view) is await cache.get("big", view)
        assert (store.loads, cache.nbytes) == (["big"], 0)
        changes.publish(Change("owner", "big", None))
        await cache.get("big", views[0])
        assert store.loads == ["big", "big"]

    asyncio.run(use())


def test_a_view_larger_than_the_cache_is_freed_before_the_next_is_laid_out(monkeypatch):
    cache = EstimateCache(CountingStore(), Changes(), QueryThreads(1e10), 1, shared=False)
    earlier, alive = weakref.WeakSet(), []

    def watched(estimate):
        alive.append(len(earlier))
        ready = prepared(estimate)
        earlier.add(ready.mixture)
        return ready

    async def use():
        for value in range(3):
            await cache.get("big", View.parse([], [f"a:{value}"]))
            # The loop holds a finished load until its next turn.
            await asyncio.sleep(0.01)

    monkeypatch.setattr("service.queries.cache.prepared", watched)
    asyncio.run(use())
    assert (alive, len(earlier)) == ([0, 0, 0], 1)


def test_loading_counts_as_work_and_a_small_view_needs_no_whole():
    points = np.random.default_rng(0).uniform(size=(200, 8))
    stored = vkde_core.fit(points, bounds=[(0, 1)] * 8, **FIXED).to_bytes()
    store = SimpleNamespace(load_result=lambda fit_id: stored)
    cache = EstimateCache(store, Changes(), QueryThreads(10**7), 10**9, shared=False)

    async def use():
        for view in (WHOLE, View.parse([], ["x1:0.5"])):
            with pytest.raises(Problem, match=r"laying out.*VKDE_MAX_QUERY_WORK=10000000"):
                await cache.get("wide", view)
        assert (await cache.get("wide", View(("x1",)))).d == 1

    asyncio.run(use())


def test_a_refit_during_a_lookup_is_not_missed():
    store, changes = CountingStore(), Changes()
    cache = EstimateCache(store, changes, QueryThreads(1e10), 1, shared=False)

    async def race():
        early = asyncio.create_task(cache.resolve("owner", "name"))
        await asyncio.to_thread(store.asked.wait)
        store.newest = "new"
        changes.publish(Change("owner", "new", "name"))
        store.release.set()
        return await early, await cache.resolve("owner", "name")

    assert asyncio.run(race()) == ("old", "new")


def answering(client, name):
    return client.get(f"/density?fit_id={name}&point=0,0").json().get("fit_id")


def test_a_refit_and_a_delete_show_at_once(client):
    assert answering(client, "nightly-cache") is None
    made = []
    for seed in range(2):
        made.append(fit(client, normal_points(seed=seed), name="nightly-cache", **FIXED)["id"])
        assert answering(client, "nightly-cache") == answering(client, made[-1]) == made[-1]
    client.delete(f"/fits/{made[1]}")
    assert (answering(client, "nightly-cache"), answering(client, made[1])) == (made[0], None)


@pytest.fixture(scope="module")
def replicas(start_module_server, postgres):
    settings = {"database_url": postgres.new_database(), "api_keys": "ann:key-a,bob:key-b"}
    return start_module_server(**settings), start_module_server(0, max_query_work=10**5, **settings)


@pytest.mark.release
def test_another_replica_follows_and_keeps_owners_apart(replicas):
    first, second = replicas
    with (
        first.new_client("key-a") as writer,
        second.new_client("key-a") as reader,
        second.new_client("key-b") as stranger,
    ):
        old = fit(writer, normal_points(), name="model", **FIXED)["id"]
        assert answering(reader, "model") == answering(reader, old) == old
        assert answering(stranger, "model") is answering(stranger, old) is None
        new = fit(writer, normal_points(), name="model", **FIXED)["id"]
        writer.delete(f"/fits/{old}")
        time.sleep(0.9)
        assert (answering(reader, "model"), answering(reader, old)) == (new, None)


@pytest.mark.release
def test_too_much_work_is_refused(replicas):
    with replicas[0].new_client("key-b") as writer, replicas[1].new_client("key-b") as reader:
        made = fit(writer, normal_points(100), **FIXED)["id"]
        body = {"fit_id": made, "points": normal_points(1001).tolist()}
        detail = problem(reader.post("/density", json=body), 422, "too_much_work")
        assert "VKDE_MAX_QUERY_WORK=100000" in detail
        for route in ("grid", "modes", "regions", "contours", "plot", "mixture?compress_to=2"):
            problem(reader.get(f"/fits/{made}/{route}"), 422, "too_much_work")
        assert answering(reader, made) == made
