"""XRI Syntax 2.0: an immutable value and its parser. No I/O.

All text here is XRI-normal. normal_forms.py converts to and from the other two forms.
"""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import NewType

from msgspec import Struct

from gateway.core.patterns import lazy_pattern
from gateway.core.values import InvalidIdentifier

# An XRI, or a run of its components, as people write it: `=é*(http://e.example/a%20b)`.
XriNormal = NewType("XriNormal", str)

GLOBAL_CONTEXTS = "=@+$!"
ROOT_OPENERS = (*GLOBAL_CONTEXTS, "(")
DEFAULT_NESTING = 16

# RFC 3987's ucschar, less the bidirectional controls that it forbids.
UCS = (
    "\xa0-\u200d\u2010-\u2029\u202f-\ud7ff\uf900-\ufdcf\ufdf0-\uffef"
    + "".join(f"{chr(plane << 16)}-{chr((plane << 16) + 0xFFFD)}" for plane in range(1, 14))
    + "\U000e1000-\U000efffd"
)
BODY_CHARACTERS = rf"A-Za-z0-9._~&;,':\-{UCS}"

_ESCAPE = "%[0-9A-Fa-f]{2}"
_BODY = lazy_pattern(f"(?>[{BODY_CHARACTERS}]|{_ESCAPE})*+")
_IRI_CHARACTER = rf"(?:[{BODY_CHARACTERS}!$*+=@/?]|{_ESCAPE})"
_QUERY = lazy_pattern(rf"(?>{_IRI_CHARACTER}|[()\ue000-\uf8ff])*+")
_HOST_CHARACTER = rf"(?:[A-Za-z0-9._~&;,'\-{UCS}]|{_ESCAPE})"
_IRI_AUTHORITY = lazy_pattern(
    rf"(?:(?>[{BODY_CHARACTERS}!$*+=]|{_ESCAPE})*+@)?"
    rf"(?:\[[0-9A-Fa-f:.]+\]|(?>{_HOST_CHARACTER})++)(?::[0-9]*)?"
)
IRI_SCHEME = re.compile(r"(?!xri://)[a-z][a-z0-9+.-]*:", re.IGNORECASE | re.ASCII)
_IRI = lazy_pattern(rf"(?>{_IRI_CHARACTER}|[#\[\]])*+")
_STRUCTURE = re.compile(r"[()/?#*!]")


class Xri(Struct, frozen=True):
    """An XRI or, without an authority, a relative reference."""

    authority: str | None  # as written
    root: str | None = None  # the community root; None for an IRI authority
    sub_segments: tuple[str, ...] = ()  # qualified: each has its * or !
    path: str = ""
    query: str | None = None
    fragment: str | None = None

    @property
    def local_part(self) -> str:
        query = "" if self.query is None else f"?{self.query}"
        return self.path + query + ("" if self.fragment is None else f"#{self.fragment}")

    @property
    def text(self) -> XriNormal:
        start = "" if self.authority is None else f"xri://{self.authority}"
        return XriNormal(start + self.local_part)

    def __str__(self) -> str:
        return self.text


def parse(text: str, nesting: int = DEFAULT_NESTING) -> Xri:
    """Parse an absolute XRI, whose xri:// is optional. Raises InvalidIdentifier."""
    return _parse(_compose(text), True, nesting, nesting)


def parse_reference(text: str, nesting: int = DEFAULT_NESTING) -> Xri:
    """Parse an XRI that may be relative."""
    text = _compose(text)
    return _parse(text, is_absolute(text), nesting, nesting)


def is_absolute(text: str) -> bool:
    return text.startswith(ROOT_OPENERS) or text[:6].lower() == "xri://"


def delimiters(text: str, wanted: str) -> Iterator[int]:
    """The positions of the wanted characters that stand outside all cross-references."""
    depth = 0
    for match in _STRUCTURE.finditer(text):
        if match[0] in "()":
            depth = depth + 1 if match[0] == "(" else max(depth - 1, 0)
        elif depth == 0 and match[0] in wanted:
            yield match.start()


def cut(text: str, wanted: str) -> tuple[str, str]:
    """Split before the first wanted character outside cross-references."""
    if not any(map(text.__contains__, wanted)):
        return text, ""
    position = next(delimiters(text, wanted), len(text))
    return text[:position], text[position:]


def split_before(text: str, wanted: str) -> list[str]:
    """The pieces that the wanted characters open; the first is what precedes them all."""
    if not any(map(text.__contains__, wanted)):
        return [text]
    bounds = [0, *delimiters(text, wanted), len(text)]
    return [text[start:end] for start, end in pairwise(bounds)]


def cut_root(authority: str) -> tuple[str, str]:
    """The community root of an XRI authority, and the rest."""
    return cut(authority, "*!") if authority[0] == "(" else (authority[0], authority[1:])


def qualified(segment: str) -> tuple[str, ...]:
    """A segment's sub-segments, with the * that the first may leave out."""
    first, *others = split_before(segment, "*!")
    return ("*" + first, *others) if first else tuple(others)


def _compose(text: str) -> str:
    # Once, at the edge: it can make delimiters out of their fullwidth forms.
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def _parse(text: str, absolute: bool, nesting: int, limit: int) -> Xri:
    if absolute and text[:6].lower() == "xri://":
        text = text[6:]
    hierarchy, rest = cut(text, "?#")
    rest, has_fragment, fragment = rest.partition("#")
    if not (_QUERY().fullmatch(rest) and _QUERY().fullmatch(fragment)):
        raise InvalidIdentifier("its query or fragment has a character that must be escaped")
    ending = (rest[1:] if rest else None, fragment if has_fragment else None)
    authority, path = cut(hierarchy, "/") if absolute else ("", hierarchy)
    if not absolute and (path.startswith("//") or ":" in cut(path, "/")[0].partition("(")[0]):
        raise InvalidIdentifier("a relative XRI cannot open with // or a segment with a colon")
    for segment in split_before(path, "/"):
        _sub_segments(segment.removeprefix("/"), nesting, limit)
    if not absolute:
        return Xri(None, None, (), path, *ending)
    if not authority.startswith(ROOT_OPENERS):
        # xri:@a is the spelling of XRI 1.0, not a user called xri.
        if not _IRI_AUTHORITY().fullmatch(authority) or authority[:4].lower() == "xri:":
            raise InvalidIdentifier("it starts with none of = @ + $ ! (, nor with a host name")
        return Xri(authority, None, (), path, *ending)
    return Xri(authority, *_xri_authority(authority, nesting, limit), path, *ending)


def _xri_authority(authority: str, nesting: int, limit: int) -> tuple[str, tuple[str, ...]]:
    root, rest = cut_root(authority)
    if root[0] == "(":
        _check_body(root, nesting, limit)
    if root == "!" and rest and not rest.startswith("!"):
        raise InvalidIdentifier("after the root ! comes a persistent sub-segment, as in !!1000")
    return root, _sub_segments(rest, nesting, limit)


def _sub_segments(segment: str, nesting: int, limit: int) -> tuple[str, ...]:
    sub_segments = qualified(segment)
    for sub_segment in sub_segments:
        _check_body(sub_segment[1:], nesting, limit)
    return sub_segments


def _check_body(body: str, nesting: int, limit: int) -> None:
    if not body.startswith("("):
        valid = _BODY().match(body)
        if valid is not None and valid.end() < len(body):
            raise InvalidIdentifier(f"{body[valid.end()]!a} cannot stand in {body[:40]!a}")
        return
    if not body.endswith(")") or body.count("(") != body.count(")"):
        raise InvalidIdentifier(f"{body[:40]!a} is not one closed cross-reference")
    if not nesting:
        message = f"cross-references are nested over {limit} deep (limits.nested_references)"
        raise InvalidIdentifier(message)
    inner = body[1:-1]
    if IRI_SCHEME.match(inner):
        if not _IRI().fullmatch(inner):
            raise InvalidIdentifier(f"{inner[:40]!a} has a character that an IRI must escape")
    elif not _is_balanced(inner):
        raise InvalidIdentifier(f"{body[:40]!a} is not one closed cross-reference")
    else:
        _parse(inner, is_absolute(inner), nesting - 1, limit)


def _is_balanced(text: str) -> bool:
    depth = 0
    for bracket in re.findall(r"[()]", text):
        depth += 1 if bracket == "(" else -1
        if depth < 0:
            return False
    return True
