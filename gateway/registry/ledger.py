"""Values that are given out once and outlive every dataset."""

from gateway.core.values import Steps
from gateway.registry.database import Database
from gateway.registry.keys import encode_key


class SqlLedger:
    def __init__(self, database: Database, namespace: str) -> None:
        self._query = database.query
        self._namespace = namespace

    def settle(self, steps: Steps, name: str, given: str | None, fresh: str) -> str:
        key = encode_key(self._namespace, steps)
        kept = self._query("SELECT value FROM assigned WHERE key = ? AND name = ?", (key, name))
        value = given or (str(kept[0][0]) if kept else fresh)
        if kept != [(value,)]:
            self._query(
                "INSERT INTO assigned VALUES (?, ?, ?)"
                " ON CONFLICT (key, name) DO UPDATE SET value = excluded.value",
                (key, name, value),
            )
        return value

    def claim(self, steps: Steps, alias: str) -> Steps:
        key = encode_key(self._namespace, (*steps[:-1], alias))
        self._query("INSERT INTO aliases VALUES (?, ?) ON CONFLICT DO NOTHING", (key, steps[-1]))
        return (*steps[:-1], self._query("SELECT step FROM aliases WHERE key = ?", (key,))[0][0])
