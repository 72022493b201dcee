"""What HTTP, storage and the job queue add to a fit, for few rows and for very many."""

import io
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import httpx
import numpy as np
import psutil

from benchmarks.data import banana_rows
from benchmarks.measure import seconds
from tests.service.calls import fit
from tests.service.servers import Server

ROUNDS = 40


def small_fit(client: httpx.Client) -> str:
    """The engine's time is the one that the worker reports for the very same fit."""
    points = banana_rows(200)

    def one_round() -> tuple[float, float, float]:
        started = time.perf_counter()
        engine = fit(client, points)["report"]["seconds"]
        added = time.perf_counter() - started - engine
        return engine, added, seconds(lambda: [client.get("/health/live") for _ in range(20)]) / 20

    rounds = [one_round() for _ in range(ROUNDS)]
    engine, added, empty = map(statistics.median, zip(*rounds[3:], strict=True))
    times = f"engine {engine * 1e3:.1f} ms; added {added * 1e3:.1f} ms; empty {empty * 1e3:.2f} ms"
    extra = f"engine + {added / empty:.0f} empty requests"
    return f"| `POST /fit?wait=` of 200 points | {extra} ({times}) | ≤ engine + 60 |"


@contextmanager
def peak_memory(server: Server) -> Iterator[list[int]]:
    """The resident bytes of all the service's processes together, sampled every 10 ms."""
    family, peak, done = server.family(), [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.01):
            with suppress(psutil.NoSuchProcess):
                peak[0] = max(peak[0], sum(process.memory_info().rss for process in family))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()


def upload_and_fit(server: Server, n: int) -> tuple[float, int]:
    file = io.BytesIO()
    np.save(file, banana_rows(n))
    file.seek(0)
    with peak_memory(server) as peak:
        started = time.perf_counter()
        stored = server.client.post("/samples/upload", content=file).raise_for_status()
        fit(server.client, sample_id=stored.json()["id"])
        return time.perf_counter() - started, peak[0]


def large_fits(server: Server) -> list[str]:
    upload_and_fit(server, 10**5)
    (million, _), (ten_million, peak) = (upload_and_fit(server, n) for n in (10**6, 10**7))
    ratio = f"{ten_million / million:.1f} × ({ten_million:.1f} s and {million:.1f} s)"
    return [
        f"| 10⁷ rows as `.npy`, uploaded and fitted, against 10⁶ | {ratio} | ≤ 12 × |",
        f"| Peak memory of all processes for 10⁷ rows | {peak / 1e9:.2f} GB | ≤ 3 GB |",
    ]


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Server.with_settings(folder, workers=2).launch()) as server,
    ):
        server.await_ready()
        print("| What | Measured | Bar |\n|---|---|---|")
        print(small_fit(server.client), *large_fits(server), sep="\n")


if __name__ == "__main__":
    main()
