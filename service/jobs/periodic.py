"""Chores that repeat on a thread of their own."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from service.db.engine import DatabaseUnavailable

_log = logging.getLogger(__name__)


@contextmanager
def every(seconds: float, chore: Callable[[], None]) -> Iterator[None]:
    """Repeat `chore` while the block runs. A failure is logged, and the next turn tries again."""
    stopped = threading.Event()

    def repeat() -> None:
        while not stopped.wait(seconds):
            try:
                chore()
            except DatabaseUnavailable as error:
                _log.warning("database unavailable: %s", error)
            except Exception:
                _log.exception("%s failed", chore.__name__)

    thread = threading.Thread(target=repeat, name=chore.__name__, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join(2)
