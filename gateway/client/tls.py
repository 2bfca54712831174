"""TLS 1.2 and later, as a client."""

from functools import cached_property
from typing import Any

from cryptography import x509
from OpenSSL import SSL, crypto
from twisted.internet.interfaces import (
    IOpenSSLClientConnectionCreator,
)
from zope.interface import implementer

from gateway.core.addresses import parse_address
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
