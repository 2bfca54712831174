"""The service that twistd runs."""

import os
import signal
from typing import Any

from msgspec.structs import replace
from twisted.application.service import Service
from twisted.internet.defer import Deferred, maybeDeferred
from twisted.logger import ILogObserver, Logger
from twisted.python.failure import Failure

from gateway.config.loading import ConfigError, unused_file_notice
from gateway.config.settings import Limits, Listener
from gateway.core.clock import Ticker, wall_time
from gateway.parsing.hosts import join_host
from gateway.process.admin import AdminRoute
from gateway.process.checks import certificate_dates, start_up_errors
from gateway.process.gauges import certificate_gauges, registry_gauges
from gateway.process.listeners import Listeners
from gateway.process.logs import ProcessLog
from gateway.process.messages import Configure, Purge, Renew
from gateway.process.notify import Notifier
from gateway.process.reloading import CertificateWatch, reloaded
from gateway.process.report import DROPPED, Measurements
from gateway.process.signals import on_signal
from gateway.process.workers import Workers
from gateway.registry.engines.location import is_missing
from gateway.server.binding import Bound, listen
from gateway.server.http.connection import HttpFactory
from gateway.server.http.router import Router
from gateway.server.limiter import ConnectionLimiter
from gateway.service import load_config, serves_examples

_WATCH_CERTIFICATES = 1.0
# A limiter of its own, so that the admin listener answers while the others are full.
_ADMIN_LIMITS = Limits(connections=32, shutdown_time=1)

_log = Logger(namespace="gateway")


class Server(Service):
    """The service that twistd runs.

    It binds when it is made: twistd is then still privileged, and still has its terminal.
    """

    def __init__(
        self, reactor: Any, config_path: str | None, log: ProcessLog | None = None
    ) -> None:
        self._reactor = reactor
        self._log = log
        # Before any port is open, since by default these signals kill.
        on_signal(reactor, signal.SIGHUP, self.reload)
        on_signal(reactor, signal.SIGUSR1, self._reopen_log)
        self._notifier = Notifier(reactor)
        self._config = config = load_config(config_path, more_checks=start_up_errors)
        self._listeners = Listeners(reactor, config)
        if log is not None and log.write_query is not None:
            self._listeners.log_query = log.write_query
        self._admin_limiter = ConnectionLimiter(reactor, _ADMIN_LIMITS)
        self.bound: list[Bound] = []
        self._bind_all()
        self._base_url = self._http_url()
        self._listeners.configure(config, self._base_url)
        self._has_workers = config.settings.workers > 1
        for each in self.bound:
            if each.is_plain_socket:
                each.port.stopReading()
                if each.listener.protocol == "admin" or not self._has_workers:
                    self._listeners.accept(each.listener, each.port.fileno(), each.port.factory)
        public = [each for each in self.bound if each.listener.protocol != "admin"]
        self._workers = Workers(reactor, public, self._configuration, self._listeners.log_query)
        self._certificates = CertificateWatch(config)
        self._watch = Ticker(reactor, _WATCH_CERTIFICATES, self._renew)
        self._started = False

    def __getstate__(self) -> dict[str, Any]:
        """Keep nothing: twistd would pickle the service at shutdown, keys and all."""
        return {}

    def setServiceParent(self, parent: Any) -> None:
        super().setServiceParent(parent)
        if self._log is not None and self._log.observer is not None:
            parent.setComponent(ILogObserver, self._log.observer)

    def privilegedStartService(self) -> None:
        """Open the registry after any fork, but before --uid may take the right away."""
        if not self._started:
            self._started = True
            for each in self.bound:
                if each.file is not None:
                    each.file.claim()
            self._listeners.start()

    def startService(self) -> None:
        super().startService()
        self.privilegedStartService()
        self._admin_limiter.start()
        self._watch.start()
        if self._has_workers:
            self._workers.start(self._config.settings.workers, self._report_ready)
        else:
            self._report_ready()
        self._announce()
        if self._log is not None:
            self._log.sink.start()
            self._reactor.addSystemEventTrigger("after", "shutdown", self._log.sink.finish)

    def stopService(self) -> Deferred[None]:
        super().stopService()
        return Deferred.fromCoroutine(self._stop())

    def reload(self) -> None:
        if not self.running:
            return
        self._reopen_log()
        try:
            config = reloaded(self._config)
            self._listeners.configure(config, self._base_url)
        except ConfigError as error:
            self._refused("settings", error)
            return
        self._config = config
        self._workers.send(self._configuration())
        self._listeners.state.metrics.count("reloads", "settings", "ok")
        _log.info("Reloaded the settings.")

    def _configuration(self) -> Configure:
        last_served = self._listeners.state.continuity.while_refusing()
        return Configure(self._config, self._base_url, self._workers.sockets, last_served)

    def _report_ready(self) -> None:
        if self.running:
            self._reactor.callWhenRunning(self._notifier.start)  # not before Twisted handles TERM

    def _reopen_log(self) -> None:
        if self._log is not None:
            self._log.sink.reopen()

    def _purge(self, text: str) -> None:
        self._listeners.application.purge(text)
        self._workers.send(Purge(text))

    def _renew(self) -> None:
        try:
            certificates = self._certificates.renewed(self._config)
            if certificates is None:
                return
            self._listeners.renew(certificates)
        except ConfigError as error:
            self._refused("certificates", error)
            return
        self._config = replace(self._config, certificates=certificates)
        self._workers.send(Renew(certificates))
        self._listeners.state.metrics.count("reloads", "certificates", "ok")
        _log.info("Reloaded the certificates.")

    def _refused(self, what: str, error: ConfigError) -> None:
        self._listeners.state.metrics.count("reloads", what, "refused")
        for message in error.faults:
            _log.error("Keeping the old {what}: {why}", what=what, why=message)

    async def _stop(self) -> None:
        """Drain and stop.

        /readyz fails from the start, and the admin listener answers until the end.
        """
        limits = self._config.settings.limits
        self._watch.stop()
        self._notifier.send("STOPPING=1")
        if limits.drain_time:
            _log.info(
                "Answering for {seconds:g} s more (limits.drain_time).", seconds=limits.drain_time
            )
            self._notifier.extend_timeout(limits.drain_time + limits.shutdown_time)
        self._workers.stop()
        await self._listeners.drain()
        await self._close(admin=False)
        await self._workers.wait(limits.shutdown_time)
        await self._listeners.stop()
        await self._close(admin=True)
        await self._admin_limiter.drain()
        self._notifier.stop()

    async def _close(self, admin: bool) -> None:
        self._listeners.stop_accepting(admin)
        for each in self.bound:
            if (each.listener.protocol == "admin") == admin:
                with _log.failuresHandled("Closing a listener failed"):
                    await each.close()

    def _bind_all(self) -> None:
        errors: list[str] = []
        waited = False

        def failed(failure: Failure) -> None:
            errors.append(failure.getErrorMessage())
            if waited:  # an endpoint that binds in its own time, as some plugins' do
                _log.critical("{why}", why=errors[-1])
                self._reactor.addSystemEventTrigger("after", "shutdown", os._exit, 1)
                self._reactor.callWhenRunning(self._reactor.stop)

        for listener in self._config.settings.listener:
            binding = maybeDeferred(listen, self._reactor, listener, self._factory(listener))
            binding.addCallbacks(self.bound.append, failed)
        waited = True
        if errors:
            for each in self.bound:
                each.close()
            raise ConfigError(errors)

    def _factory(self, listener: Listener) -> Any:
        if listener.protocol != "admin":
            return self._listeners.factory(listener)
        routes = [AdminRoute(self._measurements, self._purge)]
        admin = HttpFactory(
            self._admin_limiter,
            lambda: Router(self._listeners.front_ends.pipeline, routes, limited=False),
        )
        return self._listeners.secured(admin, listener, self._admin_limiter)

    async def _measurements(self) -> list[Measurements]:
        own = self._listeners.measurements()
        own.gauges += [
            *certificate_gauges(self._config),
            *await registry_gauges(self._listeners.state),
        ]
        own.totals.append((DROPPED, self._log.sink.dropped if self._log else 0))
        if not self.running:
            own.errors.append("shutting down")
        return [own, *(await self._workers.measurements() if self._has_workers else ())]

    def _http_url(self) -> str | None:
        for each in self.bound:
            if each.listener.protocol == "http" and each.reachable:
                scheme = "https" if each.listener.tls else "http"
                return f"{scheme}://{join_host(*each.reachable)}"
        return None

    def _announce(self) -> None:
        config = self._config
        for each in self.bound:
            listener = each.listener
            layers = " with TLS" if listener.tls else ""
            if listener.proxy_protocol:
                layers += " behind PROXY headers"
            _log.info(
                "Listening for {protocol} on {address}{layers}",
                protocol=listener.protocol,
                address=each.address,
                layers=layers,
            )
        for warning in certificate_dates(config, wall_time(self._reactor)):
            _log.warn("{text}", text=warning.text)
        if notice := unused_file_notice(config.path):
            _log.warn("{notice}", notice=notice)
        if is_missing(config.database):
            serving = "the example records" if serves_examples(config) else "no records"
            _log.info(
                "There is no {path}; serving {serving} until the first `gateway import`.",
                path=config.database,
                serving=serving,
            )
        for each in self.bound:
            direct = not (each.listener.tls or each.listener.proxy_protocol)
            if each.listener.protocol in ("whois", "oidip") and direct and each.reachable:
                host, port = each.reachable
                _log.info("Try: whois -h {host} -p {port} oid:2.999", host=host, port=port)
                break
        if url := config.settings.base_url or self._base_url:
            _log.info("Try: curl {url}/oidip/oid/2.999", url=url.removesuffix("/"))
