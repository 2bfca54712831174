"""From an importer's entry to a record that may be stored."""

from collections.abc import Container, Iterator
from functools import lru_cache
from typing import Any

import msgspec
from msgspec.structs import replace

from gateway.config.checks import READER_NAME
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.values import Fields, InvalidIdentifier, Steps
from gateway.importing.protection import PROTECTIVE
from gateway.importing.source import Entry, Source
from gateway.parsing.validation import suggestion
from gateway.records.fields import (
    ACCESS_LEVELS,
    CUSTOM_FIELD,
    LEARNT,
    PROTECTION_FIELDS,
    is_removed,
)
from gateway.records.findings import Diagnostics, Finding, invalid
from gateway.records.private import PRIVATE
from gateway.records.report import Report
from gateway.records.schema import Schema
from gateway.records.site_rules import with_site_privacy, wrong_values
from gateway.registry.keys import MAX_KEY, encode_key

_PUBLISHED = "it will be published, unless --private-column or --drop-column names its header"
_PROSE = ("name", "other-name", "identifier", "description", "information")
_PROTECTS = {"hidden": "access", "redacted": "access", "confidential": "attribute"}
_LONGEST_WORD = max(map(len, _PROTECTS))
# Every record on a path is decoded on the reactor.
_MAX_RECORD = 4 << 20

_suggestion = lru_cache(maxsize=256)(suggestion)  # an import asks the same for every row


def check_entry(
    entry: Entry, source: Source, report: Report, namespaces: Namespaces, groups: Container[str]
) -> tuple[bytes, bytes] | None:
    """Return the key and body, or report what is wrong."""
    try:
        namespace, text = namespaces.split(entry.identifier)
        steps = namespace.parse(text)
    except InvalidIdentifier as error:
        text = f"{entry.identifier[:200]!r} is not an identifier: {error}"
        source.reject(Finding("bad-oid", text), entry.line, protects(entry.fields))
        return None
    diagnostics = Diagnostics()
    key, body = check_record(namespace, steps, entry.fields, groups, diagnostics)
    for warning in diagnostics.warnings:
        report.warnings.add(replace(warning, place=source.place(entry.line)))
    for notice in diagnostics.notices:
        if notice.kind == CUSTOM_FIELD and source.has_columns:
            notice = replace(notice, advice=_PUBLISHED)
        report.notices.add(replace(notice, place=source.place(entry.line)))
    for finding in diagnostics.errors:
        named = replace(finding, subject=namespace.format(steps))
        source.reject(named, entry.line, protects(entry.fields))
    if not diagnostics.errors:
        return key, body
    if report.is_thorough and namespace.name == "oid" and body and len(key) <= MAX_KEY:
        return key, _names_alone(body)
    return None


def _names_alone(body: bytes) -> bytes:
    """Return enough of a faulty record to find that it clashes, and that it is still there."""
    fields = msgspec.json.decode(body)
    kept = () if is_removed(fields) else (*_PROSE, "attribute")
    return msgspec.json.encode({name: fields[name] for name in kept if name in fields})


def check_record(
    namespace: Namespace,
    steps: Steps,
    own: dict[str, Any],
    groups: Container[str],
    diagnostics: Diagnostics,
    earlier: Fields | None = None,
) -> tuple[bytes, bytes]:
    """The key and the body, which may be stored unless the diagnostics have an error.

    `earlier` is the record that an edit changes.
    """
    common, schema = {}, namespace.schema
    fields: Fields
    if PRIVATE in own:
        own = _with_checked_private(schema, own, diagnostics)
    if "access" in own or "readers" in own:
        common = _protection(own, groups, diagnostics)
        own = {name: value for name, value in own.items() if name not in PROTECTION_FIELDS}
    if LEARNT in own:
        common |= _learnt(own[LEARNT], diagnostics)
        own = {name: value for name, value in own.items() if name != LEARNT}
    diagnostics.errors += _stray_protection(own)
    if is_removed(own) and namespace.assigner is None:
        if own.keys() - {"removed", "name"} or not isinstance(own.get("name", ""), str):
            diagnostics.reject("removed", "such an entry has only name and access")
        fields = own | common
    else:
        fields = schema.check(steps, own, diagnostics) | common
    if schema.site_fields:
        diagnostics.errors += wrong_values(schema, fields, earlier or {})
        diagnostics.warnings += _near_misses(schema, fields, earlier or {})
        fields = with_site_privacy(schema, fields)
    if isinstance(listed := common.get(LEARNT), list) and not diagnostics.errors:
        # Taken for an address, a slip such as "yes" would leave the real ones trusted.
        for stray in sorted(set(listed) - schema.untrusted(fields)):
            diagnostics.reject(LEARNT, f"{stray!r} is none of the record's addresses")
    key, body = encode_key(namespace.name, steps), b""
    try:
        body = msgspec.json.encode(fields)
    except UnicodeError:
        diagnostics.reject(None, "its text holds half of a surrogate pair")
    if len(key) > MAX_KEY:
        diagnostics.reject(None, f"the identifier is too long to store (about {MAX_KEY} bytes)")
    if len(body) > _MAX_RECORD:
        diagnostics.reject(None, f"the record is larger than {_MAX_RECORD >> 20} MiB")
    return key, body


def protects(value: Any) -> bool:
    """Whether a record's fields say, rightly or not, that it is not for everyone."""
    if isinstance(value, dict):
        is_meant = value.get("access", "public") != "public" or "readers" in value
        return is_meant or any(protects(each) for name, each in value.items() if name not in _PROSE)
    if isinstance(value, list):
        return any(map(protects, value))
    return isinstance(value, str) and bool(PROTECTIVE.fullmatch(value))


def _stray_protection(fields: dict[str, Any], place: str = "") -> Iterator[Finding]:
    """Taken for a custom field, a slip in these would publish what it was meant to protect."""
    for name, given in fields.items():
        if type(given) is str and (len(given) > _LONGEST_WORD or given.lower() not in _PROTECTS):
            continue
        for value in _as_list(given):
            if isinstance(value, dict):
                yield from _stray_protection(value, f"{place}{name}.")
            elif isinstance(value, str) and (field := _PROTECTS.get(value.lower())):
                word = name.lower().replace("_", "-").rpartition("-")[2]
                proper = not place and field == "attribute" and name.endswith(field)
                if not proper and not name.startswith("x-") and suggestion(word, [field]):
                    hint = f"did you mean {field}, at the top of the record?"
                    yield invalid(place + name, f"this protects nothing; {hint}")


def _with_checked_private(
    schema: Schema, own: dict[str, Any], diagnostics: Diagnostics
) -> dict[str, Any]:
    """Return the record with a clean list of its private fields. A slip would publish one."""
    names, given = [], _as_list(own[PRIVATE])
    for name in given:
        if not isinstance(name, str) or not schema.may_be_private(name):
            text = f"{name!r} is no field that can be private; access protects a whole record"
            diagnostics.reject(PRIVATE, text)
            continue
        names.append(name)
        if name not in own and (hint := suggestion(name, [n for n in own if n not in given])):
            text = f"the record has no {name}{hint}"
            diagnostics.warnings.append(Finding("private", text, PRIVATE))
    return {**own, PRIVATE: list(dict.fromkeys(names))}


def _near_misses(schema: Schema, fields: Fields, earlier: Fields) -> Iterator[Finding]:
    """Yield a warning for each new public field that seems to be meant for a private one."""
    absent = tuple(f.name for f in schema.site_fields if f.is_private and f.name not in fields)
    for name in fields:
        if name in earlier or name in fields.get(PRIVATE, ()):
            continue
        if (hint := _suggestion(name, absent)) and schema.field_named(name) != name:
            text = f"{name} is public, unlike a private field of a like name{hint}"
            yield Finding("private", text)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _learnt(given: Any, diagnostics: Diagnostics) -> dict[str, Any]:
    if given in (True, "true"):
        return {LEARNT: True}
    if given in (False, "false", []):
        return {}
    listed = _as_list(given)
    if not all(isinstance(address, str) for address in listed):
        diagnostics.reject(LEARNT, "expected true, false or a list of addresses")
    return {LEARNT: listed}


def _protection(
    fields: dict[str, Any], groups: Container[str], diagnostics: Diagnostics
) -> dict[str, Any]:
    protection: dict[str, Any] = {}
    access = fields.get("access", "public")
    if access not in ACCESS_LEVELS:
        diagnostics.reject("access", f"{access!r} is not one of {', '.join(ACCESS_LEVELS)}")
    elif "access" in fields:
        protection["access"] = access
    readers = _as_list(fields.get("readers", []))
    for name in readers:
        if not isinstance(name, str) or not READER_NAME.fullmatch(name):
            diagnostics.reject("readers", f"{name!r} is not the name of a reader group")
        elif name not in groups:
            text = f"the configuration has no [readers.{name}] yet"
            diagnostics.notices.append(Finding("unknown group", text))
    if readers:
        protection["readers"] = readers
    return protection
