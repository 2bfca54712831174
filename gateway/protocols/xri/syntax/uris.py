"""The URIs in descriptors, which people and other servers often write loosely. No I/O."""

import re
from urllib.parse import quote

from gateway.protocols.xri.syntax.parser import is_absolute

_STRAY_PERCENT = re.compile(r"%(?![0-9A-Fa-f]{2})")
# RFC 3986 appendix B, with the scheme's own grammar.
_PARTS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:)?(//[^/?#]*)?([^#]*)(?:#(.*))?", re.DOTALL)
_AUTHORITY = re.compile(r"//(?:[^@\[\]]*@)?(?:\[[0-9A-Fa-f:.]+\]|[^@:\[\]]*)(?::[0-9]{1,5})?")
_WEB_AUTHORITY = re.compile(r"//(?:\S*@)?[^\s:@]\S*")
# By the grammar, the host of `op.example.org:8080/login` is a scheme.
_HOST_AND_PORT = re.compile(r"(?!(?:tel|sms):)[^:/]+:[0-9]+(?:[/?]|$)", re.IGNORECASE)
_BRACKETS_AND_HASH = str.maketrans({"[": "%5B", "]": "%5D", "#": "%23"})


def any_uri(text: str) -> str:
    """The text as a valid xs:anyURI. One invalid value makes a client reject the whole document."""
    return _repaired(text) or quote(text, safe="")


def absolute_uri(text: str) -> str | None:
    """The URI, repaired, if a client can be sent to it."""
    repaired = _repaired(text)
    scheme, authority, *_ = _split(repaired or "")
    if not scheme or _HOST_AND_PORT.match(text):
        return None
    if scheme.lower() in ("http:", "https:") and not _WEB_AUTHORITY.fullmatch(authority or ""):
        return None
    return repaired


def escape_stray_percents(text: str) -> str:
    return _STRAY_PERCENT.sub("%25", text)


def _repaired(text: str) -> str | None:
    """Escape what must be escaped. None if that cannot make it a URI."""
    text = escape_stray_percents(text)
    if is_absolute(text):
        return text  # an XRI, whose authority has a grammar of its own
    scheme, authority, rest, fragment = _split(text)
    if authority:
        if not _AUTHORITY.fullmatch(authority) or authority + rest == "//":
            return None
    elif (not rest) if scheme else ":" in re.split("[/?]", rest)[0]:
        return None
    ending = "" if fragment is None else "#" + fragment.translate(_BRACKETS_AND_HASH)
    return f"{scheme or ''}{authority or ''}{rest.translate(_BRACKETS_AND_HASH)}{ending}"


def _split(text: str) -> tuple[str, ...]:
    parts = _PARTS.fullmatch(text)
    assert parts is not None  # every group is optional
    return parts.groups()
