"""The RDAP object of a network, an AS number or an entity, from RPSL or ARIN's layout. No I/O."""

import re
from collections.abc import Callable, Sequence
from ipaddress import ip_address, summarize_address_range
from typing import Any, NamedTuple

from gateway.core.addresses import parse_address
from gateway.protocols.registration.conversion import contacts, events
from gateway.protocols.registration.conversion.dates import Dates
from gateway.protocols.registration.conversion.whois_fields import WhoisField
from gateway.protocols.registration.routing.subjects import Subject, read_as_range, read_network

_NETWORKS = ("inetnum", "inet6num", "net range")
_ROUTES = ("route", "route6")  # all that a routing registry has of a network
_AS_NUMBERS = ("aut num", "asnumber", "as block")
_SHORT_PREFIX = re.compile(r"([0-9]++(?:\.[0-9]++){0,2})(/[0-9]++)")
_ARIN_HOLDER = {"org id": "handle", "org name": "name", "cust name": "name"}

_Span = tuple[int, int]


class _Object(NamedTuple):
    """One object among those of an answer."""

    span: _Span
    own: list[WhoisField]  # its block
    following: Sequence[WhoisField]  # up to the next of its kind


def read_network_object(
    subject: Subject, fields: Sequence[WhoisField], dates: Dates
) -> dict[str, Any] | None:
    network = subject.network
    assert network is not None
    wanted = int(network.network_address), int(network.broadcast_address)

    def span(value: str) -> _Span | None:
        return _addresses(value, network.version)

    found = _narrowest(fields, _NETWORKS, span, wanted) or _narrowest(fields, _ROUTES, span, wanted)
    if found is None:
        return None
    first, last = (type(network.network_address)(end) for end in found.span)
    return {
        "objectClassName": "ip network",
        "handle": _only(found.own, "net handle") or found.own[0].value,
        "startAddress": str(first),
        "endAddress": str(last),
        "ipVersion": f"v{network.version}",
        "name": _only(found.own, "netname", "net name"),
        "type": _only(found.own, "status", "net type"),
        "cidr0_cidrs": [
            {f"v{network.version}prefix": str(each.network_address), "length": each.prefixlen}
            for each in summarize_address_range(ip_address(first), ip_address(last))
        ],
        **_common(found, fields, dates),
    }


def read_autnum_object(
    subject: Subject, fields: Sequence[WhoisField], dates: Dates
) -> dict[str, Any] | None:
    found = _narrowest(fields, _AS_NUMBERS, read_as_range, (subject.number, subject.number))
    if found is None:
        return None
    return {
        "objectClassName": "autnum",
        "handle": _only(found.own, "ashandle") or found.own[0].value,
        "startAutnum": found.span[0],
        "endAutnum": found.span[1],
        "name": _only(found.own, "as name", "asname"),
        "type": _only(found.own, "status"),
        **_common(found, fields, dates),
    }


def read_entity_object(
    subject: Subject, fields: Sequence[WhoisField], dates: Dates
) -> dict[str, Any] | None:
    block = contacts.blocks_by_handle(fields).get(subject.text.upper())
    if block is None:
        return None
    handle = next(field.value for field in block if field.value.upper() == subject.text.upper())
    contact = contacts.from_block(handle, block)
    contact.contacts = contacts.referenced(block, fields)
    entity, redacted = contacts.as_entity(contact, "$")
    return {**entity, "events": events.events([block], dates), "redacted": redacted}


def _common(found: _Object, fields: Sequence[WhoisField], dates: Dates) -> dict[str, Any]:
    people = contacts.referenced(found.own, fields) or _arin_contacts(found.following)
    if not any("registrant" in each.roles for each in people) and (
        owner := _only(found.own, "owner")
    ):
        people.append(holder := contacts.Contact("registrant"))
        holder.add("name", owner)
        holder.add("handle", _only(found.own, "ownerid"))
    entities, redacted = contacts.as_entities(people)
    country = _only(found.own, "country").partition("#")[0].strip().upper()
    description = [field.value for field in found.own if field.label == "descr"]
    return {
        "country": country if re.fullmatch("[A-Z]{2}", country) else "",
        "events": events.events([found.own], dates),
        "entities": entities,
        "remarks": [{"title": "description", "description": description}] if description else [],
        "redacted": redacted,
    }


def _arin_contacts(following: Sequence[WhoisField]) -> list[contacts.Contact]:
    """The holder's block comes after the object, and then its contacts, as in `OrgAbuseEmail`."""
    start = next((field for field in following if field.label in _ARIN_HOLDER), None)
    if start is None:
        return []
    holder = contacts.Contact("registrant", kind="org")
    for field in following:
        if field.block == start.block:
            holder.add(_ARIN_HOLDER.get(field.label, field.label), field.value)
    return [holder, *contacts.labelled(f for f in following if f.label.startswith("org "))]


def _narrowest(
    fields: Sequence[WhoisField],
    labels: Sequence[str],
    span_of: Callable[[str], _Span | None],
    wanted: _Span,
) -> _Object | None:
    """Return the narrowest object that covers what is wanted; an answer may hold wider ones."""
    starts = [n for n, field in enumerate(fields) if field.label in labels and not field.continues]
    covering = [
        (span, start, end)
        for start, end in zip(starts, [*starts[1:], len(fields)], strict=False)
        if (span := span_of(fields[start].value)) and span[0] <= wanted[0] <= wanted[1] <= span[1]
    ]
    if not covering:
        return None
    span, start, end = min(covering, key=lambda each: each[0][1] - each[0][0])
    own = [field for field in fields[start:end] if field.block == fields[start].block]
    return _Object(span, own, fields[start:end])


def _addresses(value: str, version: int) -> _Span | None:
    if "-" in value:
        first, last = (parse_address(end.strip()) for end in value.split("-", 1))
        is_valid = first and last and first.version == last.version == version
        return (int(first), int(last)) if first and last and is_valid else None
    if short := _SHORT_PREFIX.fullmatch(value):  # LACNIC leaves out the zeros
        value = ".".join([*short[1].split("."), "0", "0", "0"][:4]) + short[2]
    subject = read_network(value)
    if subject is None or subject.network is None or subject.network.version != version:
        return None
    return int(subject.network.network_address), int(subject.network.broadcast_address)


def _only(own: Sequence[WhoisField], *labels: str) -> str:
    values = {field.value for field in own if field.label in labels}
    return values.pop() if len(values) == 1 else ""
