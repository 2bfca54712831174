"""TLS 1.2 and later, as a client."""

import typing
from collections.abc import Callable
from functools import cached_property
from typing import Any

from cryptography import x509
from OpenSSL import SSL, crypto
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import (
    IHandshakeListener,
    IOpenSSLClientConnectionCreator,
)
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


@implementer(IOpenSSLClientConnectionCreator)
class ClientTls:
    """One connection's TLS. `refusal` says why the peer's certificate was refused."""

    def __init__(self, trust: ClientTrust, host: str) -> None:
        self._trust = trust
        self._host = host
        self.refusal: str | None = None

    def clientConnectionForTLS(self, tlsProtocol: Any) -> SSL.Connection:
        connection = SSL.Connection(self._trust.context)
        if not parse_address(self._host):
            connection.set_tlsext_host_name(self._host.rstrip(".").encode())
        connection.set_verify(SSL.VERIFY_PEER, self._verify)
        return connection

    def _verify(self, _: SSL.Connection, certificate: Any, code: int, depth: int, ok: int) -> bool:
        if not ok:
            expired = code == SSL.X509VerificationCodes.ERR_CERT_HAS_EXPIRED
            self.refusal = "has expired" if expired else "is not from a trusted issuer"
        elif depth == 0 and not is_for(certificate.to_cryptography(), self._host):
            self.refusal = "is for another name"
        return self.refusal is None


@implementer(IHandshakeListener)
class _Handshake(Protocol):
    """Holds a protocol back until the handshake is done, so that a failure has its cause."""

    transport: Any

    def __init__(self, inner: Any, failure: Callable[[], Exception]) -> None:
        self.done: Deferred[Any] = Deferred(lambda _: self.transport.abortConnection())
        self._inner = inner
        self._failure = failure
        self._is_secure = False

    def handshakeCompleted(self) -> None:
        if not self.done.called:
            self._is_secure = True
            self._inner.makeConnection(self.transport)
            self.done.callback(self._inner)

    def dataReceived(self, data: bytes) -> None:
        if self._is_secure:
            self._inner.dataReceived(data)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self._is_secure:
            self._inner.connectionLost(reason)
        elif not self.done.called:
            self.done.errback(self._failure())


class Opener(typing.Protocol):
    """Somewhere to connect to."""

    def open(self, protocol: Any) -> Deferred[Any]:
        """Connect the protocol. Fails with ResolutionError."""


class TlsEndpoint:
    """TLS on top of another endpoint."""

    def __init__(
        self, beneath: Opener, trust: ClientTrust, host: str, name: str, clock: Any
    ) -> None:
        self._beneath = beneath
        self._trust = trust
        self._host = host
        self._name = name
        self._clock = clock

    def open(self, protocol: Any) -> Deferred[Any]:
        tls = ClientTls(self._trust, self._host)

        def failure() -> Exception:
            if tls.refusal:
                return ResolutionError(
                    Fault.NETWORK, f"the certificate of {self._name} {tls.refusal}"
                )
            return ResolutionError(Fault.NETWORK, f"the TLS handshake with {self._name} failed")

        handshake = _Handshake(protocol, failure)
        plain = Factory.forProtocol(lambda: handshake)
        wrapper = TLSMemoryBIOFactory(tls, True, plain, self._clock).buildProtocol(None)
        return self._beneath.open(wrapper).addCallback(lambda _: handshake.done)
