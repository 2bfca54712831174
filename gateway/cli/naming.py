"""What gateway annotate says of identifiers, in a line of text and in a certificate."""

import re
from collections.abc import Iterator, Sequence

from gateway.core.namespace import Namespace
from gateway.core.text import for_terminal, one_line
from gateway.core.values import Record, Steps
from gateway.core.views import Views

# Arcs can follow only such a name after a dot. Others would give "Inc..4" or "Windows 3.1.4".
_SYMBOL = re.compile(r"[^\W\d][\w-]*")


class Namer:
    """Names identifiers. It remembers what it has read, so it serves one state of the registry."""

    def __init__(self, views: Views) -> None:
        self.views = views
        finders = ((namespace, namespace.speller.finder(view)) for namespace, view in views)
        self._finders = [(namespace, find) for namespace, find in finders if find]

    def annotated(self, text: str) -> str:
        """Return whole lines with a name after each identifier that lacks it."""
        names = [
            (end, _name(namespace, path, steps))
            for namespace, find in self._finders
            for end, steps, path in find(text)
        ]
        pieces: list[str] = []
        position = named_until = 0
        for end, name in sorted(names):
            if end < named_until:
                continue  # it is part of a name from an earlier run
            if text.startswith(remark := f" ({name})", end):
                named_until = end + len(remark)
            else:
                pieces += text[position:end], remark
                position = end
        return "".join(pieces) + text[position:]

    def table(self, der: bytes) -> list[str]:
        """Return a line for each identifier in the DER. Raises ValueError."""
        rows = list(self._rows(der))
        widths = [max((len(row[column]) for row in rows), default=0) for column in (0, 1)]
        return [
            f"{number:{widths[0]}}  {name:{widths[1]}}  {owner}".rstrip()
            for number, name, owner in rows
        ]

    def _rows(self, der: bytes) -> Iterator[tuple[str, str, str]]:
        for namespace, view in self.views:
            for steps in dict.fromkeys(namespace.speller.find_in_der(der)):
                path = view.path(steps)
                named = [record for record in path if namespace.presenter.title(record)]
                name = _name(namespace, named, steps) if named else "(unknown)"
                yield ".".join(steps), name, namespace.presenter.owner(path, steps)


def _name(namespace: Namespace, path: Sequence[Record], steps: Steps) -> str:
    name = namespace.presenter.instance(path, steps) or _nearest(namespace, path[-1], steps)
    return name if name.isprintable() else for_terminal(one_line(name))


def _nearest(namespace: Namespace, record: Record, steps: Steps) -> str:
    """The nearest name, with the arcs that follow it."""
    rest = steps[len(record.steps) :]
    if not rest:
        return namespace.presenter.title(record)
    short = record.fields.get("identifier")
    name, arcs = short[0] if short else namespace.presenter.title(record), ".".join(rest)
    if _SYMBOL.fullmatch(name):
        return f"{name}.{arcs}"
    return f"{name}, arcs {arcs}" if len(rest) > 1 else f"{name}, arc {arcs}"
