"""Lines that give an OID its name: the items of lists, and headings."""

import re
from typing import Any, NamedTuple

from gateway import Entry, Source
from gateway_plugins.importers.oid_text import DOTTED, NUMBER, PREFIX, absolute, is_sure, is_valid

# Bullets, quotes, and the lines of a tree that is drawn in text.
_MARGIN = r"(?:\s*+o\s)?[\s*+•·|`'\"\\>\u2500-\u257f-]*+"
_LEADING = re.compile(
    rf"{_MARGIN}({PREFIX})?(\.)?({NUMBER})(?![\w-]|\.[\w*<\[{{]|\.\.)\.?[`'\"*†‡]*+(.*)",
    re.I | re.S,
)
_TRAILING = re.compile(
    rf"{_MARGIN}([^\W\d][^:=\n]{{0,100}}?)[`'\"]?(?:\s*+[:=|]|\s++[-\u2013\u2014]\s|\s++|(?=\())\s*+"
    rf"[(\[`'\"]?{PREFIX}?\.?({DOTTED})[)\]`'\"]?[.,;]?(?:\s++(?:[-#\u2013\u2014|]|//)\s*+(.*))?",
    re.IGNORECASE,
)
_GAP = r"[-\u2013\u2014\u2192:|=>#/,;\s]*+"
_AFTER_NAME = re.compile(r"\s[-\u2013\u2014|#]{1,2}\s|:\s|\t|\s\s|\n|(?<=[a-z)]{2})\.\s")
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,100})[)\]](?=$|[\s:])(.*)", re.DOTALL)
# A range, or the output of snmpwalk.
_NO_DEFINITION = re.compile(
    rf"\s*+(?:(?:through|to|and|or|[-\u2013,]|\.\.)\s*+{DOTTED}(?:\s|$)"
    r"|=\s*+(?:[A-Z][\w-]*+: |ASN1:|DER:|critical,))"
)
_VERB = re.compile(r"(?:is|are|was|has|to|for|or|used|means|identifies|indicates|contains)\s")
_PROSE = re.compile(r"\b(?:is|are|see|under|use|uses|the|from|e\.g|example)\b", re.IGNORECASE)
_RETIRED = re.compile(r"[(\[](?:retired|deprecated|obsoleted?)[)\]]", re.IGNORECASE)
_QUOTED = re.compile(r"""\A([`'"]?)([^`'"]*+)[`'"]\Z""")
_LONGEST_NAME = 100


class Line(NamedTuple):
    """What a line says of the numbers in it."""

    numbers: str
    name: str
    description: str
    is_labelled: bool = False  # by the word OID
    has_dot: bool = False  # before the first number


def leading_oid(text: str) -> Line | None:
    found = _LEADING.fullmatch(text)
    if found is None or _NO_DEFINITION.match(found[4]):
        return None
    return Line(found[3], *_name_and_rest(found[4]), bool(found[1]), bool(found[2]))


def trailing_oid(text: str) -> Line | None:
    """A name and then an OID, as in "Policies (2.999.1)", but not a sentence that ends in one."""
    found = _TRAILING.fullmatch(text.strip()) if len(text) < 1000 else None
    if found is None or len(found[1].split()) > 8 or _PROSE.search(found[1].replace("-", "_")):
        return None
    name = found[1].strip().rpartition("\t")[2].rstrip(" /")
    if name.lower() in ("oid", "object identifier"):
        return Line(found[2], "", found[3] or "", is_labelled=True)
    return Line(found[2], name, found[3] or "")


def is_record(source: Source, line: Line, among_sections: bool = False) -> bool:
    if is_sure(line.numbers, among_sections) or (line.is_labelled and is_valid(line.numbers)):
        return True
    return "under" in source.options and (line.has_dot or not among_sections)


def entry_of(source: Source, line: Line, number: int | None) -> Entry:
    fields: dict[str, Any] = {"name": line.name, "description": line.description}
    fields = {name: " ".join(value.split()) for name, value in fields.items() if value}
    if _RETIRED.search(line.name) or _RETIRED.match(line.description):
        fields["attribute"] = ["retired"]
    return Entry(f"oid:{absolute(source, line.numbers)}", fields, number, len(fields))


def _name_and_rest(text: str) -> tuple[str, str]:
    text = _without_gap(text).rstrip(" |,;")
    if (bracketed := _IN_BRACKETS.fullmatch(text)) and not _RETIRED.match(text):
        return bracketed[1], _without_gap(bracketed[2])
    name, *rest = _AFTER_NAME.split(text, maxsplit=1)
    if name.count("(") > name.count(")"):
        name, rest = text, []
    if len(name) > _LONGEST_NAME or _VERB.match(name):
        return "", text
    return _QUOTED.sub(r"\2", name.strip()).removesuffix(":"), _without_gap("".join(rest))


def _without_gap(text: str) -> str:
    return re.sub(rf"\A{_GAP}", "", text)
