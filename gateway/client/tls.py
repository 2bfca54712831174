"""TLS 1.2 and later, as a client."""

import typing
from functools import cached_property
from typing import Any

from cryptography import x509
from msgspec import Struct
from OpenSSL import SSL, crypto
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IHandshakeListener, IOpenSSLClientConnectionCreator
from twisted.internet.protocol import Factory, Protocol, connectionDone
from twisted.protocols.tls import TLSMemoryBIOFactory
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.core.addresses import parse_address
from gateway.core.values import Fault, ResolutionError
from gateway.tls import is_for, new_context


class ClientTrust:
    """One context for all upstreams: loading a trust store for each would stall the reactor."""

    def __init__(self, trusted_cas: bytes | None) -> None:
        self._trusted_cas = trusted_cas

    @cached_property
    def context(self) -> SSL.Context:
        context = new_context()
        if self._trusted_cas is None:
            context.set_default_verify_paths()
        elif (store := context.get_cert_store()) is not None:
            for certificate in x509.load_pem_x509_certificates(self._trusted_cas):
                store.add_cert(crypto.X509.from_cryptography(certificate))
        return context


class Prelude(Protocol):
    """Holds a protocol back until the connection is ready, so that a failure has its cause."""

    transport: Any

    def __init__(self, inner: Any) -> None:
        self.done: Deferred[Any] = Deferred(lambda _: self.transport.abortConnection())
        self._inner = inner
        self._is_open = False

    def read_own(self, data: bytes) -> None:
        """Take the bytes that come before `hand_over`."""

    def why_lost(self) -> str:
        """Return the message for a connection that has ended before `hand_over`."""
        raise NotImplementedError

    def hand_over(self) -> None:
        if not self.done.called:
            self._is_open = True
            self._inner.makeConnection(self.transport)
            self.done.callback(self._inner)

    def dataReceived(self, data: bytes) -> None:
        if self._is_open:
            self._inner.dataReceived(data)
        elif not self.done.called:
            self.read_own(data)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self._is_open:
            self._inner.connectionLost(reason)
        elif not self.done.called:
            self.done.errback(ResolutionError(Fault.NETWORK, self.why_lost()))


@implementer(IOpenSSLClientConnectionCreator, IHandshakeListener)
class _Handshake(Prelude):
    """One connection's TLS handshake. `name` is what messages call the host."""

    def __init__(self, inner: Any, trust: ClientTrust, host: str, name: str) -> None:
        super().__init__(inner)
        self._trust = trust
        self._host = host
        self._name = name
        self._refusal: str | None = None  # why the peer's certificate was refused

    def clientConnectionForTLS(self, tlsProtocol: Any) -> SSL.Connection:
        connection = SSL.Connection(self._trust.context)
        if not parse_address(self._host):
            connection.set_tlsext_host_name(self._host.rstrip(".").encode())
        connection.set_verify(SSL.VERIFY_PEER, self._verify)
        return connection

    def _verify(self, _: SSL.Connection, certificate: Any, code: int, depth: int, ok: int) -> bool:
        if not ok:
            expired = code == SSL.X509VerificationCodes.ERR_CERT_HAS_EXPIRED
            self._refusal = "has expired" if expired else "is not from a trusted issuer"
        elif depth == 0 and not is_for(certificate.to_cryptography(), self._host):
            self._refusal = "is for another name"
        return self._refusal is None

    def handshakeCompleted(self) -> None:
        self.hand_over()

    def why_lost(self) -> str:
        if self._refusal:
            return f"the certificate of {self._name} {self._refusal}"
        return f"the TLS handshake with {self._name} failed"


class Opener(typing.Protocol):
    """Somewhere to connect to."""

    def open(self, protocol: Any) -> Deferred[Any]:
        """Connect the protocol. Fails with ResolutionError."""


class TlsEndpoint(Struct, frozen=True):
    """TLS on top of another endpoint."""

    beneath: Opener
    trust: ClientTrust
    host: str
    name: str
    clock: Any

    def open(self, protocol: Any) -> Deferred[Any]:
        handshake = _Handshake(protocol, self.trust, self.host, self.name)
        plain = Factory.forProtocol(lambda: handshake)
        wrapper = TLSMemoryBIOFactory(handshake, True, plain, self.clock).buildProtocol(None)
        return self.beneath.open(wrapper).addCallback(lambda _: handshake.done)
