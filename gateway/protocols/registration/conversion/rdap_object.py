"""A WHOIS answer as an RDAP object (RFC 9083). What is not certain is left to a remark. No I/O."""

from typing import Any

from gateway.protocols.registration.conversion.dates import Dates
from gateway.protocols.registration.conversion.domain_object import read_domain_object
from gateway.protocols.registration.conversion.resource_object import (
    read_autnum_object,
    read_entity_object,
    read_network_object,
)
from gateway.protocols.registration.conversion.whois_fields import decode, read_fields
from gateway.protocols.registration.routing.subjects import Subject

READERS = {
    "domain": read_domain_object,
    "ip": read_network_object,
    "autnum": read_autnum_object,
    "entity": read_entity_object,
}

_LONGEST = 1 << 18  # it is read on the reactor
_EXTENSIONS = {"cidr0_cidrs": "cidr0", "redacted": "redacted"}  # by the member that needs each
_ZONES = {
    "title": "Dates",
    "description": [
        "A date without a time is given as midnight, and one without a known zone as UTC."
    ],
}


def as_object(subject: Subject, answer: bytes) -> dict[str, Any] | None:
    """Convert a WHOIS answer to RDAP; None unless it is surely the subject's record."""
    if len(answer) > _LONGEST:
        return None
    text = decode(answer)
    fields = read_fields(text)
    dates = Dates(field.value for field in fields)
    found = READERS[subject.kind](subject, fields, dates)
    if found is None:
        return None
    original = {"title": "WHOIS answer", "description": text.lines}
    remarks = [*found.get("remarks", []), *([_ZONES] if dates.assumed_utc else []), original]
    members = {name: value for name, value in found.items() if value not in ("", [], {})}
    extensions = [name for member, name in _EXTENSIONS.items() if member in members]
    return {"rdapConformance": ["rdap_level_0", *extensions], **members, "remarks": remarks}
