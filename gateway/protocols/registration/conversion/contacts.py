"""Contacts as RDAP entities, with jCards (RFC 7095) and what is withheld (RFC 9537). No I/O."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from gateway.protocols.registration.conversion.whois_fields import WhoisField, blocks_of

_ROLES = {
    **dict.fromkeys(("registrant", "owner", "holder"), "registrant"),
    **dict.fromkeys(("admin", "administrative"), "administrative"),
    **dict.fromkeys(("tech", "technical"), "technical"),
    **{role: role for role in ("billing", "abuse", "noc", "registrar", "reseller")},
}
_ROLE = re.compile(
    rf"(?:(?:registry|sponsoring|domain|org|r) )?({'|'.join(_ROLES)})(?: contacts?)?(?: (.+))?"
)
_PARTS = {
    part: re.compile(labels)
    for part, labels in {
        "handle": r"id|handle|nic hdl(?: br)?",
        "name": r"name|person(?:name)?|role|org name|cust name",
        "organization": r"org|organi[sz]ation|company(?: name)?",
        "street": r"(?:street|address) ?[0-9]?",
        "city": r"city",
        "region": r"state(?:/province| prov)?|province",
        "postal code": r"postal ?code|zip(?: ?code)?",
        "country": r"country(?: code|/economy)?",
        "phone": r"(?:tele)?phone(?: number)?",
        "fax": r"fax(?: no)?|facsimile number",
        "email": r"e ?mail(?: address)?",
        "abuse mailbox": r"abuse mailbox",
        "url": r"url|website",
        "iana id": r"iana id",
    }.items()
}
# The labels that name a contact by its handle, and those that open the contact's own block.
_REFERENCES = {
    **dict.fromkeys(("org", "holder c", "registrant"), "registrant"),
    **dict.fromkeys(("abuse c", "mnt irt"), "abuse"),
    "admin c": "administrative",
    "tech c": "technical",
    "billing c": "billing",
}
_KEYS = ("nic hdl", "nic hdl br", "organisation", "irt", "mntner", "contact", "contact id")
_KINDS = {"person": "individual", "role": "group", "irt": "group", "organisation": "org"}
_WITHHELD = re.compile(
    r"\W*+(?:(?:personal |gdpr |data |statutory )?(?:redacted|withheld|hidden|masked|protected"
    r"|masking enabled)(?: (?:for|by|due to|upon) [\w ]{1,30}?)?(?<! ehf)"
    r"|not (?:disclosed|shown|published)\b.*"
    r"|personal information|non.public data|please (?:query|ask|visit) .*|redacted \|.*"
    r"|hidden!.*|data protected.*)\W*+",
    re.IGNORECASE,
)
_NOTHING = re.compile(
    r"\W*+|n/?a|none|null|unknown|not (?:available|applicable|provided)"
    r"|(?:\+[0-9]{1,3}\.)?\+?[0 .-]{6,}+",  # a telephone number of zeros
    re.IGNORECASE,
)
_EMAIL = re.compile(r"[^\s@<>(),:*]++@[\w-]++(?>\.[\w-]++)++")
_PHONE = re.compile(r"\+?[0-9(][0-9 ().\-/]{4,30}")
_URL = re.compile(r"https?://[^\s()]++")
_ADDRESS = ("street", "city", "region", "postal code", "country")  # jCard's components 2 to 6
_TITLES = {"technical": "Tech", "administrative": "Admin"}
_REGISTERED_NAMES = re.compile(
    r"Registry (?:Registrant|Tech) ID|Tech (?:Name|Phone|Email)"
    r"|Registrant (?:Name|Organization|Street|City|Postal Code|Phone|Fax|Email)"
)


class Contact:
    """What an answer says of one contact."""

    def __init__(self, *roles: str, kind: str | None = None) -> None:
        self.roles = list(roles)
        self.kind = kind
        self.parts: dict[str, list[str]] = {}
        self.withheld: list[str] = []
        self.contacts: list[Contact] = []

    def add(self, label: str, value: str) -> None:
        part = next((part for part, labels in _PARTS.items() if labels.fullmatch(label)), None)
        if part is None or _NOTHING.fullmatch(value):
            return
        if is_withheld(value):
            self.withheld += [] if part in self.withheld else [part]
        elif value not in self.parts.setdefault(part, []):
            self.parts[part].append(value)

    def only(self, part: str) -> str:
        """Return a part's one value, or "" if there are several: none is known to be right."""
        values = self.parts.get(part, [])
        return values[0] if len(values) == 1 else ""


def is_withheld(value: str) -> bool:
    return len(value) < 400 and bool(_WITHHELD.fullmatch(value.replace("_", " ")))


def role_of(label: str) -> str | None:
    found = _ROLE.fullmatch(label)
    return _ROLES[found[1]] if found else None


def opens_contact(field: WhoisField) -> bool:
    """Whether a block that starts with this is a contact's."""
    return field.label in (*_KEYS, *_KINDS) or role_of(field.heading or field.label) is not None


def labelled(fields: Iterable[WhoisField]) -> list[Contact]:
    """Return the contacts whose labels or headings name a role, as in `Tech Email`."""
    found: dict[str, list[Contact]] = {}
    for field in fields:
        named = _ROLE.fullmatch(field.label)
        if named is None and (heading := _ROLE.fullmatch(field.heading)) and not heading[2]:
            named = _ROLE.fullmatch(f"{field.heading} {field.label}")
        if named is None or (field.continues and not _PARTS["street"].fullmatch(named[2] or "")):
            continue
        role, label = _ROLES[named[1]], named[2] or ""
        if role == "registrar" and label.startswith("abuse "):
            role, label = "abuse", label.removeprefix("abuse ").removeprefix("contact ")
        elif not label and role in ("registrar", "reseller"):
            label = "name"  # of any other role it may as well be a handle
        of_role = found.setdefault(role, [Contact(role)])
        if role != "registrar" and _starts_another(of_role[-1], label):
            of_role.append(Contact(role))
        of_role[-1].add(label, field.value)
    return [each for of_role in found.values() for each in of_role if each.parts or each.withheld]


def _starts_another(contact: Contact, label: str) -> bool:
    return any(
        part in contact.parts and _PARTS[part].fullmatch(label) for part in ("handle", "name")
    )


def referenced(own: Iterable[WhoisField], fields: Sequence[WhoisField]) -> list[Contact]:
    """Return the contacts that an object names by handle, filled in from their blocks."""
    blocks, found = blocks_by_handle(fields), dict[str, Contact]()
    for field in own:
        role, handle = _REFERENCES.get(field.label), field.value.partition("#")[0].strip()
        block = blocks.get(handle.upper())
        # Some registries put a name under these labels.
        is_handle = block or (field.label.endswith((" c", " irt")) and " " not in handle)
        if role is None or not is_handle or is_withheld(handle) or _NOTHING.fullmatch(handle):
            continue
        contact = found.get(handle.upper()) or from_block(handle, block or [])
        contact.roles += [] if role in contact.roles else [role]
        found[handle.upper()] = contact
    return list(found.values())


def blocks_by_handle(fields: Sequence[WhoisField]) -> dict[str, list[WhoisField]]:
    return {
        field.value.upper(): block
        for block in blocks_of(fields)
        if block[0].label in (*_KEYS, *_KINDS)
        for field in block
        if field.label in _KEYS[:2] or (field is block[0] and field.label in _KEYS)
    }


def from_block(handle: str, block: Sequence[WhoisField]) -> Contact:
    contact = Contact(kind=_KINDS.get(block[0].label) if block else None)
    contact.parts["handle"] = [handle]
    is_rpsl = contact.kind is not None
    for field in block:
        # In RPSL, `org` is another object's handle, and `organisation` this one's.
        if field.label not in _KEYS and not (is_rpsl and field.label == "org"):
            contact.add(field.label, field.value)
    return contact


def as_entities(contacts: Sequence[Contact], path: str = "$") -> tuple[list[Any], list[Any]]:
    """The entities, and the entries for their object's `redacted`."""
    entities, redacted = [], []
    for number, contact in enumerate(contacts):
        entity, withheld = as_entity(contact, f"{path}.entities[{number}]")
        entities.append(entity)
        redacted += withheld
    return entities, redacted


def as_entity(contact: Contact, path: str) -> tuple[dict[str, Any], list[Any]]:
    inner, redacted = as_entities(contact.contacts, path)
    card = list(_card(contact))
    has_card = len(card) > 2 or card[1][3] or contact.withheld
    number = contact.only("iana id") if contact.only("iana id").isdecimal() else ""
    members = {
        "objectClassName": "entity",
        "handle": contact.only("handle") or number,
        "roles": contact.roles,
        "vcardArray": ["vcard", card] if has_card else None,
        "publicIds": [{"type": "IANA Registrar ID", "identifier": number}] if number else None,
        "entities": inner,
    }
    redacted += (
        _redaction(contact, part, path) for part in contact.withheld if part not in contact.parts
    )
    return {name: value for name, value in members.items() if value}, redacted


def _card(contact: Contact) -> Iterator[list[Any]]:
    parts = contact.parts
    yield ["version", {}, "text", "4.0"]
    name, organization = contact.only("name"), contact.only("organization")
    yield ["fn", {}, "text", name or (organization if "registrar" in contact.roles else "")]
    if contact.kind:
        yield ["kind", {}, "text", contact.kind]
    if organization:
        yield ["org", {}, "text", organization]
    if any(part in parts or part in contact.withheld for part in _ADDRESS):
        yield _address(contact)
    for part, kind in (("phone", "voice"), ("fax", "fax")):
        for number in filter(_PHONE.fullmatch, parts.get(part, [])):
            if re.fullmatch(r"\+[0-9.-]++", number):
                yield ["tel", {"type": kind}, "uri", f"tel:{number}"]
            else:
                yield ["tel", {"type": kind}, "text", number]
    for email in filter(_EMAIL.fullmatch, parts.get("abuse mailbox", [])):
        yield ["email", {"type": "abuse", "pref": "1"}, "text", email]
    for email in parts.get("email", []):
        if _EMAIL.fullmatch(email):
            yield ["email", {}, "text", email]
        elif form := _URL.search(email):  # as registrars give in place of an address
            yield ["contact-uri", {}, "uri", form[0]]
    yield from (["url", {}, "uri", url] for url in parts.get("url", []) if _URL.fullmatch(url))


def _address(contact: Contact) -> list[Any]:
    street = contact.parts.get("street", [])
    city, region, code, country = map(contact.only, _ADDRESS[1:])
    parameters = {}
    if len(country) == 2 and country.isascii() and country.isalpha():
        parameters["cc"], country = country.upper(), ""
    if street and not (city or region or code):  # so the lines are the whole address
        parameters["label"], street = "\n".join(street), []
    lines = street if len(street) > 1 else "".join(street)
    return ["adr", parameters, "text", ["", "", lines, city, region, code, country]]


def _redaction(contact: Contact, part: str, path: str) -> dict[str, Any]:
    role = contact.roles[0] if contact.roles else "entity"
    title = _TITLES.get(role, role.title())
    name = f"Registry {title} ID" if part == "handle" else f"{title} {part.title()}"
    named = {"name": {"type" if _REGISTERED_NAMES.fullmatch(name) else "description": name}}
    # A jCard must have its name, and an address all its components, so those stay and are empty.
    if part == "name" or part in _ADDRESS:
        place = "'fn')][3]" if part == "name" else f"'adr')][3][{_ADDRESS.index(part) + 2}]"
        emptied = f"{path}.vcardArray[1][?(@[0]=={place}"
        return {**named, "postPath": emptied, "method": "emptyValue"}
    return {**named, "method": "removal"}
