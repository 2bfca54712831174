"""JSON, YAML and XML: lists or maps of objects, and maps between OIDs and names, at any depth."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.data.data_trees import read_tree
from gateway_plugins.importers.data.finder import Finder
from gateway_plugins.importers.data.placed_text import line_of
from gateway_plugins.importers.documents.markup import markup_of
from gateway_plugins.importers.oid_text import mentions, passing_on, report_mentions
from gateway_plugins.importers.tables.table import Table

_JSON = re.compile(
    r'(?>\s*+//.*+|\s*+/\*(?>[^*]++|\*(?!/))*+\*/)*+\s*+(?>\[\s*+)*+(?:\{\s*+["/]|["/])'
)
_XML = re.compile(r"\s*+<[?!A-Za-z]")
_KEY = r"""[\w"'.-]++:"""
# It starts as a list of objects, or as a map of maps.
_YAML = re.compile(
    rf"\A(?>\s*+#.*+\n)*+\s*+(?:---\s*?\n|{_KEY} *+\n\s*+(?:- )?{_KEY}\s|- {_KEY} .*+\n ++{_KEY}\s)"
)
_YAML_SUFFIXES = (".yaml", ".yml")
_SAYS_OID = re.compile(r"""\boid["']?\s*+:\s*+["'\[]?\s*+\.?[0-9]""", re.IGNORECASE)
_MOST_COLUMNS = 200


@implementer(IImporter)
class Objects:
    """Reads the objects that have an OID."""

    suffixes: tuple[str, ...]

    def __init__(self, name: str) -> None:
        self.name = name
        self.suffixes = _YAML_SUFFIXES if name == "yaml" else (f".{name}",)

    def recognises(self, source: Source) -> bool:
        return False

    def resembles(self, source: Source) -> bool:
        head = source.head
        has_oids = "under" in source.options or bool(_SAYS_OID.search(head)) or any(mentions(head))
        if self.name == "xml":
            return has_oids and bool(_XML.match(head)) and markup_of(source) is None
        return has_oids and (is_yaml(source) if self.name == "yaml" else is_json(source))

    def read(self, source: Source) -> Iterator[Entry]:
        text = source.text()
        if (tree := read_tree(source, text, self.name)) is None:
            return
        taken = yield from passing_on(read_objects(source, tree))
        if not taken:
            source.warning(
                "no object has an OID; --column oid=MEMBER names the member", kind="mentioned"
            )
        report_mentions(source, text, taken)


def is_json(source: Source) -> bool:
    found = _JSON.match(source.head)
    return found is not None and not {"[", "{"}.isdisjoint(found[0])


def is_yaml(source: Source) -> bool:
    return source.path.suffix.lower() in _YAML_SUFFIXES or bool(_YAML.match(source.head))


def read_objects(source: Source, tree: Any) -> Iterator[Entry]:
    """The objects are the rows of a table, whose columns are their members."""
    rows = list(Finder(source).rows(tree))
    headers = list(dict.fromkeys(str(name) for _, members in rows for name in members))
    if len(headers) > _MOST_COLUMNS:
        source.fault(f"the objects have over {_MOST_COLUMNS} different members")
    elif rows:
        # The OIDs are found already, and whole, so the table needs no --column for them.
        body = (
            (line_of(oid), [str(oid), *(str(members.get(name, "")) for name in headers)])
            for oid, members in rows
        )
        table = Table(source, chain([(None, ["OID", *headers])], body), in_prose=True)
        table.take_first_column()
        yield from table.entries()


json_importer = Objects("json")
yaml_importer = Objects("yaml")
xml_importer = Objects("xml")
