"""The three formats, behind one set of functions."""

from gateway.protocols.oidip.document import Document
from gateway.protocols.oidip.formats import json_format, text_format, xml_format
from gateway.signing.keys import PublicKey, SigningKey

MEDIA_TYPES = {
    "text": "text/vnd.viathinksoft.oidip; charset=utf-8",
    "json": "application/vnd.viathinksoft.oidip+json",
    "xml": "application/vnd.viathinksoft.oidip+xml",
}

_WRITERS = {"text": text_format.write, "json": json_format.write, "xml": xml_format.write}
_READERS = {"text": text_format.read, "json": json_format.read, "xml": xml_format.read}
_VERIFIERS = {"text": text_format.verify, "json": json_format.verify, "xml": xml_format.verify}


def format_of(data: bytes) -> str:
    opening = data.removeprefix(b"\xef\xbb\xbf").lstrip()[:1]
    return {b"{": "json", b"<": "xml"}.get(opening, "text")


def write(document: Document, form: str, key: SigningKey | None = None) -> bytes:
    return _WRITERS[form](document, key)


def read(data: bytes) -> Document:
    """Parse a response in any format. Raises BadDocument."""
    return _READERS[format_of(data)](data)


def verify(data: bytes, key: PublicKey) -> None:
    """Check the signature of a response in any format. Raises BadSignature."""
    _VERIFIERS[format_of(data)](data, key)
