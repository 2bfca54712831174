"""From format 2 to format 3: an id, a guard for every version, and edits as patches."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator

import msgspec

from gateway.core.namespace import Namespaces
from gateway.core.privacy import Barrier
from gateway.records.fields import LEARNT
from gateway.records.guards import ADMINS_ONLY, PUBLIC, guard_of
from gateway.records.patches import difference, with_value
from gateway.registry.changes import history
from gateway.registry.datasets import checksum_of, dataset_rows
from gateway.registry.engines.database import Database
from gateway.registry.keys import decode_steps, identifier_at, namespace_of, path_keys
from gateway.registry.layers import (
    COMBINED,
    EDITS,
    LEDGER,
    PATCHES,
    Layer,
    combine,
    decode,
    layers_at,
)
from gateway.registry.schema import new_value

_SHOWN = 1000
_VERSIONS = (
    f"(SELECT change, key FROM earlier WHERE dataset <> {LEDGER}"
    " UNION SELECT change, key FROM edits) AS versions"
)
_STAMP_LATEST = "UPDATE changes SET stamp = $1 WHERE id = (SELECT max(id) FROM changes)"
_KEEP_REVOKED = (
    "INSERT INTO dropped (key, name) SELECT DISTINCT key, substr(key, 1, 0) FROM edits"
    " WHERE kind = 'grants' AND NOT EXISTS (SELECT 1 FROM records WHERE key = edits.key)"
    " AND NOT EXISTS (SELECT 1 FROM grants WHERE key = edits.key) ON CONFLICT DO NOTHING"
)
_DROPS = (
    f"(SELECT key, max(change) FROM earlier WHERE dataset <> {LEDGER} AND body IS NOT NULL"
    " AND key IN (SELECT key FROM dropped) GROUP BY key) AS drops"
)


def convert(database: Database, namespaces: Namespaces) -> list[str]:
    database.insert("identity", [(new_value(),)])
    database.query(_STAMP_LATEST, (new_value(),))
    database.query(_KEEP_REVOKED)
    past = _PastGuards(database, namespaces)
    for rows in database.scan(_VERSIONS):
        guarded = ((n, key, past.after(n - 1, key), past.after(n, key)) for n, key in rows)
        database.insert("version_guards", [row for row in guarded if row[2:] != (PUBLIC, PUBLIC)])
    for rows in database.scan(_DROPS):
        guards = [(past.after(change - 1, key), key) for key, change in rows]
        database.execute_many("UPDATE dropped SET guard = $1 WHERE key = $2", guards)
    for table, columns in (("records", "key"), ("earlier", "key, change")):
        edits = f"FROM {table} WHERE dataset = {EDITS} AND body IS NOT NULL"
        row = " AND ".join(f"{name} = ${n}" for n, name in enumerate(columns.split(", "), 2))
        database.execute_many(
            f"UPDATE {table} SET body = $1, merges = {PATCHES} WHERE dataset = {EDITS} AND {row}",
            [
                (_patch(database, namespaces, key, body), key, *rest)
                for body, key, *rest in database.query(f"SELECT body, {columns} {edits}")
            ],
        )
    for (dataset,) in database.query("SELECT id FROM datasets"):
        checksum = sum(checksum_of(*row) for row in dataset_rows(database, dataset))
        database.query("UPDATE datasets SET checksum = $1 WHERE id = $2", (checksum, dataset))
    stale = list(_stale_edits(database, namespaces))
    if len(stale) > _SHOWN:
        stale[_SHOWN:] = [f"Warning: and {len(stale) - _SHOWN:,} more like those"]
    return stale


def _stale_edits(database: Database, namespaces: Namespaces) -> Iterator[str]:
    """Yield a warning for each edit that overrides a field only by being an old copy of it."""
    for key, edit in dataset_rows(database, EDITS):
        edited = {LEARNT}
        for change in history.edits_of(database, key):
            edited.update(field.name for field in change.fields)
        if names := ", ".join(name for name in decode(edit.body) if name not in edited):
            identifier = identifier_at(namespaces, key)
            yield (
                f"Warning: {identifier}: its edit overrides its file's later {names};"
                " gateway reset drops the edit, and gateway set changes single fields"
            )


def _patch(database: Database, namespaces: Namespaces, key: bytes, body: bytes) -> bytes:
    """Return the patch that gives the same record as an edit that was a whole copy."""
    namespace = namespaces.for_stored(namespace_of(key))
    served = combine(namespace, layers_at(database, key) | {EDITS: Layer(body)})
    assert served is not None
    # A bare `true` would also distrust the addresses that the files name later.
    fields = with_value(
        served.fields, LEARNT, sorted(namespace.schema.untrusted(served.fields)) or None
    )
    return msgspec.json.encode(
        difference(served.unedited.fields if served.unedited else {}, fields)
    )


class _PastGuards:
    """Replays the history backwards, for the records that have ever had a barrier."""

    def __init__(self, database: Database, namespaces: Namespaces) -> None:
        self._namespaces = namespaces
        # What the registry held before these changes is no longer known.
        unknown = (
            "SELECT max(change) FROM changed_datasets WHERE kept = 0",
            "SELECT max(id) FROM changes WHERE action = 'upgrade'",
        )
        self._known_from = max(database.query(sql)[0][0] or 0 for sql in unknown)
        protected = set(self._protected_keys(database))
        replaced: dict[bytes, dict[int, dict[int, Layer | None]]] = {
            key: defaultdict(dict) for key in protected
        }
        for rows in database.scan("earlier"):
            for change, key, dataset, body, merges in rows:
                if key in protected and dataset != LEDGER:
                    replaced[key][change][dataset] = body and Layer(body, merges)
        # For each key: the changes that wrote it, and its barriers before, between and after them.
        self._barriers: dict[bytes, tuple[list[int], list[list[Barrier]]]] = {}
        for key, changes in replaced.items():
            layers: dict[int, Layer | None] = dict(layers_at(database, key))
            states = [self._barriers_of(key, layers)]
            for change in sorted(changes, reverse=True):
                layers |= changes[change]
                states.append(self._barriers_of(key, layers))
            self._barriers[key] = sorted(changes), states[::-1]

    def after(self, change: int, key: bytes) -> str:
        """Return the guard that a key had just after a change."""
        if change < self._known_from:
            return ADMINS_ONLY
        if not self._barriers:
            return PUBLIC
        found = map(self._barriers.get, path_keys(namespace_of(key), decode_steps(key)))
        return guard_of(
            barrier
            for changes, states in filter(None, found)
            for barrier in states[bisect_right(changes, change)]
        )

    def _protected_keys(self, database: Database) -> Iterator[bytes]:
        for table in ("records", "earlier"):
            bodies = f"body IS NOT NULL AND dataset NOT IN ({LEDGER}, {COMBINED})"
            for rows in database.scan(f"(SELECT key, body FROM {table} WHERE {bodies}) AS bodies"):
                for key, body in rows:
                    if self._namespaces.for_stored(namespace_of(key)).privacy.barriers(
                        decode(body)
                    ):
                        yield key

    def _barriers_of(self, key: bytes, layers: dict[int, Layer | None]) -> list[Barrier]:
        namespace = self._namespaces.for_stored(namespace_of(key))
        record = combine(namespace, {n: layer for n, layer in layers.items() if layer is not None})
        return list(namespace.privacy.barriers(record.fields)) if record else []
