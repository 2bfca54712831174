"""A worker process: it serves the sockets that its parent bound, and ends when the parent does."""

import os
import signal
from functools import partial
from typing import Any

from twisted.internet import stdio
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IHalfCloseableProtocol
from twisted.logger import LogLevel, eventAsText, globalLogBeginner
from zope.interface import implementer

from gateway.core.clock import make_steady
from gateway.process.listeners import Listeners, tune_garbage_collector
from gateway.process.messages import (
    AskMeasurements,
    Channel,
    Configure,
    Logged,
    Message,
    Purge,
    Renew,
    Stop,
)
from gateway.process.report import DROPPED
from gateway.process.signals import stop_only_once
from gateway.server.pipeline import QUERY_LOG

_LOG_BATCH = 0.05
_LOG_BACKLOG = 10_000


@implementer(IHalfCloseableProtocol)
class _Worker(Channel):
    """A worker's end of the channel to its parent."""

    transport: Any

    def __init__(self, reactor: Any) -> None:
        super().__init__(self._handle)
        self._reactor = reactor
        self._listeners: Listeners | None = None
        self._events: list[tuple[str, str, str]] = []
        self._dropped = 0
        self._parent_is_behind = False
        self._closed: Deferred[None] | None = None

    def connectionMade(self) -> None:
        self.transport.registerProducer(self, True)
        self._reactor.addSystemEventTrigger("before", "shutdown", self._finish)

    def readConnectionLost(self) -> None:
        os._exit(1)  # the parent has died, and its successor needs the ports

    def writeConnectionLost(self) -> None:
        if self._closed is None:
            os._exit(1)
        self._closed.callback(None)

    def log(self, event: Any) -> None:
        """Send a log event to the parent, which owns the log."""
        if event.get("log_level", LogLevel.debug) < LogLevel.info:
            return
        text = eventAsText(event, includeTimestamp=False, includeSystem=False)
        self._queue(event["log_level"].name, event.get("log_namespace", ""), text)

    def _queue(self, level: str, namespace: str, text: str) -> None:
        if len(self._events) >= _LOG_BACKLOG:
            self._dropped += 1
            if self._listeners is not None:
                self._listeners.state.metrics.count(*DROPPED)
            return
        self._events.append((level, namespace, text))
        if len(self._events) == 1:
            self._reactor.callFromThread(self._reactor.callLater, _LOG_BATCH, self._flush)

    def pauseProducing(self) -> None:
        self._parent_is_behind = True

    def resumeProducing(self) -> None:
        self._parent_is_behind = False
        self._flush()

    def stopProducing(self) -> None:
        pass

    def _flush(self) -> None:
        if self._events and not self._parent_is_behind:
            events, self._events = self._events, []
            if self._dropped:
                events.append(("warn", "gateway", f"{self._dropped} log lines were dropped"))
                self._dropped = 0
            self.send(Logged(events))

    def _handle(self, message: Message) -> None:
        if isinstance(message, Configure):
            self._configure(message)
        elif isinstance(message, Stop):
            os.kill(os.getpid(), signal.SIGTERM)  # as if it had come from outside, perhaps as well
        elif self._listeners is None:
            return
        elif isinstance(message, Renew):
            self._listeners.renew(message.certificates)
        elif isinstance(message, Purge):
            self._listeners.application.purge(message.text)
        elif isinstance(message, AskMeasurements):
            self.send(self._listeners.measurements())

    def _configure(self, message: Configure) -> None:
        listeners = self._listeners or Listeners(self._reactor, message.config)
        listeners.log_query = partial(self._queue, "info", QUERY_LOG)
        listeners.configure(message.config, message.base_url)
        if self._listeners is None:
            self._listeners = listeners
            if message.last_served is not None:
                listeners.state.continuity.take_over(message.last_served)
            listeners.start()
            for listener, descriptor in message.sockets:
                listeners.accept(listener, descriptor, listeners.factory(listener))
                os.close(descriptor)

    def _finish(self) -> Deferred[None]:
        return Deferred.fromCoroutine(self._drain())

    async def _drain(self) -> None:
        if self._listeners is not None:
            await self._listeners.drain()
            self._listeners.stop_accepting()
            await self._listeners.stop()
        self.resumeProducing()
        self._closed = Deferred()
        self.transport.unregisterProducer()
        self.transport.loseWriteConnection()
        await self._closed


def main() -> None:
    from twisted.internet import reactor

    # A terminal sends these to the whole group, but only the parent acts on them.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    make_steady(reactor)
    stop_only_once(reactor)
    # Keep the link to ourselves, so that a plugin's print() cannot garble it.
    to_parent = os.dup(1)
    os.dup2(2, 1)
    tune_garbage_collector()
    worker = _Worker(reactor)
    stdio.StandardIO(worker, 0, to_parent)  # type: ignore[call-arg]  # typed as on Windows
    observer: Any = worker.log
    globalLogBeginner.beginLoggingTo([observer], redirectStandardIO=False)
    reactor.run()


if __name__ == "__main__":
    main()
