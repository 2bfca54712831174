"""The certificates, requests and revocation lists in a file, and whom each is about."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.parsing import der
from gateway.parsing.der import SEQUENCE, BadDer, Element

# Enough of a file for `is_der` to tell.
SIGNATURE_LENGTH = 20

_START = rb"\x30(?:[\x00-\x80]|\x81.|\x82..|\x83...|\x84....)"
_PKCS7 = rb"\x06[\x09\x0b]\x2a\x86\x48\x86\xf7\x0d\x01[\x07\x09]"
_VERSION = rb"\x02\x01[\x00-\x03]"
# Each has a control character or is not UTF-8, so that text which starts with 0 does not match.
_DER = re.compile(
    rb"(?=\x30[\x80-\x84])%b\x30|\x30.\x30.{1,6}\x06|%b(?:%b|%b)"
    % (_START, _START, _PKCS7, _VERSION),
    re.DOTALL,
)
# A private key and a PKCS#12 file start with a version, and an encrypted key with its scheme.
_SECRET = re.compile(
    rb"%b(?:%b|%b\x06.\x2a\x86\x48\x86\xf7\x0d\x01[\x05\x0c])" % (_START, _VERSION, _START),
    re.DOTALL,
)
_INTEGER, _BIT_STRING, _SET, _FIRST, _SECOND = 0x02, 0x03, 0x31, 0xA0, 0xA1
_SIGNED_DATA = ("1", "2", "840", "113549", "1", "7", "2")
_LABELS = {
    "2.5.4.3": "CN",
    "2.5.4.4": "SN",
    "2.5.4.5": "serialNumber",
    "2.5.4.6": "C",
    "2.5.4.7": "L",
    "2.5.4.8": "ST",
    "2.5.4.9": "street",
    "2.5.4.10": "O",
    "2.5.4.11": "OU",
    "2.5.4.12": "title",
    "2.5.4.42": "GN",
    "2.5.4.97": "organizationIdentifier",
    "0.9.2342.19200300.100.1.1": "UID",
    "0.9.2342.19200300.100.1.25": "DC",
    "1.2.840.113549.1.9.1": "emailAddress",
}
_ENCODINGS = {
    **dict.fromkeys((0x0C, 0x12, 0x13, 0x16, 0x1A), "utf-8"),
    0x14: "latin-1",
    0x1C: "utf-32-be",
    0x1E: "utf-16-be",
}


class Part(NamedTuple):
    """One thing in a file: its kind as PEM labels it, its subject, and its DER."""

    kind: str  # empty if it is not known
    subject: str  # printable; a revocation list's is its issuer
    data: bytes


def is_der(head: bytes) -> bool:
    return _DER.match(head) is not None


def is_secret(head: bytes) -> bool:
    """Whether the DER is a private key, or a PKCS#12 file, which usually holds one."""
    return _SECRET.match(head) is not None


def parts(data: bytes) -> list[Part]:
    """Split DER into its certificates and the like, also those inside PKCS#7. Raises BadDer."""
    found: list[Part] = []
    trailer: list[bytes] = []
    for element in der.elements(data):
        for part in _pkcs7(element) or [_signed(element)]:
            if part.kind:
                found.append(part)
            else:
                trailer.append(part.data)
    # Such as OpenSSL's trust settings, which follow the one certificate that they are for.
    if len(found) == 1:
        return [found[0]._replace(data=b"".join([found[0].data, *trailer]))]
    return [*found, Part("", "", b"".join(trailer))] if trailer else found


def _pkcs7(element: Element) -> list[Part]:
    """The envelope and then what it carries (RFC 5652); nothing if it is not PKCS#7."""
    members = _members(element)
    if [member.tag for member in members] != [der.OID, _FIRST]:
        return []
    if der.decode_oid(members[0].contents) != _SIGNED_DATA:
        return [Part("PKCS7", "", der.encode(*element))]
    envelope = [members[0]]
    carried: list[Part] = []
    for signed_data in der.elements(members[1].contents):
        for member in _members(signed_data):
            if member.tag in (_FIRST, _SECOND):
                carried += map(_signed, der.elements(member.contents))
            else:
                envelope.append(member)
    return [Part("PKCS7", "", b"".join(der.encode(*member) for member in envelope)), *carried]


def _signed(element: Element) -> Part:
    """Tell a certificate, a request and a revocation list apart by what they sign."""
    data, members = der.encode(*element), _members(element)
    if [member.tag for member in members] == [SEQUENCE, SEQUENCE, _BIT_STRING]:
        fields = _members(members[0])
        tags = [field.tag for field in fields]
        if tags == [_INTEGER, SEQUENCE, SEQUENCE, _FIRST]:
            return Part("CERTIFICATE REQUEST", _name(fields[1]), data)
        # What comes before the algorithm is a version and a serial number, or less.
        start = tags.index(SEQUENCE) if SEQUENCE in tags else 0
        if tags[start : start + 5] == [SEQUENCE] * 5:
            return Part("CERTIFICATE", _name(fields[start + 3]), data)
        if tags[start : start + 3] in ([SEQUENCE, SEQUENCE, 0x17], [SEQUENCE, SEQUENCE, 0x18]):
            return Part("X509 CRL", _name(fields[start + 1]), data)
    return Part("", "", data)


def _members(element: Element) -> Sequence[Element]:
    return list(der.elements(element.contents)) if element.tag in (SEQUENCE, _SET) else ()


def _name(name: Element) -> str:
    """A distinguished name in the order in which it is stored, as OpenSSL shows it."""
    return ", ".join(" + ".join(_attributes(relative)) for relative in _members(name))


def _attributes(relative: Element) -> Iterator[str]:
    for attribute in _members(relative):
        members = _members(attribute)
        if len(members) != 2 or members[0].tag != der.OID:
            raise BadDer("a part of a name is not a type and a value")
        dotted = ".".join(der.decode_oid(members[0].contents))
        yield f"{_LABELS.get(dotted, dotted)}={_value(members[1])}"


def _value(value: Element) -> str:
    try:
        text = value.contents.decode(_ENCODINGS[value.tag])
    except (KeyError, UnicodeError):
        return f"#{der.encode(*value).hex()}"  # as RFC 4514 writes what is not text
    return "".join(map(_escaped, text))


def _escaped(character: str) -> str:
    """Whoever made the certificate must not steer a terminal, nor feign another attribute."""
    if character in ",+\\":
        return f"\\{character}"
    return character if character.isprintable() else character.encode("unicode_escape").decode()
