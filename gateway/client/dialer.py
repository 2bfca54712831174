"""Outbound connections, each checked against the address rule at the address really used."""

from functools import lru_cache
from typing import Any

from twisted.internet.defer import CancelledError, Deferred, fail
from twisted.python.failure import Failure

from gateway.client.names import HostNames, SocketAddress
from gateway.client.tls import ClientTrust, Opener, TlsEndpoint
from gateway.core.addresses import Networks, may_contact, parse_address
from gateway.core.values import Fault, ResolutionError
from gateway.parsing.hosts import join_host
from gateway.sockets.connector import connect

_written = lru_cache(maxsize=256)(str)  # ipaddress is slow at it


class Unreachable(ResolutionError):
    """No connection was made, so nothing has been sent."""


class Dialer:
    """Makes outbound connections, and holds each to the address rule."""

    def __init__(self, reactor: Any, allowed: Networks) -> None:
        self.reactor = reactor
        self.allowed = allowed
        self.names = HostNames(reactor)
        self._secured: dict[tuple[str, int], ClientTrust] = {}

    def use_tls(self, host: str, port: int, trust: ClientTrust) -> None:
        """Make every connection to this host and port use TLS."""
        self._secured[host, port] = trust

    def opener(self, host: str, port: int, configured: bool, timeout: float = 30) -> Opener:
        endpoint = self.endpoint(host, port, configured, timeout)
        if (trust := self._secured.get((host, port))) is None:
            return endpoint
        return TlsEndpoint(endpoint, trust, host, join_host(host, port), self.reactor)

    def endpoint(self, host: str, port: int, configured: bool, timeout: float = 30) -> "Endpoint":
        """Return an endpoint whose `open` fails with ResolutionError."""
        return Endpoint(self, host, port, configured, timeout)


class Endpoint:
    """A host and port to connect to, if the address rule allows it."""

    def __init__(
        self, dialer: Dialer, host: str, port: int, configured: bool, timeout: float
    ) -> None:
        self._dialer = dialer
        self._host = host
        self._port = port
        self._configured = configured
        self._timeout = timeout
        literal = parse_address(host)
        self._literal = None if literal is None else [(_written(literal), port)]

    def open(self, protocol: Any) -> Deferred[Any]:
        if (targets := self._known_targets()) is None:
            return Deferred.fromCoroutine(self._look_up()).addCallback(self._connect, protocol)
        return self._connect(targets, protocol)

    async def permitted_address(self) -> str:
        """Return an address of the host that the address rule allows.

        It is for a connection that someone else is to make. Raises ResolutionError.
        """
        targets = self._permitted(self._known_targets() or await self._look_up())
        return min((address for address, _ in targets), key=lambda address: ":" in address)

    def _known_targets(self) -> list[SocketAddress] | None:
        return self._literal or self._dialer.names.known(self._host, self._port)

    async def _look_up(self) -> list[SocketAddress]:
        targets = await self._dialer.names.look_up(self._host, self._port, self._configured)
        if not targets:
            raise Unreachable(Fault.NETWORK, f"cannot find the address of {self._host}")
        return targets

    def _permitted(self, targets: list[SocketAddress]) -> list[SocketAddress]:
        """Return those that the address rule allows. Raises Unreachable if there are none."""
        permitted = [
            target
            for target in targets
            if (address := parse_address(target[0]))
            and may_contact(address, self._configured, self._dialer.allowed)
        ]
        if not permitted:
            name = join_host(self._host, self._port)
            message = f"{name} is not a public address, and not in upstream.allow"
            raise Unreachable(Fault.FORBIDDEN_ADDRESS, message)
        return permitted

    def _connect(self, targets: list[SocketAddress], protocol: Any) -> Deferred[Any]:
        try:
            targets = self._permitted(targets)
        except Unreachable as error:
            return fail(error)
        connecting = connect(self._dialer.reactor, targets, protocol, self._timeout)
        return connecting.addErrback(self._explain)

    def _explain(self, failure: Failure) -> Any:
        name = join_host(self._host, self._port)
        if failure.check(CancelledError):
            return failure
        if failure.check(TimeoutError):
            raise Unreachable(Fault.TIMEOUT, f"timed out connecting to {name}")
        if failure.check(ConnectionRefusedError):
            raise Unreachable(Fault.NETWORK, f"{name} refused the connection")
        why = getattr(failure.value, "strerror", None) or failure.getErrorMessage()
        raise Unreachable(Fault.NETWORK, f"cannot connect to {name}: {why}")
