"""Running a coroutine that may never need the reactor.

Twisted's reactor imports its TLS support, which takes longer than a whole lookup in a local file.
Such a lookup only reads the time and sets a few timers, and it ends before any of them is due.
"""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from twisted.internet.defer import Deferred
from twisted.python.failure import Failure

from gateway.core.clock import make_steady


def react(main: Callable[[Any], Coroutine[Any, Any, None]]) -> None:
    """Give `main` a reactor with a steady clock, and return when it ends. A signal cancels it."""
    reactor = LateReactor()
    finished = Deferred.fromCoroutine(main(reactor))
    if finished.called and not isinstance(finished.result, Failure) and not reactor.is_loaded:
        return
    from twisted.internet import task

    # Otherwise the reactor would close its connections, and it would blame their servers.
    reactor.load().addSystemEventTrigger("before", "shutdown", finished.cancel)
    with suppress(SystemExit):
        task.react(lambda _reactor: finished)


class LateReactor:
    """Stands in for the reactor, and loads it when anything but the time or a timer is wanted."""

    seconds: Callable[[], float]

    def __init__(self) -> None:
        make_steady(self)
        self._real: Any = None
        self._timers: list[_Timer] = []

    @property
    def is_loaded(self) -> bool:
        return self._real is not None

    def load(self) -> Any:
        """Return the real reactor, which takes over the timers. Call it in the main thread."""
        if self._real is None:
            from twisted.internet import reactor

            make_steady(reactor)
            self._real = reactor
            for timer in self._timers:
                timer.move_to(reactor)
            self._timers.clear()
        return self._real

    def callLater(self, delay: float, function: Any, *arguments: Any, **keywords: Any) -> Any:
        if self.is_loaded:
            return self._real.callLater(delay, function, *arguments, **keywords)
        timer = _Timer(self, self.seconds() + delay, partial(function, *arguments, **keywords))
        self._timers.append(timer)
        return timer

    def __getattr__(self, name: str) -> Any:
        return getattr(self.load(), name)


class _Timer:
    """A delayed call from before the reactor was loaded."""

    def __init__(self, owner: LateReactor, due: float, function: Callable[[], Any]) -> None:
        self._owner = owner
        self._due = due
        self._function = function
        self._is_cancelled = False
        self._real: Any = None

    def move_to(self, reactor: Any) -> None:
        self._real = reactor.callLater(max(self._due - reactor.seconds(), 0), self._function)
        if self._is_cancelled:
            self._real.cancel()

    def active(self) -> bool:
        return not self._is_cancelled if self._real is None else bool(self._real.active())

    def cancel(self) -> None:
        self._is_cancelled = True
        if self._real is not None:
            self._real.cancel()

    def __getattr__(self, name: str) -> Any:
        self._owner.load()
        return getattr(self._real, name)
