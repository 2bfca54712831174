"""IANA's registries of OIDs in XML, such as smi-numbers.xml."""

import re
from collections.abc import Iterator
from typing import Any

from lxml import etree
from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.data.data_trees import xml_root
from gateway_plugins.importers.naming import identifiers
from gateway_plugins.importers.oid_text import DOTTED, is_sure

_NAMESPACE = "http://www.iana.org/assignments"
_ROOT = re.compile(rf"<registry\s[^>]*?xmlns=.{re.escape(_NAMESPACE)}[\"']")
# As in "iso.org.dod.internet.mgmt (1.3.6.1.2.)".
_ARC = re.compile(rf"(?:\.([\w-]++)\s*+)?\(({DOTTED})\.?\)")
_VACANT = ("unassigned", "")
_RETIRED = re.compile(r"\b(?:obsolete|obsoleted|deprecated)\b", re.IGNORECASE)


@implementer(IImporter)
class SmiNumbers:
    """Each sub-registry names its arc in its description or its title."""

    name = "iana-xml"
    merges = True

    def recognises(self, source: Source) -> bool:
        return source.head.lstrip().startswith("<") and bool(_ROOT.search(source.head[:2000]))

    def read(self, source: Source) -> Iterator[Entry]:
        try:
            root = xml_root(source.text())
        except etree.XMLSyntaxError as error:
            source.fault(f"not well-formed XML: {error.msg}", error.lineno)
            return
        for registry in root.iter(f"{{{_NAMESPACE}}}registry"):
            yield from _entries(source, registry)


def _entries(source: Source, registry: Any) -> Iterator[Entry]:
    title = _text(registry, "title")
    arc = _ARC.search(_text(registry, "description")) or _ARC.search(title)
    if arc is not None:
        fields = {"name": arc[1] or _ARC.sub("", title).strip(), "description": title}
        yield Entry(f"oid:{arc[2]}", fields, registry.sourceline, 0)
    for record in registry.iterchildren(f"{{{_NAMESPACE}}}record"):
        value, name, description = (_text(record, tag) for tag in ("value", "name", "description"))
        if (name or description).lower() in _VACANT:
            continue
        if is_sure(value) or (arc and re.fullmatch(r"[0-9]+(\.[0-9]+)*", value)):
            oid = value if is_sure(value) or arc is None else f"{arc[2]}.{value}"
            yield Entry(f"oid:{oid}", _fields(record, name, description), record.sourceline, 1)
        elif arc is None:
            source.notice(f"the registry {title!r} names no arc; left out", record.sourceline)
        else:
            source.notice(f"{value!r} is not one number; left out", record.sourceline)


def _fields(record: Any, name: str, description: str) -> dict[str, Any]:
    references = (each.get("data", "") for each in record.iterchildren(f"{{{_NAMESPACE}}}xref"))
    rfcs = [data for data in references if re.fullmatch(r"rfc[0-9]+", data)]
    return {
        "name": name or description,
        "identifier": identifiers([name or description]),
        "description": description if name else "",
        "url": [f"https://www.rfc-editor.org/info/{rfc}" for rfc in rfcs],
        "attribute": ["retired"] if _RETIRED.search(f"{name} {description}") else [],
    }


def _text(element: Any, tag: str) -> str:
    child = element.find(f"{{{_NAMESPACE}}}{tag}")
    return "" if child is None else " ".join("".join(child.itertext()).split())


importer = SmiNumbers()
