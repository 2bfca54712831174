"""SNMP MIBs, SMIv1 and SMIv2. Only pysmi's parser is used, so nothing is fetched from anywhere."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib.util import find_spec
from typing import Any, NamedTuple

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.mib_anchors import ANCHORS
from gateway_plugins.importers.naming import identifiers

_COMMENT_OR_STRING = re.compile(r'--[^\n]*|"[^"]*"')
_MODULE = re.compile(r"([A-Za-z][\w-]*)\s+(?:\{[^}]*\}\s*)?DEFINITIONS\s*::=\s*BEGIN")
_MACROS = (
    "OBJECT\\s+IDENTIFIER(?=\\s*::=)|OBJECT-TYPE|OBJECT-IDENTITY|OBJECT-GROUP|MODULE-IDENTITY"
    "|MODULE-COMPLIANCE|NOTIFICATION-TYPE|NOTIFICATION-GROUP|TRAP-TYPE|AGENT-CAPABILITIES"
)
_DEFINITION = re.compile(
    rf"(?<![\w-])(?!IMPORTS\b)([A-Za-z][\w-]*+)\s+(?:{_MACROS})(?!\s*(?:,|FROM\b|MACRO\b))"
    r".*?::=\s*(?:\{[^}]*\}|[0-9]+)",
    re.DOTALL,
)
_AFTER_CLOSED_COMMENT = re.compile(r"\s*--\s*\w[^-]*--\s*\w.*::=")
_FIRST_SENTENCE = re.compile(r".*?[.!?](?=\s+[A-Z]|$)|.*")


class _Module(NamedTuple):
    """The definitions and imports of one MIB module."""

    name: str
    imported: dict[str, str]  # symbol to module
    clauses: dict[str, tuple[Any, ...]]


class _Unresolved(Exception):
    """A name leads to no OID."""


@implementer(IImporter)
class Mib:
    """Reads the OID assignments of a MIB."""

    name = "mib"
    merges = True

    def recognises(self, source: Source) -> bool:
        return bool(_MODULE.search(_masked(source.head)))

    def read(self, source: Source) -> Iterator[Entry]:
        if find_spec("pysmi") is None:
            source.fault("MIBs need pysmi; install the gateway with its [import] extra")
            return
        modules = _modules(source)
        library = _Library(source, modules)
        written = _definitions(source)
        complaints = set()
        for module in modules:
            for name, clause in module.clauses.items():
                line, definition = written.get((module.name, name), (None, ""))
                try:
                    oid = ".".join(map(str, library.resolve(module, name)))
                except _Unresolved as error:
                    if str(error) not in complaints:
                        source.fault(f"{name}: {error}", line)
                    complaints.add(str(error))
                else:
                    yield Entry(f"oid:{oid}", _fields(module, name, clause, definition), line)


class _Library:
    """The modules that a file can refer to: its own, and those of its neighbours."""

    def __init__(self, source: Source, own: list[_Module]) -> None:
        self._source = source
        self._modules: dict[str, _Module | None] = {module.name: module for module in own}

    def resolve(self, module: _Module, name: str, depth: int = 0) -> tuple[int, ...]:
        if depth > 200:
            raise _Unresolved(f"{name} is defined in terms of itself")
        if name in module.clauses:
            first, *rest = _components(module.clauses[name])
            start = (
                self.resolve(module, first, depth + 1) if isinstance(first, str) else _arcs([first])
            )
            return start + _arcs(rest)
        origin = module.imported.get(name)
        if name in ANCHORS and (origin is None or origin.startswith(("SNMP", "RFC"))):
            return ANCHORS[name]
        if origin is None:
            raise _Unresolved(f"{name} is neither defined nor imported")
        if (other := self._find(origin)) is not None:
            return self.resolve(other, name, depth + 1)
        if name in ANCHORS:
            return ANCHORS[name]
        raise _Unresolved(f"{name} comes from {origin}; put a valid copy of that beside this file")

    def _find(self, name: str) -> _Module | None:
        if name not in self._modules:
            holders = (s for s in self._source.neighbours() if name in s.head)
            holders = (s for s in holders if name in _MODULE.findall(_masked(s.head)))
            found = (module for s in holders for module in _modules(s) if module.name == name)
            self._modules[name] = next(found, None)
        return self._modules[name]


def _modules(source: Source) -> list[_Module]:
    from pysmi.error import PySmiError

    try:
        return _parse(source.text())
    except PySmiError as error:
        _parser().reset()
        line = getattr(error, "lineno", None)
        why = re.sub(r" near offset \d+", "", str(getattr(error, "msg", error)))
        source.fault(f"not a valid MIB: {why}", line if isinstance(line, int) else None)
        return []


@cache
def _parser() -> Any:
    from pysmi.parser.dialect import smi_v1_relaxed
    from pysmi.parser.smi import parserFactory

    return parserFactory(**smi_v1_relaxed)()


@lru_cache(maxsize=32)
def _parse(text: str) -> list[_Module]:
    # Text pasted from a web page has no-break spaces, which the lexer refuses.
    trees = _parser().parse(text.replace("\xa0", " ") + "\n")
    return [
        _Module(
            name,
            {symbol: module for module, symbols in (imports or {}).items() for symbol in symbols},
            {
                clause[1]: clause
                for clause in clauses or ()
                if clause and _part(clause, "objectIdentifier")
            },
        )
        for name, _oid, imports, clauses in trees
    ]


def _part(clause: tuple[Any, ...], tag: str) -> Any:
    return next((p[1] for p in clause[2:] if isinstance(p, tuple) and p[0] == tag), None)


def _components(clause: tuple[Any, ...]) -> list[Any]:
    components = list(_part(clause, "objectIdentifier"))
    # RFC 3584 section 3.1: an SMIv1 trap is <enterprise>.0.<number>.
    return [*components, 0, clause[-1]] if clause[0] == "trapTypeClause" else components


def _arcs(components: list[Any]) -> tuple[int, ...]:
    for component in components:
        if isinstance(component, str):
            raise _Unresolved(f"the arc {component} has no number")
    return tuple(c[1] if isinstance(c, tuple) else c for c in components)


def _masked(text: str) -> str:
    """The text with its comments and strings blanked out, and all else where it was."""
    return _COMMENT_OR_STRING.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text)


def _definitions(source: Source) -> dict[tuple[str, str], tuple[int, str]]:
    """By module and name, each definition's line and text, which pysmi does not keep."""
    text = source.text()
    for number, row in enumerate(text.split("\n"), 1):
        if _AFTER_CLOSED_COMMENT.match(row):
            source.notice("a comment runs to the end of its line here, over a definition", number)
    masked = _masked(text)
    modules = list(_MODULE.finditer(masked))
    definitions: dict[tuple[str, str], tuple[int, str]] = {}
    line, position = 1, 0
    for found in _DEFINITION.finditer(masked):
        line += text.count("\n", position, found.start())
        position = found.start()
        module = next((m[1] for m in reversed(modules) if m.start() < position), "")
        if (module, found[1]) in definitions:
            source.fault(f"{found[1]} is defined twice", line)
        rows = text[position : found.end()].split("\n")
        definitions[module, found[1]] = line, "\n".join(row.rstrip() for row in rows)
    return definitions


def _fields(module: _Module, name: str, clause: tuple[Any, ...], definition: str) -> dict[str, Any]:
    sentence = _FIRST_SENTENCE.match(" ".join((_part(clause, "DESCRIPTION") or "").split()))
    return {
        "name": name,
        "identifier": identifiers([name]),
        "description": sentence[0] if sentence else "",
        "information": f"-- {module.name}\n{definition}",
        "ra": " ".join((_part(clause, "ORGANIZATION") or "").split()),
    }


importer = Mib()
