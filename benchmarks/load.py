"""The service under a bounded load on loopback: request rate, errors and memory."""

import asyncio
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import httpx
from fastapi import FastAPI

from tests.service.calls import density, fit, normal_points, status_of, submit_slow
from tests.service.servers import Server

CONNECTIONS = 64
SECONDS = 2
ROUNDS = 3
FITS = 1000
DENSITY = "/density?fit_id=load&point=0.1,0.2"

empty_app = FastAPI()


@empty_app.get("/")
async def empty() -> dict[str, str]:
    return {}


@contextmanager
def empty_server() -> Iterator[int]:
    """The port of a bare FastAPI app under uvicorn, with no access log."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "uvicorn", "benchmarks.load:empty_app", "--port", str(port)]
    with subprocess.Popen([*command, "--log-level", "warning"]) as process:
        try:
            with httpx.Client(transport=httpx.HTTPTransport(retries=7), trust_env=False) as client:
                client.get(f"http://127.0.0.1:{port}/").raise_for_status()
            yield port
        finally:
            process.terminate()


async def _connection(port: int, target: str, deadline: float, statuses: Counter[int]) -> None:
    """A client that costs little beside the server. A lost connection counts as status 0."""
    request = f"GET {target} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode()
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    try:
        while time.perf_counter() < deadline:
            writer.write(request)
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(head.partition(b"content-length: ")[2].split(b"\r")[0]))
            statuses[int(head[9:12])] += 1
    except (OSError, asyncio.IncompleteReadError):
        statuses[0] += 1
    finally:
        writer.close()


def hammer(port: int, target: str) -> tuple[float, int]:
    """Good answers a second, and the number of errors."""
    statuses: Counter[int] = Counter()
    started = time.perf_counter()

    async def all_connections() -> None:
        deadline = started + SECONDS
        calls = (_connection(port, target, deadline, statuses) for _ in range(CONNECTIONS))
        await asyncio.wait_for(asyncio.gather(*calls), SECONDS + 30)

    asyncio.run(all_connections())
    return statuses[200] / (time.perf_counter() - started), statuses.total() - statuses[200]


def rate(port: int) -> str:
    with empty_server() as empty_port:
        rounds = [(hammer(port, DENSITY)[0], hammer(empty_port, "/")[0]) for _ in range(ROUNDS)]
    ours, bare = map(statistics.median, zip(*rounds, strict=True))
    measured = f"{ours / bare:.0%} ({ours:,.0f} and {bare:,.0f} a second)"
    return f"| One-point `GET /density`, against an empty FastAPI route | {measured} | ≥ 40% |"


def errors_while_fitting(server: Server, port: int) -> str:
    fits = [submit_slow(server.client) for _ in range(12)]
    per_second, errors = hammer(port, DENSITY)
    assert status_of(server.client, fits[-1]) != "succeeded", "the fits ended before the load did"
    for fit_id in reversed(fits):
        server.client.delete(f"/fits/{fit_id}")
    measured = f"{errors} (at {per_second:,.0f} a second)"
    return f"| Errors at {CONNECTIONS} connections while fits run | {measured} | 0 |"


def memory(server: Server) -> str:
    def fit_and_query(seed: int) -> None:
        # Every 25th tunes itself. More would only make the run long.
        options = {"method": "fixed", "selector": "scott"} if seed % 25 else {}
        done = fit(server.client, normal_points(50, seed=seed), **options)
        density(server.client, done["id"])

    def megabytes_after(seeds: range) -> float:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(fit_and_query, seeds))
        return sum(process.memory_info().rss for process in server.family()) / 1e6

    before, after = megabytes_after(range(150)), megabytes_after(range(150, 150 + FITS))
    measured = f"{after / before - 1:+.1%} ({before:.0f} MB to {after:.0f} MB)"
    return f"| Memory of all processes over {FITS:,} fits | {measured} | flat |"


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Server.with_settings(folder, workers=2).launch()) as server,
    ):
        fit(server.await_ready().client, normal_points(1000), name="load")
        port = int(server.url.rpartition(":")[2])
        print("| What | Measured | Bar |\n|---|---|---|")
        print(rate(port), memory(server), errors_while_fitting(server, port), sep="\n")


if __name__ == "__main__":
    main()
