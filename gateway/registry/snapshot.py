"""The queries behind every answer."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from gateway.core.interfaces import Stored
from gateway.core.values import Fields, Readers, Steps
from gateway.registry.database import Database, Row, placeholders
from gateway.registry.indexes import PUBLIC, name_key, passes
from gateway.registry.keys import branch_end, decode_steps, encode_key, encode_step, path_keys
from gateway.registry.layers import decode
from gateway.registry.ledger import SqlLedger

# The winning record, and whether anything at all lies below it.
_LEAF_SQL = (
    "SELECT body, EXISTS (SELECT 1 FROM children WHERE parent = records.key) FROM records"
    " WHERE key = $1 ORDER BY dataset DESC LIMIT 1"
)


# Only ancestors this small are kept, and only so many.
_BRANCH_BYTES = 8192
_BRANCHES = 1024


class _Branch(NamedTuple):
    """A path's key, and the records on it."""

    key: bytes
    ancestors: list[Stored]


class SqlSnapshot:
    """Keeps the ancestors of recent lookups; `forget` them when the registry has changed."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._query = database.query
        self._branches: dict[tuple[str, Steps], _Branch] = {}
        self._childless: tuple[str, Steps] | None = None

    def forget(self) -> None:
        self._branches.clear()
        self._childless = None

    def path(self, namespace: str, steps: Steps) -> list[Stored]:
        branch = self._branches.get((namespace, steps[:-1])) if steps else None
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
        if steps and len(keys[-1]) + sum(map(len, bodies.values())) <= _BRANCH_BYTES:
            if len(self._branches) >= _BRANCHES:
                self._branches.clear()
            self._branches[namespace, steps[:-1]] = _Branch(
                keys[-2], [(found, fields) for found, fields in path if found != steps]
            )
        return path

    def children(
        self, namespace: str, parent: Steps, under: Steps, readers: Readers, offset: int, limit: int
    ) -> list[Stored]:
        if self._childless == (namespace, parent):
            return []
        parent_key = encode_key(namespace, parent)
        branch = parent_key if under == parent else encode_key(namespace, under)
        clauses = [f",{name}," for name in readers]
        rows = self._query(
            _children_sql(len(clauses)),
            (parent_key, branch, branch_end(branch), limit, offset, *clauses),
        )
        return [(parent + decode_steps(key, len(parent_key)), decode(body)) for key, body in rows]

    def search(
        self, namespace: str, name: str, prefix: bool, readers: Readers, limit: int
    ) -> list[Stored]:
        guards = [PUBLIC]
        if readers:
            guards += (g for (g,) in self._query("SELECT guard FROM guards") if passes(g, readers))
        first = name_key(name) + b" " * (prefix and name.endswith(" "))
        # 0xFF is in no UTF-8.
        last = first + b"\xff" if prefix else first
        hits = sorted(
            hit for guard in guards for hit in self._named(namespace, guard, first, last, limit)
        )
        keys = [key for _name, key in hits[:limit]]
        found = self._records(keys) if keys else {}
        return [(decode_steps(key), found[key]) for key in keys]

    def assigned(self, namespace: str, steps: Steps) -> Mapping[str, str]:
        return SqlLedger(self._database, namespace).values(steps)

    def alias(self, namespace: str, steps: Steps) -> str | None:
        return SqlLedger(self._database, namespace).holder(steps)

    def _named(
        self, namespace: str, guard: str, first: bytes, last: bytes, limit: int
    ) -> list[Row]:
        """(name, key) of the first records that match; one with two such names counts once."""
        hits: dict[bytes, Row] = {}
        position = (first, b"")
        while len(hits) < limit:
            rows = self._query(
                "SELECT name, key FROM names WHERE namespace = $1 AND guard = $2"
                " AND (name, key) > ($3, $4) AND name <= $5 ORDER BY name, key LIMIT $6",
                (namespace, guard, *position, last, limit),
            )
            for name, key in rows:
                hits.setdefault(key, (name, key))
            if len(rows) < limit:
                break
            position = rows[-1]
        return list(hits.values())

    def _records(self, keys: Sequence[bytes]) -> dict[bytes, Fields]:
        return {key: decode(body) for key, body in self._query(_records_sql(len(keys)), keys)}


@lru_cache(maxsize=256)
def _records_sql(count: int) -> str:
    return (
        f"SELECT key, body FROM records WHERE key IN ({placeholders(count)}) ORDER BY key, dataset"
    )


@lru_cache(maxsize=64)
def _children_sql(groups: int) -> str:
    # replace() is the substring test that both engines spell alike.
    tests = (f" OR replace(hidden, ${number}, '') <> hidden" for number in range(6, 6 + groups))
    return (
        "SELECT page.key, (SELECT body FROM records"
        " WHERE records.key = page.key AND records.dataset = page.dataset) FROM"
        " (SELECT key, dataset FROM children WHERE parent = $1 AND key > $2 AND key < $3"
        f" AND (hidden IS NULL{''.join(tests)}) ORDER BY key LIMIT $4 OFFSET $5)"
        " AS page ORDER BY page.key"
    )


class EmptySnapshot:
    """The registry before anything has been written to it."""

    def path(self, namespace: str, steps: Steps) -> list[Stored]:
        return []

    def children(
        self, namespace: str, parent: Steps, under: Steps, readers: Readers, offset: int, limit: int
    ) -> list[Stored]:
        return []

    def search(
        self, namespace: str, name: str, prefix: bool, readers: Readers, limit: int
    ) -> list[Stored]:
        return []

    def assigned(self, namespace: str, steps: Steps) -> Mapping[str, str]:
        return {}

    def alias(self, namespace: str, steps: Steps) -> str | None:
        return None
