"""Two kinds of time.

Durations, deadlines and expiries are in the reactor's `seconds()`, which in our own processes never
steps. Dates that others read or wrote are on the wall clock. The two agree until that is stepped.
"""

import time
from typing import Any

from twisted.internet.interfaces import IReactorTime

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
