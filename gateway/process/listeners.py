"""The serving part of a process, whether it is the only one, the parent or a worker."""

import gc
import resource
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from twisted.internet.task import deferLater

from gateway.application import Application
from gateway.config.loading import Config, KeyPair
from gateway.config.settings import Listener
from gateway.core.metrics import Gauge
from gateway.core.threads import JobQueue
from gateway.process.front_ends import FrontEnds
from gateway.process.report import Measurements
from gateway.server.binding import layered
from gateway.server.http.connection import HttpFactory
from gateway.server.limiter import ConnectionLimiter
from gateway.server.lines import LineFactory
from gateway.server.pipeline import log_query
from gateway.server.tls import ServerCertificates, ServerTls
from gateway.sockets.acceptor import Acceptor
from gateway.state import SharedState


class Listeners:
    """Makes the listeners' factories, and holds the application that they answer from."""

    application: Application
    front_ends: FrontEnds

    def __init__(self, reactor: Any, config: Config) -> None:
        _raise_descriptor_limit()
        self._reactor = reactor
        self._acceptors: dict[Acceptor, Listener] = {}
        self.state = SharedState(reactor, config, serving=True)
        self.log_query: Callable[[str], None] = log_query
        self._writes = JobQueue(reactor, "writer", 1)  # writers take turns anyway
        self.limiter = ConnectionLimiter(reactor, config.settings.limits)
        self._tls = ServerTls(ServerCertificates(config.certificates))

    def configure(self, config: Config, base_url: str | None) -> None:
        """Swap in a configuration, or raise ConfigError and leave the running one alone."""
        application = Application(self.state, config, base_url, serving=True)
        application.load_clients()
        front_ends = FrontEnds(application, self._writes, self.log_query)
        self.renew(config.certificates)
        self.application, self.front_ends = application, front_ends
        self.state.apply(config.settings)
        self.limiter.configure(config.settings.limits)
        for acceptor in self._acceptors:
            acceptor.adjust()
        # Earlier applications are cycles that each hold a trust store, and full collections are
        # rare. With the caches just emptied, this one is short.
        gc.collect()

    def renew(self, certificates: tuple[KeyPair, ...]) -> None:
        if certificates != self._tls.certificates.pairs:
            self._tls.certificates = ServerCertificates(certificates)

    def factory(self, listener: Listener) -> Any:
        factory: Any
        if listener.protocol == "http":
            factory = HttpFactory(
                self.limiter, lambda: self.front_ends.http, is_direct=not listener.proxy_protocol
            )
        else:
            name = listener.protocol
            factory = LineFactory(self.limiter, lambda: self.front_ends.line_handlers[name])
        return self.secured(factory, listener, self.limiter)

    def secured(self, factory: Any, listener: Listener, limiter: ConnectionLimiter) -> Any:
        return layered(
            factory, listener, limiter, self._tls, lambda: self.application.config.settings
        )

    def accept(self, listener: Listener, descriptor: int, factory: Any) -> None:
        """Serve a listening socket. The caller keeps its own descriptor."""
        acceptor = Acceptor(self._reactor, descriptor, factory, partial(self._greets, listener))
        self._acceptors[acceptor] = listener

    def stop_accepting(self, admin: bool = False) -> None:
        for acceptor, listener in list(self._acceptors.items()):
            if (listener.protocol == "admin") == admin:
                del self._acceptors[acceptor]
                acceptor.doRead()  # or the kernel would reset those that are waiting
                acceptor.stop()

    def _greets(self, listener: Listener) -> bool:
        """Whether the server speaks first, which it never does with TLS or a PROXY header."""
        handler = self.front_ends.line_handlers.get(listener.protocol)
        is_expected = bool(handler and handler.greeting and handler.greeting.is_expected)
        return is_expected and not (listener.tls or listener.proxy_protocol)

    def start(self) -> None:
        self.state.start()
        self.limiter.start()

    async def drain(self) -> None:
        """Go on answering for limits.drain_time, while a balancer learns that we are not ready."""
        self.limiter.is_stopping = True
        if seconds := self.application.config.settings.limits.drain_time:
            await deferLater(self._reactor, seconds)

    async def stop(self) -> None:
        """Finish the answers under way. The listeners must be closed already."""
        await self.limiter.drain()
        self._writes.stop()
        self.state.stop()

    def measurements(self) -> Measurements:
        state = self.state
        gauges = [
            Gauge("connections", "", len(self.limiter)),
            Gauge("cache_bytes", "", state.responses.store.size + state.memory.store.size),
            Gauge("workers", "", 0),
            *(gauge._replace(value=float(gauge.value)) for gauge in state.metrics.states.values()),
        ]
        totals = list(state.metrics.totals.items())
        return Measurements(totals, gauges, list(state.registry.errors()))


def tune_garbage_collector() -> None:
    """Make the garbage collector run less often, and skip what exists already.

    By default it rescans every module and cache entry many times a second under load.
    """
    gc.collect()
    gc.freeze()
    gc.set_threshold(5000, 10, 50)


def _raise_descriptor_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 1 << 20 if hard == resource.RLIM_INFINITY else hard
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
