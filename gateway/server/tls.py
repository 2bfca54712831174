"""TLS 1.2 and later, as a server and as a client."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from OpenSSL import SSL, crypto
from service_identity import CertificateError, VerificationError
from service_identity.cryptography import verify_certificate_hostname, verify_certificate_ip_address
from twisted.internet.interfaces import (
    IOpenSSLClientConnectionCreator,
    IOpenSSLServerConnectionCreator,
)
from zope.interface import implementer

from gateway.config.loading import ConfigError, KeyPair
from gateway.core.addresses import parse_address

_TLS_1_2_CIPHERS = b"ECDHE+AESGCM:ECDHE+CHACHA20"


def _context() -> SSL.Context:
    context = SSL.Context(SSL.TLS_METHOD)
    context.set_min_proto_version(SSL.TLS1_2_VERSION)
    context.set_options(SSL.OP_NO_COMPRESSION | SSL.OP_NO_RENEGOTIATION)
    return context


def _is_for(certificate: x509.Certificate, host: str) -> bool:
    verify = verify_certificate_ip_address if parse_address(host) else verify_certificate_hostname
    with suppress(VerificationError, CertificateError, ValueError):
        verify(certificate, host.rstrip("."))
        return True
    return False


class ServerCertificates:
    """One set of certificates, chosen among by SNI. The first is the default."""

    def __init__(self, pairs: Sequence[KeyPair]) -> None:
        try:
            self._contexts = [self._load(pair) for pair in pairs]
        except (SSL.Error, TypeError) as error:
            raise ConfigError([f"tls.certificate: OpenSSL refuses it: {error}"]) from None

    def connection(self) -> SSL.Connection:
        return SSL.Connection(self._contexts[0][1])

    def _load(self, pair: KeyPair) -> tuple[x509.Certificate, SSL.Context]:
        leaf, *intermediates = x509.load_pem_x509_certificates(pair.chain)
        key: Any = load_pem_private_key(pair.key, None)
        context = _context()
        context.set_cipher_list(_TLS_1_2_CIPHERS)
        context.use_certificate(leaf)
        context.use_privatekey(key)
        for certificate in intermediates:
            context.add_extra_chain_cert(certificate)
        context.set_tlsext_servername_callback(self._choose)
        return leaf, context

    def _choose(self, connection: SSL.Connection) -> None:
        name = (connection.get_servername() or b"").decode("ascii", "replace")
        for leaf, context in self._contexts:
            if _is_for(leaf, name):
                connection.set_context(context)
                return


@implementer(IOpenSSLServerConnectionCreator)
class ServerTls:
    """A used context cannot be changed, so a renewal swaps in a whole new set."""

    def __init__(self, certificates: ServerCertificates) -> None:
        self.certificates = certificates

    def serverConnectionForTLS(self, tlsProtocol: Any) -> SSL.Connection:
        return self.certificates.connection()


class ClientTrust:
    """One context for all upstreams: loading a trust store for each would stall the reactor."""

    def __init__(self, trusted_cas: bytes | None) -> None:
        self._trusted_cas = trusted_cas

    @cached_property
    def context(self) -> SSL.Context:
        context = _context()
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
        elif depth == 0 and not _is_for(certificate.to_cryptography(), self._host):
            self.refusal = "is for another name"
        return self.refusal is None
