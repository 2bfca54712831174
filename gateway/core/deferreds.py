"""Time limits on Deferreds, and doing without one."""

from collections.abc import Awaitable, Callable, Coroutine, Generator
from types import coroutine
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
    timer = Timer(clock, seconds, pending.cancel)

    def finish(result: Any) -> Any:
        if not timer.cancel() and isinstance(result, Failure):
            raise error()
        return result

    return pending.addBoth(finish)


@coroutine
def before(
    work: Awaitable[T],
    deadline: Callable[[], float],
    clock: IReactorTime,
    error: Callable[[], Exception],
) -> Generator[Any, Any, T]:
    """Like `within`, for work that is awaited, and a deadline that may be put off meanwhile.

    It cancels whatever the work is waiting for, so the work needs no Deferred of its own.
    """
    steps, timeout = work.__await__(), _Timeout(deadline, clock)
    step, outcome = steps.send, None
    try:
        while True:
            timeout.awaited = step(outcome)
            try:
                step, outcome = steps.send, (yield timeout.awaited)
            except BaseException as thrown:
                step, outcome = steps.throw, thrown
    except StopIteration as done:
        result: T = done.value
        return result
    except Exception:
        if timeout.has_passed:
            raise error() from None
        raise
    finally:
        timeout.timer.cancel()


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
    """Cancels a Deferred at a deadline.

    It is a class, since a closure that reschedules itself is a cycle for the garbage collector.
    """

    awaited: Deferred[Any]
    has_passed = False

    def __init__(self, deadline: Callable[[], float], clock: IReactorTime) -> None:
        self._deadline, self._clock = deadline, clock
        self.timer = Timer(clock, max(deadline() - clock.seconds(), 0), self._check)

    def _check(self) -> None:
        if (left := self._deadline() - self._clock.seconds()) > _TICK:
            self.timer = Timer(self._clock, left, self._check)
        else:
            self.has_passed = True
            self.awaited.cancel()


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
