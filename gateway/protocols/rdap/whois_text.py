"""An RDAP object as the text that parsers of WHOIS know. No I/O."""

from collections.abc import Iterator
from ipaddress import ip_address, summarize_address_range

from gateway.core.text import one_line, plain
from gateway.core.values import Fields
from gateway.protocols.rdap import members as m
from gateway.routing.subjects import Subject

# A label, with its values.
Line = tuple[str, list[str]]

# RFC 8056. All other statuses are their words run together.
_EPP = {"active": "ok", "associated": "linked"}
_CONTACTS = {
    "registrant": "Registrant",
    "administrative": "Admin",
    "technical": "Tech",
    "billing": "Billing",
}
_ADDRESS = ("Street", "City", "State/Province", "Postal Code", "Country")
_RPSL_ROLES = {
    "registrant": "org",
    "administrative": "admin-c",
    "technical": "tech-c",
    "abuse": "abuse-c",
}
_RPSL_COLUMN = 16


def as_text(subject: Subject, found: Fields) -> bytes:
    if subject.kind == "domain":
        lines = list(_domain(subject, found))
    else:
        blocks = [_resource(subject, found), *map(_rpsl_entity, _distinct_entities(found))]
        lines = [line for block in blocks for line in (*_rpsl_lines(block), "")][:-1]
    return _encoded([*lines, *comments(found)])


def no_match(subject: Subject, error: Fields) -> bytes:
    return _encoded([f'No match for "{subject.text.upper()}".', *comments(error)])


def comments(found: Fields) -> Iterator[str]:
    """Redactions (RFC 9537), remarks and notices."""
    for redaction in m.objects(found, "redacted"):
        reason = _described(redaction, "reason")
        yield f"% Redacted: {_described(redaction, 'name')}" + f" ({reason})" * bool(reason)
    remarks = [remark for entity in m.entities(found) for remark in m.objects(entity, "remarks")]
    is_domain = "startAddress" not in found and "startAutnum" not in found
    seen: list[list[str]] = []
    for notice in [
        *(m.objects(found, "remarks") + remarks) * is_domain,
        *m.objects(found, "notices"),
    ][:100]:
        said = [*m.texts(notice.get("title")), *m.texts(notice.get("description"))]
        said += (m.text(link, "href") for link in m.objects(notice, "links"))
        if said not in seen:
            seen.append(said)
            yield ""
            yield from (f"% {line}" for text in said for line in _lines_of(text))


def _domain(subject: Subject, found: Fields) -> Iterator[str]:
    lines = [*_registration(subject, found)]
    for role, title in _CONTACTS.items():
        for entity in m.with_role(found, role):
            lines += _contact(title, entity)
    servers = [
        m.text(s, "ldhName") or m.text(s, "unicodeName") for s in m.objects(found, "nameservers")
    ]
    lines.append(("Name Server", [name.removesuffix(".") for name in servers]))
    for secure in m.objects(found, "secureDNS"):
        lines.append(("DNSSEC", ["signedDelegation" if _is_signed(secure) else "unsigned"]))
        parts = ("keyTag", "algorithm", "digestType", "digest")
        signers = [
            " ".join(m.text(ds, part) for part in parts) for ds in m.objects(secure, "dsData")
        ]
        lines.append(("DNSSEC DS Data", signers))
    given = {label for label, values in lines if any(values)}
    for redaction in m.objects(found, "redacted"):
        label = _redacted_label(redaction)
        if label.startswith((*_CONTACTS.values(), "Registry")) and label not in given:
            given.add(label)
            lines.append((label, ["REDACTED"]))
    yield from (f"{label}: {value}" for label, values in lines for value in values if value)
    for date in m.dates(found, "last update of RDAP database"):
        yield f">>> Last update of WHOIS database: {date} <<<"


def _is_signed(secure: Fields) -> bool:
    """`delegationSigned` is optional (RFC 9083, section 5.3); without it, the keys tell."""
    said = str(secure.get("delegationSigned")).lower()
    if said in ("true", "false"):
        return said == "true"
    return bool(m.objects(secure, "dsData") or m.objects(secure, "keyData"))


def _redacted_label(redaction: Fields) -> str:
    """The label that the field would have had."""
    words = _described(redaction, "name").replace("Organisation", "Organization").split()
    return " ".join(_CONTACTS.get(word.lower(), word) for word in words)


def _registration(subject: Subject, found: Fields) -> Iterator[Line]:
    registrar = next(iter(m.with_role(found, "registrar")), {})
    card, abuse = m.contact_of(registrar), [m.contact_of(e) for e in m.with_role(found, "abuse", 2)]
    about = [
        m.text(x, "href") for x in m.objects(registrar, "links") if m.text(x, "rel") == "about"
    ]
    numbers = [i for i in m.objects(registrar, "publicIds") if "IANA" in m.text(i, "type")]
    yield "Domain Name", [m.text(found, "ldhName").removesuffix(".") or subject.text]
    yield (
        "Internationalized Domain Name",
        [n for n in m.texts(found.get("unicodeName")) if not n.isascii()],
    )
    yield "Registry Domain ID", m.texts(found.get("handle"))
    yield "Registrar WHOIS Server", m.texts(registrar.get("port43"))
    yield "Registrar URL", (card.urls or about)[:1]
    yield "Updated Date", m.dates(found, "last changed")
    yield "Creation Date", m.dates(found, "registration")
    yield "Registry Expiry Date", m.dates(found, "expiration")
    yield "Registrar Registration Expiration Date", m.dates(found, "registrar expiration")
    yield "Registrar", (card.names or card.organisations or m.texts(registrar.get("handle")))[:1]
    yield "Registrar IANA ID", [m.text(number, "identifier") for number in numbers]
    yield "Registrar Abuse Contact Email", [email for each in abuse for email in each.emails]
    yield "Registrar Abuse Contact Phone", [phone for each in abuse for phone in each.phones]
    yield (
        "Reseller",
        [name for e in m.with_role(found, "reseller") for name in m.contact_of(e).names],
    )
    yield "Domain Status", list(map(_status, m.texts(found.get("status"))))


def _status(status: str) -> str:
    first, *rest = status.split()
    code = _EPP.get(status, first + "".join(map(str.capitalize, rest)))
    is_epp = code.startswith(("ok", "client", "server", "pending", "inactive")) or "Period" in code
    return f"{code} https://icann.org/epp#{code}" if is_epp else code


def _contact(title: str, entity: Fields) -> Iterator[Line]:
    card = m.contact_of(entity)
    yield f"Registry {title} ID", m.texts(entity.get("handle"))
    parts = [("Name", card.names), ("Organization", card.organisations)]
    parts += zip(_ADDRESS, card.address, strict=False)
    parts += [("Phone", card.phones), ("Fax", card.faxes), ("Email", card.emails)]
    yield from ((f"{title} {label}", values) for label, values in parts)


def _resource(subject: Subject, found: Fields) -> Iterator[Line]:
    if subject.kind == "autnum":
        first, last = (m.text(found, end) for end in ("startAutnum", "endAutnum"))
        yield "aut-num", [f"AS{subject.number}"]
        yield "as-block", [f"AS{first} - AS{last}"] * bool(first and last and first != last)
        yield "as-name", m.texts(found.get("name"))
    else:
        first, last = (m.text(found, end) for end in ("startAddress", "endAddress"))
        yield (
            "inet6num" if ":" in subject.text else "inetnum",
            [_range(first, last) or subject.text],
        )
        yield "netname", m.texts(found.get("name"))
    remarks = m.objects(found, "remarks")
    descriptions = [
        remark for remark in remarks if m.text(remark, "title").lower() == "description"
    ]
    yield "descr", [text for remark in descriptions for text in m.texts(remark.get("description"))]
    yield "country", m.texts(found.get("country"))
    for role, label in _RPSL_ROLES.items():
        handles = (m.text(entity, "handle") for entity in m.with_role(found, role, 2))
        yield label, list(dict.fromkeys(handles))
    yield "status", m.texts(found.get("type")) or m.texts(found.get("status"))
    yield "parent", m.texts(found.get("parentHandle"))
    yield from _rpsl_ending(found, [remark for remark in remarks if remark not in descriptions])
    yield "source", m.texts(found.get("port43"))


def _range(first: str, last: str) -> str:
    """RPSL writes IPv6 as a prefix."""
    try:
        ends = [ip_address(end.partition("/")[0]) for end in (first, last)]
        blocks = list(summarize_address_range(*ends))
    except (ValueError, TypeError):
        return f"{first} - {last}" * bool(first and last)
    return str(blocks[0]) if ends[0].version == 6 and len(blocks) == 1 else f"{ends[0]} - {ends[1]}"


def _distinct_entities(found: Fields) -> list[Fields]:
    by_handle: dict[object, Fields] = {}
    for number, entity in enumerate(m.entities(found)):
        if "vcardArray" in entity:
            by_handle.setdefault(m.text(entity, "handle") or number, entity)
    return list(by_handle.values())


def _rpsl_entity(entity: Fields) -> Iterator[Line]:
    card, roles, handle = (
        m.contact_of(entity),
        m.texts(entity.get("roles")),
        m.texts(entity.get("handle")),
    )
    names = (card.names or card.organisations or handle)[:1]
    if "registrant" in roles:
        yield from (("organisation", handle), ("org-name", names))
    else:
        yield from (("role", names), ("nic-hdl", handle))
    yield "address", [line for part in card.address for line in part]
    yield from (("phone", card.phones), ("fax-no", card.faxes))
    yield "abuse-mailbox" if "abuse" in roles else "e-mail", card.emails
    yield from _rpsl_ending(entity, m.objects(entity, "remarks"))


def _rpsl_ending(found: Fields, remarks: list[Fields]) -> Iterator[Line]:
    yield "remarks", [text for remark in remarks for text in m.texts(remark.get("description"))]
    yield "created", m.dates(found, "registration")
    yield "last-modified", m.dates(found, "last changed")


def _rpsl_lines(block: Iterator[Line]) -> Iterator[str]:
    for label, values in block:
        lines = (line for value in values for line in plain(value).split("\n") if line.strip())
        yield from (f"{label}:".ljust(_RPSL_COLUMN) + line for line in lines)


def _described(redaction: Fields, name: str) -> str:
    parts = m.objects(redaction, name)
    return next((m.text(part, "type") or m.text(part, "description") for part in parts), "")


def _lines_of(text: str) -> list[str]:
    return [line for each in plain(text).split("\n") if (line := each.strip())]


def _encoded(lines: list[str]) -> bytes:
    """No value can start a line of its own."""
    return "".join(f"{one_line(line)}\r\n" for line in lines).encode()
