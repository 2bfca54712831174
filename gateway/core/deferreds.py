"""Time limits on Deferreds, and doing without one."""

from collections.abc import Callable, Coroutine, Generator
from typing import Any, TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IDelayedCall, IReactorTime
from twisted.python.failure import Failure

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
    """`within` for a deadline that may be put off in the meantime."""
    expired = False
    timer: IDelayedCall

    def check() -> None:
        nonlocal timer, expired
        if (left := deadline() - clock.seconds()) > _TICK:
            timer = clock.callLater(left, check)
        else:
            expired = True
            pending.cancel()

    def finish(result: Any) -> Any:
        if timer.active():
            timer.cancel()
        if expired and isinstance(result, Failure):
            raise error()
        return result

    timer = clock.callLater(max(deadline() - clock.seconds(), 0), check)
    return pending.addBoth(finish)


def result_now(fired: Deferred[T]) -> T:
    """The result of a Deferred that has one, or its exception."""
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
