"""The parent's side of `workers = N`."""

import os
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from twisted.internet.defer import Deferred, DeferredList
from twisted.internet.error import ProcessExitedAlready
from twisted.internet.protocol import ProcessProtocol
from twisted.logger import Logger, LogLevel
from twisted.python.failure import Failure

from gateway.core.clock import Ticker
from gateway.core.deferreds import ends_within
from gateway.core.metrics import Gauge
from gateway.core.text import one_line
from gateway.process.messages import AskMeasurements, Channel, Configure, Logged, Message, Stop
from gateway.process.report import Measurements, add_up
from gateway.server.binding import Bound
from gateway.server.pipeline import QUERY_LOG

_FIRST_SOCKET = 3
_CHECK = 1.0
# A worker that is silent for this long is not ready; for ten times as long, it is replaced.
_SILENCE = 3.0
_UNANSWERED_CHECKS = 60
_KILL_MARGIN = 2
# Each time that a worker dies younger than this, the wait for the next one doubles.
_SETTLED = 30
_LONGEST_WAIT = 60

_log = Logger()


class _Child(ProcessProtocol):
    """The parent's handle on one worker process."""

    transport: Any

    def __init__(self, clock: Any, log_query: Callable[[str], None]) -> None:
        self._clock = clock
        self._log_query = log_query
        self.started: float = clock.seconds()
        self.last_heard = self.started
        self.channel = Channel(self._received)
        self.measurements: Measurements | None = None
        self.ended: Deferred[str] = Deferred()
        self.asked: deque[Deferred[None]] = deque()

    def connectionMade(self) -> None:
        self.channel.makeConnection(self.transport)

    def outReceived(self, data: bytes) -> None:
        self.channel.dataReceived(data)

    def errReceived(self, data: bytes) -> None:
        for line in data.decode(errors="replace").splitlines():
            _log.error("A worker says: {line}", line=one_line(line))

    def processEnded(self, reason: Failure) -> None:
        while self.asked:
            self.asked.popleft().callback(None)
        self.ended.callback(reason.getErrorMessage())

    def ask(self) -> Deferred[None]:
        """Fires once `measurements` is fresh, and so all earlier messages have been obeyed."""
        answered: Deferred[None] = Deferred()
        self.asked.append(answered)
        self.channel.send(AskMeasurements())
        return answered

    def kill(self) -> None:
        with suppress(ProcessExitedAlready):
            self.transport.signalProcess("KILL")

    def _received(self, message: Message) -> None:
        if isinstance(message, Measurements):
            self.measurements, self.last_heard = message, self._clock.seconds()
            self.asked.popleft().callback(None)
        elif isinstance(message, Logged):
            for level, namespace, text in message.events:
                if namespace == QUERY_LOG:
                    self._log_query(text)
                else:
                    Logger(namespace).emit(LogLevel.levelWithName(level), "{text}", text=text)


class Workers:
    """The worker processes. Each second it replaces the dead and fetches the others' counts."""

    def __init__(
        self,
        reactor: Any,
        bound: Sequence[Bound],
        configuration: Callable[[], Configure],
        log_query: Callable[[str], None],
    ) -> None:
        """`configuration` gives the first message for each worker, once `start` is called."""
        self.sockets = [(each.listener, n) for n, each in enumerate(bound, _FIRST_SOCKET)]
        self._reactor = reactor
        self._bound = bound
        self._configuration = configuration
        self._log_query = log_query
        self._wanted = 0
        self._early_deaths = 0  # in a row
        self._next_start = 0.0
        self._children: list[_Child] = []
        self._retired = Measurements()  # counters must not fall when a worker dies
        self._on_ready: Callable[[], None] | None = None
        self._check = Ticker(reactor, _CHECK, self._supervise)

    def start(self, count: int, on_ready: Callable[[], None]) -> None:
        """`on_ready` is called when the first worker answers."""
        self._wanted, self._on_ready = count, on_ready
        self._check.start()
        self._supervise()

    def send(self, message: Message) -> None:
        for child in self._children:
            child.channel.send(message)

    async def measurements(self) -> list[Measurements]:
        await self._refresh()
        heard = [child for child in self._children if child.measurements is not None]
        ready = sum(1 for child in heard if self._reactor.seconds() - child.last_heard < _SILENCE)
        own = Measurements(
            [], [Gauge("workers", "", ready)], [] if ready else ["no worker is answering"]
        )
        return [own, self._retired, *(child.measurements for child in heard if child.measurements)]

    def stop(self) -> None:
        self._check.stop()
        self.send(Stop())

    async def wait(self, seconds: float) -> None:
        ended = DeferredList([child.ended for child in self._children])
        if not await ends_within(ended, seconds + _KILL_MARGIN, self._reactor):
            for child in self._children:
                child.kill()
            await ended

    def _refresh(self) -> Deferred[Any]:
        answers = [child.ask() for child in self._children if len(child.asked) < _UNANSWERED_CHECKS]
        fresh: Deferred[Any] = Deferred()
        DeferredList(answers).chainDeferred(fresh)
        return fresh.addTimeout(_CHECK, self._reactor, lambda _cancelled, _seconds: None)

    def _supervise(self) -> None:
        for child in self._children:
            # Unanswered checks too: it may have been the parent that was stopped for a while.
            if len(child.asked) > 10 and self._reactor.seconds() - child.last_heard > 10 * _SILENCE:
                child.kill()
            elif len(child.asked) < _UNANSWERED_CHECKS:
                child.ask()
        while len(self._children) < self._wanted and self._reactor.seconds() >= self._next_start:
            try:
                self._spawn()
            except OSError as error:
                _log.error("Cannot start a worker: {why}", why=error.strerror)
                return

    def _spawn(self) -> None:
        child = _Child(self._reactor, self._log_query)
        sockets = dict(enumerate((each.port.fileno() for each in self._bound), _FIRST_SOCKET))
        self._reactor.spawnProcess(
            child,
            sys.executable,
            [sys.executable, "-P", "-m", "gateway.process.worker"],
            env=os.environ,
            childFDs={0: "w", 1: "r", 2: "r", **sockets},
        )
        self._children.append(child)
        child.ended.addCallback(self._on_exit, child)
        child.channel.send(self._configuration())
        child.ask().addCallback(lambda _: self._on_first_report(child))

    def _on_first_report(self, child: _Child) -> None:
        if child.measurements is not None and self._on_ready is not None:  # else it has died
            on_ready, self._on_ready = self._on_ready, None
            on_ready()

    def _on_exit(self, how: str, child: _Child) -> str:
        self._children.remove(child)
        totals = add_up([self._retired, child.measurements or Measurements()])
        if self._check.is_running:
            totals["worker_restarts", "", ""] += 1
            now = self._reactor.seconds()
            if now - child.started >= _SETTLED:
                self._early_deaths = 0
            elif child.started >= self._next_start:  # those that were started together count once
                self._early_deaths += 1
                self._next_start = now + min(2 ** (self._early_deaths - 1) - 1, _LONGEST_WAIT)
            wait = max(round(self._next_start - now), 0)
            when = f" in {wait} s" if wait else ""
            _log.warn("A worker has ended and will be replaced{when}. {how}", when=when, how=how)
        self._retired = Measurements(list(totals.items()))
        return how
