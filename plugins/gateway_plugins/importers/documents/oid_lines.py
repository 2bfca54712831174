"""Lines that give an OID its name: the items of lists, and headings."""

import re
from typing import Any, NamedTuple

from gateway import Entry, Source
from gateway_plugins.importers.oid_text import DOTTED, NUMBER, PREFIX, is_sure, is_valid
from gateway_plugins.importers.status import is_remarked, retire

# Bullets, quotes, and the lines of a tree that is drawn in text.
_MARGIN = r"(?:\s*+o\s)?[\s*+•·|`'\"\\>\u2500-\u257f-]*+"
_LEADING = re.compile(
    rf"{_MARGIN}({PREFIX})?(\.)?({NUMBER})(?![\w-]|\.[\w*<\[{{]|\.\.)\.?[`'\"*†‡]*+(.*)",
    re.I | re.S,
)
_TRAILING = re.compile(
    rf"{_MARGIN}([^\W\d][^:=\n]{{0,100}}?)[`'\"]?(?:\s*+[:=|]|\s++[-\u2013\u2014]\s|\s++|(?=\())\s*+"
    rf"[(\[`'\"]?{PREFIX}?\.?({DOTTED})[)\]`'\"]?[.,;]?"
    r"(?:\s++(?:[-#\u2013\u2014|]|//)\s*+(.*)|\s++\(([^()]*+)\))?",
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
_LABEL = re.compile(
    r"(?:(?:full|complete|base|root) )?(?:oid|object identifier)|full|complete", re.IGNORECASE
)
# A name and its number, as in devices(1).
_NUMBERED = re.compile(
    rf"{_MARGIN}([^\W\d][^():\n]{{0,100}}?)\s?\(\.?({NUMBER})\)(?![\w.])(.*)", re.DOTALL
)
_FOLLOWING = re.compile(rf"{_MARGIN}([^\W\d][^:=\n]{{0,100}}+)[:=]\s*+\.?({NUMBER})\s*+")
_QUOTED = re.compile(r"""\A([`'"]?)([^`'"]*+)[`'"]\Z""")
LONGEST_NAME = 100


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
    description = found[3] or found[4] or ""
    if _LABEL.fullmatch(name):
        return Line(found[2], "", description, is_labelled=True)
    return Line(
        found[2], name.removesuffix(f"({found[2].rpartition('.')[2]})").rstrip(), description
    )


def relative_line(text: str, may_follow: bool = False) -> Line | None:
    """Read an item that may be numbered within its parent, before its name or after it."""
    if (line := leading_oid(text)) and (line.name or line.description):
        return line
    if (found := _NUMBERED.fullmatch(text)) and len(found[1].split()) <= 8:
        return Line(found[2], found[1].strip(" `'\""), _without_gap(found[3]))
    if may_follow and (found := _FOLLOWING.fullmatch(text)):
        return Line(found[2], found[1].strip(), "")
    return None


def margin_of(text: str) -> int:
    """Return how far a line of a listing is indented, by blanks or by the lines of a tree."""
    margin = re.match(_MARGIN, text.expandtabs(4))
    return margin.end() if margin else 0


def is_record(source: Source, line: Line, among_sections: bool = False) -> bool:
    if is_sure(line.numbers, among_sections) or (line.is_labelled and is_valid(line.numbers)):
        return True
    return "under" in source.options and (line.has_dot or not among_sections)


def entry_of(line: Line, number: int | None) -> Entry:
    """Make the record of a line whose numbers are a whole OID."""
    fields: dict[str, Any] = {"name": line.name, "description": line.description}
    fields = {name: " ".join(value.split()) for name, value in fields.items() if value}
    if is_remarked(line.name, line.description):
        retire(fields)
    return Entry(f"oid:{line.numbers}", fields, number, len(fields))


def _name_and_rest(text: str) -> tuple[str, str]:
    text = _without_gap(text).rstrip(" |,;")
    if (bracketed := _IN_BRACKETS.fullmatch(text)) and not is_remarked("", text):
        return bracketed[1], _without_gap(bracketed[2])
    name, *rest = _AFTER_NAME.split(text, maxsplit=1)
    if name.count("(") > name.count(")"):
        name, rest = text, []
    if len(name) > LONGEST_NAME or _VERB.match(name):
        return "", text
    return _QUOTED.sub(r"\2", name.strip()).removesuffix(":"), _without_gap("".join(rest))


def _without_gap(text: str) -> str:
    return re.sub(rf"\A{_GAP}", "", text)
