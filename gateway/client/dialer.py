"""Outbound connections, each checked against the address rule at the address really used."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from twisted.internet import error as net_error
from twisted.internet.defer import CancelledError, Deferred, fail
from twisted.internet.endpoints import HostnameEndpoint
from twisted.internet.interfaces import (
    IHostnameResolver,
    IReactorPluggableNameResolver,
    IResolutionReceiver,
)
from twisted.internet.protocol import Factory
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.client.tls import ClientTrust, Opener, TlsEndpoint
from gateway.core.addresses import Address, Networks, may_contact, parse_address
from gateway.core.values import Fault, ResolutionError
from gateway.parsing.hosts import join_host
from gateway.sockets.connector import connect

# A name lookup holds a thread and cannot be cancelled, so slow ones would pile up.
_LEARNT_LOOKUPS = 64
# Twisted never reports the end of a lookup that fails with anything but gaierror.
_LONGEST_LOOKUP = 120
# Twisted refuses names that IDNA does, such as those with an underscore, so it is given this one.
_STAND_IN = "host.invalid"
_spelt = lru_cache(maxsize=256)(str)  # ipaddress is slow at it


class Unreachable(ResolutionError):
    """No connection was made, so nothing has been sent."""


class Dialer:
    """Makes outbound connections, and holds each to the address rule."""

    def __init__(self, reactor: Any, allowed: Networks) -> None:
        self.reactor = reactor
        self.allowed = allowed
        self._lookups: dict[object, float] = {}  # of learnt names, with when each began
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

    def count_lookup(self) -> Callable[[], object]:
        """Count the lookup of a learnt name, and return what ends it. Raises ResolutionError."""
        now, lookup = self.reactor.seconds(), object()
        if len(self._lookups) >= _LEARNT_LOOKUPS:
            oldest = next(iter(self._lookups))
            if now - self._lookups[oldest] < _LONGEST_LOOKUP:
                raise ResolutionError(Fault.LIMIT, "too many name lookups are under way")
            del self._lookups[oldest]
        self._lookups[lookup] = now
        return lambda: self._lookups.pop(lookup, None)


class _OneProtocol(Factory[Any]):
    """A factory for a protocol that has been made already."""

    noisy = False

    def __init__(self, protocol: Any) -> None:
        self._protocol = protocol

    def buildProtocol(self, addr: Any) -> Any:
        return self._protocol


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
        self._verdicts: set[bool] = set()

    def open(self, protocol: Any) -> Deferred[Any]:
        literal = parse_address(self._host)
        if literal is None:
            connecting = self._connect_by_name(_OneProtocol(protocol))
        elif self._permits(literal):
            reactor = self._dialer.reactor
            connecting = connect(reactor, _spelt(literal), self._port, protocol, self._timeout)
        else:
            connecting = fail(net_error.ConnectError())
        return connecting.addErrback(self._explain)

    async def permitted_address(self) -> str:
        """Return an address of the host that the address rule allows.

        It is for a connection that someone else is to make. Raises ResolutionError.
        """
        found: list[str] = []
        if (literal := parse_address(self._host)) is None:
            receiver = _Addresses()
            done = self._dialer.count_lookup()
            names = _FilteringReactor(self._dialer.reactor, self._host, self._permits, done)
            names.resolveHostName(receiver, self._host, self._port)
            found = await receiver.complete
        elif self._permits(literal):
            found.append(str(literal))
        if not found:
            self._explain(Failure(net_error.DNSLookupError()))
        return min(found, key=lambda address: ":" in address)

    def _connect_by_name(self, factory: Any) -> Deferred[Any]:
        try:
            done = (lambda: None) if self._configured else self._dialer.count_lookup()
        except ResolutionError as error:
            return fail(error)
        reactor = _FilteringReactor(self._dialer.reactor, self._host, self._permits, done)
        return HostnameEndpoint(reactor, _STAND_IN, self._port, self._timeout).connect(factory)

    def _permits(self, address: Address | None) -> bool:
        verdict = bool(address and may_contact(address, self._configured, self._dialer.allowed))
        self._verdicts.add(verdict)
        return verdict

    def _explain(self, failure: Failure) -> Any:
        name = join_host(self._host, self._port)
        if failure.check(ResolutionError):
            return failure
        if failure.check(CancelledError, net_error.ConnectingCancelledError):
            raise CancelledError
        if self._verdicts == {False}:
            message = f"{name} is not a public address, and not in upstream.allow"
            raise Unreachable(Fault.FORBIDDEN_ADDRESS, message)
        if failure.check(TimeoutError, net_error.TimeoutError, net_error.TCPTimedOutError):
            raise Unreachable(Fault.TIMEOUT, f"timed out connecting to {name}")
        if failure.check(net_error.DNSLookupError):
            raise Unreachable(Fault.NETWORK, f"cannot find the address of {self._host}")
        if failure.check(ConnectionRefusedError, net_error.ConnectionRefusedError):
            raise Unreachable(Fault.NETWORK, f"{name} refused the connection")
        why = getattr(failure.value, "strerror", None) or failure.getErrorMessage()
        raise Unreachable(Fault.NETWORK, f"cannot connect to {name}: {why}")


@implementer(IReactorPluggableNameResolver, IHostnameResolver)
class _FilteringReactor:
    """The reactor, except that its one lookup is of `host` and gives only permitted addresses."""

    def __init__(
        self,
        reactor: Any,
        host: str,
        permits: Callable[[Address | None], bool],
        done: Callable[[], object],
    ) -> None:
        self._reactor = reactor
        self._host = host
        self._permits = permits
        self._done = done
        self.nameResolver = self

    def __getattr__(self, name: str) -> Any:
        return getattr(self._reactor, name)

    def installNameResolver(self, resolver: IHostnameResolver) -> IHostnameResolver:
        raise TypeError("the filter cannot be replaced")

    def resolveHostName(
        self,
        resolutionReceiver: IResolutionReceiver,
        hostName: str,
        portNumber: int = 0,
        addressTypes: Sequence[Any] | None = None,
        transportSemantics: str = "TCP",
    ) -> Any:
        receiver = _FilteringReceiver(resolutionReceiver, self._permits, self._done)
        return self._reactor.nameResolver.resolveHostName(
            receiver, self._host, portNumber, addressTypes, transportSemantics
        )


@implementer(IResolutionReceiver)
class _FilteringReceiver:
    """Passes on those of a name's addresses that may be contacted."""

    def __init__(
        self,
        receiver: IResolutionReceiver,
        permits: Callable[[Address | None], bool],
        done: Callable[[], object],
    ) -> None:
        self._receiver = receiver
        self._permits = permits
        self._done = done

    def resolutionBegan(self, resolutionInProgress: Any) -> None:
        self._receiver.resolutionBegan(resolutionInProgress)

    def addressResolved(self, address: Any) -> None:
        if self._permits(parse_address(address.host)):
            self._receiver.addressResolved(address)

    def resolutionComplete(self) -> None:
        self._done()
        self._receiver.resolutionComplete()


@implementer(IResolutionReceiver)
class _Addresses:
    """Collects a name's addresses."""

    def __init__(self) -> None:
        self.complete: Deferred[list[str]] = Deferred()
        self._found: list[str] = []

    def resolutionBegan(self, resolutionInProgress: Any) -> None:
        pass

    def addressResolved(self, address: Any) -> None:
        self._found.append(address.host)

    def resolutionComplete(self) -> None:
        self.complete.callback(self._found)
