"""JSON and YAML: lists or maps of objects, and maps between OIDs and names, at any depth."""

import re
from collections.abc import Iterator
from typing import Any

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.data.data_trees import parse_json, parse_yaml
from gateway_plugins.importers.documents.document import report_mentions
from gateway_plugins.importers.oid_text import NUMBER, is_sure, mentions, oid_in
from gateway_plugins.importers.tables.columns import words
from gateway_plugins.importers.tables.table import Table
from gateway_plugins.importers.tables.table_layout import OF_ANOTHER, chosen_columns, plain_header

_JSON = re.compile(r'\s*+(?>\[\s*+)*+(?:\{\s*+"|")')
_KEY = r"""[\w"'.-]++:"""
# It starts as a list of objects, or as a map of maps.
_YAML = re.compile(
    rf"\A(?>\s*+#.*+\n)*+\s*+(?:---\s*?\n|{_KEY} *+\n\s*+(?:- )?{_KEY}\s|- {_KEY} .*+\n ++{_KEY}\s)"
)
_YAML_SUFFIXES = (".yaml", ".yml")
_SAYS_OID = re.compile(r"""\boid["']?\s*+:\s*+["']?\.?[0-9]""", re.IGNORECASE)
_ANY_ID = {"id", "identifier", "value", "urn", "code", "dotted", "number", "arc", "uri"}
_MOST_COLUMNS = 200

Members = dict[str, Any]


@implementer(IImporter)
class Objects:
    """Reads the objects that have an OID."""

    suffixes: tuple[str, ...]

    def __init__(self, name: str) -> None:
        self.name = name
        self.suffixes = _YAML_SUFFIXES if name == "yaml" else (".json",)

    def recognises(self, source: Source) -> bool:
        return False

    def resembles(self, source: Source) -> bool:
        head = source.head
        is_json = bool(_JSON.match(head)) and head.lstrip()[0] != '"'
        has_oids = "under" in source.options or bool(_SAYS_OID.search(head)) or any(mentions(head))
        return has_oids and (is_yaml(source) if self.name == "yaml" else is_json)

    def read(self, source: Source) -> Iterator[Entry]:
        text = source.text()
        try:
            tree = parse_yaml(text) if self.name == "yaml" else parse_json(text)
        except ValueError as error:
            source.fault(str(error))
            return
        taken = set()
        for entry in read_objects(source, tree):
            taken.add(entry.identifier.removeprefix("oid:"))
            yield entry
        if not taken:
            source.warning("no object has an OID; --column oid=MEMBER names the member")
        report_mentions(source, text, taken)


def is_yaml(source: Source) -> bool:
    return source.path.suffix.lower() in _YAML_SUFFIXES or bool(_YAML.match(source.head))


def read_objects(source: Source, tree: Any) -> Iterator[Entry]:
    """The objects are the rows of a table, whose columns are their members."""
    rows = list(_Finder(source).rows(tree, "", ""))
    headers = list(dict.fromkeys(name for _, members in rows for name in members))
    if len(headers) > _MOST_COLUMNS:
        source.fault(f"the objects have over {_MOST_COLUMNS} different members")
    elif rows:
        # The OIDs are found already, so the table needs no --column for them.
        cells = ([oid, *(members.get(name, "") for name in headers)] for oid, members in rows)
        table = Table(source, ((None, row) for row in [["OID", *headers], *cells]), in_prose=True)
        table.take_first_column()
        yield from table.entries()


class _Finder:
    """Finds each OID in a tree, with what is said beside it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._is_relative = "under" in source.options
        chosen = chosen_columns(source.options).items()
        self._chosen = next((header for header, field in chosen if field in ("oid", "id")), None)
        self._seen: set[int] = set()

    def rows(self, value: Any, key: str, parent: str) -> Iterator[tuple[str, Members]]:
        """`key` is what the value stands under, and `parent` the OID of the object around it."""
        if not isinstance(value, list | dict) or id(value) in self._seen:
            return  # YAML can refer to one value any number of times
        self._seen.add(id(value))
        if isinstance(value, list):
            texts = [item for item in value if isinstance(item, str)]
            if (
                1 < len(texts) == len(value)
                and sum(is_sure(oid_in(t)) for t in texts) == 1
                and not parent
            ):
                yield from self._from_tuple(texts)
            for item in value:
                yield from self.rows(item, "", parent)
        elif found := self._own_oid(value, key, parent):
            oid, member = found
            members = {
                k: text for k, v in value.items() if k != member and (text := self._text(k, v))
            }
            is_named = any(plain_header(name) == "name" for name in members)
            if key and not is_named and member is not None:
                members = {"name": key, **members}
            yield oid, members
            for name, inner in value.items():
                yield from self.rows(inner, name, oid)
        else:
            yield from self._from_map(value, parent)

    def _own_oid(self, value: Members, key: str, parent: str) -> tuple[str, str | None] | None:
        """An object's OID, and the member that holds it if the key does not."""
        found = []
        for index, (name, text) in enumerate(value.items()):
            if self._chosen is not None:
                if plain_header(name) == self._chosen and isinstance(text, str):
                    return text, name
            elif isinstance(text, str) and OF_ANOTHER.isdisjoint(said := words(name)):
                is_id = _ANY_ID.issuperset(said) and (self._is_relative or is_sure(oid_in(text)))
                if said == ["oid"] or (oid_in(text) and ("oid" in said or is_id)):
                    found.append((said != ["oid"], "oid" not in said, index, text, name))
        if is_sure(oid_in(key)):
            return key, next((name for *_, text, name in found if text == key), None)
        # Several members such as rsaOid and dsaOid make a map of names.
        if not found or (min(found)[0] and sum(not each[1] for each in found) > 1):
            return None
        *_, text, name = min(found)
        is_below = parent and re.fullmatch(rf"\.?{NUMBER}", text) and not is_sure(text.lstrip("."))
        return (
            f"{parent}.{text.lstrip('.')}"
            if is_below and not text.startswith(f"{parent}.")
            else text
        ), name

    def _from_map(self, value: Members, parent: str) -> Iterator[tuple[str, Members]]:
        texts = {name: text for name, text in value.items() if isinstance(text, str)}
        named = [name for name, text in texts.items() if self._is_oid(text)]
        for name, inner in value.items():
            if name in texts and self._is_oid(name):
                yield name, {"name": inner}
            elif name in named and 2 * len(named) >= len(texts) and not parent:
                yield inner, {"name": name}
            elif isinstance(inner, list) and is_sure(oid_in(name)):
                yield name, dict(zip(("name", "description"), map(str, inner), strict=False))
            else:
                yield from self.rows(inner, name, parent)

    def _from_tuple(self, texts: list[str]) -> Iterator[tuple[str, Members]]:
        others = [text for text in texts if not is_sure(oid_in(text))]
        oid = next(text for text in texts if text not in others)
        yield oid, dict(zip(("name", "description"), others, strict=False))

    def _is_oid(self, text: str) -> bool:
        return bool(oid_in(text)) if self._is_relative else is_sure(oid_in(text))

    def _text(self, name: str, value: Any) -> str:
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            return "\n".join(value)
        if isinstance(value, dict) and self._own_oid(value, "", "") is None and name != "children":
            self._source.notice(f"the member {name!r} is not text, so it is left out")
        return "" if isinstance(value, list | dict) or value is None else str(value)


json_importer = Objects("json")
yaml_importer = Objects("yaml")
