"""Reading RDAP's JSON, where any member may be missing, misspelt or of the wrong type. No I/O."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from gateway.core.values import Fields

_DEEPEST_ENTITY = 4


class JCard(NamedTuple):
    """What an entity's jCard (RFC 7095) says."""

    names: list[str]
    organisations: list[str]
    address: list[list[str]]  # the street, the city, the region, the postal code, the country
    phones: list[str]
    faxes: list[str]
    emails: list[str]
    urls: list[str]
    abuse_emails: list[str]  # those of type abuse
    preferred_emails: list[str]
    kinds: list[str]


def get(parent: Fields, name: str) -> Any:
    """Return a member whatever its case: real servers write `secureDns` and `nameServers`."""
    if name in parent:
        return parent[name]
    folded = name.lower()
    return next((value for key, value in parent.items() if key.lower() == folded), None)


def values(parent: Fields, name: str) -> list[str]:
    return texts(get(parent, name))


def objects(parent: Fields, name: str) -> list[Fields]:
    """Return a member's objects as a list, whether the server sent one object or lists."""
    items = [get(parent, name)]
    for _ in range(2):
        items = [each for item in items for each in (item if isinstance(item, list) else [item])]
    return [item for item in items if isinstance(item, dict)]


def texts(value: Any, depth: int = 2) -> list[str]:
    """The strings and numbers of a value or a list, less the empty ones."""
    if isinstance(value, list):
        return [text for item in value for text in texts(item, depth - 1)] if depth else []
    is_text = isinstance(value, str | int) and not isinstance(value, bool)
    return [str(value).strip()] if is_text and str(value).strip() else []


def text(parent: Fields, name: str) -> str:
    return next(iter(values(parent, name)), "")


def dates(parent: Fields, *actions: str) -> list[str]:
    """Return the date of the first action that has one, in UTC and whole seconds."""
    events = (
        event
        for action in actions
        for event in objects(parent, "events")
        if text(event, "eventAction").lower() == action.lower()
    )
    return [_in_utc(date) for event in events if (date := text(event, "eventDate"))][:1]


def entities(parent: Fields, depth: int = _DEEPEST_ENTITY) -> Iterator[Fields]:
    """Yield an object's entities, each followed by its own."""
    for entity in objects(parent, "entities") if depth else ():
        yield entity
        yield from entities(entity, depth - 1)


def roles(entity: Fields) -> list[str]:
    return [role.lower() for role in values(entity, "roles")]


def with_role(parent: Fields, role: str) -> list[Fields]:
    """Return the parent's own entities that have a role, and not those nested in them."""
    return [entity for entity in objects(parent, "entities") if role in roles(entity)]


def contact_of(entity: Fields) -> JCard:
    contact, card = JCard(*([] for _ in JCard._fields)), get(entity, "vcardArray")
    properties = card[1] if isinstance(card, list) and len(card) > 1 else ()
    for item in properties if isinstance(properties, list) else ():
        if not (isinstance(item, list) and len(item) > 3 and isinstance(item[0], str)):
            continue
        name, value = item[0].lower(), item[3]
        parameters = item[1] if isinstance(item[1], dict) else {}
        types = ",".join(values(parameters, "type")).lower().replace(" ", "").split(",")
        if name == "email" and "abuse" in types:
            contact.abuse_emails.extend(texts(value))
        if name == "email" and text(parameters, "pref") == "1":
            contact.preferred_emails.extend(texts(value))
        if name == "kind":
            contact.kinds.extend(kind.lower() for kind in texts(value))
        elif name == "tel":
            numbers = [number.removeprefix("tel:") for number in texts(value)]
            if "fax" in types:
                contact.faxes.extend(numbers)
            if "fax" not in types or "voice" in types or "cell" in types:
                contact.phones.extend(numbers)
        elif name == "adr" and not contact.address:
            contact.address.extend(_address(parameters, value))
        elif name in ("fn", "org", "email", "url", "contact-uri"):
            lists = {"fn": contact.names, "org": contact.organisations, "url": contact.urls}
            found = lists.get(name, contact.emails)
            found += (each for each in texts(value) if each not in found)
    return contact


def abuse_mailboxes(entity: Fields) -> list[str]:
    """Return an abuse contact's mailboxes.

    RIPE gives the mailbox a type, and APNIC makes it the preferred one.
    """
    contact = contact_of(entity)
    return list(dict.fromkeys(contact.abuse_emails or contact.preferred_emails or contact.emails))


def _address(parameters: Fields, value: Any) -> list[list[str]]:
    parts = [texts(part) for part in [*(value if isinstance(value, list) else ()), *[""] * 7][:7]]
    street = [*parts[0], *parts[1], *parts[2]]
    if not any(parts):
        street = texts(text(parameters, "label").replace("\\n", "\n").splitlines())
    return [street, *parts[3:6], values(parameters, "cc") or parts[6]]


def _in_utc(date: str) -> str:
    """One that cannot be read, or that names no zone, stays as it is."""
    try:
        moment = datetime.fromisoformat(date.upper())
        if moment.tzinfo is None:
            return date
        moment = moment.replace(microsecond=0).astimezone(UTC)
    except (ValueError, OverflowError):
        return date
    return moment.isoformat().replace("+00:00", "Z")
