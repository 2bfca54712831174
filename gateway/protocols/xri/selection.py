"""Choosing a service, and building its URI. No I/O."""

import re
from collections.abc import Callable, Iterable, Sequence
from urllib.parse import urlsplit

from msgspec import Struct

from gateway.parsing.headers import bare_type, quality
from gateway.protocols.xri.formats.descriptor import (
    XRDS_TYPE,
    Link,
    Selector,
    Service,
    in_priority_order,
    same_type,
)
from gateway.protocols.xri.syntax.normal_forms import UriNormal, UriParts, from_uri
from gateway.protocols.xri.syntax.parser import Xri
from gateway.protocols.xri.syntax.uris import absolute_uri

_NEGATIVE, _DEFAULT, _POSITIVE = range(3)

Matches = Callable[[str, str], bool]


class SelectionInputs(Struct, frozen=True):
    """The inputs of service selection. `no_default` has t, p and m for the categories."""

    type: str | None = None
    path: str | None = None
    media_type: str | None = None
    no_default: str = ""


def path_of(xri: Xri) -> str | None:
    """The path as an input of selection."""
    return xri.path or None


def select(services: Iterable[Service], wanted: SelectionInputs) -> list[Service]:
    """Select services by the 2008 rules, the best first."""
    outright, fallback = [], []
    for service in services:
        scores, forced = _scores(service, wanted)
        if forced or scores.count(_POSITIVE) == 3:
            outright.append(service)
        elif _NEGATIVE not in scores:
            fallback.append((scores.count(_POSITIVE), service))
    best = max((positives for positives, _ in fallback), default=0)
    chosen = outright or [service for positives, service in fallback if positives == best]
    return in_priority_order(chosen, shuffle=True)


def local_access(
    services: Sequence[Service], path: str | None, accepted: Sequence[tuple[str, float]]
) -> Service | None:
    """The service for a client that names no type: by its path, else X2R by media type."""
    usable = [service for service in services if service.has_uri and not service.is_authority]
    generic = [
        service
        for media_type in (*(value for value, q in accepted if q and "*" not in value), None)
        for service in select(usable, SelectionInputs(None, path, media_type))
    ]
    for service in generic:
        if path and any(_names_path(selector, path) for selector in service.paths):
            return service
    offers = in_priority_order(s for s in usable if s.is_x2r and _fit(s, accepted) > (0, False))
    if offers:
        return max(offers, key=lambda service: _fit(service, accepted))
    return next((service for service in generic if not service.is_x2r), None)


def build_uri(link: Link, uri: UriParts, is_x2r: bool = False) -> str | None:
    """Append to a link the parts of the XRI that it asks for.

    Return None if the link is no absolute URI, or if that would change its host.
    """
    base, authority, path, query = absolute_uri(link.value), uri.authority, uri.path, uri.query
    if base is None:
        return None
    if is_x2r and link.append is None:
        if not path or "://" not in base:  # such as mailto:, which has no path to lengthen
            return base
        # Section 2.4.2.1 of the 2005 draft. A query or fragment in the base stays at the end.
        start = re.split("[?#]", base)[0]
        return start.removesuffix("/") + path + base[len(start) :]
    additions = {
        "local": path + query,
        "authority": authority,
        "path": path,
        "query": query,
        "qxri": authority + path + query,
    }
    built = base + additions.get(link.append or "", "")
    try:
        return built if urlsplit(built).netloc == urlsplit(base).netloc else None
    except ValueError:
        return None


def uris_of(service: Service, asked: UriParts) -> list[str]:
    links = in_priority_order(service.uris, shuffle=True)
    return [uri for link in links if (uri := build_uri(link, asked, service.is_x2r))]


def _names_path(selector: Selector, path: str) -> bool:
    """Whether the service is for this path in particular, and not for an XRI that has none."""
    is_for_none = selector.match == "null" or not (selector.match or selector.value)
    return not is_for_none and _score(selector, path, _path_matches) == _POSITIVE


def _fit(service: Service, accepted: Sequence[tuple[str, float]]) -> tuple[float, bool]:
    """Rank a service by the accepted media types.

    A service that names no media type may have any, so it comes after one that fits.
    """
    offered = [media_type.value for media_type in service.media_types if media_type.value]
    if not offered:
        return 0.0001, True
    return max(quality(accepted or [("*/*", 1)], media_type) for media_type in offered), False


def _scores(service: Service, wanted: SelectionInputs) -> tuple[list[int], bool]:
    scores, forced = [], False
    for letter, selectors, value, matches in (
        ("t", service.types, wanted.type, same_type),
        ("p", service.paths, wanted.path, _path_matches),
        ("m", service.media_types, wanted.media_type, _media_type_matches),
    ):
        each = [(_score(s, value, matches), s.select) for s in selectors] or [(_DEFAULT, False)]
        forced = forced or (_POSITIVE, True) in each
        best = max(each)[0]
        scores.append(_NEGATIVE if best == _DEFAULT and letter in wanted.no_default else best)
    return scores, forced


def _score(selector: Selector, value: str | None, matches: Matches) -> int:
    is_null = value is None or (matches is _path_matches and value == "/")
    match selector.match:
        case "default":
            return _DEFAULT
        case "any":
            positive = True
        case "non-null":
            positive = not is_null
        case None if selector.value:
            positive = value is not None and matches(selector.value, value)
        case _:
            positive = is_null
    return _POSITIVE if positive else _NEGATIVE


def _path_matches(element: str, path: str) -> bool:
    """Whether the element is a prefix of the path up to a delimiter, as OpenXRI has it."""
    prefix = "/" + from_uri(UriNormal(element)).casefold().removeprefix("/")
    path = path.casefold()
    rest = path[len(prefix) :]
    return path.startswith(prefix) and (not rest or rest[0] in "/*!" or prefix[-1] == "/")


def _media_type_matches(element: str, media_type: str) -> bool:
    return _media_type_key(element) == _media_type_key(media_type)


def _media_type_key(media_type: str) -> tuple[str, frozenset[str]]:
    kind = bare_type(media_type)
    parameters = {part.strip().lower() for part in media_type.split(";")[1:]} - {""}
    if kind == XRDS_TYPE:
        parameters = {
            trust
            for trust in ("https", "saml")
            for part in parameters
            if part in (f"{trust}=true", f"{trust}=1")
            or (part.startswith("trust=") and trust in part)
        }
    return kind, frozenset(parameters)
