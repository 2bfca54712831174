"""Which field each of a table's columns holds."""

import re
from collections.abc import Mapping, Sequence

from gateway import Source
from gateway_plugins.importers.naming import identifiers
from gateway_plugins.importers.oid_text import oid_in
from gateway_plugins.importers.tables.columns import (
    field_of,
    hyphenated,
    is_of_a_person,
    likely_fields,
    words,
)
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
            taken = _SINGLE.fullmatch(field) and field in fields.values()
            fields[index] = f"x-{hyphenated(header[index])}" if taken else field
    if guess:
        _guess(
            header,
            {n: values[n] for n in open_columns if n not in uses},
            fields,
            layout.header is None,
        )
    for index in (n for n, field in fields.items() if field == "ra-contact-name" and n in own):
        if values[index] and all(_EMAIL.fullmatch(cell) for cell in values[index]):
            fields[index] = "ra-email"
    if "ra" not in fields.values() and any(field.startswith("ra-") for field in fields.values()):
        # Without its name, the RA would be an unnamed one that hides the one above.
        if teams := [
            n for n in open_columns if n not in fields and _TEAM.intersection(words(header[n]))
        ]:
            fields[teams[0]] = "ra"
    for index in (n for n in open_columns if n not in fields):
        field = own[index] or f"column-{index + 1}"
        taken = _SINGLE.fullmatch(field) and field in fields.values()
        fields[index] = f"x-{field}" if taken else field
    return dict(sorted(fields.items()))


def _custom_names(header: object) -> list[str]:
    """What a column is called if its header is no field of ours."""
    name = hyphenated(header)
    if name in _OURS or name.startswith("ra-"):
        return [f"x-{name}"]
    return [f"x-{name}", name]


def _own_field(header: object, values: list[str], source: Source, guess: bool) -> str | None:
    """The field that a header spells, unless the values show that it means something else."""
    field = field_of(header, source)
    is_other = {
        "attribute": lambda: not any(map(_ATTRIBUTES.search, values)),
        "access": lambda: all(map(_SNMP_ACCESS.match, values)),
        "identifier": lambda: guess and identifiers(values) != values,
        "lang": lambda: guess,
    }.get(field or "")
    return f"x-{hyphenated(header)}" if values and is_other and is_other() else field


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
        if any(not oid_in(cell) for cell in cells) and not is_of_a_person(header[n])
    }
    for index in texts:
        likely = likely_fields(header[index])[:1]
        if likely and likely[0] not in fields.values():
            fields[index] = likely[0]
    # A name stands early in a row, and never after the description.
    last = next((index for index, field in fields.items() if field == "description"), 4)
    for field in ("name", "description") if by_place else ("name",):
        for index, cells in texts.items():
            fits = field != "name" or _are_names(header[index], cells)
            is_open = (
                index not in fields
                and (field == "name" or len(set(cells)) == len(cells))
                and not likely_fields(header[index])
            )
            if fits and is_open and field not in fields.values() and (by_place or index < last):
                fields[index] = field
    if "name" not in fields.values() and (
        ours := [n for n, f in fields.items() if f == "identifier"]
    ):
        fields[ours[0]] = "name"
