"""Reading RDAP's JSON, in which any member may be missing or of the wrong type. No I/O."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from gateway.core.values import Fields

_DEEPEST_ENTITY = 4


class Contact(NamedTuple):
    """What an entity's jCard (RFC 7095) says."""

    names: list[str]
    organisations: list[str]
    address: list[list[str]]  # the street, the city, the region, the postal code, the country
    phones: list[str]
    faxes: list[str]
    emails: list[str]
    urls: list[str]


def objects(parent: Fields, name: str) -> list[Fields]:
    value = parent.get(name)
    return [
        item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)
    ]


def texts(value: Any, depth: int = 2) -> list[str]:
    """The strings and numbers of a value or a list, less the empty ones."""
    if isinstance(value, list):
        return [text for item in value for text in texts(item, depth - 1)] if depth else []
    is_text = isinstance(value, str | int) and not isinstance(value, bool)
    return [str(value).strip()] if is_text and str(value).strip() else []


def text(parent: Fields, name: str) -> str:
    return next(iter(texts(parent.get(name))), "")


def dates(parent: Fields, action: str) -> list[str]:
    """In UTC and whole seconds, as WHOIS has them. One that cannot be read stays as it is."""
    events = (
        e for e in objects(parent, "events") if text(e, "eventAction").lower() == action.lower()
    )
    return [_in_utc(date) for event in events if (date := text(event, "eventDate"))][:1]


def entities(parent: Fields, depth: int = _DEEPEST_ENTITY) -> Iterator[Fields]:
    """Those of an object, each followed by its own."""
    for entity in objects(parent, "entities") if depth else ():
        yield entity
        yield from entities(entity, depth - 1)


def with_role(parent: Fields, role: str, depth: int = 1) -> list[Fields]:
    return [e for e in entities(parent, depth) if role in map(str.lower, texts(e.get("roles")))]


def contact_of(entity: Fields) -> Contact:
    contact, card = Contact([], [], [], [], [], [], []), entity.get("vcardArray")
    properties = card[1] if isinstance(card, list) and len(card) > 1 else ()
    for item in properties if isinstance(properties, list) else ():
        if not (isinstance(item, list) and len(item) > 3 and isinstance(item[0], str)):
            continue
        name, parameters, value = (
            item[0].lower(),
            item[1] if isinstance(item[1], dict) else {},
            item[3],
        )
        if name == "tel":
            types = ",".join(texts(parameters.get("type"))).lower().replace(" ", "").split(",")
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


def _address(parameters: Fields, value: Any) -> list[list[str]]:
    parts = [texts(part) for part in [*(value if isinstance(value, list) else ()), *[""] * 7][:7]]
    street = [*parts[0], *parts[1], *parts[2]]
    if not any(parts):
        street = texts(text(parameters, "label").replace("\\n", "\n").splitlines())
    return [street, *parts[3:6], texts(parameters.get("cc")) or parts[6]]


def _in_utc(date: str) -> str:
    try:
        moment = datetime.fromisoformat(date.upper())
        moment = moment.replace(tzinfo=moment.tzinfo or UTC, microsecond=0).astimezone(UTC)
    except (ValueError, OverflowError):
        return date
    return moment.isoformat().replace("+00:00", "Z")
