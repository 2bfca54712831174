"""Checking the fields of an OID-IP record on import."""

import datetime
import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from gateway.core.namespace import PROTECTION_FIELDS, Diagnostics
from gateway.core.values import Fields
from gateway.parsing.hosts import check_server
from gateway.parsing.languages import is_language_tag
from gateway.parsing.validation import suggestion
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.document import custom_name, kind_of
from gateway.signing.keys import read_public_key

_ASN1_IDENTIFIER = re.compile(r"[a-z][A-Za-z0-9]*+(?:-[A-Za-z0-9]++)*+")
_ISO_DATE_TIME = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}T.+")
_RESERVED = {"query", "result", "distance", "message", "object", v.NEXT_PAGE, "ra-ra"}
_EMPTY: tuple[Any, ...] = ("", [], {})

# A custom field that a search reads.
OTHER_NAME = "other-name"
# One that names what replaces a retired identifier.
SUCCESSOR = "successor"

Check = Callable[[Any], Any]


def check_fields(fields: Fields, is_oid: bool, diagnostics: Diagnostics) -> dict[str, Any]:
    """Multi-valued fields come back as lists, and dates in the draft's form."""
    checked = {}
    for name, value in fields.items():
        try:
            check, notice = _rule(name, is_oid)
            if notice:
                diagnostics.notices.append(notice)
            if check is not None and value not in _EMPTY:
                checked[name] = check(value)
        except ValueError as error:
            diagnostics.errors.append(f"{name}: {error}")
    if "retired" in checked.get("ra-attribute", ()) and "frozen" not in checked.get(
        "attribute", ()
    ):
        diagnostics.errors.append('its RA is retired, so it needs attribute = "frozen"')
    if "oidip-pubkey" in checked and "oidip-service" not in checked:
        diagnostics.errors.append("oidip-pubkey is the key of an oidip-service, but there is none")
    for table in checked.get("section", ()):
        for name in (name for name in table if custom_name(name) != name):
            diagnostics.notices.append(
                f"a custom section's {name} is served as {custom_name(name)}"
            )
    if "confidential" in checked.get("attribute", ()):
        diagnostics.notices.append('the attribute "confidential" is a label; only access protects')
    return checked


@lru_cache(maxsize=1024)
def _rule(name: str, is_oid: bool) -> tuple[Check | None, str | None]:
    """How a field is checked (None: it is left out), and what the user is told about it."""
    if not v.FIELD_NAME.fullmatch(name):
        hint = suggestion(name.lower(), (*v.OBJECT_FIELDS, *PROTECTION_FIELDS))
        raise ValueError(f"a field's name has lower-case letters, digits and single hyphens{hint}")
    if name in v.DERIVED:
        return None, f"{name} is derived from the tree; the given value is left out"
    if name in (OTHER_NAME, SUCCESSOR):
        return _custom, None
    if name == "section":
        return _sections, None
    if name in v.OID_ONLY and not is_oid:
        raise ValueError("only OIDs have this field")
    ra = v.RA_FIELD.fullmatch(name)
    field, known = (ra[2] or "ra", v.RA_FIELDS) if ra else (name, v.OBJECT_FIELDS)
    if (
        name in _RESERVED
        or (ra and ra[2] == "ra")
        or (field[-5:] == "-list" and field[:-5] in known)
    ):
        raise ValueError("answers use this name themselves")
    if field not in known:
        hint = suggestion(field, known if ra else (*known, *PROTECTION_FIELDS))
        return _custom, f"{name} is kept as a custom field{hint}"
    if field == "attribute":
        return partial(
            _each, partial(_choice, v.RA_ATTRIBUTES if ra else v.OBJECT_ATTRIBUTES)
        ), None
    return _CHECKS.get(field, _prose if field in v.PROSE else partial(_each, _text)), None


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


def _custom(value: Any) -> Any:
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
        if not v.FIELD_NAME.fullmatch(name) or name.endswith("-list") or value in _EMPTY:
            raise ValueError(f"{name!r} is not a usable field name, or has no value")
    if kind_of(next(iter(table))) != "custom":
        raise ValueError(f"{next(iter(table))} starts a standard section")
    return {name: _custom(value) for name, value in table.items()}


_CHECKS: dict[str, Check] = {
    "status": partial(_choice, v.STATUSES),
    "lang": _language,
    "created": _date,
    "updated": _date,
    "identifier": partial(_each, _identifier),
    "standardized-id": partial(_each, _identifier),
    "unicode-label": partial(_each, _label),
    "long-arc": partial(_each, _label),
    "oidip-service": partial(_each, _service),
    "oidip-pubkey": partial(_each, lambda value: read_public_key(_text(value)).text),
}
