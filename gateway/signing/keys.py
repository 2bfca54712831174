"""RSA and P-256 keys."""

import base64
from functools import cached_property, lru_cache

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PrivateFormat, PublicFormat

KEY_TYPES = ("p256", "rsa")

# Beyond this a peer could make one verification take long.
_MAX_RSA_BITS = 8192
_MIN_SIGNING_BITS = 2048


class BadKey(ValueError):
    """The text or file is not a key that the gateway can use."""


class BadSignature(ValueError):
    """A signature is missing, malformed or wrong."""


class PublicKey:
    """An RSA or P-256 key that signatures are checked with."""

    def __init__(self, key: object) -> None:
        usable_rsa = isinstance(key, rsa.RSAPublicKey) and 1024 <= key.key_size <= _MAX_RSA_BITS
        p256 = isinstance(key, ec.EllipticCurvePublicKey) and isinstance(key.curve, ec.SECP256R1)
        if not (usable_rsa or p256):
            raise BadKey(f"the key is neither P-256 nor RSA of 1024 to {_MAX_RSA_BITS} bits")
        assert isinstance(key, rsa.RSAPublicKey | ec.EllipticCurvePublicKey)
        self.key = key
        self.is_rsa = usable_rsa

    @cached_property
    def pem(self) -> bytes:
        return self.key.public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)

    @cached_property
    def text(self) -> str:
        """Base64 of the DER SubjectPublicKeyInfo."""
        der = self.key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        return base64.b64encode(der).decode()

    def verify(self, signature: bytes, data: bytes) -> None:
        try:
            if isinstance(self.key, rsa.RSAPublicKey):
                self.key.verify(signature, data, padding.PKCS1v15(), hashes.SHA256())
            else:
                self.key.verify(signature, data, ec.ECDSA(hashes.SHA256()))
        except InvalidSignature:
            raise BadSignature("the signature does not match") from None


class SigningKey:
    """The gateway's private key."""

    def __init__(self, pem: bytes) -> None:
        try:
            key = serialization.load_pem_private_key(pem, None)
        except TypeError:
            raise BadKey("the key is protected by a passphrase") from None
        except (ValueError, UnsupportedAlgorithm):
            raise BadKey("not a private key in PEM form") from None
        self.public = PublicKey(key.public_key())
        assert isinstance(key, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey)
        if self.public.is_rsa and key.key_size < _MIN_SIGNING_BITS:
            raise BadKey(f"an RSA key needs at least {_MIN_SIGNING_BITS} bits")
        self.key = key
        self.pem = key.private_bytes(
            Encoding.PEM, PrivateFormat.PKCS8, serialization.NoEncryption()
        )

    def sign(self, data: bytes) -> bytes:
        """Sign the data as `openssl dgst -sha256 -sign` does."""
        if isinstance(self.key, rsa.RSAPrivateKey):
            return self.key.sign(data, padding.PKCS1v15(), hashes.SHA256())
        return self.key.sign(data, ec.ECDSA(hashes.SHA256()))


def generate_key(key_type: str) -> SigningKey:
    key: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey
    if key_type == "rsa":
        key = rsa.generate_private_key(65537, _MIN_SIGNING_BITS)
    else:
        key = ec.generate_private_key(ec.SECP256R1())
    return SigningKey(
        key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, serialization.NoEncryption())
    )


@lru_cache(maxsize=64)
def read_public_key(text: str) -> PublicKey:
    """Read PEM, even with its line breaks lost, or bare base64 of the DER."""
    body = text.split("-----")[2] if text.count("-----") >= 4 else text
    try:
        der = base64.b64decode("".join(body.split()), validate=True)
        key = serialization.load_der_public_key(der)
    except (ValueError, UnsupportedAlgorithm):
        raise BadKey("not a public key in PEM or base64 DER form") from None
    return PublicKey(key)
