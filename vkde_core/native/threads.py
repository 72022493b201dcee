"""Running compiled loops on several cores. No result depends on how many there are."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_WORTH_A_THREAD = 400_000
"""Pairs of point and kernel that take about as long as waking a thread and waiting for it."""

_limit: int | None = None
_inside = threading.local()


@cache
def available_cores() -> int:
    """Count the cores that this process may use, by its affinity and its cgroup's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            words = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in names).split()
            quota, period = map(int, words)
        except (OSError, ValueError):
            continue
        if quota > 0:
            return min(cores or 1, math.ceil(quota / period))
    return cores or 1


def set_limit(threads: int | None) -> None:
    """Limit the threads of this process, from the next task on. None lifts the limit."""
    global _limit
    _limit = threads


def _allowed() -> int:
    return max(1, min(available_cores(), _limit or available_cores()))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, available_cores() - 1), thread_name_prefix="vkde")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def map_tasks(function: Callable[[T], R], tasks: Sequence[T], work: float = math.inf) -> list[R]:
    """Map over tasks, whose total `work` is counted in pairs, on the caller's and pool threads.

    The caller always takes part, so a small call never waits behind another caller's large one.
    A call from inside a task runs serially.
    """
    helpers = int(min(_allowed(), len(tasks), work / _WORTH_A_THREAD)) - 1
    if helpers < 1 or getattr(_inside, "task", False):
        return [function(task) for task in tasks]
    results: dict[int, R] = {}
    waiting = list(reversed(range(len(tasks))))

    def drain(rank: int) -> None:
        _inside.task = True
        try:
            while rank < _allowed():
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                results[index] = function(tasks[index])
        except BaseException:
            waiting.clear()
            raise
        finally:
            _inside.task = False

    futures = [_pool().submit(drain, rank + 1) for rank in range(helpers)]
    try:
        drain(0)
    finally:
        for future in futures:
            if not future.cancel():
                future.result()
    return [results[index] for index in range(len(tasks))]


def map_ranges(function: Callable[[int, int], object], size: int, step: int, work: float) -> None:
    """Call function(start, stop) on pieces of range(size) that start at multiples of `step`."""
    pieces = int(min(work / _WORTH_A_THREAD, 8 * _allowed()))
    if pieces < 2 or _allowed() == 1 or getattr(_inside, "task", False):
        function(0, size)
        return
    length = step * math.ceil(size / step / pieces)
    map_tasks(lambda start: function(start, min(start + length, size)), range(0, size, length))
