"""Public keys as ds:KeyInfo."""

import base64

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from lxml import etree

from gateway.parsing.xml import Element, text_of
from gateway.protocols.xri.formats.extensions import KEY_INFO
from gateway.signing.keys import PublicKey, read_public_key
from gateway.signing.xmldsig import DS

_DS11 = "http://www.w3.org/2009/xmldsig11#"
_PREFIXES = {"ds": DS, "ds11": _DS11}
_P256 = "urn:oid:1.2.840.10045.3.1.7"


def write_key_info(parent: Element, key_text: str) -> None:
    key = read_public_key(key_text).key
    value = etree.SubElement(etree.SubElement(parent, KEY_INFO, nsmap={"ds": DS}), _ds("KeyValue"))
    if isinstance(key, rsa.RSAPublicKey):
        numbers, holder = key.public_numbers(), etree.SubElement(value, _ds("RSAKeyValue"))
        for name, number in (("Modulus", numbers.n), ("Exponent", numbers.e)):
            data = number.to_bytes((number.bit_length() + 7) // 8)
            etree.SubElement(holder, _ds(name)).text = base64.b64encode(data).decode()
    else:
        holder = etree.SubElement(value, f"{{{_DS11}}}ECKeyValue", nsmap={"ds11": _DS11})
        etree.SubElement(holder, f"{{{_DS11}}}NamedCurve", URI=_P256)
        point = key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
        etree.SubElement(holder, f"{{{_DS11}}}PublicKey").text = base64.b64encode(point).decode()


def read_key_info(info: Element | None) -> str | None:
    """The key as base64 DER; None if there is none that we can use."""
    if info is None:
        return None

    def data(path: str) -> bytes:
        return base64.b64decode(text_of(info.find(path, _PREFIXES)))

    try:
        if modulus := data("ds:KeyValue/ds:RSAKeyValue/ds:Modulus"):
            exponent = int.from_bytes(data("ds:KeyValue/ds:RSAKeyValue/ds:Exponent"))
            numbers = rsa.RSAPublicNumbers(exponent, int.from_bytes(modulus))
            return PublicKey(numbers.public_key()).text
        if point := data("ds:KeyValue/ds11:ECKeyValue/ds11:PublicKey"):
            key = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)
            return PublicKey(key).text
        if certificate := data("ds:X509Data/ds:X509Certificate"):
            return PublicKey(x509.load_der_x509_certificate(certificate).public_key()).text
        return read_public_key(text_of(info.find("ds11:DEREncodedKeyValue", _PREFIXES))).text
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        return None


def _ds(name: str) -> str:
    return f"{{{DS}}}{name}"
