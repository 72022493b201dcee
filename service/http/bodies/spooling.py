"""The temporary files in which large bodies and answers wait."""

import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import IO

from service.http.problems import Problem

_closer = ThreadPoolExecutor(1, "closer")
_log = logging.getLogger(__name__)


def close_soon(file: IO[bytes]) -> None:
    """Freeing a large file's blocks takes tens of milliseconds, too long for the event loop."""
    _closer.submit(file.close)


@contextmanager
def needing_room(what: str) -> Iterator[None]:
    """Around a write of `what`, the body or the answer, to a temporary file."""
    try:
        yield
    except OSError as error:
        _log.warning("cannot write to the temporary folder: %s", error)
        detail = f"The service's temporary folder has no room for this {what}. Try again later."
        raise Problem(503, "out_of_resources", detail, {"Retry-After": "2"}) from None
