"""Reaching HTTP servers through the operator's proxy, with CONNECT (RFC 9110, section 9.3.6)."""

import base64
import re
from typing import Any
from urllib.parse import unquote, urlsplit

from msgspec import Struct
from twisted.internet.defer import Deferred

from gateway.client.dialer import Dialer
from gateway.client.tls import Opener, Prelude
from gateway.config.loading import Config
from gateway.core.addresses import Networks, parse_address
from gateway.core.values import Fault, ResolutionError
from gateway.parsing.hosts import join_host

_STATUS = re.compile(rb"HTTP/1\.[01] ([0-9]{3})")
_LONGEST_HEAD = 1 << 14


class Proxy:
    """The way to HTTP servers: through upstream.proxy, unless there is none or no_proxy fits."""

    def __init__(self, dialer: Dialer, config: Config) -> None:
        url, direct = config.settings.upstream.proxy, config.settings.upstream.no_proxy
        # Its URL may be a secret that this command does not have.
        self._why_missing = config.left_out.get("upstream.proxy")
        self._is_set = bool(url or self._why_missing)
        parts = urlsplit(url or "")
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
        if not self._is_set or self._is_direct(host):
            return self.dialer.endpoint(host, port, configured)
        if self._why_missing:
            raise ResolutionError(Fault.NETWORK, self._why_missing)
        return _Tunnelled(self, host, port, configured)

    def _is_direct(self, host: str) -> bool:
        domain = f".{host.rstrip('.')}"
        return parse_address(host) in self._networks or domain.endswith(self._domains)


class _Tunnelled(Struct, frozen=True):
    """The endpoint of one server that is reached through the proxy."""

    proxy: Proxy
    host: str
    port: int
    configured: bool

    def open(self, protocol: Any) -> Deferred[Any]:
        return Deferred.fromCoroutine(self._open(protocol))

    async def _open(self, protocol: Any) -> Any:
        proxy, host = self.proxy, self.host
        if not self.configured:
            # Given the name, the proxy might find another address than the one that we checked.
            host = await proxy.dialer.endpoint(host, self.port, False).permitted_address()
        target = join_host(host, self.port)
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


class _Tunnel(Prelude):
    """Reads the proxy's answer, and then hands the connection on."""

    def __init__(self, inner: Any, target: str) -> None:
        super().__init__(inner)
        self._target = target
        self._head = b""

    def read_own(self, data: bytes) -> None:
        self._head += data
        _, end, rest = self._head.partition(b"\r\n\r\n")
        if not end and len(self._head) <= _LONGEST_HEAD:
            return
        status = _STATUS.match(self._head)
        if end and status and status[1].startswith(b"2") and not rest:
            self.hand_over()
        else:
            self.transport.abortConnection()
            how = f"answered {status[1].decode()}" if status else "did not answer in HTTP"
            self.done.errback(ResolutionError(Fault.NETWORK, self._message(how)))

    def why_lost(self) -> str:
        return self._message("hung up")

    def _message(self, how: str) -> str:
        return f"asked for {self._target}, the proxy {how} (upstream.proxy)"
