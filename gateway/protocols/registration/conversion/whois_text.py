"""An RDAP object as the text that parsers of WHOIS know. No I/O."""

from collections.abc import Iterable, Iterator

from gateway.core.text import one_line, plain
from gateway.core.values import Fields
from gateway.protocols.registration.conversion import rpsl_text
from gateway.protocols.registration.conversion.rpsl_text import Line
from gateway.protocols.registration.rdap import members as m
from gateway.protocols.registration.routing.subjects import Subject

# RFC 8056. All other statuses are their words run together.
_EPP = {"active": "ok", "associated": "linked"}
_CONTACTS = {
    "registrant": "Registrant",
    "administrative": "Admin",
    "technical": "Tech",
    "billing": "Billing",
}
_ADDRESS = ("Street", "City", "State/Province", "Postal Code", "Country")


def as_text(subject: Subject, found: Fields, of_registrar: bool = False) -> bytes:
    """Write an RDAP object in ICANN's layout if it is a domain or name server, else as RPSL."""
    if subject.kind == "domain":
        lines = _domain(subject, found, of_registrar)
    elif subject.kind == "nameserver":
        lines = _labelled(_name_server(subject, found))
    else:
        return _encoded([*rpsl_text.lines(subject, found), *_comments(found, [])])
    remarks = [m.objects(each, "remarks") for each in (found, *m.entities(found))]
    return _encoded([*lines, *_comments(found, [remark for each in remarks for remark in each])])


def no_match(subject: Subject, error: Fields) -> bytes:
    return _encoded([f'No match for "{subject.text.upper()}".']) + error_text(error)


def error_text(error: Fields) -> bytes:
    """What an error object says, such as that a name is reserved."""
    own = {"title": m.get(error, "title"), "description": m.get(error, "description")}
    return _encoded(list(_comments(error, [own])))


def _comments(found: Fields, remarks: list[Fields]) -> Iterator[str]:
    """Redactions (RFC 9537), remarks and notices."""
    for redaction in m.objects(found, "redacted"):
        name, reason = _described(redaction, "name"), _described(redaction, "reason")
        yield f"% Redacted: {name} ({reason})" if reason else f"% Redacted: {name}"
    seen: list[list[str]] = [[]]
    for notice in [*remarks, *m.objects(found, "notices")][:100]:
        said = [*m.values(notice, "title"), *m.values(notice, "description")]
        said += (m.text(link, "href") for link in m.objects(notice, "links"))
        if said not in seen:
            seen.append(said)
            yield ""
            yield from (f"% {line}" for text in said for line in _lines_of(text))


def _domain(subject: Subject, found: Fields, of_registrar: bool) -> Iterator[str]:
    lines = [*_registration(subject, found, of_registrar)]
    for role, title in _CONTACTS.items():
        for entity in m.with_role(found, role):
            lines += _contact(title, entity)
    servers = m.objects(found, "nameservers")
    names = [(m.text(s, "ldhName") or m.text(s, "unicodeName")).removesuffix(".") for s in servers]
    lines.append(("Name Server", names))
    for name, server in zip(names, servers, strict=True):
        lines.append(("Glue Record", [f"{name} {address}" for address in _addresses(server)]))
    for secure in m.objects(found, "secureDNS"):
        lines.append(("DNSSEC", ["signedDelegation" if _is_signed(secure) else "unsigned"]))
        parts = ("keyTag", "algorithm", "digestType", "digest")
        signers = [
            " ".join(m.text(ds, part) for part in parts) for ds in m.objects(secure, "dsData")
        ]
        lines.append(("DNSSEC DS Data", signers))
        parts = ("flags", "protocol", "algorithm", "publicKey")
        keys = [" ".join(m.text(key, p) for p in parts) for key in m.objects(secure, "keyData")]
        lines.append(("DNSSEC Key Data", [key.strip() for key in keys]))
    given = {label for label, values in lines if any(values)}
    for redaction in m.objects(found, "redacted"):
        label = _redacted_label(redaction)
        if label.startswith((*_CONTACTS.values(), "Registry")) and label not in given:
            given.add(label)
            lines.append((label, ["REDACTED"]))
    yield from _labelled(lines)
    for date in m.dates(found, "last update of RDAP database"):
        yield f">>> Last update of WHOIS database: {date} <<<"


def _name_server(subject: Subject, found: Fields) -> Iterator[Line]:
    yield "Server Name", [m.text(found, "ldhName").removesuffix(".") or subject.text]
    yield "IP Address", _addresses(found)
    yield from _registrar(found)
    yield "Updated Date", m.dates(found, *rpsl_text.CHANGED)
    yield "Creation Date", m.dates(found, "registration")
    yield "Status", m.values(found, "status")


def _addresses(server: Fields) -> list[str]:
    listed = m.objects(server, "ipAddresses")
    return [address for each in listed for kind in ("v4", "v6") for address in m.values(each, kind)]


def _labelled(lines: Iterable[Line]) -> Iterator[str]:
    return (f"{label}: {value}" for label, values in lines for value in values if value)


def _is_signed(secure: Fields) -> bool:
    """Whether the delegation is signed.

    `delegationSigned` is optional (RFC 9083, section 5.3); without it, the keys tell.
    """
    said = str(m.get(secure, "delegationSigned")).lower()
    if said in ("true", "false"):
        return said == "true"
    return bool(m.objects(secure, "dsData") or m.objects(secure, "keyData"))


def _redacted_label(redaction: Fields) -> str:
    """The label that the field would have had."""
    words = _described(redaction, "name").replace("Organisation", "Organization").split()
    return " ".join(_CONTACTS.get(word.lower(), word) for word in words)


def _registration(subject: Subject, found: Fields, of_registrar: bool) -> Iterator[Line]:
    yield "Domain Name", [m.text(found, "ldhName").removesuffix(".") or subject.text]
    unicode_names = [name for name in m.values(found, "unicodeName") if not name.isascii()]
    yield "Internationalized Domain Name", unicode_names
    yield "Registry Domain ID", m.values(found, "handle")
    registrar = list(_registrar(found))
    yield from registrar[:2]
    yield "Updated Date", m.dates(found, *rpsl_text.CHANGED)
    yield "Creation Date", m.dates(found, "registration")
    yield "Transfer Date", m.dates(found, "transfer")
    if of_registrar:
        own = m.dates(found, "registrar expiration", "expiration")
    else:
        own = m.dates(found, "registrar expiration")
        yield "Registry Expiry Date", m.dates(found, "expiration")
    yield "Registrar Registration Expiration Date", own
    yield from registrar[2:]
    resellers = map(m.contact_of, m.with_role(found, "reseller"))
    yield "Reseller", [name for each in resellers for name in each.names or each.organisations]
    yield "Domain Status", list(map(_status, m.values(found, "status")))


def _registrar(found: Fields) -> Iterator[Line]:
    registrar = next(iter(m.with_role(found, "registrar")), {})
    card, links = m.contact_of(registrar), m.objects(registrar, "links")
    about = [m.text(link, "href") for link in links if m.text(link, "rel") == "about"]
    numbers = [i for i in m.objects(registrar, "publicIds") if "IANA" in m.text(i, "type").upper()]
    # Some registrars list theirs beside themselves. That of another contact is not theirs.
    abuse = m.with_role(registrar, "abuse") or m.with_role(found, "abuse")
    yield "Registrar WHOIS Server", m.values(registrar, "port43")
    yield "Registrar URL", (card.urls or about)[:1]
    yield "Registrar", (card.names or card.organisations or m.values(registrar, "handle"))[:1]
    yield "Registrar IANA ID", [m.text(number, "identifier") for number in numbers]
    yield from (("Registrar Email", card.emails), ("Registrar Phone", card.phones))
    mailboxes = [email for each in abuse for email in m.abuse_mailboxes(each)]
    yield "Registrar Abuse Contact Email", mailboxes or card.abuse_emails
    yield "Registrar Abuse Contact Phone", [p for each in abuse for p in m.contact_of(each).phones]


def _status(status: str) -> str:
    first, *rest = status.lower().split() if " " in status else [status]
    code = _EPP.get(status.lower(), first + "".join(map(str.capitalize, rest)))
    is_epp = code.startswith(("ok", "client", "server", "pending", "inactive")) or "Period" in code
    return f"{code} https://icann.org/epp#{code}" if is_epp else code


def _contact(title: str, entity: Fields) -> Iterator[Line]:
    card = m.contact_of(entity)
    yield f"Registry {title} ID", m.values(entity, "handle")
    parts = [("Name", card.names), ("Organization", card.organisations)]
    parts += zip(_ADDRESS, card.address, strict=False)
    parts += [("Phone", card.phones), ("Fax", card.faxes), ("Email", card.emails)]
    yield from ((f"{title} {label}", values) for label, values in parts)


def _described(redaction: Fields, name: str) -> str:
    parts = m.objects(redaction, name)
    return next((m.text(part, "type") or m.text(part, "description") for part in parts), "")


def _lines_of(text: str) -> list[str]:
    return [line for each in plain(text).split("\n") if (line := each.strip())]


def _encoded(lines: list[str]) -> bytes:
    """Join and encode lines, so that no value can start a line of its own."""
    return "".join(f"{one_line(line)}\r\n" for line in lines).encode()
