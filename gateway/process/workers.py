"""The parent's side of `workers = N`."""

import os
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from msgspec.structs import replace
from twisted.internet.defer import Deferred, DeferredList, succeed
from twisted.internet.error import ProcessExitedAlready
from twisted.internet.protocol import ProcessProtocol
from twisted.internet.task import LoopingCall
from twisted.logger import Logger, LogLevel
from twisted.python.failure import Failure

from gateway.config.loading import Config
from gateway.core.metrics import Gauge
from gateway.core.text import one_line
from gateway.process.messages import (
    AskMeasurements,
    Channel,
    Configure,
    Logged,
    Measured,
    Message,
    Stop,
)
from gateway.process.report import Measurements, add_up
from gateway.registry.reading.continuity import LastServed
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
        if isinstance(message, Measured):
            self.measurements, self.last_heard = message.measurements, self._clock.seconds()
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
        base_url: str | None,
        log_query: Callable[[str], None],
        last_served: Callable[[], LastServed | None],
    ) -> None:
        self._log_query = log_query
        self._last_served = last_served
        self._early_deaths = 0  # in a row
        self._next_start = 0.0
        self._reactor = reactor
        self._bound = bound
        self._base_url = base_url
        self._children: list[_Child] = []
        self._retired = Measurements()  # counters must not fall when a worker dies
        self._configuration: Configure | None = None
        self._on_ready: Callable[[], None] | None = None
        self._check = LoopingCall(self._supervise)
        self._check.clock = reactor

    def configure(self, config: Config, announce: Message | None = None) -> None:
        """New workers start with this; running ones are sent it, or else `announce`."""
        sockets = [
            (each.listener, number) for number, each in enumerate(self._bound, _FIRST_SOCKET)
        ]
        self._configuration = Configure(config, self._base_url, sockets)
        for child in self._children:
            child.channel.send(announce or self._configuration)

    def start(self, on_ready: Callable[[], None]) -> None:
        """`on_ready` is called when the first worker answers."""
        self._on_ready = on_ready
        self._check.start(_CHECK)

    async def measurements(self) -> list[Measurements]:
        await self._refresh()
        heard = [child for child in self._children if child.measurements is not None]
        ready = sum(1 for child in heard if self._reactor.seconds() - child.last_heard < _SILENCE)
        own = Measurements(
            [], [Gauge("workers", "", ready)], [] if ready else ["no worker is answering"]
        )
        return [own, self._retired, *(child.measurements for child in heard if child.measurements)]

    def stop(self) -> None:
        if self._check.running:
            self._check.stop()
        for child in self._children:
            child.channel.send(Stop())

    async def wait(self, seconds: float) -> None:
        children = list(self._children)
        killers = [self._reactor.callLater(seconds + _KILL_MARGIN, c.kill) for c in children]
        await DeferredList([child.ended for child in children])
        for killer in killers:
            if killer.active():
                killer.cancel()

    def _refresh(self) -> Deferred[Any]:
        answers = [child.ask() for child in self._children if len(child.asked) < _UNANSWERED_CHECKS]
        if not answers:
            return succeed(None)
        fresh: Deferred[Any] = Deferred()
        DeferredList(answers).chainDeferred(fresh)
        return fresh.addTimeout(_CHECK, self._reactor, lambda _cancelled, _seconds: None)

    def _supervise(self) -> None:
        assert self._configuration is not None
        for child in self._children:
            # Unanswered checks too: it may have been the parent that was stopped for a while.
            if len(child.asked) > 10 and self._reactor.seconds() - child.last_heard > 10 * _SILENCE:
                child.kill()
            elif len(child.asked) < _UNANSWERED_CHECKS:
                child.ask()
        wanted = self._configuration.config.settings.workers
        while len(self._children) < wanted and self._reactor.seconds() >= self._next_start:
            try:
                self._spawn(self._configuration)
            except OSError as error:
                _log.error("Cannot start a worker: {why}", why=error.strerror)
                return

    def _spawn(self, configuration: Configure) -> None:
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
        child.channel.send(replace(configuration, last_served=self._last_served()))
        child.ask().addCallback(lambda _: self._on_first_report(child))

    def _on_first_report(self, child: _Child) -> None:
        if child.measurements is not None and self._on_ready is not None:  # else it has died
            on_ready, self._on_ready = self._on_ready, None
            on_ready()

    def _on_exit(self, how: str, child: _Child) -> str:
        self._children.remove(child)
        totals = add_up([self._retired, child.measurements or Measurements()])
        if self._check.running:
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
