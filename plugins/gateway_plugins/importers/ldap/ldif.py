"""LDIF (RFC 2849), and the schema entries of Active Directory and ApacheDS in it."""

import base64
import re
from collections.abc import Iterator
from typing import Any

from gateway import Entry, Source
from gateway_plugins.importers.naming import identifiers
from gateway_plugins.importers.status import retire

Attribute = tuple[int, str, str]  # its line, its name in lower case, and its value

# Any other may be binary, such as a GUID.
_TEXTS = re.compile(
    r"(olc)?(attributetype|objectclass|ldapsyntax|matchingrule|nameform|objectidentifier).*"
    r"|attributeid|governsid|ldapdisplayname|admindescription|description|cn|m-name|m-description"
)


def ldif_entries(source: Source) -> Iterator[list[Attribute]]:
    """The attributes of each entry, without the values that a change deletes."""
    attributes: list[Attribute] = []
    is_deleting = False
    for line, text in _unfolded(source):
        name, _, value = (part.strip() for part in text.partition(":"))
        name = name.lower()
        if name == "dn" and attributes:
            yield attributes
            attributes = []
        if name in ("dn", "-", "add", "replace", "delete"):
            is_deleting = name == "delete"
        elif is_deleting and value and not name.startswith("#"):
            source.notice("a value that is deleted here is left out", line)
        elif _TEXTS.fullmatch(name) and value.startswith(":"):
            try:
                text = base64.b64decode(value[1:].strip(), validate=True).decode()
            except ValueError:
                source.fault("the value is not base64 of UTF-8", line)
            else:
                attributes.append((line, name, text.strip()))
        else:
            attributes.append((line, name, value))
    yield attributes


def directory_entries(source: Source) -> Iterator[Entry]:
    for attributes in ldif_entries(source):
        values = {name: value for _, name, value in reversed(attributes)}
        for line, kind, oid in attributes:
            if kind in ("attributeid", "governsid", "m-oid"):
                names = [value for _, name, value in attributes if name == "m-name"]
                names = names or [_first(values, "ldapdisplayname", "cn")]
                fields: dict[str, Any] = {
                    "name": names[0],
                    "identifier": identifiers(names),
                    "description": _first(
                        values, "admindescription", "m-description", "description"
                    ),
                }
                if _first(values, "isdefunct", "m-obsolete").upper() == "TRUE":
                    retire(fields)
                yield Entry(f"oid:{oid}", fields, line, len(attributes))


def _first(values: dict[str, str], *names: str) -> str:
    return next(filter(None, map(values.get, names)), "")


def _unfolded(source: Source) -> Iterator[tuple[int, str]]:
    start, parts = 0, [""]
    for number, line in enumerate(source.lines(), 1):
        line = line.removesuffix("\n")
        if line.startswith((" ", "\t")):
            parts.append(line.removeprefix(" "))
        else:
            yield start, "".join(parts)
            start, parts = number, [line]
    yield start, "".join(parts)
