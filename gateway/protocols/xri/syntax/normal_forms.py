"""XRI-normal, IRI-normal and URI-normal text.

The form cannot be told from the text, so each is a type. `from_uri` reads both `%20` and `%2520`
as `%20`, so what goes on the wire is kept as it came and never converted there and back.
"""

import re
import unicodedata
from typing import NewType
from urllib.parse import quote, unquote, unquote_to_bytes

from msgspec import Struct

from gateway.core.patterns import lazy_pattern
from gateway.protocols.xri.syntax.parser import (
    ROOT_OPENERS,
    UCS,
    XriNormal,
    cut,
    cut_root,
    qualified,
    split_before,
)

# With % and the delimiters inside cross-references escaped: `=é*(http:%2F%2Fe.example%2Fa%2520b)`.
IriNormal = NewType("IriNormal", str)
# That, in ASCII, as HTTP and descriptors carry it: `=%C3%A9*(http:%2F%2Fe.example%2Fa%2520b)`.
UriNormal = NewType("UriNormal", str)

_NON_ASCII = re.compile(r"[^\x00-\x7f]+")
_ESCAPES = re.compile(r"(?:%[0-9A-Fa-f]{2})+")
_UNRESERVED = lazy_pattern(rf"[A-Za-z0-9._~\-{UCS}]")
_ESCAPED_DOTS = re.compile(r"(?<=/)(?:\.|%2[Ee]){1,2}(?=/|$)")
_FORWARD = re.compile(r"[()/?#]")
# A %25 that opens no escape is a percent sign, which XRI-normal text writes the same way.
_BACKWARD = re.compile(r"[()?#]|%(?:25(?=[0-9A-Fa-f]{2})|2[Ff3]|3[Ff])")


class UriParts(Struct, frozen=True):
    """The components of an absolute XRI in URI-normal form, escaped as its writer escaped them."""

    authority: UriNormal
    path: UriNormal
    query: UriNormal  # with its question mark, like the fragment with its hash
    fragment: UriNormal

    @property
    def text(self) -> UriNormal:
        return UriNormal(f"xri://{self.authority}{self.path}{self.query}{self.fragment}")

    @property
    def steps(self) -> tuple[UriNormal, ...]:
        """The root and the qualified sub-segments; of an IRI authority, the host."""
        if not self.authority.startswith(ROOT_OPENERS):
            return (UriNormal(self.authority.rpartition("@")[2]),)
        root, rest = cut_root(self.authority)
        return tuple(map(UriNormal, (root, *qualified(rest))))


def split_uri(text: UriNormal) -> UriParts:
    """Take apart an XRI that is known to parse."""
    authority, local_part = _cut_authority(text)
    # As in parsing, composing may make delimiters.
    composed = unicodedata.normalize("NFKC", decode_unreserved(authority))
    tidy = _in_ascii(_within_references(composed + local_part, _FORWARD))
    hierarchy, rest = cut(tidy, "?#")
    query, mark, fragment = rest.partition("#")
    authority, path = cut(hierarchy, "/")
    path = remove_dots(_ESCAPED_DOTS.sub(lambda segment: unquote(segment[0]), path))
    return UriParts(*map(UriNormal, (authority, path, query, mark + fragment)))


def read_uri(text: UriNormal) -> XriNormal:
    """`from_uri` for a whole XRI. A path names a file, so composing must not change it."""
    authority, local_part = _cut_authority(text)
    decoded = decode_unreserved(local_part)
    stable = decoded if unicodedata.is_normalized("NFKC", decoded) else _in_ascii(local_part)
    return from_iri(IriNormal(f"xri://{decode_unreserved(authority)}{stable}"))


def remove_dots(path: str) -> str:
    """Remove dot segments (RFC 3986 section 5.2.4), except inside cross-references."""
    kept: list[str] = []
    segments = split_before(path, "/")[1:]
    for segment in segments:
        if segment == "/..":
            del kept[-1:]
        elif segment != "/.":
            kept.append(segment)
    if segments and segments[-1] in ("/.", "/.."):
        kept.append("/")
    return "".join(kept)


def _cut_authority(text: UriNormal) -> tuple[str, str]:
    return cut(text[6:] if text[:6].lower() == "xri://" else text, "/?#")


def to_iri(text: XriNormal) -> IriNormal:
    return IriNormal(_within_references(text.replace("%", "%25"), _FORWARD))


def to_uri(text: XriNormal) -> UriNormal:
    return _in_ascii(to_iri(text))


def from_iri(text: IriNormal) -> XriNormal:
    """Convert to XRI-normal form, accepting unescaped delimiters in cross-references."""
    return XriNormal(_within_references(text, _BACKWARD))


def from_uri(text: UriNormal) -> XriNormal:
    return from_iri(IriNormal(decode_unreserved(text)))


def _in_ascii(text: str) -> UriNormal:
    return UriNormal(_NON_ASCII.sub(lambda run: quote(run[0]), text))


def decode_unreserved(text: str) -> str:
    """Decode needless escapes (RFC 3987 section 3.2), and put the rest in upper case."""

    def decode(run: re.Match[str]) -> str:
        characters = unquote_to_bytes(run[0]).decode(errors="surrogateescape")
        return "".join(
            c if _UNRESERVED().match(c) else quote(c, safe="", errors="surrogateescape")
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
