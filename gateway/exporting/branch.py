"""A branch as a template sees it."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cached_property

from gateway.core.values import Steps
from gateway.core.view import View
from gateway.exporting.exporter import CannotExport, IExporter
from gateway.exporting.nodes import Node
from gateway.exporting.spelling import Spelling
from gateway.exporting.symbols import Symbols


class Branch:
    """The OIDs that a format can hold, in tree order. Each loop over them reads them anew."""

    def __init__(
        self,
        exporter: IExporter,
        view: View,
        under: Steps,
        warn: Callable[[str], None],
        module: str,
    ) -> None:
        self._view = view
        self._spelling: Spelling | None = getattr(exporter, "spelling", None)
        self._objection: Callable[[Node], str | None] = getattr(
            exporter, "objection", lambda _node: None
        )
        self._is_named = False
        self.arcs = under
        self.oid = ".".join(under)
        self.module = module
        self.warn = warn
        first = next(self._all(), None)
        if first is None:
            raise CannotExport(no_records(self.oid))
        if next(self.survey(), None) is None:
            raise CannotExport(
                f"the format {exporter.name} can hold none of these OIDs;"
                f" the first is {first.oid}: {self._objection(first)}"
            )
        self.name = first.name if first.arcs == under else ""
        self.identifier = first.identifier if first.arcs == under else ""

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

    def survey(self) -> Iterator[Node]:
        """Yield the same nodes more quickly, without their parents and symbols."""
        return (node for node in self._all() if not self._objection(node))

    def omitted(self) -> Iterator[tuple[Node, str]]:
        """Yield each OID that the format cannot hold, with the reason."""
        return ((node, reason) for node in self._all() if (reason := self._objection(node)))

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


def no_records(under: str) -> str:
    """Return the one message for a branch that is absent and for one that is hidden."""
    return f"there are no records at or below {under}" if under else "there are no OIDs to export"
