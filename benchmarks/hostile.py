"""The soak's second owner: oversized requests, stalled uploads and heavy queries, without pause."""

import gzip
import io
import itertools
import socket
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.client import HTTPException, HTTPResponse

import httpx
import numpy as np
import openpyxl

from tests.service.servers import client_of

KEY = "hostile"
STALLED_UPLOADS = 10
MB = 2**20
# In seconds. A heavy query gives way to every other owner's, so its answer may take minutes.
PATIENCE = 300
# The kind of request, and its status. A request that got no answer has the status 0.
Answers = Counter[tuple[str, int]]


def _sparse_workbook() -> bytes:
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    workbook.active["A1"] = workbook.active["XFD20000"] = 1
    workbook.save(file)
    return file.getvalue()


def _small_numbers() -> bytes:
    """An int8 array that would be stored as 1.28 GB."""
    file = io.BytesIO()
    np.save(file, np.tile(np.arange(160, dtype=np.int8), 10**6).reshape(-1, 16))
    return gzip.compress(file.getvalue(), 6)


def oversized_bodies() -> dict[str, tuple[str, bytes]]:
    rows = b"[" + b"[1,2]," * (2 * 10**7) + b"[1,2]]"
    columns = b'{"points": [1, 2, 4], "columns": [' + b"1," * (2 * MB) + b"1]}"
    return {
        "gzipped JSON of 2e7 rows": ("/samples/upload", gzip.compress(rows, 6)),
        "JSON after blank lines": ("/samples/upload", gzip.compress(b"\n" * 5000 + rows, 6)),
        "4 MB of columns": ("/fit", columns),
        "sparse workbook": ("/samples/upload", _sparse_workbook()),
        "gzipped int8 array": ("/samples/upload", _small_numbers()),
    }


def _status(send: Callable[..., httpx.Response], *args: object, **options: object) -> int:
    try:
        return send(*args, **options).status_code
    except httpx.TransportError:
        return 0


def _start_request(stack: ExitStack, url: httpx.URL, head: str, megabytes: int) -> socket.socket:
    connection = stack.enter_context(socket.create_connection((url.host, url.port), timeout=30))
    try:
        connection.sendall(head.encode())
        for _ in range(megabytes):
            connection.sendall(b"1" * MB)
    except OSError:
        pass  # The service has refused it already, and its answer may still be read.
    return connection


def _status_on(connection: socket.socket) -> int:
    try:
        with HTTPResponse(connection) as response:
            response.begin()
            return response.status
    except (OSError, HTTPException):
        return 0


def _oversized(client: httpx.Client, bodies: dict[str, tuple[str, bytes]]) -> Answers:
    answers = Answers(
        (kind, _status(client.post, path, content=body)) for kind, (path, body) in bodies.items()
    )
    with ExitStack() as stack:
        head = "GET /health/live HTTP/1.1\r\nHost: localhost\r\nX-Long: "
        answers["128 MB header", _status_on(_start_request(stack, client.base_url, head, 128))] += 1
    return answers


def _stalled(client: httpx.Client) -> Answers:
    head = (
        f"POST /samples/upload HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {KEY}\r\n"
        f"Content-Length: {250 * MB}\r\n\r\n"
    )
    with ExitStack() as stack:
        started = [
            _start_request(stack, client.base_url, head, 125) for _ in range(STALLED_UPLOADS)
        ]
        return Answers(("stalled upload", _status_on(connection)) for connection in started)


def _heavy(client: httpx.Client) -> Answers:
    """Queries to the fits `wide` and `large`, which the soak has made."""
    rng = np.random.default_rng()
    points = {"fit_id": "large", "points": rng.normal(size=(50_000, 2)).tolist()}
    answers = Answers()
    answers["50,000 points", _status(client.post, "/density", json=points)] += 1
    answers["grid of 500 × 500", _status(client.get, "/fits/large/grid?size=500")] += 1
    for value in rng.random(8):
        view = {"fit_id": "wide", "given": f"x1:{value}", "point": ",".join(["0.5"] * 15)}
        answers["view of 16 bounded columns", _status(client.get, "/density", params=view)] += 1
    return answers


def run(urls: list[str], bodies: dict[str, tuple[str, bytes]], seconds: float) -> Answers:
    """Each of the three kinds of trouble goes to the replicas in turn, on a thread of its own."""
    deadline = time.monotonic() + seconds

    def repeat(trouble: Callable[[httpx.Client], Answers]) -> Answers:
        answers = Answers()
        for url in itertools.cycle(urls):
            if time.monotonic() > deadline:
                break
            with client_of(url, KEY, PATIENCE) as client:
                answers += trouble(client)
        return answers

    troubles = [lambda client: _oversized(client, bodies), _stalled, _heavy]
    with ThreadPoolExecutor(len(troubles)) as pool:
        return sum(pool.map(repeat, troubles), Answers())
