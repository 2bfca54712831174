"""The whole registry as one reader sees it, with the well-known records beneath it."""

from collections.abc import Iterator
from functools import cached_property
from heapq import merge

from gateway.core.interfaces import Index, Snapshot, Span
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.values import Readers, Record, Steps, tree_order
from gateway.core.view import View
from gateway.search.well_known import WellKnown


def view_of(snapshot: Snapshot, namespace: Namespace, readers: Readers) -> View:
    if namespace.well_known is not None and namespace.serves_well_known:
        return WellKnownView(snapshot, namespace, readers, namespace.well_known)
    return View(snapshot, namespace, readers)


class Views:
    """A view of each namespace that the registry can hold."""

    def __init__(self, snapshot: Snapshot, namespaces: Namespaces, readers: Readers) -> None:
        self.namespaces = namespaces
        self._snapshot = snapshot
        self._readers = readers

    def __getitem__(self, name: str) -> View:
        return view_of(self._snapshot, self.namespaces[name], self._readers)

    def __iter__(self) -> Iterator[tuple[Namespace, View]]:
        return ((each, self[name]) for name, each in self.namespaces.items() if each.stored)

    @cached_property
    def index(self) -> Index:
        groups = (namespace.privacy.groups(self._readers) for namespace in self.namespaces.values())
        return self._snapshot.index(self._readers.union(*groups))


class WellKnownView(View):
    """A view that shows a well-known record where the reader sees none of the registry's.

    It is added after the access rules, so that a hidden record looks like an absent one.
    """

    __slots__ = ("_known",)

    def __init__(
        self, snapshot: Snapshot, namespace: Namespace, readers: Readers, known: WellKnown
    ) -> None:
        super().__init__(snapshot, namespace, readers)
        self._known = known

    def path(self, steps: Steps) -> list[Record]:
        stored = super().path(steps)
        end = next(
            (len(r.steps) for r in stored if self._namespace.schema.blocks_well_known(r)),
            len(steps),
        )
        by_depth = {len(r.steps): r for r in (*self._known.path(steps[:end]), *stored)}
        return [by_depth[depth] for depth in sorted(by_depth)]

    def descendants(self, under: Steps, after: Steps | None) -> Iterator[Record]:
        start = tree_order(under if after is None else after)
        known = (
            record
            for steps, record in self._known.records.items()
            if steps[: len(under)] == under and tree_order(steps) > start
            if self.record(steps) is record
        )
        return merge(super().descendants(under, after), known, key=lambda r: tree_order(r.steps))

    def _children(self, parent: Record | None, span: Span, offset: int, limit: int) -> list[Record]:
        parent, parts = self._parts(parent, span)
        found: list[Record] = []
        for part in parts:
            if len(found) >= limit:
                break
            if isinstance(part, Record):
                if offset:
                    offset -= 1
                else:
                    found.append(part)
            elif page := super()._children(parent, part, offset, limit - len(found)):
                found += page
                offset = 0
            elif offset and len(parts) > 1:
                offset -= super()._count(parent, part)
        return found

    def _count(self, parent: Record | None, span: Span) -> int:
        parent, parts = self._parts(parent, span)
        return sum(1 if isinstance(p, Record) else View._count(self, parent, p) for p in parts)

    def _parts(
        self, parent: Record | None, span: Span
    ) -> tuple[Record | None, list[Span | Record]]:
        """Return the nearest stored ancestor, and the span cut at each well-known child."""
        under, known = span.under, self._known.below(span.under)
        if not known and not (parent and self._known.record(parent.steps) is parent):
            return parent, [span]
        stored = super().path(under)
        parent = stored[-1] if stored else None
        if not known or any(map(self._namespace.schema.blocks_well_known, stored)):
            return parent, [span]
        if span.before is not None:
            known = [r for r in known if tree_order(r.steps) < tree_order(span.before)]
        if span.after is not None:
            known = [r for r in known if tree_order(r.steps) > tree_order(span.after)]
        if not super()._children(parent, Span(under), 0, 1):
            return parent, list(known)
        self._snapshot.prefetch(self._namespace.name, [record.steps for record in known])
        parts: list[Span | Record] = []
        after = span.after
        for record in known:
            if len(super().path(record.steps)) == len(stored):
                parts += [Span(under, after, record.steps), record]
                after = record.steps
        return parent, [*parts, Span(under, after, span.before)]
