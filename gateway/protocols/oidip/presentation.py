"""An OID-IP record as people see it, on the page and in a terminal."""

import re
from collections.abc import Sequence

from gateway.core.values import Record
from gateway.display.blocks import Block, Card, FormField, Label
from gateway.parsing.der import encode_oid
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.describe import sections_of, title_of

_INHERITED = "inherited"
# A page shows these in its own way.
_TREE_FIELDS = ("object", "parent", "subordinate", v.NEXT_PAGE)
_DEFINITION = re.compile(r"::=|\(\s*+[\w.:-]++\s++NAME\b|^(?:attributeID|governsID):", re.MULTILINE)
_LABELS = {
    "status": Label("Details"),
    "lang": Label("Language"),
    "url": Label("Website"),
    "email": Label("E-mail"),
    "ra": Label("Name"),
    "contact-name": Label("Contact"),
    "attribute": Label("Marked as"),
    "other-name": Label("Also known as"),
    "oidip-service": Label("Delegated to"),
    "oidip-pubkey": Label("That server's key", True),
    "asn1-notation": Label("ASN.1 notation", True),
    "iri-notation": Label("IRI notation", True),
    "identifier": Label("ASN.1 name", True),
    "standardized-id": Label("Standardised name", True),
    "successor": Label("Replaced by"),
    "urn": Label("URN", True),
    "der": Label("DER", True),
    _INHERITED: Label("Inherited from"),
}
FORM = (
    FormField("name", "Name"),
    FormField("description", "Description", is_long=True),
    FormField("url", "Websites", is_list=True),
    FormField("ra", "Responsible team or organisation"),
    FormField("ra-contact-name", "Its contacts", is_list=True),
    FormField("ra-email", "Its e-mail addresses", is_list=True),
    FormField("attribute", "Marked as", "Such as draft, frozen, leaf or retired.", is_list=True),
    FormField("oidip-service", "Delegated to", "The OID-IP server for all below.", is_list=True),
)
IDENTIFIER = FormField("identifier", "ASN.1 names", "Such as buildSystem.", is_list=True)


def display(chain: Sequence[Record], languages: Sequence[str]) -> list[Block]:
    return [
        [
            (section.text_name(field), value)
            for field, values in section.fields.items()
            for value in values
        ]
        for section in sections_of(chain, languages)
    ]


def inherited(chain: Sequence[Record], languages: Sequence[str]) -> Block:
    """The nearest ancestor's RA. A redacted record may well have one of its own."""
    if chain[-1].redacted or _has_authority(chain[-1]):
        return []
    for depth in reversed(range(1, len(chain))):
        if _has_authority(holder := chain[depth - 1]):
            block = next(b for b in display(chain[:depth], languages) if b[0][0] == "ra")
            title = title_of(holder, languages)
            origin = holder.identifier + f" ({title})" * bool(title)
            return [*filter(_is_informative, block), (_INHERITED, origin)]
    return []


def cards(chain: Sequence[Record], languages: Sequence[str]) -> list[Card]:
    record = chain[-1]
    described, *others = (list(filter(_is_informative, b)) for b in display(chain, languages))
    if record.raw is None:
        # The status speaks of the protocol's own paging too, which the page does not use.
        paged = any(name == v.NEXT_PAGE for name, _ in described)
        left_out = (*_TREE_FIELDS, "status") if paged else _TREE_FIELDS
        described = [field for field in described if field[0] not in left_out]
    if record.steps and record.identifier.startswith("oid:"):
        after = max(
            (n + 1 for n, (name, _) in enumerate(described) if "notation" in name), default=0
        )
        described[after:after] = _other_forms(record)
    found = [Card("Record", described), *(Card(_caption(b[0][0]), b) for b in others)]
    if block := inherited(chain, languages):
        found.insert(1, Card("Registration authority (inherited)", block))
    return found


def label(field: str, value: str) -> Label:
    if field == "information" and _DEFINITION.search(value):
        return Label("Definition", True)
    ra = v.RA_FIELD.fullmatch(field)
    field = (ra[2] or "ra") if ra else field
    return _LABELS.get(field) or Label(field.replace("-", " ").capitalize())


def _other_forms(record: Record) -> Block:
    der = encode_oid(record.steps)
    return [("urn", f"urn:{record.identifier}"), *([("der", der.hex(" ").upper())] if der else [])]


def _has_authority(record: Record) -> bool:
    return any(name == "ra" or name.startswith("ra-") for name in record.fields)


def _is_informative(line: tuple[str, str]) -> bool:
    """A status is of interest only where it says that something is withheld."""
    name, value = line
    if name == "status":
        return value != v.AVAILABLE
    ra = v.RA_FIELD.fullmatch(name)
    return not (ra and ra[2] == "status" and value != v.PARTIAL)


def _caption(section: str) -> str:
    if not v.RA_SECTION.fullmatch(section):
        return section
    return "Registration authority" if section == "ra" else "Earlier registration authority"
