"""The table of an OID-IP record's fields, and the checks of their values."""

import datetime
import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from gateway.parsing.hosts import check_server
from gateway.parsing.languages import is_language_tag
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.document import kind_of
from gateway.records.fields import LEARNT, PROTECTION_FIELDS, Field, Right, Searched
from gateway.records.private import PRIVATE
from gateway.signing.key_text import key_text

_ASN1_IDENTIFIER = re.compile(r"[a-z][A-Za-z0-9]*+(?>-[A-Za-z0-9]++)*+")
_ISO_DATE_TIME = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}T.+")
EMPTY: tuple[Any, ...] = ("", [], {})
# A custom field that a search reads.
OTHER_NAME = "other-name"
# One that names what replaces a retired identifier.
SUCCESSOR = "successor"
Check = Callable[[Any], Any]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    raise ValueError("expected text; put the value in quotes")


def _each(check: Check, value: Any) -> list[Any]:
    return [check(item) for item in value] if isinstance(value, list) else [check(value)]


def _prose(value: Any) -> str | dict[str, str]:
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {_language(tag): _text(text) for tag, text in value.items()}
    if isinstance(value, list):
        raise ValueError("it takes one value, or a table of translations")
    return _text(value)


def check_custom(value: Any) -> Any:
    return _prose(value) if isinstance(value, dict) else _each(_text, value)


def _choice(choices: tuple[str, ...], value: Any) -> Any:
    if value not in choices:
        raise ValueError(f"{value!r} is not one of {', '.join(choices)}")
    return value


def _language(value: Any) -> str:
    if not is_language_tag(_text(value)):
        raise ValueError(f"{value!r} is not a language tag such as en or de-CH")
    return str(value)


def _date(value: Any) -> str:
    return _recent_date(value) if isinstance(value, str) and len(value) < 40 else _read_date(value)


def _read_date(value: Any) -> str:
    if isinstance(value, str) and _ISO_DATE_TIME.fullmatch(value):
        value = datetime.datetime.fromisoformat(value)
    if isinstance(value, datetime.datetime):
        value = f"{value.date()} {value:%H:%M:%S %z}".strip()
    text = str(value) if isinstance(value, datetime.date) else _text(value)
    if not v.DATE_TIME.fullmatch(text):
        raise ValueError(f"{text!r} is not a date such as 2023, 2023-09 or 2023-09-29 18:32 +0200")
    if len(text) >= 10:
        datetime.date.fromisoformat(text[:10])
    return text


_recent_date = lru_cache(maxsize=16384)(_read_date)


def _identifier(value: Any) -> str:
    if not _ASN1_IDENTIFIER.fullmatch(_text(value)):
        raise ValueError(
            f"{value!r} is not an ASN.1 identifier (a lower-case letter, then letters, digits "
            "and single hyphens); other names go in name"
        )
    return str(value)


def _label(value: Any) -> str:
    if not (text := _text(value)).isprintable() or "/" in text or text.isdigit() or not text:
        raise ValueError(f"{value!r} is not a Unicode label: it is empty, a number or has a slash")
    return text


def _service(value: Any) -> str:
    check_server(text := _text(value))
    return text


def _sections(value: Any) -> list[dict[str, Any]]:
    sections = _each(_section, value)
    if len({next(iter(section)) for section in sections}) < len(sections):
        raise ValueError("two sections start with the same field")
    return sections


def _section(table: Any) -> dict[str, Any]:
    if not isinstance(table, dict) or not table:
        raise ValueError("expected tables of fields")
    for name, value in table.items():
        if not v.FIELD_NAME.fullmatch(name) or name.endswith("-list") or value in EMPTY:
            raise ValueError(f"{name!r} is not a usable field name, or has no value")
    if kind_of(next(iter(table))) != "custom":
        raise ValueError(f"{next(iter(table))} starts a standard section")
    return {name: check_custom(value) for name, value in table.items()}


def _public_key(value: Any) -> str:
    return key_text(_text(value))


_NAME, _TEXT = Searched.NAME, Searched.TEXT
# In the order of the form. The draft's other fields are plain text; vocabulary.py lists them all.
FIELDS = (
    Field(
        "name",
        "Name",
        headers="title, label, OID name, object name, short name",
        is_prominent=True,
        searched=_NAME,
    ),
    Field(
        "description",
        "Description",
        headers="desc, descr, purpose, summary",
        is_prominent=True,
        is_long=True,
        searched=_TEXT,
    ),
    Field("information", headers="info, notes, note, details", searched=_TEXT),
    Field(
        "identifier",
        "ASN.1 names",
        "Such as buildSystem.",
        "ASN.1 name",
        headers="ASN.1 identifier, ASN.1 id, ASN.1 name",
        is_list=True,
        is_code=True,
        searched=_NAME,
        check=_identifier,
    ),
    Field(
        "standardized-id",
        label="Standardised name",
        is_list=True,
        is_code=True,
        searched=_NAME,
        check=_identifier,
    ),
    Field("unicode-label", is_list=True, searched=_NAME, check=_label),
    Field("long-arc", is_list=True, searched=_NAME, right=Right.ADMIN, check=_label),
    Field(OTHER_NAME, label="Also known as", searched=_NAME, check=check_custom),
    Field("url", "Websites", label="Website", headers="link, website, URLs", is_list=True),
    Field(
        "ra",
        "Responsible team or organisation",
        label="Name",
        headers="owner, registration authority, organization, organisation, RA name, registrant",
        is_prominent=True,
        searched=_TEXT,
    ),
    Field(
        "ra-contact-name",
        "Its contacts",
        label="Contact",
        headers="contact, contact name, contact person",
        is_list=True,
        searched=_TEXT,
    ),
    Field(
        "ra-email",
        "Its e-mail addresses",
        label="E-mail",
        headers="e-mail, mail, e-mail address, contact e-mail, owner e-mail",
        is_list=True,
        searched=_TEXT,
    ),
    Field("ra-address", label="Address", headers="address", check=_prose),
    Field("ra-phone", label="Phone", headers="phone, telephone, tel", is_list=True),
    Field(
        "ra-attribute",
        label="Marked as",
        headers="RA attributes",
        is_list=True,
        check=partial(_choice, v.RA_ATTRIBUTES),
    ),
    Field(
        "attribute",
        "Marked as",
        "A frozen OID gets no more children, and a leaf has none. Its children may be denied ASN.1"
        " names or Unicode labels. “Confidential” hides nothing: “Who may see it” does.",
        "Marked as",
        headers="attributes",
        choices=v.OBJECT_ATTRIBUTES,
        is_list=True,
        right=Right.PARENT_TO_REMOVE,
        check=partial(_choice, v.OBJECT_ATTRIBUTES),
    ),
    Field(
        "oidip-service",
        "Delegated to",
        "The OID-IP server for all below.",
        "Delegated to",
        is_list=True,
        check=_service,
    ),
    Field("oidip-pubkey", label="That server's key", is_list=True, is_code=True, check=_public_key),
    Field(SUCCESSOR, label="Replaced by", check=check_custom),
    Field("status", label="Details", check=partial(_choice, v.STATUSES)),
    Field("lang", label="Language", headers="language", check=_language),
    Field(
        "created",
        headers="date, creation date, date created, created at, created on, registered",
        check=_date,
    ),
    Field(
        "updated",
        headers="modified, last modified, last updated, updated at, updated on",
        check=_date,
    ),
    Field("section", check=_sections),
    Field(
        PRIVATE,
        "Private fields",
        "Only its editors, its readers and admins get these.",
        "Private fields",
        is_list=True,
    ),
    # These are derived, and only shown.
    Field("asn1-notation", label="ASN.1 notation", is_code=True),
    Field("iri-notation", label="IRI notation", is_code=True),
)
_BY_NAME = {field.name: field for field in FIELDS}
# Those that the draft does not have. They are served as its custom fields.
OWN_FIELDS = {
    name for name in _BY_NAME if name not in v.OBJECT_FIELDS and not v.RA_FIELD.fullmatch(name)
}


# Answers, records or the form use these names for themselves.
_TAKEN = {*v.QUERY_FIELDS, *v.OBJECT_FIELDS, v.NEXT_PAGE, *PROTECTION_FIELDS, LEARNT, "removed"}
# Other records, or the structure of an answer, depend on these.
_ALWAYS_PUBLIC = {
    *("name", OTHER_NAME, *v.OID_ONLY, "attribute", "oidip-service", "oidip-pubkey"),
    *("status", "lang", "section", PRIVATE, *v.DERIVED, *PROTECTION_FIELDS, LEARNT),
}


@lru_cache(maxsize=1024)
def is_custom(name: str) -> bool:
    """Whether neither the draft nor the gateway gives a name a meaning."""
    is_taken = (
        name in _BY_NAME or name.removesuffix("-list") in _TAKEN or v.RA_FIELD.fullmatch(name)
    )
    return bool(v.FIELD_NAME.fullmatch(name)) and not is_taken


def may_be_private(name: str) -> bool:
    own = field_of(name).name.removeprefix("ra-")
    return bool(v.FIELD_NAME.fullmatch(name)) and own not in _ALWAYS_PUBLIC


def default_label(name: str) -> str:
    """The importers put x- before a name that is taken."""
    return name.removeprefix("x-").replace("-", " ").capitalize()


def field_of(name: str) -> Field:
    """Return a field's row. All RAs share their rows, and otherwise use the object's."""
    ra = v.RA_FIELD.fullmatch(name)
    own = (ra[2] or "ra") if ra else name
    return (ra and _BY_NAME.get(f"ra-{own}")) or _BY_NAME.get(own) or Field(own)


def check_of(name: str) -> Check:
    """Return the check of a field's whole value, which may be a list."""
    field = field_of(name)
    if field.check is None:
        is_single = field.name in v.PROSE or (name in OWN_FIELDS and not field.is_list)
        return _prose if is_single else partial(_each, _text)
    return partial(_each, field.check) if field.is_list else field.check
