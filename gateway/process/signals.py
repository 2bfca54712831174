"""Stopping on a signal, however many come."""

import signal
from typing import Any


def stop_only_once(reactor: Any) -> None:
    """Twisted's handlers would try to stop the reactor again, and log a traceback."""
    numbers = (signal.SIGTERM, signal.SIGINT)

    def install() -> None:
        handlers = {number: signal.getsignal(number) for number in numbers}

        def handle(number: int, frame: Any) -> None:
            handler = handlers.get(signal.Signals(number))
            handlers.clear()
            if callable(handler):
                handler(number, frame)

        for number in numbers:
            if callable(handlers[number]):
                signal.signal(number, handle)

    reactor.callWhenRunning(install)
