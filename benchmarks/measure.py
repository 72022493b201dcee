"""Clocks and memory gauges. The memory gauge needs Linux."""

import re
import time
from collections.abc import Callable
from pathlib import Path


def seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def best_seconds(call: Callable[[], object], repeats: int = 3) -> float:
    return min(seconds(call) for _ in range(repeats))


def peak_megabytes(*, reset: bool = False) -> float:
    """Return this process's peak resident memory, after resetting it to the present if asked."""
    if reset:
        Path("/proc/self/clear_refs").write_text("5")
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
