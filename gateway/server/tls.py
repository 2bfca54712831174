"""TLS 1.2 and later, as a server."""

import tempfile
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from OpenSSL import SSL
from twisted.internet.interfaces import IOpenSSLServerConnectionCreator
from twisted.protocols.tls import TLSMemoryBIOFactory, TLSMemoryBIOProtocol
from zope.interface import implementer

from gateway.config.loading import ConfigError, KeyPair
from gateway.tls import is_for, new_context

_TLS_1_2_CIPHERS = b"ECDHE+AESGCM:ECDHE+CHACHA20"


class _Certificate(NamedTuple):
    """A parsed certificate chain with its key."""

    chain: bytes
    leaf: x509.Certificate
    key: Any


class ServerCertificates:
    """One set of certificates, chosen among by SNI. The first is the default.

    Where a name has an RSA and an ECDSA certificate, OpenSSL takes the one that the client can use.
    """

    def __init__(self, pairs: Sequence[KeyPair]) -> None:
        self.pairs = pairs
        self._certificates = [
            _Certificate(pair.chain, pair.leaf(), load_pem_private_key(pair.key, None))
            for pair in pairs
        ]
        self._contexts: dict[tuple[bytes, ...], SSL.Context] = {}
        try:
            for each in self._certificates:
                self._context([each])
            self._default = self._context(self._like_the_first()) if pairs else None
        except (SSL.Error, TypeError, OSError) as error:
            raise ConfigError([f"tls.certificate: OpenSSL refuses it: {error}"]) from None

    @property
    def default_context(self) -> SSL.Context:
        assert self._default is not None
        return self._default

    def _like_the_first(self) -> list[_Certificate]:
        first, *others = self._certificates
        return [first, *(each for each in others if _names(each.leaf) & _names(first.leaf))]

    def _context(self, certificates: Sequence[_Certificate]) -> SSL.Context:
        """Return a context that has the first certificate for each type of key."""
        chosen = {type(each.key): each for each in reversed(certificates)}.values()
        if (key := tuple(each.chain for each in chosen)) not in self._contexts:
            context = new_context()
            context.set_cipher_list(_TLS_1_2_CIPHERS)
            for each in chosen:
                if len(chosen) > 1:
                    _use_chain(context, each.chain)
                else:
                    context.use_certificate(each.leaf)
                    for issuer in x509.load_pem_x509_certificates(each.chain)[1:]:
                        context.add_extra_chain_cert(issuer)
                context.use_privatekey(each.key)
            context.set_tlsext_servername_callback(self._choose)
            self._contexts[key] = context
        return self._contexts[key]

    def _choose(self, connection: SSL.Connection) -> None:
        name = (connection.get_servername() or b"").decode("ascii", "replace")
        if fitting := [each for each in self._certificates if is_for(each.leaf, name)]:
            connection.set_context(self._context(fitting))


def _use_chain(context: SSL.Context, chain: bytes) -> None:
    """Load a chain by way of a temporary file, which is safe since chains are public.

    Only a chain that is read from a file stays with its own certificate.
    """
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(chain)
        context.use_certificate_chain_file(file.name)


def _names(leaf: x509.Certificate) -> set[x509.GeneralName]:
    found = (each.value for each in leaf.extensions)
    return {name for v in found if isinstance(v, x509.SubjectAlternativeName) for name in v}


class _HalfClosingConnection(SSL.Connection):
    """Takes the client's close_notify for the end of its input only.

    Twisted would answer with ours at once, and so vouch for an answer that is still under way.
    """

    _has_ended = False

    def __init__(self, context: SSL.Context, on_end: Callable[[], None]) -> None:
        super().__init__(context)
        self._on_end = on_end

    def bio_write(self, buf: Any) -> int:
        """Discard input after close_notify: it would never be read, and would pile up."""
        return len(buf) if self._has_ended else super().bio_write(buf)

    def recv(self, bufsiz: int, flags: int | None = None) -> bytes:
        try:
            return super().recv(bufsiz, flags)
        except SSL.ZeroReturnError:
            self._has_ended = True
        self._on_end()
        raise SSL.WantReadError


class TlsFactory(TLSMemoryBIOFactory):
    """TLS without Twisted's gathering of writes, which would hide how much is unsent."""

    protocol = TLSMemoryBIOProtocol


@implementer(IOpenSSLServerConnectionCreator)
class ServerTls:
    """The server's current certificates.

    A used context cannot be changed, so a renewal swaps in a whole new set.
    """

    def __init__(self, certificates: ServerCertificates) -> None:
        self.certificates = certificates

    def serverConnectionForTLS(self, tlsProtocol: Any) -> SSL.Connection:
        on_end = tlsProtocol.wrappedProtocol.readConnectionLost
        return _HalfClosingConnection(self.certificates.default_context, on_end)
