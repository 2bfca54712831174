"""An OID-IP record as people see it, on the page and in a terminal."""

import re
from collections.abc import Sequence

from gateway.core.values import Record
from gateway.display.blocks import Block, Card, Label
from gateway.display.presenter import Presenter
from gateway.parsing.der import encode_oid
from gateway.parsing.languages import translation
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.describe import sections_of, title_of
from gateway.protocols.oidip.fields import default_label, field_of
from gateway.protocols.oidip.request import path_of
from gateway.records.fields import Field

_INHERITED = "inherited"
# A page shows these in its own way.
_TREE_FIELDS = ("object", "parent", "subordinate", v.NEXT_PAGE)
_NOTATIONS = ("asn1-notation", "iri-notation")
_DEFINITION = re.compile(r"::=|\(\s*+[\w.:-]++\s++NAME\b|^(?:attributeID|governsID):", re.MULTILINE)


# The lines that a page adds to a record's fields.
_ADDED = {"urn": Label("URN", True), "der": Label("DER", True), _INHERITED: Label("Inherited from")}


class ObjectPresenter(Presenter):
    """Shows the sections of an OID-IP answer."""

    def __init__(self, caption: str, site_fields: Sequence[Field] = ()) -> None:
        self.caption = caption
        self._site_fields = {field.name: field for field in site_fields}

    def display(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Block]:
        return [
            [
                (section.text_name(field), value)
                for field, values in section.fields.items()
                for value in values
            ]
            for section in sections_of(chain, languages)
        ]

    def inherited(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> Block:
        """The nearest ancestor's RA. A redacted record may well have one of its own."""
        if chain[-1].redacted or _has_authority(chain[-1]):
            return []
        for depth in reversed(range(1, len(chain))):
            if _has_authority(holder := chain[depth - 1]):
                block = next(b for b in self.display(chain[:depth], languages) if b[0][0] == "ra")
                title = title_of(holder, languages)
                origin = f"{holder.identifier} ({title})" if title else holder.identifier
                return [*filter(_is_informative, block), (_INHERITED, origin)]
        return []

    def cards(self, chain: Sequence[Record], languages: Sequence[str]) -> list[Card]:
        record = chain[-1]
        described, *others = (
            list(filter(_is_informative, b)) for b in self.display(chain, languages)
        )
        if record.raw is None:
            # The status speaks of the protocol's own paging too, which the page does not use.
            paged = any(name == v.NEXT_PAGE for name, _ in described)
            left_out = (*_TREE_FIELDS, "status") if paged else _TREE_FIELDS
            described = [field for field in described if field[0] not in left_out]
        encodings = [field for field in described if field[0] in _NOTATIONS]
        if record.steps and record.identifier.startswith("oid:"):
            encodings += _other_forms(record)
        described = [field for field in described if field[0] not in _NOTATIONS]
        described.sort(key=lambda field: field[0] == "lang")
        found = [
            Card("Record", described),
            Card("Registration authority (inherited)", self.inherited(chain, languages)),
            *(Card(_caption(block[0][0]), block) for block in others),
            Card("Encodings", encodings, comes_last=True),
        ]
        return [card for card in found if card.block]

    def label(self, field: str, value: str) -> Label:
        if field == "information" and _DEFINITION.search(value):
            return Label("Definition", True)
        row = self._site_fields.get(field) or field_of(field)
        return _ADDED.get(field) or Label(row.label or default_label(row.name), row.is_code)

    def links(self, record: Record) -> list[tuple[str, str]]:
        names = ("Text", "JSON", "XML")
        return [(name, f"oidip/{path_of(record.identifier, name.lower())}") for name in names]

    def title(self, record: Record, languages: Sequence[str] = ()) -> str:
        return title_of(record, languages)

    def describe(self, record: Record, languages: Sequence[str] = ()) -> str:
        text = record.fields.get("description", "")
        return translation(text, languages)[1] if isinstance(text, dict) else str(text)

    def remark(self, record: Record) -> str:
        return "retired" if "retired" in record.fields.get("attribute", ()) else ""

    def marks(self, record: Record) -> list[str]:
        if record.redacted:
            return ["confidential"]
        attributes = record.fields.get("attribute", ())
        marks = [mark for mark in ("retired", "draft") if mark in attributes]
        return [*marks, "delegated"] if record.fields.get("oidip-service") else marks

    def authority(self, record: Record, languages: Sequence[str] = ()) -> str:
        for field in ("ra", "ra-contact-name", "ra-email"):
            if value := record.fields.get(field):
                if isinstance(value, dict):
                    return translation(value, languages)[1]
                return value if isinstance(value, str) else ", ".join(value)
        # Even an RA without a name takes the place of its ancestors'.
        return "(unnamed)" if _has_authority(record) else ""


def _other_forms(record: Record) -> Block:
    der = encode_oid(record.steps)
    return [("urn", f"urn:{record.identifier}"), *([("der", der.hex(" ").upper())] if der else [])]


def _has_authority(record: Record) -> bool:
    return any(name == "ra" or name.startswith("ra-") for name in record.fields)


def _is_informative(line: tuple[str, str]) -> bool:
    """Whether a line is worth showing. A status is only if it says that something is withheld."""
    name, value = line
    if name == "status":
        return value != v.AVAILABLE
    ra = v.RA_FIELD.fullmatch(name)
    return not (ra and ra[2] == "status" and value != v.PARTIAL)


def _caption(section: str) -> str:
    if not v.RA_SECTION.fullmatch(section):
        return section
    return "Registration authority" if section == "ra" else "Earlier registration authority"
