"""OIDs and UUIDs as people write them without a prefix."""

import re

from gateway.core.values import InvalidIdentifier

_DOTTED = re.compile(r"\.?[0-9]+(\.[0-9]+)*\.?")
_UUID = re.compile(r"\{?([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\}?", re.IGNORECASE)
_COMPONENT = re.compile(r"\s*(?:([0-9]+)|[\w-]+\s*\(\s*([0-9]+)\s*\)|([\w-]+))\s*")

# The names that ASN.1 lets stand without their number (ITU-T X.660), by parent.
NAMED_ARCS: dict[tuple[str, ...], dict[str, str]] = {
    (): {"itu-t": "0", "ccitt": "0", "iso": "1", "joint-iso-itu-t": "2", "joint-iso-ccitt": "2"},
    ("0",): {
        "recommendation": "0",
        "question": "1",
        "administration": "2",
        "network-operator": "3",
        "identified-organization": "4",
    },
    ("1",): {
        "standard": "0",
        "registration-authority": "1",
        "member-body": "2",
        "identified-organization": "3",
    },
}


def bare_uuid(text: str) -> str | None:
    uuid = _UUID.fullmatch(text)
    return uuid[1] if uuid else None


def bare_oid(text: str) -> str | None:
    """The dotted form of an OID in dots or in ASN.1 notation. Raises InvalidIdentifier."""
    if _DOTTED.fullmatch(text):
        return text.rstrip(".")
    if text.startswith("{") and text.endswith("}") and not bare_uuid(text):
        return ".".join(_asn1_arcs(text[1:-1].strip()))
    return None


def _asn1_arcs(notation: str) -> list[str]:
    arcs: list[str] = []
    position = 0
    while position < len(notation):
        component = _COMPONENT.match(notation, position)
        if component is None:
            raise InvalidIdentifier(f"{notation[position:][:40]!r} is not ASN.1 notation")
        number, named_number, name = component.groups()
        arc = number or named_number or NAMED_ARCS.get(tuple(arcs), {}).get(name)
        if arc is None:
            raise InvalidIdentifier(f"the arc {name!r} needs its number, as in {name}(1)")
        arcs.append(arc)
        position = component.end()
    return arcs
