"""Two API replicas and two workers on PostgreSQL, under abuse and faults.

    python -m benchmarks.soak [SECONDS]

One owner sends ordinary fits and one-point queries, first alone and then for SECONDS (600) beside
`benchmarks.hostile`. Meanwhile the workers are killed in turn, and one replica is frozen again and
again. The exit code is 1 if a fit was lost or an answer was a 500.
"""

import argparse
import itertools
import multiprocessing
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
import psutil

from benchmarks import hostile
from tests.service.calls import fit, normal_points
from tests.service.postgres import Postgres
from tests.service.servers import Process, Server, client_of, worker_host

KEY = "ordinary"
QUERY_PAUSE = 0.05
FIT_PAUSE = 1.0
FAULT_PAUSE = 30.0
FROZEN_SECONDS = 12.0
# The times are short, so that a run sees many of them pass. The quota is below the int8 array's.
SETTINGS = {
    "api_keys": f"{KEY}:{KEY},{hostile.KEY}:{hostile.KEY}",
    "max_body_seconds": 15,
    "host_timeout_seconds": 8,
    "max_stored_bytes_per_owner": 2**30,
}


@dataclass
class Cluster:
    live: Server
    freezing: Server
    workers: list[Process]

    @property
    def processes(self) -> list[Process]:
        return [self.live, self.freezing, *self.workers]


@contextmanager
def running_cluster() -> Iterator[Cluster]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgres = stack.enter_context(closing(Postgres()))
        settings = SETTINGS | {"database_url": postgres.new_database()}
        live, freezing = (Server.with_settings(folder / name, 0, **settings) for name in "ab")
        cluster = Cluster(live, freezing, [worker_host(folder / name, **settings) for name in "cd"])
        for process in cluster.processes:
            stack.enter_context(closing(process.launch()))
        for process in cluster.processes:
            process.await_ready()
        yield cluster


def ticks(pause: float, seconds: float) -> Iterator[float]:
    """The times at which to act. One that has passed is not skipped, so a stall counts in full."""
    start = time.monotonic()
    for due in start + np.arange(0, seconds, pause):
        time.sleep(max(0, due - time.monotonic()))
        yield due


@dataclass
class OrdinaryOwner:
    """What the first owner sends in one run, and what it sees. Times are the live replica's."""

    live_url: str
    freezing_url: str
    seconds: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    statuses: list[int] = field(default_factory=list)
    accepted: list[str] = field(default_factory=list)

    def run(self, seconds: float) -> Self:
        with ThreadPoolExecutor(3) as pool:
            tasks = [pool.submit(self._query, seconds)]
            for url in (self.live_url, self.freezing_url):
                tasks.append(pool.submit(self._submit, url, seconds))
            for task in tasks:
                task.result()
        return self

    def _query(self, seconds: float) -> None:
        with client_of(self.live_url, KEY) as client:
            for due in ticks(QUERY_PAUSE, seconds):
                self.statuses.append(client.get("/density?fit_id=model&point=0.1,0.2").status_code)
                self.seconds["one-point query"].append(time.monotonic() - due)

    def _submit(self, url: str, seconds: float) -> None:
        with client_of(url, KEY) as client:
            for seed, due in enumerate(ticks(2 * FIT_PAUSE, seconds)):
                body = {"points": normal_points(200, seed=seed).tolist()}
                answer = client.post("/fit", json=body)
                self.statuses.append(answer.status_code)
                if answer.is_success:
                    self.accepted.append(answer.json()["id"])
                if url == self.live_url:
                    self.seconds["`POST /fit`"].append(time.monotonic() - due)


def cause_faults(cluster: Cluster, seconds: float) -> int:
    """In each round, kill a worker while it runs a fit, start it again, and freeze a replica."""
    replica, rounds = psutil.Process(cluster.freezing.process.pid), 0
    for worker, _ in zip(itertools.cycle(cluster.workers), ticks(FAULT_PAUSE, seconds)):
        worker.await_ready()
        started, deadline = len(worker.logged("fit started")), time.monotonic() + 5
        while len(worker.logged("fit started")) == started and time.monotonic() < deadline:
            time.sleep(0.02)
        worker.kill()
        worker.launch()
        replica.suspend()
        try:
            time.sleep(FROZEN_SECONDS)
        finally:
            replica.resume()
        rounds += 1
    return rounds


def watch_memory(cluster: Cluster, seconds: float) -> np.ndarray:
    """For each second, the resident megabytes of the live replica alone and of all processes."""

    def megabytes(process: Process, with_children: bool) -> float:
        total = 0
        with suppress(psutil.NoSuchProcess):
            for member in process.family()[: None if with_children else 1]:
                total += member.memory_info().rss
        return total / 1e6

    return np.array(
        [
            (megabytes(cluster.live, False), sum(megabytes(p, True) for p in cluster.processes))
            for _ in ticks(1, seconds)
        ]
    )


def prepare_fits(cluster: Cluster) -> None:
    fixed = {"method": "fixed", "selector": "scott"}
    with cluster.live.new_client(KEY) as client:
        fit(client, normal_points(1000), name="model")
        client.get("/density?fit_id=model&point=0,0").raise_for_status()
    with cluster.live.new_client(hostile.KEY) as client:
        fit(client, normal_points(4000), name="large", **fixed)
        wide, bounds = np.random.default_rng(0).random((2000, 16)), [{"lower": 0, "upper": 1}] * 16
        fit(client, wide, name="wide", bounds=bounds, **fixed)


def final_statuses(cluster: Cluster, fit_ids: list[str]) -> Counter[str]:
    statuses: Counter[str] = Counter()
    deadline = time.monotonic() + 300
    with cluster.live.new_client(KEY) as client:
        for fit_id in fit_ids:
            answer = client.get(f"/fits/{fit_id}", params={"wait": 0})
            while answer.is_success and not answer.json()["done"] and time.monotonic() < deadline:
                answer = client.get(f"/fits/{fit_id}", params={"wait": 10})
            statuses[answer.json()["status"] if answer.is_success else "missing"] += 1
    return statuses


def report_latency(quiet: OrdinaryOwner, loaded: OrdinaryOwner) -> None:
    for kind in sorted(quiet.seconds):
        before, during = (1000 * np.quantile(run.seconds[kind], 0.99) for run in (quiet, loaded))
        measured = f"{during / before:.1f} ({during:.0f} and {before:.0f} ms)"
        print(f"| p99 of a {kind} on the live replica, against the quiet run | {measured} | ≤ 5 |")


def report_memory(megabytes: np.ndarray) -> None:
    for name, series in zip(("the live replica", "all processes"), megabytes.T, strict=True):
        peaks = ", ".join(f"{part.max():.0f}" for part in np.array_split(series, 4))
        print(f"| Peak memory of {name} in each quarter | {peaks} MB | levels off |")


def main(seconds: float) -> bool:
    bodies = hostile.oversized_bodies()
    # Each owner has a process, so that no thread of this benchmark holds up the first one's clock.
    elsewhere = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    with running_cluster() as cluster, elsewhere, ThreadPoolExecutor(2) as pool:
        prepare_fits(cluster)
        urls = [cluster.live.url, cluster.freezing.url]
        quiet = elsewhere.submit(OrdinaryOwner(*urls).run, max(10, seconds / 5)).result()
        ordinary = elsewhere.submit(OrdinaryOwner(*urls).run, seconds)
        abuse = elsewhere.submit(hostile.run, urls, bodies, seconds)
        faults = pool.submit(cause_faults, cluster, seconds)
        memory = pool.submit(watch_memory, cluster, seconds)
        loaded, answers, rounds = ordinary.result(), abuse.result(), faults.result()
        ends = final_statuses(cluster, quiet.accepted + loaded.accepted)
        logged = sum(len(r.logged(status=500)) for r in (cluster.live, cluster.freezing))

    statuses = Counter(quiet.statuses + loaded.statuses)
    seen = statuses[500] + sum(count for (_, status), count in answers.items() if status == 500)
    lost, errors = ends.total() - ends["succeeded"], max(seen, logged)
    print(f"{seconds:g} s, with {rounds} killed workers and as many freezes of a replica.\n")
    print("| What | Measured | Bar |\n|---|---|---|")
    print(f"| Accepted fits that did not succeed | {lost} of {ends.total()} | 0 |")
    print(f"| Answers with status 500 | {errors} of {statuses.total() + answers.total()} | 0 |")
    report_memory(memory.result())
    report_latency(quiet, loaded)
    print("\n| Requests | Status (0 is no answer) | Count |\n|---|---|---|")
    answers.update({("The first owner's", status): count for status, count in statuses.items()})
    for (kind, status), count in sorted(answers.items()):
        print(f"| {kind} | {status} | {count} |")
    return lost == errors == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, nargs="?", default=600)
    sys.exit(0 if main(parser.parse_args().seconds) else 1)
