"""Signal handlers, which only schedule work.

A handler runs between any two steps of the main thread. One that logs, as Twisted's own do, may
wait for a lock that the interrupted code holds.
"""

import signal
from collections.abc import Callable
from typing import Any


def on_signal(reactor: Any, number: int, work: Callable[[], None]) -> None:
    signal.signal(number, lambda *_: reactor.callFromThread(work))


def stop_only_once(reactor: Any) -> None:
    """Call it before the reactor runs, which installs its `sigTerm` and `sigInt` as handlers.

    Twisted's own still run, from the reactor, since twistd takes its exit status from them.
    """
    originals = {signal.SIGTERM: reactor.sigTerm, signal.SIGINT: reactor.sigInt}

    def stop(number: int) -> None:
        if originals:  # a second stop would log a traceback
            original = originals[signal.Signals(number)]
            originals.clear()
            original(number, None)

    reactor.sigTerm = reactor.sigInt = lambda number, _frame: reactor.callFromThread(stop, number)
