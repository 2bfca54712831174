"""A domain's RDAP object, from the fields of a WHOIS answer. No I/O."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from gateway.core.addresses import Address, parse_address
from gateway.parsing.hosts import unicode_host
from gateway.protocols.registration.conversion import contacts, events
from gateway.protocols.registration.conversion.dates import Dates
from gateway.protocols.registration.conversion.whois_fields import WhoisField, blocks_of
from gateway.protocols.registration.routing.subjects import Subject, read_domain, read_name_server

_NAME = re.compile(
    r"(?:complete )?domain(?: ?name)?(?: ace)?|query"
    r"|nom de domaine|(?:nombre de )?dominio|ドメイン名"
)
_HANDLE = re.compile(r"(?:registry )?domain (?:name )?id|roid")
_NAME_SERVER = re.compile(
    r"(?:(?:domain|current|primary|secondary|third|fourth) )?"
    r"(?:name ?servers?|nservers?|dns(?: servers?| name)?|ns(?: name)?"
    r"|servers|(?<=[ndhy] )server|ネームサーバ)"
    r"(?: ?[0-9]{1,2})?(?: hostname| information|(?: in)?(?: the)? listed(?: in)? order)?"
)
_HOST_LABELS = ("hostname", "host name", "name")
# A bullet, the start of a line of a zone file, or a placeholder.
_NO_HOST = re.compile(r"^[-*] |^\S++\s++(?:IN\s++)?NS\s++|(?<!\S)not\.defined\.?(?!\S)")
_SPECIFIED_LABELS = ("name server", "nserver")
_COMMON_ZONE = re.compile(r"[a-z]{2}|com|net|org|info|biz|gov|edu|int|mil|xn--.*")
_OTHER_OBJECTS = ("nsset", "keyset", "ns list", "server name", "host")
_SERVER_HEADINGS = ("whois", "whois server", "whois database")
_SIGNED = {
    **dict.fromkeys(("signeddelegation", "signed delegation", "signed", "yes"), True),
    **dict.fromkeys(("unsigned", "unsigned delegation", "no"), False),
}
_DELEGATION_SIGNER = re.compile(r"([0-9]{1,5}) ([0-9]{1,3}) ([0-9]{1,3}) ([0-9A-Fa-f]{40,96})")


def read_domain_object(
    subject: Subject, fields: Sequence[WhoisField], dates: Dates
) -> dict[str, Any] | None:
    """Return the RDAP object, if the answer names this domain and shows it as registered."""
    record = _record_of(subject, fields)
    if not record:
        return None
    first, *others = blocks_of(record)
    scopes = [_own(first), [f for block in others if not _is_anothers(block) for f in _own(block)]]
    own = [field for scope in scopes for field in scope]
    people = _contacts(record, own, fields)
    entities, redacted = contacts.as_entities(people)
    members: dict[str, list[Any]] = {
        "status": events.statuses(own),
        "events": events.events(scopes, dates),
        "nameservers": _name_servers(subject, record),
        "entities": entities,
    }
    # The date of a last change alone may be that of a reservation, or of the database.
    dated = {event["eventAction"] for event in members["events"]} - {"last changed"}
    if not (
        dated or members["status"] or members["nameservers"] or entities or events.says_in_use(own)
    ):
        return None
    before = [field for field in fields if field.block == record[0].block]
    handles = {field.value for field in before if _HANDLE.fullmatch(field.label)}
    handle = handles.pop() if len(handles) == 1 else ""
    if contacts.is_withheld(handle):
        handle = ""
        redacted.append(
            {"name": {"type": "Registry Domain ID"}, "prePath": "$.handle", "method": "removal"}
        )
    elif not re.fullmatch(r"[\w.-]*[0-9][\w.-]*+", handle):
        handle = subject.text  # clients insist on one, and the name is unique in its registry
    unicode_name = unicode_host(subject.text)
    return {
        "objectClassName": "domain",
        "handle": handle,
        "ldhName": subject.text,
        "unicodeName": "" if unicode_name.isascii() else unicode_name,
        **members,
        "secureDNS": _secure_dns(own),
        "redacted": redacted,
    }


def _record_of(subject: Subject, fields: Sequence[WhoisField]) -> Sequence[WhoisField]:
    """Return the fields from the domain's name up to the next record, such as a registrar's."""
    start = None
    for number, field in enumerate(fields):
        label = field.heading if field.label == "name" else field.label
        if field.continues or not _NAME.fullmatch(label):
            continue
        named = read_domain(field.value.split()[0].strip('"'))
        if start is None and named and named.text == subject.text:
            start = number
        elif start is not None and named and "." in named.text and number > start + 2:
            if named.text != subject.text or field.label == fields[start].label:
                return fields[start:number]
    return () if start is None else fields[start:]


def _own(block: list[WhoisField]) -> list[WhoisField]:
    """Return a block's fields, less those under a contact's or the WHOIS server's heading."""
    return [
        field
        for field in block
        if contacts.role_of(field.heading) is None and field.heading not in _SERVER_HEADINGS
    ]


def _is_anothers(block: list[WhoisField]) -> bool:
    """Whether a block is about something else, such as a contact, with dates of its own."""
    is_contact = contacts.opens_contact(block[0]) or any(
        f.label.endswith(("handle", "hdl")) for f in block
    )
    heading = block[0].heading
    is_other = block[0].label in _OTHER_OBJECTS or (heading == "dnssec" != block[0].label)
    is_name_server = bool(_NAME_SERVER.fullmatch(heading)) and block[0].label != heading
    return is_contact or is_other or is_name_server


def _contacts(
    record: Sequence[WhoisField], own: list[WhoisField], fields: Sequence[WhoisField]
) -> list[contacts.Contact]:
    by_handle = contacts.referenced(own, fields)
    roles = {role for contact in by_handle for role in contact.roles}
    in_blocks = {block[0].block for block in contacts.blocks_by_handle(fields).values()}
    labelled = contacts.labelled(field for field in record if field.block not in in_blocks)
    found = [contact for contact in labelled if contact.roles[0] not in roles]
    registrar = next((each for each in found if each.roles == ["registrar"]), None)
    if registrar is not None:
        registrar.contacts = [each for each in found if each.roles == ["abuse"]]
        found = [each for each in found if each not in registrar.contacts]
    return [*found, *by_handle]


def _name_servers(subject: Subject, record: Sequence[WhoisField]) -> list[dict[str, Any]]:
    """Return all the name servers or none, since a part of the list would be a wrong list."""
    servers: dict[str, dict[str, Any]] = {}
    for before, field in pairwise(record):
        is_after_glue = servers and before.block == field.block and parse_address(before.value)
        is_listed = field.label in _HOST_LABELS and (
            is_after_glue or _NAME_SERVER.fullmatch(field.heading)
        )
        if not (is_listed or _NAME_SERVER.fullmatch(field.label)):
            continue
        for name, addresses in _hosts(field.value).items():
            zone = name.rpartition(".")[2]
            if field.label not in _SPECIFIED_LABELS:
                if name == subject.text:  # which says where the zone is
                    continue
                if not (_COMMON_ZONE.fullmatch(zone) or subject.text.endswith(f".{zone}")):
                    return []  # it may be a handle or a placeholder with a dot in it
            server = servers.setdefault(name, {"objectClassName": "nameserver", "ldhName": name})
            for address in addresses:
                glue = server.setdefault("ipAddresses", {})
                glue.setdefault(f"v{address.version}", []).append(str(address))
    return list(servers.values())


def _hosts(value: str) -> dict[str, list[Address]]:
    """The names at the start of a line, each with the addresses after it."""
    hosts: dict[str, list[Address]] = {}
    addresses: list[Address] = []
    for word in re.split(r"[\s,;|()\[\]]++", _NO_HOST.sub("", value)):
        if address := parse_address(word):
            addresses.append(address)
        elif named := read_name_server(word):
            addresses = hosts.setdefault(named.text, [])
        elif word not in ("", "-"):  # what follows is a sentence
            break
    return hosts


def _secure_dns(own: list[WhoisField]) -> dict[str, Any]:
    said = {_SIGNED.get(field.value.lower()) for field in own if field.label == "dnssec"}
    signers = (
        _DELEGATION_SIGNER.fullmatch(field.value)
        for field in own
        if field.label in ("dnssec ds data", "ds rdata")
    )
    data = [
        {"keyTag": int(ds[1]), "algorithm": int(ds[2]), "digestType": int(ds[3]), "digest": ds[4]}
        for ds in filter(None, signers)
    ]
    if data:
        return {"delegationSigned": True, "dsData": data}
    return {"delegationSigned": True in said} if said in ({True}, {False}) else {}
