"""An RDAP network, AS number or entity in the layout of the routing registries (RPSL). No I/O."""

import re
from collections.abc import Iterable, Iterator
from ipaddress import ip_address, summarize_address_range
from typing import NamedTuple

from gateway.core.addresses import Address
from gateway.core.text import plain
from gateway.core.values import Fields
from gateway.protocols.registration.rdap import members as m
from gateway.protocols.registration.routing.subjects import Subject

# A label, with its values.
Line = tuple[str, list[str]]

CHANGED = ("last changed", "last update")

_CONTACT_LABELS = {
    "administrative": "admin-c",
    "technical": "tech-c",
    "abuse": "abuse-c",
    "noc": "noc-c",
    "routing": "routing-c",
}
_MAINTAINER = re.compile(r"(?:^|-)(?:mnt|maint)(?:-|$)", re.IGNORECASE)
_LEADING_ZEROS = re.compile(r"\b0+(?=[0-9]+(?:\.|$))")
# The servers of this region write an IPv4 network as a prefix, and their parsers know no range.
_PREFIX_SERVERS = ("lacnic.net", "nic.br", "registro.br", "nic.mx")
_COLUMN = 16


class _Entity(NamedTuple):
    """An entity, which an answer may hold several times, in part or with other roles."""

    fields: Fields
    roles: set[str]


def lines(subject: Subject, found: Fields) -> Iterator[str]:
    if subject.kind == "entity":
        own = [*_entity(_Entity(found, set(m.roles(found))), subject.text)]
    else:
        start = _autnum(subject, found) if subject.kind == "autnum" else _network(subject, found)
        own = [*start, *_resource(found)]
    blocks: list[Iterable[Line]] = [own, *map(_entity, _entities(found))]
    for number, block in enumerate(blocks):
        if number:
            yield ""
        for label, values in block:
            parts = (part for value in values for part in plain(value).split("\n") if part.strip())
            yield from (f"{label}:".ljust(_COLUMN - 1) + f" {part}" for part in parts)
    if subject.kind != "entity" and (mailboxes := _mailboxes_of(_abuse_contacts(found), found)):
        yield from ("", f"% Abuse contact for '{subject.text}' is '{mailboxes[0]}'")


def _autnum(subject: Subject, found: Fields) -> Iterator[Line]:
    first, last = (m.text(found, end) for end in ("startAutnum", "endAutnum"))
    yield "aut-num", [f"AS{subject.number}"]
    if first and last and first != last:
        yield "as-block", [f"AS{first} - AS{last}"]
    yield "as-name", m.values(found, "name")


def _network(subject: Subject, found: Fields) -> Iterator[Line]:
    """Yield a network's lines. Parsers of ARIN's layout look for the labels with capitals."""
    written = [m.text(found, end) for end in ("startAddress", "endAddress")]
    try:
        first, last = map(_address, written)
        prefixes = ", ".join(map(str, summarize_address_range(first, last)))
    except (ValueError, TypeError):
        whole, prefixes = " - ".join(written) if all(written) else subject.text, ""
    else:
        whole = f"{first} - {last}"
    is_ipv6 = ":" in whole
    as_prefix = m.text(found, "port43").lower().endswith(_PREFIX_SERVERS) or (
        is_ipv6 and "," not in prefixes
    )
    yield "inet6num" if is_ipv6 else "inetnum", [prefixes if as_prefix and prefixes else whole]
    if prefixes:
        yield from (("NetRange", [whole]), ("CIDR", [prefixes]))
    yield "NetHandle", [handle for handle in m.values(found, "handle") if handle[0].isalpha()]
    yield from ((label, m.values(found, "name")) for label in ("netname", "NetName"))
    yield "OriginAS", [f"AS{n}" for n in m.values(found, "arin_originas0_originautnums")]


def _address(text: str) -> Address:
    """Parse an address, to which real servers add a prefix length or leading zeros."""
    host = text.partition("/")[0]
    return ip_address(host if ":" in host else _LEADING_ZEROS.sub("", host))


def _resource(found: Fields) -> Iterator[Line]:
    remarks = m.objects(found, "remarks")
    descriptions = [each for each in remarks if m.text(each, "title").lower() == "description"]
    yield "descr", [text for remark in descriptions for text in m.values(remark, "description")]
    yield "country", m.values(found, "country")
    yield "org", _handles(_holders(found))
    yield from _contacts(found)
    yield "status", m.values(found, "type") or m.values(found, "status")
    yield "parent", m.values(found, "parentHandle")
    yield from _ending(found, [remark for remark in remarks if remark not in descriptions])
    yield "source", m.values(found, "port43")


def _contacts(parent: Fields) -> Iterator[Line]:
    for role, label in _CONTACT_LABELS.items():
        yield label, _handles(m.with_role(parent, role))
    registrants = m.with_role(parent, "registrant")
    yield "mnt-by", _handles(each for each in registrants if _is_maintainer(each, parent))


def _handles(entities: Iterable[Fields]) -> list[str]:
    return list(dict.fromkeys(m.text(entity, "handle") for entity in entities))


def _holders(found: Fields) -> Iterator[Fields]:
    return (each for each in m.with_role(found, "registrant") if not _is_maintainer(each, found))


def _is_maintainer(entity: Fields, parent: Fields) -> bool:
    """Whether a registrant is really a maintainer.

    RIPE gives maintainers the role of registrant. Most have no name but their handle.
    """
    card, handle = m.contact_of(entity), m.text(entity, "handle")
    if "registrant" not in m.roles(entity) or "org" in card.kinds or handle.startswith("ORG-"):
        return False
    if _MAINTAINER.search(handle) or m.text(parent, "port43") == "whois.ripe.net":
        return True
    return card.names == [handle] and not (card.address or card.emails or card.phones)


def _abuse_contacts(found: Fields) -> list[Fields]:
    """Return an object's abuse contacts, or its holder's if it has none of its own."""
    own = m.with_role(found, "abuse")
    if _mailboxes_of(own, found):
        return own
    return [*own, *(entity for each in _holders(found) for entity in m.with_role(each, "abuse"))]


def _mailboxes_of(contacts: list[Fields], found: Fields) -> list[str]:
    handles = set(_handles(contacts)) - {""}
    copies = (entity for entity in m.entities(found) if m.text(entity, "handle") in handles)
    return [email for entity in (*contacts, *copies) for email in m.abuse_mailboxes(entity)]


def _entities(found: Fields) -> list[_Entity]:
    """Return the entities that have something to show, each once.

    The order matters: clients take the first abuse mailbox that they see.
    """
    by_handle: dict[object, _Entity] = {}
    own, responsible = m.objects(found, "entities"), _abuse_contacts(found)
    # Being a contact's registrant or abuse contact does not make an entity the object's.
    of_the_object = {"registrant"} if _mailboxes_of(responsible, found) else {"registrant", "abuse"}
    own_ids = set(map(id, own))
    for entity in (*responsible, *own, *m.entities(found)):
        key = m.text(entity, "handle") or id(entity)
        earlier = by_handle.get(key, _Entity({}, set()))
        fuller = max(earlier.fields, entity, key=_detail)
        merged = {**entity, **earlier.fields, **fuller}
        roles = set(m.roles(entity)) - (set() if id(entity) in own_ids else of_the_object)
        by_handle[key] = _Entity(merged, earlier.roles | roles)
    return [
        each
        for each in by_handle.values()
        if any(m.contact_of(each.fields)) and not _is_maintainer(each.fields, found)
    ]


def _detail(entity: Fields) -> int:
    return sum(1 for values in m.contact_of(entity) if values)


def _entity(entity: _Entity, asked: str = "") -> Iterator[Line]:
    fields, card = entity.fields, m.contact_of(entity.fields)
    handle = m.values(fields, "handle") or [asked]
    names = (card.names or card.organisations or handle)[:1]
    if "org" in card.kinds or entity.roles & {"registrant", "registrar"}:
        yield from (("organisation", handle), ("org-name", names))
    else:
        yield "person" if "individual" in card.kinds else "role", names
        yield "nic-hdl", handle
    yield "descr", [name for name in card.organisations if name not in names]
    yield "address", [line for part in card.address for line in part]
    yield from (("phone", card.phones), ("fax-no", card.faxes))
    mailboxes = m.abuse_mailboxes(fields) if "abuse" in entity.roles else card.abuse_emails
    yield "e-mail", [email for email in card.emails if email not in mailboxes]
    yield "abuse-mailbox", mailboxes
    yield "website", card.urls
    yield "contact-status", m.values(fields, "status")
    yield from _contacts(fields)
    for number in m.objects(fields, "publicIds"):
        yield "public-id", [f"{m.text(number, 'identifier')} ({m.text(number, 'type')})"]
    yield from _ending(fields, m.objects(fields, "remarks"))


def _ending(found: Fields, remarks: list[Fields]) -> Iterator[Line]:
    yield "remarks", [text for remark in remarks for text in m.values(remark, "description")]
    yield "created", m.dates(found, "registration")
    yield "last-modified", m.dates(found, *CHANGED)
