"""The derived tables: who is whose child, and who has which name.

A guard says who may see a record in full. It has a clause for each protected record on the
path, each a list of reader groups: ",staff,ops,;,ops," means (staff or ops) and ops. Names are
indexed under their guard, so a search never reads, or takes time over, what it must not show.
"""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import msgspec

from gateway.core.namespace import Branching, Namespace, Served
from gateway.core.text import fold
from gateway.core.values import Fields, Readers, Steps
from gateway.registry.database import BATCH, Database, Row, placeholders
from gateway.registry.keys import branch_end, decode_steps, encode_key, path_keys
from gateway.registry.ledger import SqlLedger

PUBLIC = ""

_MAX_NAME = 800


class _Ancestor(NamedTuple):
    """A record on the path to the one that is being indexed."""

    key: bytes
    dataset: int
    guard: str
    leaf: bool
    hidden: bool
    fields: Fields


def name_key(name: str) -> bytes:
    return fold(name).encode(errors="replace")[:_MAX_NAME]


def passes(guard: str, readers: Readers) -> bool:
    return all(not readers.isdisjoint(clause.split(",")) for clause in guard.split(";"))


def winners(
    database: Database,
    start: bytes = b"",
    end: bytes = b"\xff",
    overridden: Callable[[Row, Row], None] = lambda _loser, _winner: None,
) -> Iterator[Row]:
    """(key, dataset, body) of the winning records in a key range, a batch in memory at a time."""
    held: Row | None = None
    position = (start, -1)
    while rows := database.query(
        "SELECT key, dataset, body FROM records WHERE (key, dataset) > (?, ?) AND key < ?"
        " ORDER BY key, dataset LIMIT ?",
        (*position, end, BATCH),
    ):
        for row in rows:
            if held is not None and held[0] != row[0]:
                yield held
            elif held is not None:
                overridden(held, row)
            held = row
        position = rows[-1][:2]
    if held is not None:
        yield held


def reindex(
    database: Database,
    namespace: Namespace,
    branch: Steps,
    under_leaf: Callable[[bytes, int, bytes, int], None],
    overridden: Callable[[Row, Row], None],
    progress: Callable[[int], None],
    upgrading: bool = False,
) -> None:
    """Rebuild both tables for one branch. `under_leaf` hears of each child that a leaf has."""
    root = encode_key(namespace.name, ())
    *above, start = path_keys(namespace.name, branch)
    end = branch_end(start)
    database.query("DELETE FROM children WHERE parent >= ? AND parent < ?", (start, end))
    for key in above:
        database.query(
            "DELETE FROM children WHERE parent = ? AND key >= ? AND key < ?", (key, start, end)
        )
    database.query(
        "DELETE FROM names WHERE namespace = ? AND key >= ? AND key < ?",
        (namespace.name, start, end),
    )
    path = [_Ancestor(root, 0, PUBLIC, False, False, {})]
    ledger = SqlLedger(database, namespace.name)
    children: list[Row] = []
    names: list[Row] = []
    guards = {PUBLIC}
    for key, dataset, body in chain(
        _above(database, above), winners(database, start, end, overridden)
    ):
        while not key.startswith(path[-1].key):
            path.pop()
        parent = path[-1]
        fields = msgspec.json.decode(body)
        guard, hidden = parent.guard, None
        for access, readers in namespace.barriers(fields):
            clause = f",{','.join(readers)},"
            guard = ";".join(sorted({clause, *filter(None, guard.split(";"))}))
            # Of two that hide it, the first has the fewer readers.
            hidden = hidden or (clause if access == "hidden" else None)
        leaf = namespace.branching(fields) is Branching.LEAF
        path.append(_Ancestor(key, dataset, guard, leaf, parent.hidden or bool(hidden), fields))
        if key < start:
            continue
        if namespace.assigns:
            served = [Served(decode_steps(a.key), a.fields, a.hidden) for a in path[1:]]
            namespace.remember(served, ledger, upgrading)
        if parent.leaf:
            under_leaf(key, dataset, parent.key, parent.dataset)
        if guard not in guards:
            guards.add(guard)
            database.query("INSERT INTO guards VALUES (?) ON CONFLICT DO NOTHING", (guard,))
        if key != root:
            children.append((parent.key, key, dataset, hidden))
        for name in set(map(name_key, namespace.names(fields))):
            names.append((namespace.name, guard, name, key))
        if len(children) >= BATCH:
            _flush(database, children, names, progress)
    _flush(database, children, names, progress)


def _above(database: Database, above: list[bytes]) -> Iterator[Row]:
    if above:
        rows = database.query(
            f"SELECT key, dataset, body FROM records WHERE key IN ({placeholders(len(above))})"
            " ORDER BY key, dataset",
            above,
        )
        yield from {row[0]: row for row in rows}.values()


def _flush(
    database: Database, children: list[Row], names: list[Row], progress: Callable[[int], None]
) -> None:
    database.insert("children", children)
    database.insert("names", names)
    progress(len(children))
    children.clear()
    names.clear()
