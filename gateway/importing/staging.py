"""Records waiting to be written, sorted on disk so that an import of any size streams."""

import sqlite3
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

import msgspec

from gateway.core.namespace import Namespaces
from gateway.core.values import Fields
from gateway.importing.source import Entry, Source
from gateway.importing.validation import protects
from gateway.records.fields import is_removed
from gateway.records.findings import Finding, Place
from gateway.records.schema import Schema
from gateway.registry.engines.database import BATCH, RegistryError, Row
from gateway.registry.engines.sqlite import TEMPORARY, Sqlite
from gateway.registry.keys import decode_steps, namespace_of
from gateway.registry.layers import Layer, decode

DUPLICATE_RULES = ("refuse", "first", "last")
# The kinds of findings about an identifier that is given twice with different data.
CLASH = "clash"  # to two things
REPEATED = "repeated"  # to one thing, in one file
SHARED = "shared"  # to one thing, in two files


class _Staged(NamedTuple):
    """A row of the scratch table."""

    key: bytes
    body: bytes
    merges: int
    source: int
    line: int | None
    rank: int | None


class Staging:
    """One dataset's new content."""

    def __init__(self, namespaces: Namespaces, options: Mapping[str, str]) -> None:
        self._namespaces = namespaces
        self._duplicates = options.get("duplicates", "refuse")
        self._refuses_clashes = "strict" in options or options.get("duplicates") == "refuse"
        self._sources: list[Source] = []
        self._waiting: list[Row] = []
        self.size = 0
        self._scratch = Sqlite(TEMPORARY, create=True)
        self._scratch.query("PRAGMA journal_mode = OFF")
        self._scratch.query(
            "CREATE TABLE staged (key BLOB, body BLOB, merges INT, source INT, line INT, rank INT)"
        )
        self._scratch.query("BEGIN")

    def add(self, key: bytes, layer: Layer, source: Source, entry: Entry) -> None:
        if source not in self._sources[-1:]:
            self._sources.append(source)
        self._waiting.append((key, *layer, len(self._sources) - 1, entry.line, entry.rank))
        self.size += 1
        if len(self._waiting) >= BATCH:
            self._flush()

    def records(self) -> Iterator[tuple[bytes, Layer]]:
        """In key order, each key once."""
        self._flush()
        try:
            rows = self._scratch.connection.execute("SELECT * FROM staged ORDER BY key, rowid")
            end: Row = (None,)
            kept = next(rows, end)
            for row in chain(rows, [end]) if kept is not end else ():
                if row[0] == kept[0]:
                    kept = self._choose(_Staged(*kept), _Staged(*row))
                else:
                    yield kept[0], Layer(kept[1], kept[2])
                    kept = row
        except sqlite3.Error as error:
            raise RegistryError(f"{error} (while sorting in the temporary folder)") from error

    def place(self, key: bytes) -> Place:
        self._scratch.query("CREATE INDEX IF NOT EXISTS by_key ON staged (key)")
        row = _Staged(*self._scratch.query("SELECT * FROM staged WHERE key = $1", (key,))[0])
        return self._source(row).place(row.line)

    def close(self) -> None:
        self._scratch.close()

    def _choose(self, kept: _Staged, repeat: _Staged) -> _Staged:
        source, line = self._source(repeat), repeat.line
        if decode(kept.body) == decode(repeat.body):
            if repeat.rank is None:
                source.notice("repeats an earlier record exactly; kept once", line)
        elif self._duplicates == "refuse" and self._may_unite(kept, repeat):
            is_better = (repeat.rank or 0) > (kept.rank or 0)
            return self._unite(*((repeat, kept) if is_better else (kept, repeat)))
        elif self._duplicates == "refuse":
            source.reject(self._refusal(kept, repeat), line, protects(decode(repeat.body)))
        else:
            source.notice(f"a duplicate identifier; the {self._duplicates} is kept", line)
        return repeat if self._duplicates == "last" else kept

    def _refusal(self, kept: _Staged, repeat: _Staged) -> Finding:
        if self._source(repeat).is_thorough and self._are_two_things(kept, repeat):
            return self._clash(kept, repeat)
        source = self._source(kept)
        place = source.place(kept.line)
        return Finding(
            REPEATED if source.path == self._source(repeat).path else SHARED,
            f"the same identifier is at {place} with other data",
            records=((namespace_of(kept.key), decode_steps(kept.key)),),
            advice="mend it, or choose with --duplicates first or --duplicates last",
            other_place=place,
        )

    def _are_two_things(self, one: _Staged, other: _Staged) -> bool:
        # A rank of 0 is that of an arc which is only spelt out on the way to another.
        if 0 in (one.rank, other.rank):
            return False
        schema = self._namespaces[namespace_of(one.key)].schema
        first, second = decode(one.body), decode(other.body)
        if is_removed(first) != is_removed(second):
            return True
        if any(schema.names(first)) and any(schema.names(second)):
            return not (_is_named_in(schema, first, second) or _is_named_in(schema, second, first))
        if any(schema.names(first)) or any(schema.names(second)):
            return False
        texts = {schema.name_key(str(each.get("description", ""))) for each in (first, second)}
        return len(texts - {""}) > 1

    def _clash(self, kept: _Staged, other: _Staged) -> Finding:
        namespace, steps = self._namespaces[namespace_of(kept.key)], decode_steps(kept.key)
        place = self._source(kept).place(kept.line)
        here, there = (_called(namespace.schema, decode(each.body)) for each in (other, kept))
        return Finding(
            CLASH,
            f"{namespace.format(steps)} is {here} here and {there} at {place}",
            records=((namespace.name, steps),),
            advice="mend it, or choose with --duplicates first or last",
            other_place=place,
        )

    def _may_unite(self, one: _Staged, other: _Staged) -> bool:
        """Files that only describe identifiers are bound to overlap."""
        if one.rank is not None and other.rank is not None:
            return True
        both_describe = self._source(one).describes and self._source(other).describes
        return both_describe and one.source != other.source

    def _unite(self, winner: _Staged, loser: _Staged) -> _Staged:
        namespace = self._namespaces[namespace_of(winner.key)]
        own, other = decode(winner.body), decode(loser.body)
        if own.get("name") and other.get("name", own["name"]) != own["name"]:
            if not self._may_keep_both(winner, loser):
                return winner
        elif self._source(loser).is_thorough and self._are_two_things(winner, loser):
            self._source(loser).reject(self._clash(winner, loser), loser.line, False)
        return winner._replace(body=msgspec.json.encode(namespace.schema.unite(own, other)))

    def _may_keep_both(self, winner: _Staged, loser: _Staged) -> bool:
        """Report that two definitions have different names."""
        source, clash = self._source(loser), self._clash(winner, loser)
        kept = f"{clash.text}; the fuller definition is kept, and both names are found"
        if not self._are_two_things(winner, loser):
            source.notice(kept, loser.line)
        elif self._refuses_clashes:
            source.reject(clash, loser.line, False)
            return False
        elif source.describes:  # vendors' modules and schemas overlap all the time
            source.notice(kept, loser.line)
        else:
            source.warning(kept, loser.line)
        return True

    def _source(self, row: _Staged) -> Source:
        return self._sources[row.source]

    def _flush(self) -> None:
        try:
            self._scratch.insert("staged", self._waiting)
        except RegistryError as error:
            raise RegistryError(f"{error} (in the temporary folder)") from error
        self._waiting.clear()


def _called(schema: Schema, fields: Fields) -> str:
    if is_removed(fields):
        return "given out and removed"
    return repr(fields.get("name") or next(iter(schema.names(fields)), fields.get("description")))


def _is_named_in(schema: Schema, one: Fields, other: Fields) -> bool:
    """Whether one definition's name is a name of the other, or is its description."""
    texts = filter(None, (*schema.names(other), str(other.get("description", ""))))
    return not set(map(schema.name_key, texts)).isdisjoint(map(schema.name_key, schema.names(one)))
