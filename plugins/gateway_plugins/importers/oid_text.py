"""Telling OIDs from version numbers, addresses and section numbers, which look the same."""

import re
from collections.abc import Iterator

from gateway import Source

DOTTED = r"[0-9]++(?>\.[0-9]++)++"
NUMBER = r"[0-9]++(?>\.[0-9]++)*+"
PREFIX = r"(?:urn:oid:|oid\s?[:=.]?\s*+)"

_ALONE = re.compile(
    rf"[`'\"(\[<]?{PREFIX}?\.?({NUMBER})\.?[`'\")\]>]?\s?[*†‡]{{0,3}}", re.IGNORECASE
)
_ARC = r"(?:[0-9]++|[A-Za-z][\w-]*+\s?\([0-9]++\))"
_ASN1 = re.compile(rf"\{{\s*+{_ARC}(?>\s*+{_ARC})++\s*+\}}")
_VALID = re.compile(r"(?:[01]\.[1-3]?[0-9]|2\.(?:0|[1-9][0-9]*+))(?>\.(?:0|[1-9][0-9]*+))*+")
# The arcs in common use that have fewer than five numbers.
_WELL_KNOWN = re.compile(
    r"(?:2\.999|2\.25\.[0-9]{6,}|0\.9\.2342|1\.2\.840|2\.16\.840|1\.3\.6\.1\.[0-9]+|1\.3\.101\.1[0-9]{2}"
    r"|2\.5\.(?:4|6|8|13|18|21|29)\.[0-9]+|2\.23\.(?:42|133|136|140))(?:\.|$)"
)
_MENTION = re.compile(rf"(?<![\w./-])({DOTTED})(?![\w-]|\.[\w*])")


def oid_in(cell: object) -> str | None:
    """The numbers of a text that holds nothing else, less the ways in which people dress them."""
    if not isinstance(cell, str):
        return None
    text = cell.strip()
    if alone := _ALONE.fullmatch(text):
        return alone[1]
    if _ASN1.fullmatch(text):
        return ".".join(re.findall(r"(?<![\w-])[0-9]+(?![\w-])", text))
    return None


def is_valid(numbers: str) -> bool:
    return bool(_VALID.fullmatch(numbers))


def is_sure(numbers: str | None, among_sections: bool = False) -> bool:
    """Whether numbers can only be an OID. Numbered sections may go five deep, in small steps."""
    if numbers is None or not is_valid(numbers):
        return False
    arcs = numbers.split(".")
    if among_sections and len(arcs) < 7 and all(len(arc) < 3 and int(arc) < 29 for arc in arcs):
        return False
    return len(arcs) >= 5 or bool(_WELL_KNOWN.match(numbers))


def mentions(text: str) -> Iterator[str]:
    return (found[1] for found in _MENTION.finditer(text) if is_sure(found[1], True))


def absolute(source: Source, numbers: str) -> str:
    """With --under, numbers are relative unless they plainly are not."""
    under = source.options.get("under")
    if under is None or (f"{numbers}.".startswith(f"{under}.") and "." in numbers):
        return numbers
    return numbers if is_sure(numbers, True) else f"{under}.{numbers}"
