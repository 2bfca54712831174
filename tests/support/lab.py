"""Gateways that run on a reactor in another thread, under a fake clock."""

import gc
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from twisted.internet import reactor, task
from twisted.internet._resolver import GAIResolver
from twisted.internet.threads import blockingCallFromThread
from twisted.logger import Logger, LogLevel, eventAsText, globalLogPublisher

from gateway.process.server import Server
from tests.support.clients import Asks, wait_until
from tests.support.peers import Peer
from tests.support.sites import Site

_log = Logger()


# Where a connection by name goes instead, for the ports that a test cannot have, such as 80.
PORTS = {}


def loopback_only(host, port, *rest):
    if host.endswith(".localhost"):
        host = "127.0.0.1"
    if host != "localhost" and not host[:1].isdigit():
        _log.critical("A test tried to look up {host}", host=host)
        raise socket.gaierror
    return socket.getaddrinfo(host, PORTS.get(port, port), *rest)


class ReactorThread:
    def __init__(self):
        reactor.installNameResolver(GAIResolver(reactor, reactor.getThreadPool, loopback_only))
        self._thread = threading.Thread(target=reactor.run, args=(False,), daemon=True)
        self._thread.start()

    def call(self, function, *arguments):
        return blockingCallFromThread(reactor, function, *arguments)

    def stop(self):
        reactor.callFromThread(reactor.stop)
        self._thread.join(5)


class FrozenReactor:
    """The real reactor's sockets with a fake clock's time."""

    def __init__(self):
        self.clock = task.Clock()
        self.clock.rightNow = float(int(time.time()))
        self.seconds = self.clock.seconds

    def callLater(self, delay, *call, **options):
        if delay <= 0:
            reactor.callLater(0, self.clock.advance, 0)
        return self.clock.callLater(delay, *call, **options)

    def __getattr__(self, name):
        return getattr(reactor, name)


class Gateway(Site, Asks):
    def start(self, lab):
        self.lab = lab
        self.server = lab.call(Server, lab.reactor, str(self.config))
        lab.call(self.server.startService)
        self.ports = {b.listener.protocol: b.reachable[1] for b in self.server.bound if b.reachable}

    def publish(self, content, *arguments, name="records.toml"):
        self.load(content, *arguments, name=name)
        self.lab.advance(1)

    def reload(self, settings):
        self.configure(settings)
        self.lab.call(self.server.reload)

    @property
    def connections(self):
        # Not over HTTP: a jump of the clock could time that very request out.
        return self.lab.call(len, self.server._listeners.limiter)


class Lab:
    def __init__(self, thread, folder):
        self.call = thread.call
        self.folder = folder
        self.reactor = FrozenReactor()
        self.log = []
        self.ports = PORTS
        PORTS.clear()
        self.failures = []
        self._gateways = []
        self._peers = []
        self._pool = ThreadPoolExecutor(32)
        self.meanwhile = self._pool.submit
        globalLogPublisher.addObserver(self._observe)
        # What is alive now is not this test's, so its collections need not go through that.
        gc.collect()
        gc.freeze()

    @property
    def now(self):
        return self.reactor.seconds()

    def gateway(self, records=None, settings="", **options):
        gateway = Gateway(self.folder / f"gateway{len(self._gateways)}", settings, **options)
        if records:
            gateway.load(records)
        gateway.start(self)
        self._gateways.append(gateway)
        return gateway

    def peer(self, script, **options):
        self._peers.append(Peer(script, **options))
        return self._peers[-1]

    def http_peer(self, script, **options):
        return self.peer(script, ending=b"\r\n\r\n", **options)

    def advance(self, seconds):
        self.call(self.reactor.clock.advance, seconds)

    def outwait(self, future, step=1):
        """Move the clock on until a client has its answer. Return it, and the time that took."""
        started = self.now

        def done():
            if not future.done():
                self.advance(step)
                time.sleep(0.02)
            return future.done()

        wait_until(done, "the answer")
        return future.result(), self.now - started

    def close(self):
        """Every test also shows that no timer is left and nothing failed unseen."""
        for gateway in self._gateways:
            if gateway.server.running:
                self.outwait(self.meanwhile(self.call, gateway.server.stopService), 5)
        for peer in self._peers:
            peer.stop()
        self._pool.shutdown(wait=False, cancel_futures=True)
        gc.collect()  # an unhandled error in a Deferred is logged when that is collected
        globalLogPublisher.removeObserver(self._observe)
        assert not self.failures, "\n".join(self.failures)
        assert not self.reactor.clock.getDelayedCalls()

    def _observe(self, event):
        text = eventAsText(event, includeTimestamp=False, includeSystem=False)
        self.log.append(text)
        if "log_failure" in event or event.get("log_level") is LogLevel.critical:
            self.failures.append(text)
