"""Keeping requests to an upstream within its rate."""

from twisted.internet.interfaces import IReactorTime

from gateway.core.values import Fault, ResolutionError


class Pace:
    """Spaces requests evenly. Those that come sooner wait their turn, if it comes in time."""

    def __init__(self, clock: IReactorTime, per_second: float, queue: int, longest: float) -> None:
        self._clock = clock
        self._interval = 1 / per_second
        self._longest_wait = min(queue * self._interval, longest)
        self._next = 0.0

    async def wait(self, deadline: float) -> None:
        """Wait for the next turn. Raises ResolutionError if that is too far off."""
        now = self._clock.seconds()
        turn = max(self._next, now)
        if turn > min(now + self._longest_wait, deadline):
            raise ResolutionError(Fault.LIMIT, "the server is busy (its rate is limited)")
        self._next = turn + self._interval
        if turn > now:
            from twisted.internet.task import deferLater  # slow to import, for a local query

            await deferLater(self._clock, turn - now)
