"""Timers that are nearly always cancelled, as timeouts are.

The reactor's own cost more than the rest of a step, so all of these share one of those.
"""

from collections.abc import Callable
from operator import attrgetter

from twisted.internet.interfaces import IDelayedCall, IReactorTime
from twisted.logger import Logger

from gateway.core.values import NEVER

# Each look goes through them all. So when many run out in a row, some wait this much longer.
_BETWEEN_LOOKS = 0.01

_log = Logger()


class Timer:
    """Calls a function after some seconds, unless it is cancelled."""

    __slots__ = ("_schedule", "function", "when")

    def __init__(self, clock: IReactorTime, seconds: float, function: Callable[[], object]) -> None:
        self.when = clock.seconds() + seconds
        self.function: Callable[[], object] | None = function
        self._schedule = schedule = _schedules.get(clock) or _Schedule(clock)
        schedule.timers[self] = None
        if self.when < schedule.next_look:
            schedule.look_at(self.when)

    def cancel(self) -> bool:
        """Return False if it has run, or has been cancelled, already."""
        if self.function is None:
            return False
        self.function = None
        del self._schedule.timers[self]
        if not self._schedule.timers:
            self._schedule.close()
        return True


class _Schedule:
    """One clock's timers. It lasts while there are any."""

    def __init__(self, clock: IReactorTime) -> None:
        self.timers: dict[Timer, None] = {}  # in the order in which they were made
        self.next_look = NEVER
        self._clock = clock
        self._call: IDelayedCall | None = None
        _schedules[clock] = self

    def look_at(self, when: float) -> None:
        self._stop()
        self.next_look = when
        self._call = self._clock.callLater(max(when - self._clock.seconds(), 0), self._look)

    def close(self) -> None:
        self._stop()
        del _schedules[self._clock]

    def _stop(self) -> None:
        if self._call is not None:
            self._call.cancel()
        self._call, self.next_look = None, NEVER

    def _look(self) -> None:
        now = max(self._clock.seconds(), self.next_look)  # which rounding may put a little ahead
        self._call, self.next_look = None, NEVER
        for timer in sorted((t for t in self.timers if t.when <= now), key=attrgetter("when")):
            if (function := timer.function) is not None:
                timer.cancel()
                with _log.failuresHandled("A timeout failed"):
                    function()
        if self.timers:
            earliest = max(min(timer.when for timer in self.timers), now + _BETWEEN_LOOKS)
            if earliest < self.next_look:
                self.look_at(earliest)


_schedules: dict[IReactorTime, _Schedule] = {}
