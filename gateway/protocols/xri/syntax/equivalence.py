"""When two XRIs are the same, and what a relative one means. No I/O."""

import re
import unicodedata
from urllib.parse import quote

from msgspec.structs import replace

from gateway.core.patterns import lazy_pattern
from gateway.core.values import InvalidIdentifier, Steps
from gateway.parsing.hosts import ascii_host, unicode_host
from gateway.protocols.xri.syntax.normal_forms import UriParts, decode_unreserved, remove_dots
from gateway.protocols.xri.syntax.parser import (
    BODY_CHARACTERS,
    IRI_SCHEME,
    Xri,
    XriNormal,
    parse,
    parse_reference,
    split_before,
)
from gateway.protocols.xri.syntax.uris import escape_stray_percents

_NOT_BODY = lazy_pattern(f"[^%{BODY_CHARACTERS}]")
_ESCAPE = re.compile(r"%[0-9a-f]{2}")
_IRI_ORIGIN = re.compile(r"[^:]*:(?://[^/?#]*)?")
# Section 2.2.6: a cross-reference that starts with $- is a comment.
_COMMENT = re.compile(r".\((xri://)?\$\*?-")
# The parser has already applied the configured limit.
_ANY_NESTING = 64


def sub_segment_key(sub_segment: str) -> str:
    """The form in which a qualified sub-segment is stored and compared. It is one itself."""
    return sub_segment[0] + _body_key(sub_segment[1:], caseless=True)


def steps_of(xri: Xri) -> Steps:
    """The path that resolves an XRI's authority."""
    if xri.authority is None:
        raise InvalidIdentifier("a relative XRI cannot be resolved")
    if xri.root is None:
        return (decode_unreserved(xri.authority.rpartition("@")[2]).lower(),)
    resolved = [part for part in xri.sub_segments if not _COMMENT.match(part)]
    if any(len(part) == 1 for part in resolved):
        raise InvalidIdentifier("it has an empty sub-segment")
    return _root_key(xri.root), *map(sub_segment_key, resolved)


def written_steps_of(xri: Xri, uri: UriParts) -> Steps:
    """The steps of `steps_of` as the asker wrote them, in URI-normal form."""
    root, *written = uri.steps
    pairs = zip(xri.sub_segments, written, strict=True)
    return root, *(text for part, text in pairs if not _COMMENT.match(part))


def host_spellings(authority: str) -> list[str]:
    """An IRI authority and those that mean the same: in IDNA or not, with port 80 or not."""
    host, port = _host_and_port(authority)
    hosts = (unicode_host(ascii_host(host)), ascii_host(host))
    ports = ("", ":80") if port in ("", "80") else (f":{port}",)
    return list(dict.fromkeys([authority, *(host + port for host in hosts for port in ports)]))


def same_host(one: str, other: str) -> bool:
    """Whether IRI authorities are the same. Either default port may be written, or left out."""
    return _host_key(one) == _host_key(other)


def _host_key(authority: str) -> tuple[str, str]:
    host, port = _host_and_port(authority)
    return ascii_host(host), "" if port in ("80", "443") else port


def _host_and_port(authority: str) -> tuple[str, str]:
    host, colon, port = authority.rpartition(":")
    if not colon or "]" in port:
        host, port = authority, ""
    return host.removesuffix("."), port


def authority_of(steps: Steps) -> XriNormal:
    """Join steps, leaving out the * that a global context symbol implies."""
    if len(steps) > 1 and steps[0] in ("=", "@", "+", "$") and len(steps[1]) > 1:
        return XriNormal(steps[0] + "".join(steps[1:]).removeprefix("*"))
    return XriNormal("".join(steps))


def identifier_of(steps: Steps) -> XriNormal:
    return XriNormal(f"xri://{authority_of(steps)}")


def is_iri_authority(steps: Steps) -> bool:
    return steps[0][0] not in "=@+$!("


def canonical(xri: Xri) -> str:
    """Return a text that is the same for equivalent XRIs."""
    authority, path = "", xri.path
    if xri.root is not None:
        authority = authority_of((_root_key(xri.root), *map(sub_segment_key, xri.sub_segments)))
    elif xri.authority is not None:
        authority = "xri://" + decode_unreserved(xri.authority).lower()
    if xri.authority is not None:
        path = remove_dots(path)
    path = "".join(map(_segment_key, split_before(path, "/")))
    return authority + path + decode_unreserved(replace(xri, path="").local_part)


def equivalent(one: Xri, other: Xri) -> bool:
    return canonical(one) == canonical(other)


def same_identifier(one: str, other: str) -> bool:
    """Compare texts that may be XRIs or anything else."""
    try:
        return one == other or equivalent(parse(one), parse(other))
    except InvalidIdentifier:
        return False


def join(base: Xri, reference: Xri) -> Xri:
    """Resolve a relative XRI by RFC 3986 section 5.2, minding slashes in cross-references."""
    if reference.authority is not None:
        return replace(reference, path=remove_dots(reference.path))
    path, query = reference.path, reference.query
    if not path:
        path, query = base.path, base.query if query is None else query
    elif not path.startswith("/"):
        path = "".join(split_before(base.path, "/")[:-1]) + "/" + path
    return replace(base, path=remove_dots(path), query=query, fragment=reference.fragment)


def _root_key(root: str) -> str:
    return _body_key(root, caseless=True) if root.startswith("(") else root


def _segment_key(segment: str) -> str:
    slash = "/" if segment.startswith("/") else ""
    first, *qualified = split_before(segment[len(slash) :], "*!")
    key = _body_key(first, False) + "".join(s[0] + _body_key(s[1:], False) for s in qualified)
    implied = slash and not first and re.match(r"\*[^*!.]", key)
    return slash + (key[1:] if implied else key)


def _body_key(body: str, caseless: bool) -> str:
    if body.startswith("("):
        return f"({_reference_key(body[1:-1])})"
    text = decode_unreserved(body)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = unicodedata.normalize("NFKC", text.casefold()) if caseless else text
        # An escaped fullwidth * must not turn into a delimiter, nor its % into an escape.
        text = _NOT_BODY().sub(lambda character: quote(character[0], safe=""), text)
        text = escape_stray_percents(text)
    return _ESCAPE.sub(lambda escape: escape[0].upper(), text.lower()) if caseless else text


def _reference_key(inner: str) -> str:
    if IRI_SCHEME.match(inner) and (origin := _IRI_ORIGIN.match(inner)):
        # The path keeps its case: /A and /a can name different things.
        return decode_unreserved(origin[0].lower() + inner[origin.end() :])
    return canonical(parse_reference(inner, _ANY_NESTING))
