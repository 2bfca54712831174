"""OIDs that are written with names, which the registry or the well-known OIDs must explain."""

import re
from collections.abc import Sequence
from urllib.parse import unquote

from gateway.core.interfaces import RecordView
from gateway.core.namespace import Namespace
from gateway.core.text import fold
from gateway.core.values import Steps
from gateway.protocols.oidip.oid.guessing import NAMED_ARCS
from gateway.search.names import MOST_CANDIDATES, NameMatches, in_order

_NUMBER = re.compile(r"0|[1-9][0-9]*")
_NAME = r"(?:[A-Za-z][\w-]*+::)?[A-Za-z][\w-]*+"
_ARC = rf"(?:[0-9]++|{_NAME}(?:\s*+\(\s*+[0-9]++\s*+\))?)"
_DOTTED = re.compile(rf"\.?{_ARC}(?>\.{_ARC})*+\.?")
_SPACED = re.compile(rf"{_ARC}(?>\s++{_ARC})*+")
_INDEX = re.compile(r"\[([0-9]++)\]")
_STRING_INDEX = re.compile(r"""\.(?:"([^"]*+)"|'([^']*+)')""")
_TOP = NAMED_ARCS[()]
# What an IRI may start with whatever the registry holds: the top arcs, and some long arcs.
_FIRST_LABELS: dict[str, Steps] = {
    **{label: (arc,) for label, arc in _TOP.items()},
    **{arc: (arc,) for arc in _TOP.values()},
    "asn.1": ("2", "1"),
    "country": ("2", "16"),
    "uuid": ("2", "25"),
    "example": ("2", "999"),
}


def parse_named_path(text: str, namespace: Namespace, view: RecordView) -> Sequence[Steps] | None:
    """The OIDs that a path with names may stand for; None if the text is no such path."""
    reader = _Reader(namespace, view)
    if text.startswith("/"):
        return reader.iri([unquote(label) for label in text[1:].removesuffix("/").split("/")])
    text = text.removeprefix("::=").lstrip()
    dotted = _STRING_INDEX.sub(_string_arcs, _INDEX.sub(r".\1", text))
    is_braced = text.startswith("{") and text.endswith("}")
    inner = text[1:-1].strip() if is_braced else text
    if _DOTTED.fullmatch(dotted):
        arcs = re.findall(_ARC, dotted)
    elif _SPACED.fullmatch(inner) and (is_braced or inner.split()[0].partition("(")[0] in _TOP):
        arcs = re.findall(_ARC, inner)
    else:
        return None
    if arcs == [text] and "(" not in text:
        return [(_TOP[text],)] if text in _TOP else None
    # Some names have dots in them, such as X.509.
    whole = NameMatches(namespace, view, text)
    return whole.exact() or reader.path(arcs) or whole.alike()


def first_arc(name: str, namespace: Namespace, view: RecordView) -> Sequence[Steps]:
    """The OIDs that a name may stand for at the start of a path."""
    return _Reader(namespace, view).path([name])


class _Reader:
    """Follows a path down the tree, along every OID that its start may stand for."""

    def __init__(self, namespace: Namespace, view: RecordView) -> None:
        self._namespace = namespace
        self._view = view

    def path(self, arcs: Sequence[str]) -> list[Steps]:
        first, *rest = arcs
        if first in _TOP or _number(first) is not None:
            # With a number, a first name could be any arc of that number.
            is_top = "(" not in first or first.partition("(")[0].strip() in _TOP
            found = self._follow([()], first) if is_top else []
        else:
            found = self._named(first)
        for arc in rest:
            found = self._follow(found, arc)
        return found

    def iri(self, labels: Sequence[str]) -> list[Steps]:
        found = self._long_arcs(labels[0])
        for label in labels[1:]:
            found = self._follow(found, label)
        return found

    def _long_arcs(self, label: str) -> list[Steps]:
        if fixed := _FIRST_LABELS.get(fold(label)):
            return [fixed]
        return in_order(
            record.steps
            for record in self._view.search(label, False, MOST_CANDIDATES)
            for field in ("long-arc", "unicode-label")
            if field == "long-arc" or len(record.steps) == 1
            if fold(label) in map(fold, record.fields.get(field, ()))
        )

    def _follow(self, parents: Sequence[Steps], arc: str) -> list[Steps]:
        found: list[Steps] = []
        for parent in parents:
            if number := _number(arc) or NAMED_ARCS.get(parent, {}).get(arc):
                found.append((*parent, number))
            else:
                found += self._named(arc, parent)
        return in_order(found)

    def _named(self, name: str, parent: Steps | None = None) -> list[Steps]:
        matches = NameMatches(self._namespace, self._view, name, parent)
        return matches.exact() or matches.best()


def _string_arcs(index: re.Match[str]) -> str:
    """Turn Net-SNMP's string index into arcs: "text" starts with its length, 'text' does not."""
    octets = (index[1] or index[2] or "").encode(errors="replace")
    arcs = list(octets) if index[1] is None else [len(octets), *octets]
    return "".join(f".{arc}" for arc in arcs)


def _number(arc: str) -> str | None:
    """Return the number of an arc such as `6` or `dod(6)`, if it has one."""
    digits = arc.rpartition("(")[2].strip(") \t") if arc.endswith(")") else arc
    return digits if _NUMBER.fullmatch(digits) else None
