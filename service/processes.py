"""What every process of the service sets up before it loads the engine."""

import ctypes
import gc
import multiprocessing
import os
import platform
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from filelock import FileLock

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_M_ARENA_MAX = -8
"""From glibc's malloc.h."""


def prepare_environment() -> None:
    """Cap BLAS, since the engine runs its own threads, and give Numba a writable cache."""
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    folder = _cache_folder()
    if folder != _package_cache():
        os.environ["NUMBA_CACHE_DIR"] = str(folder)


def limit_malloc_arenas() -> None:
    """Have threads reuse each other's freed memory, as `MALLOC_ARENA_MAX=2` would.

    Otherwise glibc keeps what a large query has freed for the one thread that ran it.
    """
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


@contextmanager
def loading() -> Iterator[None]:
    """Around what stays for good: garbage collection would spend a third of the time on it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def compile_lock() -> FileLock:
    """Held during a warm-up, so that one process compiles and the others load its work."""
    return FileLock(_cache_folder() / "compile.lock")


def follow_parent() -> None:
    """In a child process: end when the parent does, and leave Ctrl-C to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _package_cache() -> Path:
    spec = find_spec("vkde_core")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "__pycache__"


def _cache_folder() -> Path:
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    data_dir = Path(os.environ.get("VKDE_DATA_DIR") or "vkde-data").absolute()
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    first = Path(chosen) if chosen else _package_cache()
    for folder in (first, Path(home_cache, "vkde"), data_dir / "numba"):
        if _is_writable(folder):
            return folder
    # The cache holds code, so a shared folder with a name that others could guess will not do.
    return Path(tempfile.mkdtemp(prefix="vkde-"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
