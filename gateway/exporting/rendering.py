"""From a format and a view of the registry to text."""

from collections.abc import Callable, Iterable, Iterator

from gateway.core.namespace import Namespace
from gateway.core.values import Steps
from gateway.core.view import View
from gateway.exporting.branch import Branch
from gateway.exporting.exporter import IExporter

_CHUNK = 1 << 16  # characters


def render(
    exporter: IExporter,
    namespace: Namespace,
    view: View,
    under: Steps,
    warn: Callable[[str], None] = lambda _message: None,
    module: str = "",
) -> Iterator[str]:
    """Return the branch's text in chunks. The view must keep to one snapshot until the last.

    The call itself raises CannotExport if the branch is absent or the format cannot hold it.
    Only a faulty template raises it later. Calls share nothing, so any thread may make them.
    """
    from gateway.exporting.templates import fill

    branch = Branch(exporter, namespace, view, under, warn, module)
    variables = exporter.variables(branch) if hasattr(exporter, "variables") else {}
    for node, reason in branch.omitted():
        warn(f"{node.oid} is left out: {reason}")
    filters = getattr(exporter, "filters", {})
    return _chunks(fill(exporter.template, filters, {**variables, "branch": branch}))


def _chunks(pieces: Iterable[str]) -> Iterator[str]:
    held: list[str] = []
    size = 0
    for piece in pieces:
        held.append(piece)
        if (size := size + len(piece)) >= _CHUNK:
            yield "".join(held)
            held, size = [], 0
    if size:
        yield "".join(held)
