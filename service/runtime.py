"""Starting and stopping: what `vkde serve` and `vkde worker` do, in order."""

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from types import FrameType

import uvicorn

from service.app import connect, create_app
from service.auth import is_loopback
from service.jobs.housekeeping import keep_house
from service.jobs.slots import Slots
from service.jobs.worker import Worker
from service.logs import Log
from service.processes import compile_lock
from service.settings import Settings, StartupError
from service.state import Services, open_services
from vkde_core.native.threads import available_cores
from vkde_core.warmup import warm_queries

# Every fit can use all cores, so more slots only let small fits pass large ones.
_DEFAULT_SLOTS = 4
_log = logging.getLogger(__name__)


def serve(settings: Settings, host: str, port: int, workers: int | None) -> None:
    if not (is_loopback(host) or settings.api_keys or settings.allow_anonymous):
        raise StartupError(
            f"Anyone who reaches {host} could use the service. "
            "Set VKDE_API_KEYS=owner:key, or VKDE_ALLOW_ANONYMOUS=true."
        )
    _start(settings)
    with _bind(host, port) as listener, open_services(settings) as services, ExitStack() as jobs:
        slots = jobs.enter_context(closing(_new_slots(workers)))
        app = create_app(settings)
        connect(app, services)
        with compile_lock():
            warm_queries()
        if slots.count:
            jobs.enter_context(_working(services, slots))
        jobs.enter_context(keep_house(services))
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=int(settings.drain_seconds) + 10,
        )
        jobs.callback(_log.info, "stopping")
        _Server(config, jobs.close, services.changes.close).run([listener])
    _exit_soon()


def work(settings: Settings, workers: int | None) -> None:
    if settings.database_url is None:
        raise StartupError(
            "A worker needs the PostgreSQL of its API in VKDE_DATABASE_URL. "
            "On SQLite, `vkde serve` runs the fits itself."
        )
    _start(settings)
    with (
        open_services(settings) as services,
        closing(_new_slots(workers)) as slots,
        _working(services, slots),
        keep_house(services),
    ):
        stop = threading.Event()
        _on_stop_signal(stop.set)
        _log.info("worker ready", extra={"fields": {"slots": slots.count}})
        stop.wait()
        _log.info("stopping")
    _exit_soon()


def _start(settings: Settings) -> None:
    Log(settings).install()
    _log.info("starting; the first start compiles for a minute or so")
    # The default lets a busy thread keep the event loop waiting for 5 ms at each turn.
    sys.setswitchinterval(0.001)


def _new_slots(workers: int | None) -> Slots:
    return Slots(min(available_cores(), _DEFAULT_SLOTS) if workers is None else workers)


@contextmanager
def _working(services: Services, slots: Slots) -> Iterator[None]:
    slots.await_warm()
    with Worker(services, slots).running():
        yield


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


def _on_stop_signal(stop: Callable[[], None]) -> None:
    """The first signal drains. A second Ctrl-C ends at once, which loses nothing stored."""

    def handle(number: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        stop()

    signal.signal(signal.SIGINT, handle)
    signal.signal(signal.SIGTERM, handle)


def _exit_soon() -> None:
    """A thread of DBOS's may wait for a lost database for ever, and Python would wait for it."""
    timer = threading.Timer(3, os._exit, (0,))
    timer.daemon = True
    timer.start()


class _Server(uvicorn.Server):
    def __init__(
        self, config: uvicorn.Config, drain: Callable[[], None], release: Callable[[], None]
    ) -> None:
        super().__init__(config)
        self._drain = drain
        self._release = release

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Uvicorn's own would raise the signal again, before the database is closed."""
        _on_stop_signal(lambda: setattr(self, "should_exit", True))
        yield

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        # What is loaded by now stays, and scanning it would pause requests.
        gc.freeze()
        await super().startup(sockets)
        host, port = self.servers[0].sockets[0].getsockname()[:2]
        _log.info("listening on http://%s:%d", f"[{host}]" if ":" in host else host, port)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Take no new connection. Callers who wait for a fit go on waiting while it drains."""
        requests = asyncio.create_task(super().shutdown(sockets))
        await asyncio.to_thread(self._drain)
        self._release()
        await requests
