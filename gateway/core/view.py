"""The registry as one reader sees it: the only place where access rules apply to records."""

from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from gateway.core.access import editing_groups
from gateway.core.interfaces import Snapshot, Span, Stored
from gateway.core.namespace import Namespace
from gateway.core.values import ADMIN, Fields, Readers, Record, Steps
from gateway.records.fields import LEARNT, PROTECTION_FIELDS
from gateway.records.private import PRIVATE, private_names, public_part

_NONE: frozenset[str] = frozenset()


class View:
    """One namespace of the registry, as one reader may see it."""

    __slots__ = ("_namespace", "_readers", "_snapshot")

    def __init__(self, snapshot: Snapshot, namespace: Namespace, readers: Readers) -> None:
        self._snapshot = snapshot
        self._namespace = namespace
        self._readers = namespace.privacy.groups(readers)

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

    def paths(self, paths: Sequence[Steps]) -> list[list[Record]]:
        self._snapshot.prefetch(self._namespace.name, paths)
        return list(map(self.path, paths))

    def record(self, steps: Steps) -> Record | None:
        path = self.path(steps)
        return path[-1] if path and path[-1].steps == steps else None

    def children(
        self, parent: Record | None, offset: int, limit: int, under: Steps | None = None
    ) -> list[Record]:
        """The nearest records below a record (None: the top), perhaps of one branch only."""
        return self._children(parent, Span(under or _steps(parent)), offset, limit)

    def following(self, under: Steps, after: Steps | None, limit: int) -> list[Record]:
        """Like `children`, for any path, and from `after` one of them on."""
        path = self.path(under)
        if not all(map(self._namespace.is_current, path)):
            return []
        return self._children(path[-1] if path else None, Span(under, after), 0, limit)

    def current_children(self, under: Steps, after: Steps | None, at_once: int) -> Iterator[Record]:
        """Yield all that `following` leads to and that has not expired, reading so many at once."""
        while page := self.following(under, after, at_once):
            yield from filter(self._namespace.is_current, page)
            after = page[-1].steps

    def descendants(self, under: Steps, after: Steps | None) -> Iterator[Record]:
        """Like `branch`, without the path's own record. A subclass may add others."""
        return self.branch(under, under if after is None else after)

    def branch(self, under: Steps, after: Steps | None = None) -> Iterator[Record]:
        """Yield the registry's records at and below a path in tree order, or those `after` one.

        As in every list, nothing below a redacted or an expired record is shown.
        """
        namespace = self._namespace

        def enters(stored: Stored) -> bool:
            steps, fields = stored
            return self.passes(fields) and namespace.is_current(Record("", steps, fields))

        for steps, fields in self._snapshot.branch(namespace.name, under, after, enters):
            if (barrier := self._barrier(fields)) != "hidden":
                if namespace.is_current(record := self._record(steps, fields, bool(barrier))):
                    yield record

    def count(self, parent: Record | None, under: Steps, before: Steps | None = None) -> int:
        """How many `children` gives, or how many of them come before a path."""
        return self._count(parent, Span(under, None, before))

    def search(self, name: str, prefix: bool, limit: int, under: Steps = ()) -> list[Record]:
        """By a name, or the start of one."""
        namespace = self._namespace
        key = namespace.schema.name_key(name)
        if prefix and name.endswith(" "):
            key += " "
        found = self._snapshot.search(namespace.name, key, prefix, under, self._readers, limit)
        return [self._record(steps, fields, False) for steps, fields in found]

    def passes(self, fields: Fields) -> bool:
        """Whether a record's own protection lets this reader see it in full."""
        return self._barrier(fields) is None

    def imported_names(self, steps: Steps) -> list[str]:
        """Return the names that files give to a record that this reader is known to see."""
        imported = self._snapshot.imported(self._namespace.name, steps)
        return [name for fields in imported for name in self._namespace.schema.names(fields)]

    def assigned(self, steps: Steps) -> Mapping[str, str]:
        """What the ledger keeps for a path that this reader is known to see."""
        return self._snapshot.assigned(self._namespace.name, steps)

    def alias(self, steps: Steps) -> str | None:
        """The name that a permanent alias was assigned to. It may be hidden: look it up."""
        return self._snapshot.alias(self._namespace.name, steps)

    def _children(self, parent: Record | None, span: Span, offset: int, limit: int) -> list[Record]:
        inherited = self._passed_down(parent)
        if inherited == "hidden":
            return []
        return [
            self._record(found, fields, "redacted" in (inherited, self._barrier(fields)))
            for found, fields in self._snapshot.children(
                self._namespace.name, _steps(parent), span, self._readers, offset, limit
            )
        ]

    def _count(self, parent: Record | None, span: Span) -> int:
        if self._passed_down(parent) == "hidden":
            return 0
        name = self._namespace.name
        return self._snapshot.count_children(name, _steps(parent), span, self._readers)

    def _passed_down(self, parent: Record | None) -> str | None:
        if parent is not None and parent.steps:
            return "redacted" if parent.redacted else None
        # The top itself may have a record, and protect all below it.
        top = self._snapshot.path(self._namespace.name, ())
        return self._barrier(top[0][1]) if top else None

    def _barrier(self, fields: Fields) -> str | None:
        """The strongest of a record's own protections that this reader does not pass."""
        found = None
        if ADMIN in self._readers:
            return None
        for access, readers in self._namespace.privacy.barriers(fields):
            if found != "hidden" and self._readers.isdisjoint(readers):
                found = access
        return found

    def _gets_private(self, steps: Steps, fields: Fields) -> bool:
        if ADMIN in self._readers or not self._readers.isdisjoint(fields.get("readers", ())):
            return True
        groups = editing_groups(self._readers)
        return bool(groups) and self._snapshot.is_granted(self._namespace.name, steps, groups)

    def _record(self, steps: Steps, fields: Fields, redacted: bool) -> Record:
        namespace = self._namespace
        if redacted:
            return Record(
                namespace.format(steps), steps, namespace.privacy.redact(fields), redacted=True
            )
        privileged, untrusted = ADMIN in self._readers, _NONE
        if PRIVATE in fields:
            listed = private_names(fields) if self._gets_private(steps, fields) else ()
            fields = {**fields, PRIVATE: listed} if listed else public_part(fields)
        if "readers" in fields or "access" in fields or LEARNT in fields:
            untrusted = namespace.schema.untrusted(fields)
            privileged |= not self._readers.isdisjoint(fields.get("readers", ()))
            fields = {k: v for k, v in fields.items() if k not in (*PROTECTION_FIELDS, LEARNT)}
        shown = namespace.privacy.disclose(fields, self._readers, privileged)
        record = Record(namespace.format(steps), steps, shown)
        return replace(record, learnt=True, untrusted_addresses=untrusted) if untrusted else record


def _steps(record: Record | None) -> Steps:
    return record.steps if record else ()
