"""Time limits on Deferreds, and doing without one."""

from collections.abc import Callable, Coroutine, Generator
from typing import Any, TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.python.failure import Failure

T = TypeVar("T")


def within(
    pending: Deferred[T], seconds: float, clock: IReactorTime, error: Callable[[], Exception]
) -> Deferred[T]:
    """Cancel after `seconds` and fail with `error()`, however the cancellation surfaces."""

    def expired(result: T | Failure, _seconds: float) -> T:
        if isinstance(result, Failure):
            raise error()
        return result

    return pending.addTimeout(max(seconds, 0), clock, expired)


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
