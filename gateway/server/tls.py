"""TLS 1.2 and later, as a server."""

from collections.abc import Sequence
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from OpenSSL import SSL
from twisted.internet.interfaces import (
    IOpenSSLServerConnectionCreator,
)
from zope.interface import implementer

from gateway.config.loading import ConfigError, KeyPair
from gateway.tls import is_for, new_context

_TLS_1_2_CIPHERS = b"ECDHE+AESGCM:ECDHE+CHACHA20"


class ServerCertificates:
    """One set of certificates, chosen among by SNI. The first is the default."""

    def __init__(self, pairs: Sequence[KeyPair]) -> None:
        self.pairs = pairs
        try:
            self._contexts = [self._load(pair) for pair in pairs]
        except (SSL.Error, TypeError) as error:
            raise ConfigError([f"tls.certificate: OpenSSL refuses it: {error}"]) from None

    def connection(self) -> SSL.Connection:
        return SSL.Connection(self._contexts[0][1])

    def _load(self, pair: KeyPair) -> tuple[x509.Certificate, SSL.Context]:
        leaf, *intermediates = x509.load_pem_x509_certificates(pair.chain)
        key: Any = load_pem_private_key(pair.key, None)
        context = new_context()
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
            if is_for(leaf, name):
                connection.set_context(context)
                return


@implementer(IOpenSSLServerConnectionCreator)
class ServerTls:
    """A used context cannot be changed, so a renewal swaps in a whole new set."""

    def __init__(self, certificates: ServerCertificates) -> None:
        self.certificates = certificates

    def serverConnectionForTLS(self, tlsProtocol: Any) -> SSL.Connection:
        return self.certificates.connection()
