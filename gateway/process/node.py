"""The serving part of a process, whether it is the only one, the parent or a worker."""

import gc
import resource
from contextlib import suppress
from typing import Any

from twisted.internet.defer import Deferred

from gateway.config.loading import Config, KeyPair
from gateway.config.settings import Listener
from gateway.net.gate import Gate
from gateway.net.http_server import HttpFactory
from gateway.net.lines import LineFactory
from gateway.net.listeners import layered
from gateway.net.tls import ServerCertificates, ServerTls
from gateway.process.report import Readings
from gateway.service import Assembly, Engine


class Node:
    assembly: Assembly

    def __init__(self, reactor: Any, config: Config) -> None:
        _raise_descriptor_limit()
        self.engine = Engine(reactor, config)
        self.gate = Gate(reactor, config.settings.limits)
        self._tls = ServerTls(ServerCertificates(config.certificates))

    def configure(self, config: Config, base_url: str | None) -> None:
        """Swap in a configuration, or raise ConfigError and leave the running one alone."""
        assembly = Assembly(self.engine, config, base_url, serving=True)
        _ = assembly.trust.context  # read the trust store now, not during a query
        self.renew(config.certificates)
        self.assembly = assembly
        self.engine.apply(config.settings)
        self.gate.configure(config.settings.limits)

    def renew(self, certificates: tuple[KeyPair, ...]) -> None:
        self._tls.certificates = ServerCertificates(certificates)

    def factory(self, listener: Listener) -> Any:
        factory: Any
        if listener.protocol == "http":
            factory = HttpFactory(self.gate, lambda: self.assembly.http)
        elif listener.protocol == "whois":
            factory = LineFactory(self.gate, lambda: self.assembly.whois)
        else:
            factory = LineFactory(self.gate, lambda: self.assembly.oidip)
        return self.secured(factory, listener, self.gate)

    def secured(self, factory: Any, listener: Listener, gate: Gate) -> Any:
        return layered(factory, listener, gate, self._tls, lambda: self.assembly.config.settings)

    def start(self) -> None:
        self.engine.start()
        self.gate.start()

    def stop(self) -> Deferred[None]:
        """Finish the answers under way. The listeners must be closed already."""
        return self.gate.drain().addCallback(lambda _: self.engine.stop())

    def readings(self) -> Readings:
        engine = self.engine
        gauges = {
            "connections": len(self.gate),
            "cache_bytes": engine.answers.store.size + engine.memory.store.size,
        }
        totals = list(engine.metrics.totals.items())
        return Readings(totals, gauges, list(engine.registry.faults()))


def tune_garbage_collector() -> None:
    """By default it rescans every module and cache entry many times a second under load."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(5000, 10, 50)


def _raise_descriptor_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 1 << 20 if hard == resource.RLIM_INFINITY else hard
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
