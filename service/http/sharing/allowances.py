"""What one owner may use of a replica: requests per second, open requests and bytes in flight.

Each owner has an allowance of its own, so none can use up another's.
"""

import math
import time
from collections.abc import Callable
from contextvars import ContextVar

from service.http.problems import Problem, over_limit
from service.settings import Settings

_UNCOUNTED_BYTES = 64 * 1024
"""A request that holds no more than this is served even while its owner's uploads stall."""


class Allowance:
    def __init__(self, owner: str, settings: Settings) -> None:
        self.owner = owner
        self.open_requests = 0
        self.bytes_in_flight = 0
        self._most_bytes = settings.bytes_in_flight()
        self._most_open = settings.max_open_requests
        self._rate = settings.max_requests_per_second
        self._tokens, self._filled_at = math.inf, time.monotonic()

    def check_request(self) -> None:
        if self.open_requests >= self._most_open:
            what = f"You would have {self.open_requests + 1} requests open"
            raise _too_many("too_many_open_requests", what, "max_open_requests", self._most_open)
        if self._rate is not None:
            self._take_token(self._rate)

    def check_bytes(self, more: int) -> None:
        if self.bytes_in_flight + more > self._most_bytes:
            what = f"Your open requests would hold {self.bytes_in_flight + more} bytes"
            raise _too_many("too_much_in_flight", what, "max_bytes_in_flight", self._most_bytes)

    def _take_token(self, rate: float) -> None:
        """A token bucket that holds one second's requests."""
        now = time.monotonic()
        self._tokens = min(max(rate, 1), self._tokens + (now - self._filled_at) * rate)
        self._filled_at = now
        if self._tokens < 1:
            seconds = math.ceil((1 - self._tokens) / rate)
            what = "Your requests come at a high rate"
            raise _too_many("rate_limited", what, "max_requests_per_second", rate, seconds)
        self._tokens -= 1


def _too_many(code: str, what: str, setting: str, limit: float, seconds: int = 1) -> Problem:
    fix = "Try again after the seconds in Retry-After."
    return over_limit(429, code, what, setting, limit, fix, {"Retry-After": str(seconds)})


class Claim:
    """What one request has taken of its owner's allowance, until its answer has been sent."""

    __slots__ = ("_allowance", "_bytes", "_closers", "owner")

    def __init__(self) -> None:
        self.owner = ""
        self._allowance: Allowance | None = None
        self._bytes = 0
        self._closers: list[Callable[[], None]] = []

    def open(self, allowance: Allowance) -> None:
        allowance.check_request()
        allowance.open_requests += 1
        self._allowance, self.owner = allowance, allowance.owner

    @property
    def other_bytes(self) -> int:
        """What the owner's other requests hold."""
        return 0 if self._allowance is None else self._allowance.bytes_in_flight - self._bytes

    def hold(self, size: int) -> None:
        """Count bytes of a body, a view or an answer. An owner's only request is never refused."""
        if (allowance := self._allowance) is None:
            return
        if self._bytes + size > _UNCOUNTED_BYTES and self.other_bytes:
            allowance.check_bytes(size)
        allowance.bytes_in_flight += size
        self._bytes += size

    def on_close(self, close: Callable[[], None]) -> None:
        self._closers.append(close)

    def close(self) -> None:
        while self._closers:
            self._closers.pop()()
        if self._allowance is not None:
            self._allowance.open_requests -= 1
            self._allowance.bytes_in_flight -= self._bytes
            self._allowance = None


current_claim: ContextVar[Claim] = ContextVar("current_claim", default=Claim())  # noqa: B039
"""That of the request which this task serves. Outside a request, it counts nothing."""
