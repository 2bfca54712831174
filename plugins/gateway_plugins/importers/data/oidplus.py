"""The JSON backups of OIDplus."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import Struct
from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.documents.html_text import html_to_text
from gateway_plugins.importers.naming import identifiers

_TELLTALES = ('"oidplus_backup"', '"asn1ids"', '"ra_email"')
_NAMESPACES = {"guid": "uuid", "gs1": "gtin"}
_INCOMPLETE = {"guid": "that are folders, not UUIDs", "gs1": "that are prefixes, not whole GTINs"}
_ID = re.compile(r'"id"\s*+:\s*+"([^"]*+)"')
_NO_DATE = "0000-00-00"


class _Name(Struct):
    """An identifier or a label of an object."""

    name: str
    standardized: bool | None = None
    longarc: bool | None = None


class _Object(Struct):
    """An object in the backup, such as an OID."""

    id: str
    parent: str | None = None
    title: str | None = None
    description: str | None = None
    ra_email: str | None = None
    confidential: bool | None = None
    created: str | None = None
    updated: str | None = None
    comment: str | None = None
    asn1ids: list[_Name] = []
    iris: list[_Name] = []


class _Authority(Struct):
    """A registration authority in the backup. Its password hash and last login are not read."""

    email: str
    ra_name: str | None = None
    personal_name: str | None = None
    organization: str | None = None
    office: str | None = None
    street: str | None = None
    zip_town: str | None = None
    country: str | None = None
    phone: str | None = None
    mobile: str | None = None
    fax: str | None = None
    privacy: bool | None = None
    registered: str | None = None
    updated: str | None = None


class _Backup(Struct):
    """The parts of a backup that hold records."""

    objects: list[_Object]
    ra: list[_Authority] | None = None


@implementer(IImporter)
class OidplusBackup:
    """Reads a backup of OIDplus."""

    name = "oidplus"
    is_exact = True

    def recognises(self, source: Source) -> bool:
        return source.head.lstrip().startswith("{") and any(t in source.head for t in _TELLTALES)

    def read(self, source: Source) -> Iterator[Entry]:
        text = source.text()
        try:
            # Not strict: depending on its database, OIDplus writes true as 1 or "1".
            backup = msgspec.json.decode(text, type=_Backup, strict=False)
        except (ValueError, RecursionError) as error:
            source.fault(f"not an OIDplus backup: {error}")
            return
        authorities = {authority.email.lower(): authority for authority in backup.ra or ()}
        objects = {item.id: item for item in backup.objects}
        lines = _lines_of_ids(text)
        for item in backup.objects:
            line = lines[item.id].pop(0) if lines.get(item.id) else None
            namespace, _, rest = item.id.partition(":")
            identifier = f"{_NAMESPACES.get(namespace, namespace)}:{rest}"
            if namespace != "oid" and not source.accepts(identifier):
                what = _INCOMPLETE.get(namespace, "(no such namespace here)")
                source.notice(f"{namespace}: objects {what} are left out")
                continue
            fields = _object_fields(item, namespace == "oid")
            if item.ra_email:
                known = authorities.get(item.ra_email.lower())
                fields |= _authority_fields(known or _Authority(item.ra_email))
            if _is_confidential(item, objects):
                fields["access"] = "redacted"
            yield Entry(identifier, {name: value for name, value in fields.items() if value}, line)


def _lines_of_ids(text: str) -> dict[str, list[int]]:
    lines: dict[str, list[int]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        for identifier in _ID.findall(line):
            lines.setdefault(identifier, []).append(number)
    return lines


def _is_confidential(item: _Object | None, objects: dict[str, _Object]) -> bool:
    """Whether it or an ancestor is confidential. In OIDplus's tree, a UUID has a parent too."""
    seen = set()
    while item is not None and item.id not in seen:
        if item.confidential:
            return True
        seen.add(item.id)
        item = objects.get(item.parent or "")
    return False


def _object_fields(item: _Object, is_oid: bool) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "name": item.title,
        "description": html_to_text(item.description or ""),
        "comment": item.comment,
        "created": _date(item.created),
        "updated": _date(item.updated),
    }
    names = [name.name for name in item.asn1ids]
    valid = identifiers(names) if is_oid else []
    fields["other-name"] = [name for name in names if name not in valid]
    if is_oid:
        fields |= {
            "identifier": valid,
            "standardized-id": [n.name for n in item.asn1ids if n.standardized and n.name in valid],
            "unicode-label": [name.name for name in item.iris],
            "long-arc": [name.name for name in item.iris if name.longarc],
        }
    return fields


def _authority_fields(ra: _Authority) -> dict[str, Any]:
    address = (ra.organization, ra.office, ra.street, ra.zip_town, ra.country)
    return {
        # A private RA's name is public, and its address is not.
        "ra": ra.ra_name or ra.organization or (None if ra.privacy else ra.email),
        "ra-contact-name": ra.personal_name,
        "ra-address": "\n".join(filter(None, address)),
        "ra-phone": ra.phone,
        "ra-mobile": ra.mobile,
        "ra-fax": ra.fax,
        "ra-email": ra.email,
        "ra-attribute": "confidential" if ra.privacy else None,
        "ra-created": _date(ra.registered),
        "ra-updated": _date(ra.updated),
    }


def _date(text: str | None) -> str | None:
    return None if not text or text.startswith(_NO_DATE) else text[:19]


importer = OidplusBackup()
