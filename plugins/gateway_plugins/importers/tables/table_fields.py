"""Which field each of a table's columns holds."""

import re
from collections.abc import Mapping, Sequence

from gateway import Source
from gateway_plugins.importers.naming import identifiers
from gateway_plugins.importers.oid_text import oid_in
from gateway_plugins.importers.tables.columns import hyphenated, words
from gateway_plugins.importers.tables.table_layout import (
    Cells,
    Layout,
    cell_at,
    chosen_columns,
    plain_header,
)

_SINGLE = re.compile(r"name|description|information|lang|created|updated|ra|ra-address")
_ATTRIBUTES = re.compile(r"confidential|draft|frozen|leaf|no-identifiers|no-unicode|retired", re.I)
_EMAIL = re.compile(r"[^\s@]++@[^\s@]++")
_TEAM = {"team", "department", "dept", "group", "unit", "company", "division", "org", "vendor"}
_SNMP_ACCESS = re.compile(r"read|write|(not.)?accessible|r[/ ]?[owc]\b", re.IGNORECASE)
# A column whose header has one of these words is never taken for the names by its place.
_NO_NAME = {"oid", "type", "syntax", "format", "encoding", "date", "version", "access", "reference"}
_OURS = {
    *("name", "description", "information", "url", "identifier", "ra", "created", "updated"),
    *("lang", "attribute", "access", "readers", "status", "standardized-id", "unicode-label"),
    *("long-arc", "oidip-service", "oidip-pubkey", "parent", "subordinate"),
}
_HINTS = {
    "ra-email": ("email", "mail"),
    "ra-phone": ("phone", "telephone"),
    "ra-contact-name": ("contact",),
    "ra": (
        *("owner", "resp", "responsible", "organization", "organisation", "registrant"),
        "assignee",
    ),
    "description": ("description", "desc", "purpose", "meaning", "usage", "use", "beschreibung"),
    "status": ("status", "state"),
    "name": ("name", "title", "label", "symbol", "identifier", "descriptor", "nom", "nombre"),
}
# Whoever asked for an OID or entered it, who need not own it.
_PEOPLE = {
    *("submitter", "submitted", "requester", "requestor", "requested", "applicant", "author"),
    *("creator", "approver", "approved", "reviewer", "editor", "by", "who", "person", "user"),
}
# Answers or records use these names themselves.
_TAKEN = ("query", "result", "distance", "message", "object", "section", "subordinate-next")


def name_columns(
    header: Cells,
    sample: Sequence[Cells],
    layout: Layout,
    source: Source,
    guess: bool,
    uses: Mapping[int, str],
) -> dict[int, str]:
    """Each other column's field. With `guess`, by the words in its header or by its place.

    A dropped column has none, and a private one is never guessed at.
    """
    chosen = chosen_columns(source.options)
    others = [n for n in range(len(header)) if n not in (layout.column, layout.parent)]
    others = [n for n in others if uses.get(n) != "drop"]
    values = {n: [str(cell) for row in sample if (cell := cell_at(row, n)) != ""] for n in others}
    fields = {}
    for index in others:
        if field := chosen.get(plain_header(header[index])) or chosen.get(str(index + 1)):
            fields[index] = field
    own = {n: _own_field(header[n], values[n], source, guess) for n in others if n not in fields}
    open_columns = [n for n, field in own.items() if field in (None, *_custom_names(header[n]))]
    for index, field in own.items():
        if field and index not in open_columns:
            fields[index] = f"x-{hyphenated(header[index])}" if _is_taken(field, fields) else field
    if guess:
        public = {n: values[n] for n in open_columns if n not in uses}
        _guess(header, public, fields, by_place=layout.header is None)
    for index in (n for n, field in fields.items() if field == "ra-contact-name" and n in own):
        if values[index] and all(_EMAIL.fullmatch(cell) for cell in values[index]):
            fields[index] = "ra-email"
    left = [n for n in open_columns if n not in fields]
    teams = [n for n in left if _TEAM.intersection(words(header[n]))]
    if teams and "ra" not in fields.values() and any(f.startswith("ra-") for f in fields.values()):
        # Without its name, the RA would be an unnamed one that hides the one above.
        fields[teams[0]] = "ra"
    for index in left:
        field = own[index] or f"column-{index + 1}"
        fields.setdefault(index, f"x-{field}" if _is_taken(field, fields) else field)
    return dict(sorted(fields.items()))


def _is_taken(field: str, fields: dict[int, str]) -> bool:
    return bool(_SINGLE.fullmatch(field)) and field in fields.values()


def _custom_names(header: object) -> list[str]:
    """What a column is called if its header is no field of ours."""
    name = hyphenated(header)
    if name in _OURS or name.startswith("ra-"):
        return [f"x-{name}"]
    return [f"x-{name}", name]


def _own_field(header: object, values: list[str], source: Source, guess: bool) -> str | None:
    """The field that a header spells, unless the values show that it means something else."""
    name = hyphenated(header)
    field = source.field_named(name) or (f"x-{name}" if name in _TAKEN else name) or None
    is_other = (
        (field == "attribute" and not any(map(_ATTRIBUTES.search, values)))
        or (field == "access" and all(map(_SNMP_ACCESS.match, values)))
        or (field == "identifier" and guess and identifiers(values) != values)
        or (field == "lang" and guess)
    )
    return f"x-{name}" if values and is_other else field


def _likely_field(header: object) -> str | None:
    """The likeliest field that a header suggests by one of its words."""
    said = set(words(header))
    return next((field for field, hints in _HINTS.items() if said.intersection(hints)), None)


def _are_names(header: object, cells: list[str]) -> bool:
    """Whether the cells look like names: short, and mostly different from each other."""
    is_short = sum(map(len, cells)) <= 80 * len(cells)
    is_address = all("@" in cell or "://" in cell or cell.startswith("urn:") for cell in cells)
    is_other = is_address or not _NO_NAME.isdisjoint(words(header))
    return is_short and 2 * len(set(cells)) > len(cells) and not is_other


def _guess(
    header: Cells, values: dict[int, list[str]], fields: dict[int, str], by_place: bool
) -> None:
    texts = {
        n: cells
        for n, cells in values.items()
        if not all(map(oid_in, cells)) and _PEOPLE.isdisjoint(words(header[n]))
    }
    likely = {index: _likely_field(header[index]) for index in texts}
    for index, field in likely.items():
        if field and field not in fields.values():
            fields[index] = field
    plain = [index for index in texts if not likely[index]]
    # A name stands early in a row, and never after the description.
    last = next((index for index, field in fields.items() if field == "description"), 4)
    names = [n for n in plain if (by_place or n < last) and _are_names(header[n], texts[n])]
    if names and "name" not in fields.values():
        fields[names[0]] = "name"
    distinct = [n for n in plain if n not in fields and len(set(texts[n])) == len(texts[n])]
    if by_place and distinct and "description" not in fields.values():
        fields[distinct[0]] = "description"
    ours = [index for index, field in fields.items() if field == "identifier"]
    if ours and "name" not in fields.values():
        fields[ours[0]] = "name"
