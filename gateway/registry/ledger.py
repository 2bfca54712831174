"""Values that are given out once and outlive every dataset."""

from collections.abc import Iterator

import msgspec

from gateway.core.values import Steps
from gateway.registry.engines.database import BATCH, Database
from gateway.registry.keys import branch_end, decode_steps, encode_key
from gateway.registry.layers import LEDGER

_RECENT = 1024


class SqlLedger:
    """One namespace's part of the ledger, in the `assigned` and `aliases` tables.

    Within a `change`, what a key held before goes into the history.
    """

    def __init__(self, database: Database, namespace: str, change: int | None = None) -> None:
        self._query = database.query
        self._namespace = namespace
        self._change = change
        self._recent: dict[Steps, dict[str, str]] = {}

    def values(self, steps: Steps) -> dict[str, str]:
        if steps not in self._recent:
            if len(self._recent) >= _RECENT:
                self._recent.clear()
            key = encode_key(self._namespace, steps)
            rows = self._query("SELECT name, value FROM assigned WHERE key = $1", (key,))
            self._recent[steps] = dict(rows)
        return self._recent[steps]

    def keep(self, steps: Steps, name: str, value: str | None) -> None:
        values = self.values(steps)
        if values.get(name) == value:
            return
        key = encode_key(self._namespace, steps)
        if self._change is not None:
            self._query(
                "INSERT INTO earlier VALUES ($1, $2, $3, $4, 0) ON CONFLICT DO NOTHING",
                (self._change, key, LEDGER, msgspec.json.encode(values)),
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

    def claim(self, steps: Steps, alias: str) -> Steps:
        claimed = (*steps[:-1], alias)
        key = encode_key(self._namespace, claimed)
        self._query("INSERT INTO aliases VALUES ($1, $2) ON CONFLICT DO NOTHING", (key, steps[-1]))
        return (*steps[:-1], self.holder(claimed) or steps[-1])

    def holder(self, steps: Steps) -> str | None:
        """The sibling that has claimed the last step."""
        key = encode_key(self._namespace, steps)
        rows = self._query("SELECT step FROM aliases WHERE key = $1", (key,))
        return str(rows[0][0]) if rows else None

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
