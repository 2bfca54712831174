"""Finding OIDs in running text and in certificates."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

from gateway.core.interfaces import RecordView
from gateway.core.namespace import Namespace
from gateway.core.values import InvalidIdentifier, Record, Steps
from gateway.parsing import der
from gateway.protocols.oidip.oid.spellings import first_arc
from gateway.protocols.oidip.oid.well_known import is_qualified
from gateway.search.speller import Mention

_ARCS = r"(?>\.(?:0|[1-9][0-9]*+))++"
_OID = re.compile(
    rf"""(?<![\w.-]) (?P<mark> (?i:oid[.:]) | \. )?
    (?P<oid> (?: [012] | (?P<name> (?:[A-Za-z][\w-]*+::)?[A-Za-z][\w-]*+ ) ) {_ARCS} )
    (?! \w | \.\w | -\w )""",
    re.VERBOSE | re.ASCII,
)
_SAID_TO_BE_OID = re.compile(
    r"(?:oid|object|identifier|policy|algorithm|attr|attribute|extension)s?\W{0,20}$", re.IGNORECASE
)
_SAID_TO_BE_OTHER = re.compile(
    r"(?:\b(?:v|ver|release|build|firmware|from|to|by|via|at|inet|client|server|peer|ban|unban|in a"
    r"|instance|src|dst|source|destination|gateway|remote|local|nameserver|ip|ipv4)"
    r"|host|addr|address|_ip|version)\W{0,4}$|//$|@$|\w/$|\w\[$|[=<>~]=\s?$"
    r"|\b(?:install|upgrad|unpack|setting up|remov|configure|package)|:(?:amd64|arm64|all)\b",
    re.IGNORECASE,
)
_FOLLOWED_AS_ADDRESS = re.compile(r"[:/#][0-9]| port\b| - - |\]:[0-9]")
# What snmpwalk starts an OID with when it has no MIB for it.
_ANCHORS = ("iso", "ccitt", "joint-iso-ccitt", "enterprises", "mib-2", "experimental", "private")
# Above this, too many addresses with a port and long version numbers have a known ancestor.
_SURE_DEPTH = 5
_CONTEXT = 80
_MOST_KEPT = 4096
_LONGEST_NAME = 1000
_DEEPEST = 32
_ALTERNATIVE_NAMES = (("2", "5", "29", "17"), ("2", "5", "29", "18"))
_REGISTERED_ID = 0x88


class Finder:
    """Finds OIDs in lines of text. It remembers what it has read of the view."""

    def __init__(self, namespace: Namespace, view: RecordView) -> None:
        self._namespace = namespace
        self._view = view
        self._paths = _NamedPaths(namespace, view)
        self._steps_named = lru_cache(_MOST_KEPT)(self._look_up_name)

    def __call__(self, text: str) -> Iterator[Mention]:
        """Yield the OIDs of which something is known that the text does not say."""
        for found in _OID.finditer(text):
            steps, written = self._steps(found)
            path = self._paths.to(steps) if steps else ()
            if path and len(path[-1].steps) > written and self._is_oid(found, steps, path[-1]):
                yield Mention(found.end(), steps, path)

    def _steps(self, found: re.Match[str]) -> tuple[Steps, int]:
        """The arcs, and how many of them a name stands for."""
        text, name = found.group("oid", "name")
        try:
            if name is None:
                return self._namespace.parse(text), 0
            is_usable = name in _ANCHORS or (is_qualified(name) and len(name) <= _LONGEST_NAME)
            if is_usable and (named := self._steps_named(name)):
                return self._namespace.parse(".".join(named) + text[len(name) :]), len(named)
        except InvalidIdentifier:
            pass
        return (), 0

    def _look_up_name(self, name: str) -> Steps:
        paths = first_arc(name, self._namespace, self._view)
        return paths[0] if len(paths) == 1 else ()

    def _is_oid(self, found: re.Match[str], steps: Steps, nearest: Record) -> bool:
        known, text = nearest.steps, found.string
        if len(known) >= _SURE_DEPTH:
            return True
        before = text[max(found.start() - _CONTEXT, 0) : found.start()].rpartition("\n")[2]
        is_marked = bool(found["mark"] or found["name"] or _SAID_TO_BE_OID.search(before))
        if known != steps:
            return (len(known) > 3 and _has_large_arc(known)) or (is_marked and len(known) > 2)
        if is_marked:
            return True
        if len(steps) < 4 or _SAID_TO_BE_OTHER.search(before):
            return False
        if _FOLLOWED_AS_ADDRESS.match(text, found.end()):
            return False
        # It may be an address too. As an OID, an arc with children is seldom seen on its own.
        is_telling = _has_large_arc(steps) or steps[:2] == ("2", "5")
        return is_telling or not self._view.children(nearest, 0, 1)


class _NamedPaths:
    """The named records on paths. All the instances of a MIB's column cost one lookup."""

    def __init__(self, namespace: Namespace, view: RecordView) -> None:
        self._title = namespace.presenter.title
        self._view = view
        self._exact: dict[Steps, Sequence[Record]] = {}
        # Of arcs that have no record below them, so that every path through them is the same.
        self._through: dict[Steps, Sequence[Record]] = {}
        self._last_depth = 0

    def to(self, steps: Steps) -> Sequence[Record]:
        # Neighbours in a walk are mostly of one table.
        if (path := self._through.get(steps[: self._last_depth])) is not None:
            return path
        if (path := self._exact.get(steps)) is not None:
            return path
        for depth in range(len(steps), 0, -1):
            if (path := self._through.get(steps[:depth])) is not None:
                self._last_depth = depth
                return path
        return self._read(steps)

    def _read(self, steps: Steps) -> Sequence[Record]:
        records = self._view.path(steps)
        path = list(filter(self._title, records))
        end = self._dead_end(records[-1], steps) if records else None
        kept = self._exact if end is None else self._through
        if len(kept) >= _MOST_KEPT:
            kept.clear()
        kept[end or steps] = path
        return path

    def _dead_end(self, nearest: Record, steps: Steps) -> Steps | None:
        """The nearest record's path, or that with the next arc, if nothing lies below it."""
        for depth in range(len(nearest.steps), min(len(nearest.steps) + 2, len(steps))):
            if not self._view.children(nearest, 0, 1, steps[:depth]):
                return steps[:depth]
        return None


def _has_large_arc(steps: Steps) -> bool:
    return any(len(arc) > 3 or int(arc) > 255 for arc in steps)


def in_der(data: bytes, depth: int = 0, has_names: bool = False) -> Iterator[Steps]:
    """Every OID, in order, with those inside extensions. Raises BadDer."""
    if depth > _DEEPEST:
        raise der.BadDer("it is nested too deeply")
    last: Steps | None = None
    for tag, contents in der.elements(data):
        if tag == der.OID or (tag == _REGISTERED_ID and has_names):
            yield (last := der.decode_oid(contents))
        elif tag & der.CONSTRUCTED:
            yield from in_der(contents, depth + 1, has_names)
        elif tag == der.OCTET_STRING and last is not None:
            yield from _in_extension(contents, depth, last in _ALTERNATIVE_NAMES)


def _in_extension(value: bytes, depth: int, has_names: bool) -> list[Steps]:
    """Return the OIDs in an extension's value; none if it is not DER, as a private one may be."""
    try:
        is_one = len(list(der.elements(value))) == 1
        return list(in_der(value, depth + 1, has_names)) if is_one else []
    except der.BadDer:
        return []
