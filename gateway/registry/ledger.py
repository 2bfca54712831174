"""Values that are given out once and outlive every dataset."""

from collections.abc import Iterator
from functools import lru_cache

from msgspec.json import encode

from gateway.core.values import Steps
from gateway.records.assigner import Served
from gateway.registry.changes.history import ALIASES, Edited
from gateway.registry.changes.walk import Node
from gateway.registry.engines.database import BATCH, Database
from gateway.registry.keys import branch_end, decode_steps, encode_key
from gateway.registry.layers import LEDGER

_RECENT = 1024


def assigned_to(database: Database, key: bytes) -> dict[str, str]:
    return dict(database.query("SELECT name, value FROM assigned WHERE key = $1", (key,)))


def holder_of(database: Database, key: bytes) -> str | None:
    """Return the sibling that has claimed a key's last step as its alias."""
    rows = database.query("SELECT step FROM aliases WHERE key = $1", (key,))
    return str(rows[0][0]) if rows else None


class SqlLedger:
    """One namespace's part of the ledger, in the `assigned` and `aliases` tables.

    Within a `change`, what a key held before goes into the history.
    """

    def __init__(self, database: Database, namespace: str, change: int | None = None) -> None:
        self._database = database
        self._query = database.query
        self._namespace = namespace
        self._change = change
        self.is_changed = False
        self.formers: dict[bytes, tuple[list[str], list[str]]] = {}  # released, and claimed
        self._recent = lru_cache(maxsize=_RECENT)(self._read)

    def values(self, steps: Steps) -> dict[str, str]:
        return self._recent(steps)

    def _read(self, steps: Steps) -> dict[str, str]:
        return assigned_to(self._database, encode_key(self._namespace, steps))

    def keep(self, steps: Steps, name: str, value: str | None) -> None:
        values = self.values(steps)
        if values.get(name) == value:
            return
        key, self.is_changed = encode_key(self._namespace, steps), True
        if self._change is not None:
            self._query(
                "INSERT INTO earlier VALUES ($1, $2, $3, $4, 0) ON CONFLICT DO NOTHING",
                (self._change, key, LEDGER, encode(values)),
            )
        if value is None:
            del values[name]
            self._query("DELETE FROM assigned WHERE key = $1 AND name = $2", (key, name))
        else:
            values[name] = value
            self._query(
                "INSERT INTO assigned VALUES ($1, $2, $3)"
                " ON CONFLICT (key, name) DO UPDATE SET value = excluded.value",
                (key, name, value),
            )

    def claim(self, steps: Steps, alias: str, is_former: bool = False) -> Steps:
        key = encode_key(self._namespace, (*steps[:-1], alias))
        if (holder := holder_of(self._database, key)) is not None:
            return (*steps[:-1], holder)
        self._query("INSERT INTO aliases VALUES ($1, $2)", (key, steps[-1]))
        self.is_changed = True
        if is_former:
            self._formers(steps)[1].append(alias)
        return steps

    def release(self, steps: Steps, alias: str) -> bool:
        key = encode_key(self._namespace, (*steps[:-1], alias))
        if holder_of(self._database, key) != steps[-1]:
            return False
        self._query("DELETE FROM aliases WHERE key = $1", (key,))
        self._formers(steps)[0].append(alias)
        return True

    def _formers(self, steps: Steps) -> tuple[list[str], list[str]]:
        return self.formers.setdefault(encode_key(self._namespace, steps), ([], []))

    def claims(self) -> Iterator[tuple[Steps, str]]:
        position = encode_key(self._namespace, ())
        end = branch_end(position)
        while rows := self._query(
            "SELECT key, step FROM aliases WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3",
            (position, end, BATCH),
        ):
            for key, step in rows:
                *parent, alias = decode_steps(key)
                yield (*parent, step), alias
            position = rows[-1][0]

    def orphans(self) -> Iterator[Steps]:
        start = encode_key(self._namespace, ())
        for (key,) in self._query(
            "SELECT DISTINCT key FROM assigned WHERE key >= $1 AND key < $2"
            " AND NOT EXISTS (SELECT 1 FROM records WHERE records.key = assigned.key)"
            " ORDER BY key",
            (start, branch_end(start)),
        ):
            yield decode_steps(key)


class Ledgers(dict[str, SqlLedger]):
    """Each namespace's ledger, for the length of one transaction."""

    def __init__(self, database: Database, change: int | None = None) -> None:
        self._database = database
        self._change = change

    def __missing__(self, namespace: str) -> SqlLedger:
        return self.setdefault(namespace, SqlLedger(self._database, namespace, self._change))

    @property
    def is_changed(self) -> bool:
        return any(ledger.is_changed for ledger in self.values())

    def edited(self) -> list[Edited]:
        """Return the history of the aliases that no record shows."""
        return [
            Edited(key, self._change or 0, ALIASES, *(encode({"former": x}) for x in aliases))
            for ledger in self.values()
            for key, aliases in ledger.formers.items()
        ]

    def remember(self, node: Node, upgrading: bool = False) -> None:
        """Let a namespace keep what must outlive a record that is now served."""
        if node.after is not None and (assigner := node.namespace.assigner):
            path = [
                Served(each.steps, each.after.fields, _is_hidden(each))
                for each in node.path()
                if each.after is not None
            ]
            assigner.remember(path, self[node.namespace.name], upgrading)


def _is_hidden(node: Node) -> bool:
    return any(barrier.access == "hidden" for barrier, _ in node.barriers_after)
