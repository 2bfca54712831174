"""The queries behind every answer."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from gateway.core.access import reading_groups
from gateway.core.interfaces import Index, Span, Stored
from gateway.core.store import BoundedStore
from gateway.core.values import ADMIN, NEVER, Fields, Readers, Steps
from gateway.records.guards import PUBLIC, passes
from gateway.registry.engines import cursor
from gateway.registry.engines.database import Database, Row, batches, placeholders
from gateway.registry.indexes.rows import stored_name
from gateway.registry.keys import (
    branch_end,
    decode_steps,
    encode_key,
    encode_step,
    path_keys,
    span_keys,
)
from gateway.registry.layers import EDITS, decode, layers_at
from gateway.registry.ledger import assigned_to, holder_of
from gateway.registry.reading.index_reader import IndexReader
from gateway.registry.rights import grants_on

# The winning record, and whether anything at all lies below it.
_LEAF_SQL = (
    "SELECT body, EXISTS (SELECT 1 FROM children WHERE parent = records.key) FROM records"
    " WHERE key = $1 ORDER BY dataset DESC LIMIT 1"
)


_KEPT_BYTES = 2 << 20  # of recent lookups' ancestors
_KEYS_AT_ONCE = 900


class _Branch(NamedTuple):
    """A path's key, and the records on it."""

    key: bytes
    ancestors: list[Stored]


class SqlSnapshot:
    """Keeps the ancestors of recent lookups; `forget` them when the registry has changed."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._query = database.query
        self._branches: BoundedStore[_Branch] = BoundedStore(_KEPT_BYTES)
        self._childless: tuple[str, Steps] | None = None
        self._fetched: dict[tuple[str, Steps], list[Stored]] = {}

    def forget(self) -> None:
        self._branches.clear()
        self._childless = None
        self._fetched = {}

    def prefetch(self, namespace: str, paths: Iterable[Steps]) -> None:
        keys = {steps: path_keys(namespace, steps) for steps in paths}
        found = self._records(list({key for path in keys.values() for key in path}))
        self._fetched = {
            (namespace, steps): [(steps[:n], found[k]) for n, k in enumerate(path) if k in found]
            for steps, path in keys.items()
        }

    def path(self, namespace: str, steps: Steps) -> list[Stored]:
        if self._fetched and (fetched := self._fetched.get((namespace, steps))) is not None:
            return fetched
        branch = self._branches.get((namespace, steps[:-1]), 0) if steps else None
        if branch is None:
            return self._whole_path(namespace, steps)
        rows = self._query(_LEAF_SQL, (branch.key + encode_step(steps[-1]),))
        if not rows:
            return list(branch.ancestors)
        ((body, has_children),) = rows
        if not has_children:
            self._childless = namespace, steps
        return [*branch.ancestors, (steps, decode(body))]

    def _whole_path(self, namespace: str, steps: Steps) -> list[Stored]:
        keys = path_keys(namespace, steps)
        bodies: dict[bytes, bytes] = dict(self._query(_records_sql(len(keys)), keys))
        path: list[Stored] = [
            (steps[:n], decode(bodies[key])) for n, key in enumerate(keys) if key in bodies
        ]
        if steps:
            branch = _Branch(keys[-2], [stored for stored in path if stored[0] != steps])
            size = len(keys[-1]) + sum(map(len, bodies.values()))
            self._branches.put((namespace, steps[:-1]), branch, NEVER, size)
        return path

    def children(
        self, namespace: str, parent: Steps, span: Span, readers: Readers, offset: int, limit: int
    ) -> list[Stored]:
        if self._childless == (namespace, parent):
            return []
        asked = _children_parameters(namespace, parent, span, readers)
        rows = self._query(_children_sql(len(asked) - 3), (*asked, limit, offset))
        return [(parent + decode_steps(key, len(asked[0])), decode(body)) for key, body in rows]

    def count_children(self, namespace: str, parent: Steps, span: Span, readers: Readers) -> int:
        asked = _children_parameters(namespace, parent, span, readers)
        return int(self.database.value(f"SELECT count(*) {_unhidden(len(asked) - 3)}", asked))

    def branch(
        self, namespace: str, under: Steps, after: Steps | None, enters: Callable[[Stored], bool]
    ) -> Iterator[Stored]:
        start = under if after is None else after
        position, end = encode_key(namespace, start), branch_end(encode_key(namespace, under))
        if after is not None:
            position = cursor.after(position)
        for stored in self.path(namespace, start):
            if (after is not None or stored[0] != under) and not enters(stored):
                position = branch_end(encode_key(namespace, stored[0]))
                break
        records = cursor.Cursor(self.database, "dataset, body", "records")
        while (found := records.seek(position))[0] < end:
            key, rows = found
            stored = decode_steps(key), decode(max(rows)[2])  # the highest row is served
            yield stored
            position = cursor.after(key) if enters(stored) else branch_end(key)

    def search(
        self, namespace: str, name: str, prefix: bool, under: Steps, readers: Readers, limit: int
    ) -> list[Stored]:
        first, branch = stored_name(name), encode_key(namespace, under)
        # 0xFF is in no UTF-8.
        bounds = (
            (first, branch if under else b""),
            (first + b"\xff" if prefix else first, branch_end(branch)),
        )
        guards = guards_passed(self.database, readers)
        hits = sorted(
            hit for each in guards for hit in self._named(namespace, each, *bounds, limit)
        )
        keys = [key for _name, key in hits[:limit]]
        found = self._records(keys)
        return [(decode_steps(key), found[key]) for key in keys]

    def index(self, readers: Readers) -> Index:
        return IndexReader(self.database, guards_passed(self.database, readers), readers)

    def is_granted(self, namespace: str, steps: Steps, groups: Collection[str]) -> bool:
        grants = grants_on(self.database, path_keys(namespace, steps))
        return any(group in groups for _, group in grants)

    def imported(self, namespace: str, steps: Steps) -> list[Fields]:
        layers = layers_at(self.database, encode_key(namespace, steps))
        return [decode(layer.body) for dataset, layer in layers.items() if dataset != EDITS]

    def assigned(self, namespace: str, steps: Steps) -> Mapping[str, str]:
        return assigned_to(self.database, encode_key(namespace, steps))

    def alias(self, namespace: str, steps: Steps) -> str | None:
        return holder_of(self.database, encode_key(namespace, steps))

    def _named(self, namespace: str, guard: str, position: Row, end: Row, limit: int) -> list[Row]:
        """(name, key) of the first records that match; one with two such names counts once."""
        hits: dict[bytes, Row] = {}
        while len(hits) < limit:
            rows = self._query(
                "SELECT name, key FROM names WHERE namespace = $1 AND guard = $2"
                " AND (name, key) > ($3, $4) AND name <= $5 AND key < $6"
                " ORDER BY name, key LIMIT $7",
                (namespace, guard, *position, *end, limit),
            )
            for name, key in rows:
                hits.setdefault(key, (name, key))
            if len(rows) < limit:
                break
            position = rows[-1]
        return list(hits.values())

    def _records(self, keys: Sequence[bytes]) -> dict[bytes, Fields]:
        bodies: dict[bytes, bytes] = {}
        for part in batches(keys, _KEYS_AT_ONCE):
            bodies.update(self._query(_records_sql(len(part)), part))
        return {key: decode(body) for key, body in bodies.items()}


def guards_passed(database: Database, readers: Readers) -> list[str]:
    known = database.query("SELECT guard FROM guards") if readers else ()
    return [PUBLIC, *sorted(guard for (guard,) in known if passes(guard, readers))]


@lru_cache(maxsize=256)
def _records_sql(count: int) -> str:
    return (
        f"SELECT key, body FROM records WHERE key IN ({placeholders(count)}) ORDER BY key, dataset"
    )


def _children_parameters(namespace: str, parent: Steps, span: Span, readers: Readers) -> Row:
    """Return the parent's key, the span's two bounds, and a parameter for each group."""
    # Every list of groups has a comma in it.
    clauses = ("," if name == ADMIN else f",{name}," for name in reading_groups(readers))
    return (encode_key(namespace, parent), *span_keys(namespace, span), *clauses)


def _unhidden(groups: int) -> str:
    # replace() is the substring test that both engines spell alike.
    tests = (f" OR replace(hidden, ${number}, '') <> hidden" for number in range(4, 4 + groups))
    return (
        "FROM children WHERE parent = $1 AND key >= $2 AND key < $3"
        f" AND (hidden IS NULL{''.join(tests)})"
    )


@lru_cache(maxsize=64)
def _children_sql(groups: int) -> str:
    return (
        "SELECT page.key, (SELECT body FROM records"
        " WHERE records.key = page.key AND records.dataset = page.dataset) FROM"
        f" (SELECT key, dataset {_unhidden(groups)}"
        f" ORDER BY key LIMIT ${groups + 4} OFFSET ${groups + 5}) AS page ORDER BY page.key"
    )
