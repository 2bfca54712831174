"""Finding the records in structured data, at any depth, each with the members that describe it."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from gateway import Source
from gateway_plugins.importers.data.data_trees import ELEMENT
from gateway_plugins.importers.data.placed_text import at_line, line_of
from gateway_plugins.importers.oid_text import NUMBER, is_sure, is_unmistakable, oid_in
from gateway_plugins.importers.tables.cells import as_list
from gateway_plugins.importers.tables.columns import words
from gateway_plugins.importers.tables.table_layout import OF_ANOTHER, chosen_id_column, plain_header
from gateway_plugins.importers.tree import Arc, given_root

Members = dict[str, Any]
Row = tuple[str, Members]

_ANY_ID = {
    *("id", "identifier", "value", "urn", "code", "dotted", "number", "arc", "uri"),
    *("dot", "notation"),
}
# Below a parent, these members hold a number. So does any id, in a member that holds children.
_ARC = {"oid", "arc", "number", "node", "suffix", "sub", "subid"}
_CHILDREN = {
    *("children", "child", "arcs", "arc", "nodes", "node", "oids", "oid"),
    *("subtree", "branches", "sub"),
}
_ROOT = {"root", "base", "prefix", "arc", "pen", "oid", "enterprise"}
_HOLDS_IDS = {"identifier", "identifiers", "unique", "id", "ids", "oid", "oids"}
_ENUMERATION = {
    *("values", "value", "enum", "enums", "enumeration"),
    *("mapping", "map", "bits", "states"),
}
_NAMES = {"name", "title", "label", "description"}
_RELATIVE = re.compile(rf"\.?({NUMBER})")


class _Candidate(NamedTuple):
    """A member that may hold its object's OID. The least is the likeliest."""

    is_other_name: bool  # its name is not just "oid"
    is_guess: bool  # its name does not even have that word
    position: int
    text: str
    member: str


class Finder:
    """Goes through one file's values."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._root = given_root(source)
        self._chosen = chosen_id_column(source.options)
        self._seen: set[int] = set()
        self._unplaced = 0

    def rows(self, tree: Any) -> Iterator[Row]:
        yield from self._within([("", tree)], "", None)
        if self._unplaced:
            text = f"{self._unplaced:,} objects have a name and a number, but no OID above them"
            self._source.warning(
                f"{text}; if they lie under one arc, give --under OID", kind="unread"
            )

    def _within(
        self, values: Sequence[tuple[str, Any]], holder: str, parent: Arc | None
    ) -> Iterator[Row]:
        """Read siblings, each with its key. `holder` is the member that they all stand in."""
        # YAML can refer to one value any number of times.
        values = [
            (k, v) for k, v in values if isinstance(v, list | dict) and id(v) not in self._seen
        ]
        self._seen.update(id(value) for _, value in values)
        found = [
            self._own_oids(v, k, holder, parent) if isinstance(v, dict) else [] for k, v in values
        ]
        written = [text for own in found for text, _ in own]
        places = iter(self._places(written, parent))
        for (key, value), own in zip(values, found, strict=True):
            if isinstance(value, list):
                yield from self._from_list(value, key or holder, parent)
            elif not own:
                rows = list(self._from_map(value, key or holder, parent))
                yield from rows
                # With a mistyped "oid", it would pass for a map from names to OIDs.
                if written and not key and all(each.get("name") in value for _, each in rows):
                    self._report_stray(value)
            else:
                held = {member for _, member in own}
                members = self._members(value, key, held)
                arcs = [next(places) for _ in own]
                yield from ((arc.oid, members) for arc in arcs)
                yield from self._below(value, held, arcs[0])

    def _report_stray(self, value: Members) -> None:
        """In a list of records, an object with a name and no OID may have lost that to a slip."""
        if self._source.is_thorough and _has_name(value):
            line = next(filter(None, map(line_of, (*value, *value.values()))), None)
            text = "this object has no member for its OID, unlike others in its list"
            self._source.notice(text, line, "unread")

    def _below(self, value: Members, held: set[str | None], arc: Arc) -> Iterator[Row]:
        inner = [
            (name, each)
            for name, each in value.items()
            if isinstance(each, list | dict) and name not in held
            if not self._source.column_use(name, 0)  # what it holds must not become a record
        ]
        return self._within(inner, "", arc)

    def _places(self, written: list[str], parent: Arc | None) -> list[Arc]:
        above, numbers = parent or self._root, [oid_in(text) for text in written]
        if above is None or not all(numbers):
            arcs = [Arc(number or text) for number, text in zip(numbers, written, strict=True)]
        else:
            arcs = above.children(list(map(str, numbers)))
        return [
            arc._replace(oid=at_line(arc.oid, line_of(text)))
            for arc, text in zip(arcs, written, strict=True)
        ]

    def _from_list(self, items: list[Any], holder: str, parent: Arc | None) -> Iterator[Row]:
        texts = [item for item in items if isinstance(item, str)]
        oids = [text for text in texts if is_sure(oid_in(text))]
        if 1 < len(texts) == len(items) and len(oids) == 1 and not parent:
            others = (text for text in texts if text != oids[0])
            yield oids[0], dict(zip(("name", "description"), others, strict=False))
        yield from self._within([("", item) for item in items], holder, parent)

    def _from_map(self, value: Members, holder: str, parent: Arc | None) -> Iterator[Row]:
        """Read an object that is no record: it may map OIDs to names, or names to OIDs."""
        value = {k: _dotted(k, each) for k, each in value.items()}
        texts = {k: text for k, text in value.items() if isinstance(text, str) and k != ELEMENT}
        is_numbered = any(
            _ARC.issuperset(words(k)) and _RELATIVE.fullmatch(t) for k, t in texts.items()
        )
        self._unplaced += is_numbered and "name" in texts
        if heads := self._head(value):
            rows = list(self._within([(name, value[name]) for name in heads], holder, parent))
            yield from rows
            parent = Arc(rows[0][0]) if rows else parent
        roots = [
            k for k, text in texts.items() if _ROOT.issuperset(words(k)) and is_sure(oid_in(text))
        ]
        if len(roots) == 1 and not parent:
            root = Arc(at_line(str(oid_in(texts[roots[0]])), line_of(texts[roots[0]])))
            if below := list(self._within(list(value.items()), holder, root)):
                yield root.oid, self._members(value, "", {roots[0]})
                yield from below
                return
        named = [name for name, text in texts.items() if self._is_oid(text)]
        are_arcs = parent and _has_word(holder, _CHILDREN) and not _has_word(holder, _ENUMERATION)
        keys = [k for k in texts if self._is_oid(k) or (are_arcs and _RELATIVE.fullmatch(k))]
        for arc, key in zip(self._places(keys, parent), keys, strict=True):
            yield arc.oid, {"name": texts[key]}
        if 2 * len(named) >= len(texts) and not parent and ELEMENT not in value:
            named = [name for name in named if name not in keys]
            for arc, name in zip(self._places([texts[n] for n in named], None), named, strict=True):
                yield arc.oid, {"name": name}
        inner = []
        for name, each in value.items():
            if isinstance(each, list) and is_sure(oid_in(name)):
                yield name, dict(zip(("name", "description"), map(str, each), strict=False))
            else:
                inner.append((name, each))
        yield from self._within(inner, holder, parent)

    def _head(self, value: Members) -> list[str]:
        """Return the member that describes the parent, if a list of children stands beside it."""
        lists = (k for k, each in value.items() if isinstance(each, list))
        if not any(_CHILDREN.issuperset(words(k)) for k in lists):
            return []
        heads = [
            k for k, each in value.items() if isinstance(each, dict) and self._candidates(each)
        ]
        return heads if len(heads) == 1 else []

    def _own_oids(
        self, value: Members, key: str, holder: str, parent: Arc | None
    ) -> list[tuple[str, str | None]]:
        """Return an object's OIDs, each with the member that holds it if the key does not."""
        found = self._candidates(value, holder, parent)
        if is_sure(oid_in(key)):
            return [(key, next((each.member for each in found if each.text == key), None))]
        if best := min(found, default=None):
            # Several members such as rsaOid and dsaOid make a map of names.
            is_map = best.is_other_name and sum(not each.is_guess for each in found) > 1
            if not is_map:
                return [(best.text, best.member)]
        is_number = (parent or self._root) and _RELATIVE.fullmatch(key)
        if is_number and not _has_word(holder, _ENUMERATION):
            return [(key, None)]
        return list(self._wrapped(value))

    def _candidates(
        self, value: Members, holder: str = "", parent: Arc | None = None
    ) -> list[_Candidate]:
        found = []
        for index, (name, text) in enumerate(value.items()):
            said = words(name)
            text = _dotted(name, text)
            if not isinstance(text, str) or name == ELEMENT:
                continue
            if self._chosen is not None:
                if plain_header(name) == self._chosen:
                    return [_Candidate(False, False, index, text, name)]
            elif OF_ANOTHER.isdisjoint(said):
                is_child = _has_word(holder, _CHILDREN) and _ANY_ID.issuperset(said)
                is_number = parent is not None and (_ARC.issuperset(said) or is_child)
                is_id = _ANY_ID.issuperset(said) and (self._root or is_sure(oid_in(text)))
                if said == ["oid"] or (oid_in(text) and ("oid" in said or is_id or is_number)):
                    found.append(_Candidate(said != ["oid"], "oid" not in said, index, text, name))
        return found

    def _wrapped(self, value: Members) -> Iterator[tuple[str, str]]:
        """Yield the OIDs of a resource that keeps them in nameless objects, as its identifiers."""
        if not _has_name(value):
            return
        for name, inner in value.items():
            if _HOLDS_IDS.issuperset(words(name)):
                for each in as_list(inner):
                    if isinstance(each, dict) and not _has_name(each):
                        found = self._candidates(each)
                        if found and is_sure(oid_in(found[0].text)):
                            yield found[0].text, name

    def _members(self, value: Members, key: str, held: set[str | None]) -> Members:
        members = {
            k: text
            for k, v in value.items()
            if k not in (*held, ELEMENT) and (text := self._text(k, v))
        }
        is_named = any(plain_header(name) == "name" for name in members)
        if key and not is_named and None not in held and not _RELATIVE.fullmatch(key):
            return {"name": key, **members}
        return members

    def _is_oid(self, text: str) -> bool:
        return bool(oid_in(text)) if self._root else is_sure(oid_in(text))

    def _text(self, name: str, value: Any) -> str:
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            return "\n".join(value)
        is_xml = isinstance(value, list) and isinstance(value[0], dict) and ELEMENT in value[0]
        first = value[0] if is_xml else value
        if isinstance(first, dict) and _has_word(name, _NAMES):
            texts = map(first.get, ("en", "text", "value"))
            return next((text for text in texts if isinstance(text, str)), "")
        if isinstance(value, dict):
            may_be_child = _RELATIVE.fullmatch(name) or _has_word(name, _CHILDREN)
            if not may_be_child and not self._candidates(value):
                self._source.notice(f"the member {name!r} is not text, so it is left out")
        return "" if isinstance(value, list | dict) or value is None else str(value)


def _has_word(name: str, among: set[str]) -> bool:
    return not among.isdisjoint(words(name))


def _has_name(value: Members) -> bool:
    return any(_has_word(name, _NAMES) for name in value)


def _dotted(name: str, value: Any) -> Any:
    """Return a member's value, as dotted text if it is an OID written as an array of numbers."""
    if isinstance(value, list) and value and all(isinstance(n, str) and n.isdigit() for n in value):
        text = ".".join(value)
        if "oid" in words(name) or is_unmistakable(text):
            return at_line(text, line_of(value[0]))
    return value
