"""Receiving a body within the limits on its size and time. Routes call this once the key is known.

A large body goes to a temporary file, so a caller who stalls holds no memory.
"""

import asyncio
import io
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from service.http.bodies.spooling import close_soon, needing_room
from service.http.problems import Problem, over_limit
from service.http.sharing.allowances import current_claim
from service.http.sharing.turns import SpillTurns
from service.http.state import shared
from service.settings import MB, Settings

_MOST_IN_MEMORY = 512 * 1024
_MOST_UNWRITTEN = 64 * MB
"""While an owner's other requests hold more than this, a body arrives at the pace of the disk.

The system would otherwise write gigabytes in one burst, and the database's commits would wait.
"""
_FIXES = {
    "max_upload_bytes": "Send fewer rows or columns; .npy is compact.",
    "max_json_bytes": "Send less, or send a file to POST /samples/upload.",
}


class Body:
    """The bytes of a request. Pass it to `Offload.run`, and `read` it in the helper process."""

    def __init__(self) -> None:
        self.size = 0
        self._file: BinaryIO | None = None
        self._tail = bytearray()

    @property
    def is_in_memory(self) -> bool:
        return self._file is None

    def read(self) -> bytearray:
        if self._file is None:
            return self._tail
        data, in_file = bytearray(self.size), self.size - len(self._tail)
        self._file.seek(0)
        assert isinstance(self._file, io.BufferedIOBase)
        self._file.readinto(memoryview(data)[:in_file])
        data[in_file:] = self._tail
        return data

    def append(self, chunk: bytes) -> None:
        self.size += len(chunk)
        self._tail += chunk

    @property
    def is_full(self) -> bool:
        return len(self._tail) > _MOST_IN_MEMORY

    def spill(self, wait_for_disk: bool) -> None:
        """Move what is in memory to the file. It blocks, so call it on a thread."""
        with needing_room("body"):
            file = self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            file.write(self._tail)
            file.flush()
            if wait_for_disk:
                os.fsync(file)
        self._tail.clear()

    def close(self) -> None:
        file, self._file, self._tail = self._file, None, bytearray()
        if file is not None:
            close_soon(file)

    def __del__(self) -> None:
        """In a helper process, no request's end closes it."""
        if self._file is not None:
            with suppress(OSError):
                self._file.close()


async def receive_file(request: Request) -> Body:
    return await receive(request, "max_upload_bytes")


async def receive(
    request: Request, setting: str, inspect: Callable[[bytes], None] | None = None
) -> Body:
    """`setting` names the limit on the size. `inspect` sees each chunk, and may refuse it."""
    settings, claim, body = shared(request, Settings), current_claim.get(), Body()
    limit = getattr(settings, setting)
    if (declared := int(request.headers.get("content-length", 0))) > limit:
        raise _too_large(f"The body has {declared} bytes", setting, limit)
    claim.on_close(body.close)
    try:
        async with asyncio.timeout(settings.max_body_seconds):
            async for chunk in request.stream():
                if (size := body.size + len(chunk)) > limit:
                    raise _too_large(f"The body has {size} bytes or more", setting, limit)
                claim.hold(len(chunk))
                if inspect and chunk:
                    inspect(chunk)
                body.append(chunk)
                if body.is_full:
                    async with shared(request, SpillTurns).turn():
                        await run_in_threadpool(body.spill, claim.other_bytes > _MOST_UNWRITTEN)
    except TimeoutError:
        raise _too_slow(body.size, settings.max_body_seconds) from None
    return body


def _too_large(what: str, setting: str, limit: int) -> Problem:
    return over_limit(413, "body_too_large", what, setting, limit, _FIXES[setting])


def _too_slow(size: int, seconds: float) -> Problem:
    what, fix = f"The body is still arriving after {size} bytes", "Send it faster, or gzip a file."
    headers = {"Connection": "close"}
    return over_limit(408, "request_timeout", what, "max_body_seconds", seconds, fix, headers)
