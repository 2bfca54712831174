"""Accept and its kin (RFC 9110, section 12)."""

import re
from collections.abc import Iterable
from urllib.request import parse_http_list

from multipart import parse_options_header

from gateway.parsing.languages import is_language_tag

_QUALITY = re.compile(r"[0-9]+\.?[0-9]*|\.[0-9]+")
_PREFERENCES = 32
_LONGEST_PREFERENCES = 2048


def preferences(header: str) -> list[tuple[str, float]]:
    """(value, quality) of an Accept-like header, best first. Other parameters stay."""
    ranked = []
    for item in parse_http_list(header[:_LONGEST_PREFERENCES])[:_PREFERENCES]:
        value, parameters = parse_options_header(item)
        stated = parameters.pop("q", "1")
        if value:
            value += "".join(f";{name}={text}" for name, text in parameters.items())
            ranked.append((value, min(float(stated), 1) if _QUALITY.fullmatch(stated) else 1))
    return sorted(ranked, key=lambda entry: -entry[1])


def bare_type(media_type: str) -> str:
    return media_type.partition(";")[0].strip().lower()


def quality(accepted: Iterable[tuple[str, float]], media_type: str) -> float:
    """How much a media type is wanted, by the most specific range that covers it."""
    ranges = {bare_type(value): q for value, q in reversed(list(accepted))}
    wanted = bare_type(media_type)
    for covering in (wanted, wanted.partition("/")[0] + "/*", "*/*"):
        if covering in ranges:
            return ranges[covering]
    return 0


def accepted_languages(header: str) -> tuple[str, ...]:
    return tuple(tag for tag, wanted in preferences(header) if wanted and is_language_tag(tag))
