"""XRI-normal, IRI-normal and URI-normal text. The form cannot be told from the text itself."""

import re
from urllib.parse import quote, unquote_to_bytes

from gateway.xri.syntax import UCS

_NON_ASCII = re.compile(r"[^\x00-\x7f]+")
_ESCAPES = re.compile(r"(?:%[0-9A-Fa-f]{2})+")
_UNRESERVED = re.compile(rf"[A-Za-z0-9._~\-{UCS}]")
_FORWARD = re.compile(r"[()/?#]")
_BACKWARD = re.compile(r"[()?#]|%(?:2[5Ff3]|3[Ff])")


def to_iri(xri_normal: str) -> str:
    """Works on a whole XRI or on any run of its components."""
    return _within_references(xri_normal.replace("%", "%25"), _FORWARD)


def to_uri(xri_normal: str) -> str:
    return _NON_ASCII.sub(lambda run: quote(run[0]), to_iri(xri_normal))


def from_iri(iri_normal: str) -> str:
    """Delimiters that a client left unescaped inside a cross-reference are fine."""
    return _within_references(iri_normal, _BACKWARD)


def from_uri(uri_normal: str) -> str:
    return from_iri(decode_unreserved(uri_normal))


def decode_unreserved(text: str) -> str:
    """RFC 3987 section 3.2. The escapes that stay are written in upper case."""

    def decode(run: re.Match[str]) -> str:
        characters = unquote_to_bytes(run[0]).decode(errors="surrogateescape")
        return "".join(
            c if _UNRESERVED.match(c) else quote(c, safe="", errors="surrogateescape")
            for c in characters
        )

    return _ESCAPES.sub(decode, text) if "%" in text else text


def _within_references(text: str, tokens: re.Pattern[str]) -> str:
    """Escape or unescape / ? # in the cross-references of the authority and the path."""
    depth, in_query = 0, False

    def convert(match: re.Match[str]) -> str:
        nonlocal depth, in_query
        token = match[0]
        if token == "%25":
            return "%"
        if in_query:
            return token
        if token in "()":
            depth = depth + 1 if token == "(" else max(depth - 1, 0)
        elif not depth:
            in_query = token in "?#"
        elif len(token) > 1:
            return chr(int(token[1:], 16))
        elif tokens is _FORWARD:
            return quote(token, safe="")
        return token

    return tokens.sub(convert, text)
