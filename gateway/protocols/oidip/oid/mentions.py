"""Finding OIDs in running text and in certificates."""

import re
from collections.abc import Iterator, Sequence

from gateway.core.interfaces import RecordView
from gateway.core.namespace import Namespace
from gateway.core.values import InvalidIdentifier, Record, Steps
from gateway.parsing import der
from gateway.protocols.oidip.oid.spellings import parse_named_path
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
_DEEPEST = 32
_ALTERNATIVE_NAMES = (("2", "5", "29", "17"), ("2", "5", "29", "18"))
_REGISTERED_ID = 0x88


def in_text(line: str, namespace: Namespace, view: RecordView) -> Iterator[Mention]:
    """The OIDs of a line of which something is known that the line does not say."""
    for found in _OID.finditer(line):
        steps, written = _steps(found, namespace, view)
        path = (
            [record for record in view.path(steps) if namespace.presenter.title(record)]
            if steps
            else []
        )
        if not path or len(path[-1].steps) <= written:
            continue
        before = line[max(found.start() - _CONTEXT, 0) : found.start()]
        is_marked = bool(found["mark"] or found["name"] or _SAID_TO_BE_OID.search(before))
        is_other = _SAID_TO_BE_OTHER.search(before) or _FOLLOWED_AS_ADDRESS.match(line, found.end())
        if _is_oid(steps, path, view, is_marked, bool(is_other)):
            yield Mention(found.end(), steps, path)


def _steps(found: re.Match[str], namespace: Namespace, view: RecordView) -> tuple[Steps, int]:
    """The arcs, and how many of them a name stands for."""
    text, name = found["oid"], found["name"]
    try:
        if name is None:
            return namespace.parse(text), 0
        paths = (
            parse_named_path(text, namespace, view)
            if name in _ANCHORS or is_qualified(name)
            else None
        )
        if paths and len(paths) == 1:
            return namespace.parse(".".join(paths[0])), len(paths[0]) - text.count(".")
    except InvalidIdentifier:
        pass
    return (), 0


def _is_oid(
    steps: Steps, path: Sequence[Record], view: RecordView, is_marked: bool, is_other: bool
) -> bool:
    known = path[-1].steps
    if known != steps:
        is_distinct = len(known) >= _SURE_DEPTH or (len(known) > 3 and _has_large_arc(known))
        return is_distinct or (is_marked and len(known) > 2)
    if is_marked or len(steps) >= _SURE_DEPTH:
        return True
    if len(steps) < 4 or is_other:
        return False
    # It may be an address too. As an OID, an arc with children is seldom seen on its own.
    return _has_large_arc(steps) or steps[:2] == ("2", "5") or not view.children(path[-1], 0, 1)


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
