"""A branch as a template sees it."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cached_property

from gateway.core.namespace import Namespace
from gateway.core.values import Steps
from gateway.core.view import View
from gateway.exporting.exporter import CannotExport, IExporter
from gateway.exporting.nodes import Node
from gateway.exporting.spelling import Spelling
from gateway.exporting.symbols import Symbols

EXPORTED = "oid"  # the only namespace that the formats hold


class Branch:
    """The OIDs that a format can hold, in tree order. Each loop over them reads them anew."""

    def __init__(
        self,
        exporter: IExporter,
        namespace: Namespace,
        view: View,
        under: Steps,
        warn: Callable[[str], None],
        module: str,
    ) -> None:
        if namespace.name != EXPORTED:
            top = top_of(namespace, under)
            raise CannotExport(f"the format {exporter.name} holds only OIDs, and {top} is not one")
        self._view = view
        self._site_fields = namespace.schema.site_fields
        self._spelling: Spelling | None = getattr(exporter, "spelling", None)
        self._objection: Callable[[Node], str | None] = getattr(
            exporter, "objection", lambda _node: None
        )
        self._is_named = False
        self._holds_all = not hasattr(exporter, "objection")
        self.arcs = under
        self.oid = ".".join(under)
        self.module = module
        self.warn = warn
        first = next(self._all(), None)
        if first is None:
            raise CannotExport(no_records(namespace, under))
        if next(self.survey(), None) is None:
            raise CannotExport(
                f"the format {exporter.name} can hold none of these OIDs;"
                f" the first is {first.oid}: {self._objection(first)}"
            )
        self.name = first.name if first.arcs == under else ""

    def __iter__(self) -> Iterator[Node]:
        if self._spelling is None:
            yield from self._linked()
            return
        # A template may loop twice, and each clash is reported once.
        warn = (lambda _message: None) if self._is_named else self.warn
        self._is_named = True
        with closing(Symbols(self._spelling, self.arcs, warn)) as symbols:
            for node in self._linked():
                node.symbol = symbols.assign(node)
                yield node

    @cached_property
    def size(self) -> int:
        return sum(1 for _ in self.survey())

    @cached_property
    def fields(self) -> dict[str, str]:
        """The label of each of the site's own fields, but for private ones that are not shown."""
        return {
            field.name: field.form_label
            for field in self._site_fields
            if not field.is_private or any(node.field(field.name) for node in self.survey())
        }

    def survey(self) -> Iterator[Node]:
        """Yield the same nodes more quickly, without their parents and symbols."""
        return (node for node, reason in self._judged() if not reason)

    def omitted(self) -> Iterator[tuple[Node, str]]:
        """Yield each OID that the format cannot hold, with the reason."""
        if not self._holds_all:
            yield from ((node, reason) for node, reason in self._judged() if reason)

    def _judged(self) -> Iterator[tuple[Node, str | None]]:
        holds_all = True
        for node in self._all():
            reason = None if self._holds_all else self._objection(node)
            holds_all &= not reason
            yield node, reason
        self._holds_all = holds_all  # which saves reading the branch again for what is omitted

    def _all(self) -> Iterator[Node]:
        # The top of the tree may have a record, but it is no OID.
        return (Node(record) for record in self._view.branch(self.arcs) if record.steps)

    def _linked(self) -> Iterator[Node]:
        parent: Node | None = None
        for node in self.survey():
            while parent and node.arcs[: len(parent.arcs)] != parent.arcs:
                parent = parent.parent
            node.parent, parent = parent, node
            yield node


def no_records(namespace: Namespace, under: Steps) -> str:
    """Return the one message for a branch that is absent and for one that is hidden."""
    return f"there are no records at or below {top_of(namespace, under)}"


def top_of(namespace: Namespace, under: Steps) -> str:
    return namespace.format(under) if under else namespace.prefix
