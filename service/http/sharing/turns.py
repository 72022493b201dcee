"""Taking turns at something scarce, such as threads or helper processes."""

from asyncio import Semaphore
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from service.http.sharing.allowances import current_claim


class Turns:
    """Each owner has up to `each` turns at once, and `spare` more are left for the others.

    An owner's further requests wait in a queue of their own, so another owner's request is never
    behind more than `each` of them.
    """

    def __init__(self, each: int, spare: int) -> None:
        self._all = Semaphore(each + spare)
        self._by_owner: dict[str, Semaphore] = defaultdict(lambda: Semaphore(each))

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Wait for a turn of the owner whose request this task serves."""
        async with self._by_owner[current_claim.get().owner], self._all:
            yield


class SpillTurns(Turns):
    """At writing a piece of a body to its temporary file, which may wait for a slow disk."""

    def __init__(self) -> None:
        super().__init__(each=2, spare=4)


class UploadTurns(Turns):
    """At reading a file and storing its table, which bounds the tables in memory."""

    def __init__(self) -> None:
        super().__init__(each=3, spare=3)


class StoreTurns(Turns):
    """At storing or loading a sample set. It leaves threads and connections for other calls."""

    def __init__(self) -> None:
        super().__init__(each=4, spare=4)
