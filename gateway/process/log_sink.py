"""Writing the log without ever waiting for it."""

import os
import select
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

_BUFFER = 4 << 20  # characters
_BATCH = 0.05
_LAST_WAIT = 1.0


class LogFile:
    """Appends to a file, or writes to a descriptor that was open already."""

    def __init__(self, where: str | int) -> None:
        self._path = os.path.abspath(where) if isinstance(where, str) else None
        self._is_new = self._path is not None and not os.path.lexists(self._path)
        self._descriptor = where if isinstance(where, int) else self._open()

    def give_to(self, user: int, group: int) -> None:
        """Hand over a file that we made as root, so that the new user can reopen it."""
        if self._is_new and os.getuid() == 0:
            os.fchown(self._descriptor, user, group)

    def __call__(self, text: str) -> None:
        data = memoryview(text.encode(errors="backslashreplace"))
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                select.select((), (self._descriptor,), ())

    def reopen(self) -> None:
        """Open the path again after a rotation. Raises OSError, and then keeps the old file."""
        if self._path is not None:
            old, self._descriptor = self._descriptor, self._open()
            os.close(old)

    def _open(self) -> int:
        assert self._path is not None
        return os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o640)


class LogSink:
    """A text file for Twisted's observers. Once started, it buffers for a thread, or drops."""

    encoding = "utf-8"

    def __init__(self, output: Callable[[str], None]) -> None:
        self._output = output
        self._lines: deque[str] = deque()
        # A finalizer may log in the middle of a call here, so all of these are re-entrant.
        self._adding = threading.RLock()
        self._wake_ups: SimpleQueue[None] = SimpleQueue()
        self._written = threading.Condition()
        self._put = self._taken = 0  # characters
        self._refused = self._failed = 0  # lines
        self._reported = 0
        self._is_started = self._is_ending = self._wants_reopening = False
        self._stamp = (0, "")

    @property
    def dropped(self) -> int:
        return self._refused + self._failed

    def start(self) -> None:
        """Start the writing thread.

        A thread would not survive a daemon's fork, so until now lines are written at once.
        """
        if not self._is_started:
            self._is_started = True
            threading.Thread(target=self._work, name="log", daemon=True).start()

    def write(self, text: str) -> None:
        self._add(text)
        self._wake()
        if not self._is_started:
            self._write_batch()
        elif self._is_ending:
            self._drain()

    def write_query(self, entry: str) -> None:
        """Add a query's line to the next batch, in Twisted's format but far more cheaply."""
        self._add(f"{self._now()} [gateway.query#info] {entry}\n")

    def flush(self) -> None:
        """Do nothing: observers call this after each event, when we must not wait."""

    def reopen(self) -> None:
        self._wants_reopening = True
        self._wake()

    def finish(self) -> None:
        """Write what is left, as the process ends. Writes now wait, unless the reader stalls."""
        self._is_ending = self._is_started
        self._drain()

    def _add(self, text: str) -> None:
        with self._adding:
            if self._put - self._taken > _BUFFER:
                self._refused += 1
            else:
                self._put += len(text)
                self._lines.append(text)

    def _wake(self) -> None:
        if self._wake_ups.empty():
            self._wake_ups.put(None)

    def _now(self) -> str:
        if (second := int(time.time())) != self._stamp[0]:
            self._stamp = second, time.strftime("%Y-%m-%dT%H:%M:%S%z", time.localtime(second))
        return self._stamp[1]

    def _drain(self) -> None:
        with self._written:
            self._wake()
            if self._is_ending:
                self._is_ending = self._written.wait_for(
                    lambda: self._taken >= self._put, _LAST_WAIT
                )

    def _work(self) -> None:
        while True:
            with suppress(Empty):
                self._wake_ups.get(timeout=_BATCH)
            self._write_batch()
            if self._wants_reopening and isinstance(self._output, LogFile):
                self._wants_reopening = False
                try:
                    self._output.reopen()
                except OSError as error:
                    self._note(f"Cannot reopen the log, so it goes on here: {error.strerror}")
            with self._written:
                self._written.notify_all()

    def _write_batch(self) -> None:
        lines = [self._lines.popleft() for _ in range(len(self._lines))]
        text = "".join(lines)
        try:
            if text:
                self._output(text)
        except OSError:
            self._failed += len(lines)
        else:
            if text and (dropped := self.dropped - self._reported):
                self._reported += dropped
                self._note(f"{dropped} log lines were dropped.")
        self._taken += len(text)

    def _note(self, text: str) -> None:
        with suppress(OSError):
            self._output(f"{self._now()} [gateway#warn] {text}\n")
