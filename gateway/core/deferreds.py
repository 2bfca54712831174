"""Time limits on Deferreds, and doing without one."""

from collections.abc import Callable, Coroutine, Generator
from typing import Any, TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.python.failure import Failure

from gateway.core.timers import Timer

T = TypeVar("T")

_TICK = 0.001


def within(
    pending: Deferred[T], seconds: float, clock: IReactorTime, error: Callable[[], Exception]
) -> Deferred[T]:
    """Cancel after `seconds` and fail with `error()`, however the cancellation surfaces."""
    deadline = clock.seconds() + seconds
    return before(pending, lambda: deadline, clock, error)


def before(
    pending: Deferred[T],
    deadline: Callable[[], float],
    clock: IReactorTime,
    error: Callable[[], Exception],
) -> Deferred[T]:
    """Like `within`, for a deadline that may be put off in the meantime."""
    return pending.addBoth(_Timeout(pending, deadline, clock, error).finish)


def ends_within(pending: Deferred[Any], seconds: float, clock: IReactorTime) -> Deferred[bool]:
    """Fire with whether `pending` ends in time.

    It keeps its result and is not cancelled if it is late. Cancelling the wait cancels both.
    """
    waiting: Deferred[bool] = Deferred(lambda _: pending.cancel())
    timer = clock.callLater(seconds, waiting.callback, False)

    def ended(result: Any) -> Any:
        if timer.active():
            timer.cancel()
            waiting.callback(True)
        return result

    pending.addBoth(ended)
    return waiting


class _Timeout:
    """Cancels a Deferred at its deadline.

    It is a class, since a closure that reschedules itself is a cycle for the garbage collector.
    """

    __slots__ = ("_clock", "_deadline", "_error", "_pending", "_timer")

    def __init__(
        self,
        pending: Deferred[Any],
        deadline: Callable[[], float],
        clock: IReactorTime,
        error: Callable[[], Exception],
    ) -> None:
        self._pending, self._deadline, self._clock, self._error = pending, deadline, clock, error
        left = max(deadline() - clock.seconds(), 0)
        self._timer: Timer | None = Timer(clock, left, self._check)

    def finish(self, result: Any) -> Any:
        timer, self._timer = self._timer, None
        if timer is not None:
            timer.cancel()
        elif isinstance(result, Failure):
            raise self._error()
        return result

    def _check(self) -> None:
        if (left := self._deadline() - self._clock.seconds()) > _TICK:
            self._timer = Timer(self._clock, left, self._check)
        else:
            self._timer = None
            self._pending.cancel()


def result_now(fired: Deferred[T]) -> T:
    """Return the result of a Deferred that has fired, or raise its exception."""
    outcomes: list[T | Failure] = []
    fired.addBoth(outcomes.append)
    if isinstance(outcomes[0], Failure):
        outcomes[0].raiseException()
    return outcomes[0]


def eagerly(work: Coroutine[Any, Any, T]) -> T | Deferred[T]:
    """Run a coroutine as far as it goes now. A result that is at hand costs no Deferred."""
    try:
        awaited = work.send(None)
    except StopIteration as done:
        result: T = done.value
        return result
    return Deferred.fromCoroutine(_resumed(work, awaited))


def _resumed(work: Coroutine[Any, Any, T], awaited: Any) -> Generator[Any, Any, T]:
    while True:
        try:
            step, outcome = work.send, (yield awaited)
        except Exception as error:
            step, outcome = work.throw, error
        try:
            awaited = step(outcome)
        except StopIteration as done:
            result: T = done.value
            return result
