"""FHIR's NamingSystem, CodeSystem, ValueSet and kindred resources, in JSON or XML."""

import re
from collections.abc import Iterator
from typing import Any

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.data.data_trees import ELEMENT, read_tree
from gateway_plugins.importers.data.placed_text import at_line, line_of
from gateway_plugins.importers.oid_text import is_valid, oid_in
from gateway_plugins.importers.status import is_retired, retire
from gateway_plugins.importers.tables.cells import as_list

# Others, such as a Patient, only use OIDs.
_KINDS = ("NamingSystem", "CodeSystem", "ValueSet", "ConceptMap", "StructureDefinition")
_TYPE = "resourceType"
_JSON = re.compile(rf'\A\s*+[\[{{](?s:.*?)"{_TYPE}"\s*+:\s*+"(?:{"|".join(_KINDS)})"')
_XML = re.compile(rf"\A\s*+<(?s:.*?)(?<=<)(?:{'|'.join(_KINDS)})[\s>]")
_NAMESPACE = "http://hl7.org/fhir"
_OWN_OID = re.compile(r".*/(?:valueset|codesystem)-oid")

Resource = dict[str, Any]


@implementer(IImporter)
class Fhir:
    """Reads the OIDs that identify resources, and not those that they refer to."""

    name = "fhir"
    protects = False

    def recognises(self, source: Source) -> bool:
        head = source.head
        return (_TYPE in head and bool(_JSON.match(head))) or (
            _NAMESPACE in head and bool(_XML.match(head))
        )

    def read(self, source: Source) -> Iterator[Entry]:
        text = source.text()
        tree = read_tree(source, text, "xml" if text.lstrip().startswith("<") else "json")
        resources = [(each, list(dict.fromkeys(_oids(source, each)))) for each in _resources(tree)]
        for resource, oids in resources:
            fields = _fields(resource)
            for oid in oids:
                yield Entry(f"oid:{oid}", dict(fields), line_of(oid), len(fields))
        if without := sum(not oids for _, oids in resources):
            source.notice(f"resources without an OID of their own are left out: {without:,}")


def _resources(value: Any) -> Iterator[Resource]:
    if isinstance(value, dict) and value.get(_TYPE, value.get(ELEMENT)) in _KINDS:
        yield value
    elif isinstance(value, dict | list):  # a Bundle, or a list of resources
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _resources(inner)


def _oids(source: Source, resource: Resource) -> Iterator[str]:
    texts = [_text(each, "value") for each in _objects(resource, "identifier")]
    texts.append(_text(resource, "url"))
    texts += [
        _text(each, "valueUri")
        for each in _objects(resource, "extension")
        if _OWN_OID.fullmatch(_text(each, "url"))
    ]
    declared = [text for text in texts if text.lower().startswith("urn:oid:")]
    for each in _objects(resource, "uniqueId"):
        if _text(each, "type") == "oid" or _text(each, "value").startswith("urn:oid:"):
            declared.append(_text(each, "value"))
    for text in declared:
        if (oid := oid_in(text)) and is_valid(oid):
            yield at_line(oid, line_of(text))
        else:
            message = f"{_text(resource, 'name')} is left out, since {text[:60]!r} is not an OID"
            source.warning(message, line_of(text), "unread")


def _fields(resource: Resource) -> dict[str, Any]:
    name, title, url = (_text(resource, member) for member in ("name", "title", "url"))
    fields: dict[str, Any] = {
        "name": name or title or _text(resource, "id"),
        "other-name": title if name and title != name else "",
        "description": _text(resource, "description"),
        "url": url if url.startswith(("http://", "https://")) else "",
        "ra": _text(resource, "responsible") or _text(resource, "publisher"),
    }
    if is_retired(_text(resource, "status")):
        retire(fields)
    elif _text(resource, "status") == "draft":
        fields["attribute"] = ["draft"]
    return {k: str(v) if isinstance(v, str) else v for k, v in fields.items() if v}


def _objects(resource: Resource, member: str) -> list[Resource]:
    items = [each for each in as_list(resource.get(member)) if isinstance(each, str | dict)]
    # In XML, an element with nothing but a `value` in it has become that text.
    return [{"value": each} if isinstance(each, str) else each for each in items]


def _text(resource: Resource, member: str) -> str:
    """In XML, a value that has an extension is still an object."""
    value = next(iter(_objects(resource, member)), {}).get("value")
    return at_line(value.strip(), line_of(value)) if isinstance(value, str) else ""


importer = Fhir()
