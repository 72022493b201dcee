"""The first steps of `vkde serve` and `vkde worker`: refuse early, and load side by side.

The fits' processes start before this one imports the rest of the service.
"""

import logging
import os
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from service.http.monitoring.logs import Log
from service.processes import limit_malloc_arenas, loading
from service.settings import Settings, StartupError, entries, is_loopback

if TYPE_CHECKING:
    from service.jobs.running.slots import Slots

_log = logging.getLogger(__name__)


def serve(settings: Settings, host: str, port: int, workers: int | None) -> None:
    if not (is_loopback(host) or settings.api_keys or settings.allow_anonymous):
        raise StartupError(
            f"Anyone who reaches {host} could use the service. "
            "Set VKDE_API_KEYS=owner:key, or VKDE_ALLOW_ANONYMOUS=true."
        )
    is_open = settings.api_keys or settings.allow_anonymous
    if "*" in entries(settings.cors_origins) and not is_open:
        raise StartupError(
            "With VKDE_CORS_ORIGINS=*, any web page could use the service. "
            "Name the origins, or set VKDE_API_KEYS=owner:key or VKDE_ALLOW_ANONYMOUS=true."
        )
    limit_malloc_arenas()
    with _bind(host, port) as listener, _started(settings, workers) as slots:
        with loading():
            from service.commands import runtime
        runtime.serve(settings, slots, listener)


def work(settings: Settings, workers: int | None) -> None:
    if settings.database_url is None:
        raise StartupError(
            "A worker needs the PostgreSQL of its API in VKDE_DATABASE_URL. "
            "On SQLite, `vkde serve` runs the fits itself."
        )
    with _started(settings, workers) as slots:
        with loading():
            from service.commands import runtime
        runtime.work(settings, slots)


@contextmanager
def _started(settings: Settings, workers: int | None) -> Iterator["Slots"]:
    Log(settings).install()
    _log.info("starting; the first start compiles for a minute or so")
    # The default lets a busy thread keep the event loop waiting for 5 ms at each turn.
    sys.setswitchinterval(0.001)
    with loading():
        from service.jobs.running.slots import Slots
    with closing(Slots(workers)) as slots:
        yield slots
    _log.info("stopped")
    _exit_soon()


def _bind(host: str, port: int) -> socket.socket:
    """Take the port first, to fail early. It refuses connections until the service is ready."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise StartupError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Give another --host or --port."
        ) from None
    return listener


def _exit_soon() -> None:
    """A thread of DBOS's may wait for a lost database for ever, and Python would wait for it."""
    timer = threading.Timer(3, os._exit, (0,))
    timer.daemon = True
    timer.start()
