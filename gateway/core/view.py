"""The registry as one reader sees it: the only place where access rules apply to records."""

from collections.abc import Mapping

from gateway.core.interfaces import Snapshot
from gateway.core.namespace import PROTECTION_FIELDS, Namespace
from gateway.core.values import Fields, Readers, Record, Steps


class View:
    """One namespace of the registry, as one reader may see it."""

    __slots__ = ("_namespace", "_readers", "_snapshot")

    def __init__(self, snapshot: Snapshot, namespace: Namespace, readers: Readers) -> None:
        self._snapshot = snapshot
        self._namespace = namespace
        self._readers = namespace.groups(readers)

    def path(self, steps: Steps) -> list[Record]:
        """The records on a path, down to the first hidden one."""
        records = []
        redacted = False
        for found, fields in self._snapshot.path(self._namespace.name, steps):
            barrier = self._barrier(fields)
            if barrier == "hidden":
                break
            redacted = redacted or barrier == "redacted"
            records.append(self._record(found, fields, redacted))
        return records

    def children(
        self, parent: Record | None, offset: int, limit: int, under: Steps | None = None
    ) -> list[Record]:
        """The nearest records below a record (None: the top), perhaps of one branch only."""
        steps = parent.steps if parent else ()
        inherited = parent is not None and parent.redacted
        if not steps:  # the top itself may have a record, and protect all below it
            barriers = [self._barrier(f) for _, f in self._snapshot.path(self._namespace.name, ())]
            if "hidden" in barriers:
                return []
            inherited = "redacted" in barriers
        return [
            self._record(found, fields, inherited or self._barrier(fields) == "redacted")
            for found, fields in self._snapshot.children(
                self._namespace.name, steps, under or steps, self._readers, offset, limit
            )
        ]

    def search(self, name: str, prefix: bool, limit: int) -> list[Record]:
        found = self._snapshot.search(self._namespace.name, name, prefix, self._readers, limit)
        return [self._record(steps, fields, False) for steps, fields in found]

    def assigned(self, steps: Steps) -> Mapping[str, str]:
        """What the ledger keeps for a path that this reader is known to see."""
        return self._snapshot.assigned(self._namespace.name, steps)

    def alias(self, steps: Steps) -> str | None:
        """The name that a permanent alias was assigned to. It may be hidden: look it up."""
        return self._snapshot.alias(self._namespace.name, steps)

    def _barrier(self, fields: Fields) -> str | None:
        """The strongest of a record's own protections that this reader does not pass."""
        found = None
        for access, readers in self._namespace.barriers(fields):
            if found != "hidden" and self._readers.isdisjoint(readers):
                found = access
        return found

    def _record(self, steps: Steps, fields: Fields, redacted: bool) -> Record:
        namespace = self._namespace
        if redacted:
            return Record(namespace.format(steps), steps, namespace.redact(fields), redacted=True)
        privileged = False
        if "readers" in fields or "access" in fields:
            privileged = not self._readers.isdisjoint(fields.get("readers", ()))
            fields = {k: v for k, v in fields.items() if k not in PROTECTION_FIELDS}
        return Record(
            namespace.format(steps), steps, namespace.disclose(fields, self._readers, privileged)
        )
