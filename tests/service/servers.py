"""Real `vkde` processes for tests and benchmarks."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

VKDE = str(Path(sys.executable).with_name("vkde"))
# The first start compiles the engine, perhaps on a busy machine.
START_SECONDS = 600


def wait_until(condition, seconds=60, pause=0.03):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not true after {seconds} s: {condition}"
        time.sleep(pause)
    return value


def environment(**settings):
    """This process's environment with just these `VKDE_*` settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("VKDE_")}
    return kept | {f"VKDE_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """A `vkde` command in a process group of its own, with its log in a file."""

    ready_message = "worker ready"

    def __init__(self, folder, command, env):
        self.folder, self.command, self.env = Path(folder), command, env
        self.folder.mkdir(parents=True, exist_ok=True)
        self.log_path = self.folder / "log"

    def launch(self):
        with self.log_path.open("ab") as log:
            self._log_start = log.tell()
            self.process = subprocess.Popen(
                self.command,
                env=self.env,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return self

    def await_ready(self):
        def ready():
            assert self.process.poll() is None, self.log_path.read_text()
            return self.logged(self.ready_message)

        self._on_ready(wait_until(ready, START_SECONDS, 0.05)[0])
        return self

    def _on_ready(self, entry):
        pass

    def start(self):
        return self.launch().await_ready()

    def logged(self, message="", **fields):
        """The entries since the last start whose message begins so, and that have these fields."""
        lines = self.log_path.read_bytes()[self._log_start :].split(b"\n")[:-1]
        entries = (json.loads(line) for line in lines if line.startswith(b"{"))
        return [
            entry
            for entry in entries
            if entry["message"].startswith(message) and fields.items() <= entry.items()
        ]

    def await_run(self, fit_id, run=1):
        """The id of the process that has started this run of the fit."""
        runs = wait_until(lambda: self.logged("fit started", fit_id=fit_id)[run - 1 :], pause=0.01)
        return runs[0]["pid"]

    def family(self):
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def stop(self):
        """SIGTERM, and the exit code."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        """SIGKILL of the process and all its children."""
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def close(self):
        self.kill()


def worker_host(folder, workers=1, **settings):
    return Process(folder, [VKDE, "worker", "--workers", str(workers)], environment(**settings))


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def client_of(url, key=None, timeout=120):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return httpx.Client(base_url=url, headers=headers, timeout=timeout, trust_env=False)


class Server(Process):
    """`vkde serve`. `url` and `client` are new after each start."""

    ready_message = "listening on "
    client = None

    @classmethod
    def with_settings(cls, folder, workers=1, env=None, **settings):
        command = [VKDE, "serve", "--port", "0", "--workers", str(workers)]
        settings.setdefault("data_dir", Path(folder) / "data")
        return cls(folder, command, environment(**settings) | (env or {}))

    def _on_ready(self, entry):
        if self.client is not None:
            self.client.close()
        self.url = entry["message"].removeprefix(self.ready_message)
        self.client = self.new_client()

    def new_client(self, key=None):
        return client_of(self.url, key)

    def close(self):
        if self.client is not None:
            self.client.close()
        super().close()
