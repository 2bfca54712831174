"""What TLS as a server and as a client have in common."""

from contextlib import suppress

from cryptography import x509
from OpenSSL import SSL
from service_identity import CertificateError, VerificationError
from service_identity.cryptography import verify_certificate_hostname, verify_certificate_ip_address

from gateway.core.addresses import parse_address


def new_context() -> SSL.Context:
    context = SSL.Context(SSL.TLS_METHOD)
    context.set_min_proto_version(SSL.TLS1_2_VERSION)
    context.set_options(SSL.OP_NO_COMPRESSION | SSL.OP_NO_RENEGOTIATION)
    return context


def is_for(certificate: x509.Certificate, host: str) -> bool:
    verify = verify_certificate_ip_address if parse_address(host) else verify_certificate_hostname
    with suppress(VerificationError, CertificateError, ValueError):
        verify(certificate, host.rstrip("."))
        return True
    return False
