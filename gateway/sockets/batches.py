"""Serving the sockets that are ready in stages: each is done for all of them before the next.

A system call pushes our own code out of the CPU's caches. So the calls are made together, and then
the rest of the work is.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

from twisted.logger import Logger

_log = Logger()


class _Batch:
    """Open while ready sockets are served, which happens in the reactor's thread only."""

    def __init__(self) -> None:
        self._depth = 0
        self._waiting: deque[tuple[Callable[..., object], tuple[Any, ...]]] = deque()

    def later(self, function: Callable[..., object], *arguments: Any) -> None:
        """Call a function before the batch ends, after those that wait; if none is open, now."""
        if self._depth:
            self._waiting.append((function, arguments))
        else:
            function(*arguments)

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_error: object) -> None:
        while self._waiting:
            function, arguments = self._waiting.popleft()
            try:
                function(*arguments)
            except BaseException:  # as in the reactor; else the batch would stay open
                _log.failure("Serving a connection failed")
        self._depth -= 1


batch = _Batch()
