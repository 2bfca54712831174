"""Time limits on Deferreds."""

from collections.abc import Callable
from typing import TypeVar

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
