"""Two kinds of time.

Durations, deadlines and expiries are in the reactor's `seconds()`, which in our own processes never
steps. Dates that others read or wrote are on the wall clock. The two agree until that is stepped.
"""

import time
from collections.abc import Callable
from typing import Any

from twisted.internet.interfaces import IDelayedCall, IReactorTime

_ORIGIN = time.time() - time.monotonic()


def _steady() -> float:
    return _ORIGIN + time.monotonic()


def make_steady(reactor: Any) -> None:
    """Give the reactor a monotonic clock.

    Twisted schedules by the wall clock, so a step back would stop every timer.
    """
    reactor.seconds = _steady


def wall_time(clock: IReactorTime) -> float:
    return time.time() if clock.seconds is _steady else clock.seconds()


def skew(clock: IReactorTime) -> float:
    """Return the seconds to add to a time on the reactor's clock to get the wall-clock time."""
    return time.time() - _steady() if clock.seconds is _steady else 0


class Ticker:
    """Calls a function at intervals. Twisted's LoopingCall imports much of the reactor with it."""

    def __init__(self, clock: IReactorTime, interval: float, function: Callable[[], None]) -> None:
        self._clock = clock
        self._interval = interval
        self._function = function
        self._next: IDelayedCall | None = None

    @property
    def is_running(self) -> bool:
        return self._next is not None

    def start(self) -> None:
        """The first call comes after one interval."""
        self._next = self._clock.callLater(self._interval, self._tick)

    def stop(self) -> None:
        if self._next is not None:
            self._next.cancel()
            self._next = None

    def _tick(self) -> None:
        self.start()
        self._function()
