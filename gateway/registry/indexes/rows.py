"""What is derived from one served record: its place in the tree, its names and its words.

Names and words are indexed under their guard, so a search never reads, or takes time over, what it
must not show. Raise INDEX_VERSION when these rows change.
"""

from collections.abc import Iterable
from functools import lru_cache
from hashlib import blake2b
from itertools import islice

from msgspec import Struct

from gateway.core.values import Fields
from gateway.records.guards import clause_of
from gateway.records.private import PRIVATE, private_names, public_part, with_private
from gateway.registry.changes.walk import Node
from gateway.registry.engines.database import Row
from gateway.registry.indexes.terms import (
    AUDIENCE,
    IN_NAMES,
    IN_TEXT,
    audience_word,
    encode_words,
    private_tag,
    tag_of,
)
from gateway.registry.keys import encode_step, path_keys
from gateway.registry.layers import COMBINED, Combined
from gateway.search.words import words_of

COMBINED_ROWS = "records (key, dataset, body)"

_MAX_NAME = 800
_MOST_WORDS = 5000  # of a record's names, and of its text


class Document(Struct, frozen=True, gc=False):
    """A record's words."""

    key: bytes
    depth: int
    guard: str
    is_own: bool
    words: list[tuple[str, list[str]]]  # each list with how its terms start

    @property
    def terms(self) -> str:
        return encode_words(" ".join([at + f" {at}".join(words) for at, words in self.words]))


def stored_name(name_key: str) -> bytes:
    return name_key.encode(errors="replace")[:_MAX_NAME]


def label_digest(node: Node, label: tuple[str, str]) -> bytes:
    """Return a value that only siblings with the same label share."""
    parent = node.key.removesuffix(encode_step(node.steps[-1])) if node.steps else b""
    return _digest(parent, label)


@lru_cache(maxsize=16)  # the review of a record and its rows need the same ones
def _digest(parent: bytes, label: tuple[str, str]) -> bytes:
    return blake2b(repr((parent, label)).encode(), digest_size=12).digest()


def barrier_rows(node: Node, record: Combined) -> list[Row]:
    """Return a record's own protections. A confidential part has its name for its `access`."""
    privacy, fields = node.namespace.privacy, record.fields
    barriers, parts = privacy.barriers(fields), privacy.confidential_parts(fields)
    if not barriers and not parts:
        return []
    own = [*barriers, *((part, fields.get("readers", ())) for part in parts)]
    return sorted({(node.key, access, clause_of(readers)) for access, readers in own})


def derive(node: Node, record: Combined, rows: dict[str, list[Row]]) -> Document:
    """Add the record's rows to those of each table, and return its document."""
    key, schema, dataset = node.key, node.namespace.schema, record.dataset
    guard = node.guard_after
    if record.body is not None:
        dataset = COMBINED
        rows[COMBINED_ROWS].append((key, dataset, record.body))
    if node.above is not None:
        rows["children"].append(
            (node.above.key, key, dataset, _hiding_clause(node) if guard else None)
        )
    versions: Iterable[Fields] = (record.fields, *record.merged)
    if PRIVATE in record.fields:
        versions = [public_part(with_private(each, record.fields[PRIVATE])) for each in versions]
    names = [name for each in versions for name in schema.names(each)]
    for name in {stored_name(schema.name_key(name)) for name in set(names)}:
        rows["names"].append((node.namespace.name, guard, name, key))
    for label in set(schema.unique_names(record.fields)):
        rows["labels"].append((label_digest(node, label), key, guard))
    rows["barriers"] += barrier_rows(node, record)
    in_names, public = words_of(" ".join(schema.worded_names(names))), public_part(record.fields)
    words = _tagged(tag_of(guard), in_names, schema.texts(node.steps, public))
    if public is not record.fields and private_names(record.fields):
        tag = private_tag(guard)
        words += _tagged(tag, in_names, schema.texts(node.steps, record.fields))
        # Grants come and go, so each branch that could be granted stands for its editors.
        holders = (*record.fields.get("readers", ()), *path_keys(node.namespace.name, node.steps))
        words.append((tag + AUDIENCE, list(map(audience_word, dict.fromkeys(holders)))))
    return Document(key, len(node.steps), guard, record.is_own, words)


def _tagged(
    tag: str, in_names: dict[str, None], texts: Iterable[str]
) -> list[tuple[str, list[str]]]:
    in_text = words_of(" ".join(texts))
    for word in in_names:
        in_text.pop(word, None)
    return [
        (tag + place, list(islice(found, _MOST_WORDS)))
        for place, found in ((IN_NAMES, in_names), (IN_TEXT, in_text))
        if found
    ]


def empty_rows() -> dict[str, list[Row]]:
    return {COMBINED_ROWS: [], "children": [], "names": [], "labels": [], "barriers": []}


def _hiding_clause(node: Node) -> str | None:
    """Of two barriers that hide a record, the first has the fewer readers."""
    for barrier, holder in node.barriers_after:
        if holder is node and barrier.access == "hidden":
            return clause_of(barrier.readers)
    return None
