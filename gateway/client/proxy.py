"""Reaching HTTP servers through the operator's proxy, with CONNECT (RFC 9110, section 9.3.6)."""

import base64
import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote, urlsplit

from twisted.internet.defer import Deferred
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from gateway.client.dialer import Dialer
from gateway.client.tls import Opener
from gateway.config.loading import Config
from gateway.core.addresses import Networks, parse_address
from gateway.core.values import Fault, ResolutionError
from gateway.parsing.hosts import join_host

_STATUS = re.compile(rb"HTTP/1\.[01] ([0-9]{3})")
_LONGEST_HEAD = 1 << 14


class Proxy:
    """An HTTP proxy. `direct` are the domains and networks that are reached without it."""

    def __init__(self, dialer: Dialer, url: str, direct: Sequence[str]) -> None:
        parts = urlsplit(url)
        self.dialer = dialer
        self.address = (parts.hostname or "", parts.port or 80)
        self.authorization = ""
        if parts.username is not None:
            pair = f"{unquote(parts.username)}:{unquote(parts.password or '')}".encode()
            self.authorization = f"Proxy-Authorization: Basic {base64.b64encode(pair).decode()}\r\n"
        networks = [text for text in direct if parse_address(text.partition("/")[0])]
        self._networks = Networks(networks)
        self._domains = tuple(
            f".{text.strip('.').lower()}" for text in direct if text not in networks
        )

    def opener(self, host: str, port: int, configured: bool) -> Opener:
        if parse_address(host) in self._networks or f".{host.rstrip('.')}".endswith(self._domains):
            return self.dialer.endpoint(host, port, configured)
        return self._tunnelled(host, port, configured)

    def _tunnelled(self, host: str, port: int, configured: bool) -> Opener:
        return _Tunnelled(self, host, port, configured)


class MissingProxy(Proxy):
    """Stands for a proxy whose URL is a secret that this command does not have."""

    def __init__(self, dialer: Dialer, why: str, direct: Sequence[str]) -> None:
        super().__init__(dialer, "", direct)
        self._why = why

    def _tunnelled(self, host: str, port: int, configured: bool) -> Opener:
        raise ResolutionError(Fault.NETWORK, self._why)


def proxy_of(config: Config, dialer: Dialer) -> Proxy | None:
    upstream = config.settings.upstream
    if why := config.left_out.get("upstream.proxy"):
        return MissingProxy(dialer, why, upstream.no_proxy)
    return Proxy(dialer, upstream.proxy, upstream.no_proxy) if upstream.proxy else None


class _Tunnelled:
    """The endpoint of one server that is reached through the proxy."""

    def __init__(self, proxy: Proxy, host: str, port: int, configured: bool) -> None:
        self._proxy = proxy
        self._host = host
        self._port = port
        self._configured = configured

    def open(self, protocol: Any) -> Deferred[Any]:
        return Deferred.fromCoroutine(self._open(protocol))

    async def _open(self, protocol: Any) -> Any:
        proxy, host = self._proxy, self._host
        if not self._configured:
            # Given the name, the proxy might find another address than the one that we checked.
            host = await proxy.dialer.endpoint(host, self._port, False).permitted_address()
        target = join_host(host, self._port)
        tunnel = _Tunnel(protocol, target)
        try:
            await proxy.dialer.endpoint(*proxy.address, True).open(tunnel)
        except ResolutionError as error:
            raise ResolutionError(
                error.problem.fault, "the proxy cannot be reached (upstream.proxy)"
            ) from None
        request = f"CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n{proxy.authorization}\r\n"
        tunnel.transport.write(request.encode())
        return await tunnel.done


class _Tunnel(Protocol):
    """Reads the proxy's answer, and then hands the connection on."""

    transport: Any

    def __init__(self, inner: Any, target: str) -> None:
        self.done: Deferred[Any] = Deferred(lambda _: self.transport.abortConnection())
        self._inner = inner
        self._target = target
        self._head = b""
        self._is_open = False

    def dataReceived(self, data: bytes) -> None:
        if self._is_open:
            self._inner.dataReceived(data)
            return
        self._head += data
        _, end, rest = self._head.partition(b"\r\n\r\n")
        if self.done.called or (not end and len(self._head) <= _LONGEST_HEAD):
            return
        status = _STATUS.match(self._head)
        if end and status and status[1].startswith(b"2") and not rest:
            self._is_open = True
            self._inner.makeConnection(self.transport)
            self.done.callback(self._inner)
        else:
            self.transport.abortConnection()
            self._fail(f"answered {status[1].decode()}" if status else "did not answer in HTTP")

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self._is_open:
            self._inner.connectionLost(reason)
        elif not self.done.called:
            self._fail("hung up")

    def _fail(self, how: str) -> None:
        message = f"asked for {self._target}, the proxy {how} (upstream.proxy)"
        self.done.errback(ResolutionError(Fault.NETWORK, message))
