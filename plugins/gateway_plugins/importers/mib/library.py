"""From the names in a module to numbers, by way of the modules that it imports."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from gateway import Source
from gateway_plugins.importers.mib.anchors import ANCHORS, COMMON_WORDS, IETF_MODULES, NAME_FORMS
from gateway_plugins.importers.mib.scanner import Assignment, Component, Module, Scan

Arcs = tuple[str, ...]

# Where Net-SNMP and the distributions keep MIBs.
_SYSTEM_FOLDERS = (
    *("~/.snmp/mibs", "/usr/share/snmp/mibs", "/usr/local/share/snmp/mibs"),
    *(f"{top}/{body}" for top in ("/var/lib/mibs", "/usr/share/mibs") for body in ("ietf", "iana")),
)
_HEADER = re.compile(r"DEFINITIONS\b")
_ROOT = re.compile(r"iso|itu|ccitt|joint", re.IGNORECASE)
_LARGEST = 64 << 20
_MOST_HELD = 32 << 20
_DEEPEST = 150


class Unresolved(Exception):
    """A name leads to no OID."""


class Symbols:
    """A module's names. Their numbers are worked out when they are first needed."""

    def __init__(self, module: Module, path: Path) -> None:
        self.module = module
        self.path = path
        self.known: dict[Assignment, Arcs | str] = {}  # the arcs, or why there are none
        self.by_name: dict[str, list[Assignment]] = defaultdict(list)
        for assignment in module.assignments:
            self.by_name[assignment.name].append(assignment)
        for assignment in module.assignments:
            for arc in named_arcs(assignment):
                if arc.name not in self.by_name:
                    self.by_name[arc.name].append(arc)

    def find(self, name: str, user: Assignment | None) -> Assignment | None:
        """Of a name that is defined twice, the last definition before its use."""
        found = self.by_name.get(name, [])
        if len(found) == 1 and found[0] is not user:
            return found[0]
        found = [each for each in found if each is not user]
        earlier = [each for each in found if user and each.start < user.start]
        return earlier[-1] if earlier else found[0] if found else None


def named_arcs(assignment: Assignment) -> list[Assignment]:
    """The arcs such as `products(1)` on the way to a value."""
    components = assignment.components
    if len(components) < 3:
        return []
    return [
        replace(assignment, name=arc.name, kind="", components=components[:length])
        for length, arc in enumerate(components[1:-1], 2)
        if arc.name and arc.number
    ]


class Library:
    """The modules that one import can refer to."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._files: dict[Path, list[Symbols]] = {}
        self._found: dict[tuple[Path, str], list[Symbols]] = {}
        self._scans: dict[Path, Scan] = {}  # of files that are about to be imported themselves
        self._held = 0
        self._listed = cache(_files_in)
        self._companions = set(source.companions)
        self._definers: dict[Path | None, dict[str, list[Symbols]]] = {}

    @classmethod
    def of(cls, source: Source) -> "Library":
        if "mibs" not in source.memo:
            source.memo["mibs"] = cls(source)
        library: Library = source.memo["mibs"]
        return library

    def scan(self, path: Path, text: str) -> Scan:
        held = self._scans.pop(path, None)
        self._held -= len(held.text) if held else 0
        return held if held and held.text == text else Scan(text)

    def add(self, path: Path, scan: Scan) -> list[Symbols]:
        if not self._files.get(path):
            self._files[path] = [Symbols(module, path) for module in scan.modules]
        return self._files[path]

    def defining(self, folder: Path | None) -> dict[str, list[Symbols]]:
        """By name, the modules that define it: in one folder, or else in the whole import."""
        if folder not in self._definers:
            definers = self._definers[folder] = defaultdict(list)
            for path in self._listed(folder) if folder else self._source.companions:
                for symbols in self._read(path):
                    for name in symbols.by_name:
                        definers[name].append(symbols)
        return self._definers[folder]

    def modules(self, user: Path, name: str) -> list[Symbols]:
        """The nearest copies of a module: in the file, beside it, in the import, in the system."""
        if own := [each for each in self._files[user] if each.module.name == name]:
            return own
        key = user.parent, name
        if key not in self._found:
            places = (self._listed(user.parent), self._source.companions, self._system_files)
            copies = (self._among(paths, name) for paths in places)
            self._found[key] = next(filter(None, copies), [])
        return self._found[key]

    def _among(self, paths: Sequence[Path], name: str) -> list[Symbols]:
        """Find a module in these files, trying first those that are named after it."""
        named = [path for path in paths if path.name.upper().startswith(name.upper())]
        for candidates in (named, paths):
            found = [s for path in candidates for s in self._read(path) if s.module.name == name]
            if found:
                return found
        return []

    def _read(self, path: Path) -> list[Symbols]:
        if path not in self._files:
            self._files[path] = []
            try:
                text = "" if path.stat().st_size > _LARGEST else self._source.other(path).text(True)
            except Exception:  # a neighbour may be anything
                text = ""
            if _HEADER.search(text):
                scan = Scan(text)
                self.add(path, scan)
                if self._held + len(text) < _MOST_HELD and path in self._companions:
                    self._scans[path] = scan
                    self._held += len(text)
        return self._files[path]

    @cached_property
    def _system_files(self) -> list[Path]:
        named = os.environ.get("MIBDIRS", "").removeprefix("+").split(os.pathsep)
        folders = (Path(os.path.expanduser(each)) for each in (*named, *_SYSTEM_FOLDERS) if each)
        return [path for folder in folders for path in self._listed(folder)]


class Evaluator(Struct, frozen=True):
    """Works out arcs for one line of a file, and warns there of a name that it has to guess."""

    library: Library
    source: Source
    line: int

    def arcs(self, symbols: Symbols, assignment: Assignment, depth: int = 0) -> Arcs:
        """Return an assignment's arcs. Raises Unresolved."""
        known = symbols.known.get(assignment)
        if known is None:
            if depth > _DEEPEST:
                raise Unresolved(f"{assignment.name} is defined in terms of itself")
            try:
                known = self._evaluate(symbols, assignment, depth)
            except Unresolved as error:
                known = str(error)
            symbols.known[assignment] = known
        if isinstance(known, str):
            raise Unresolved(known)
        return known

    def _evaluate(self, symbols: Symbols, assignment: Assignment, depth: int) -> Arcs:
        if not assignment.components:
            raise Unresolved(f"the value of {assignment.name} is empty")
        first, *rest = assignment.components
        if first.name and first.number is None:
            if rest and rest[0].number is None and first.name in symbols.module.imports.values():
                name = str(rest.pop(0).name)  # as in Module.name
                arcs = self._imported(symbols, name, first.name, depth)
            else:
                arcs = self._named(symbols, first.name, assignment, depth)
        elif first.name and not _ROOT.match(first.name):  # as in { enterprises(1) 9 }
            arcs = self._named(symbols, first.name, assignment, depth)
        else:
            arcs, rest = (), [first, *rest]
        for component in rest:
            name = component.name or ""
            relative = None if component.number else symbols.module.relatives.get(name)
            for each in relative or [component]:
                arcs = (*arcs, _number(symbols.module, arcs, each))
        return arcs

    def _named(self, symbols: Symbols, name: str, user: Assignment | None, depth: int) -> Arcs:
        if own := symbols.find(name, user):
            return self.arcs(symbols, own, depth + 1)
        return self._imported(symbols, name, symbols.module.imports.get(name), depth)

    def _imported(self, symbols: Symbols, name: str, origin: str | None, depth: int) -> Arcs:
        if name in ANCHORS and (origin is None or origin.startswith(IETF_MODULES)):
            return ANCHORS[name]
        others = self.library.modules(symbols.path, origin) if origin and depth <= _DEEPEST else []
        for other in others:
            if other.find(name, None) or (other is not symbols and name in other.module.imports):
                return self._named(other, name, None, depth + 1)
        if name in ANCHORS and name not in COMMON_WORDS:
            return ANCHORS[name]
        if depth <= _DEEPEST and (guess := self._elsewhere(symbols, name, depth)):
            why = f"not in {origin}" if origin else "not imported"
            arcs, module = guess
            text = f"{name} is {why}, so it is taken from {module}, as {'.'.join(arcs)}"
            self.source.warning(text, self.line)
            return arcs
        if origin is None:
            raise Unresolved(f"{name} is neither defined nor imported")
        if others:
            raise Unresolved(f"{name} comes from {origin}, which does not define it")
        raise Unresolved(f"{name} comes from {origin}; put that beside this file or in $MIBDIRS")

    def _elsewhere(self, symbols: Symbols, name: str, depth: int) -> tuple[Arcs, str] | None:
        """Find a name in any module, as Net-SNMP does, but only if all its definitions agree."""
        for folder in (symbols.path.parent, None):
            values = {}
            for other in self.library.defining(folder).get(name, ()):
                try:
                    if other is not symbols:
                        values[self._named(other, name, None, depth + 50)] = other.module.name
                except Unresolved:
                    continue
            if values:
                return values.popitem() if len(values) == 1 else None
        return None


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(filter(Path.is_file, folder.iterdir()))
    except OSError:
        return []


def _number(module: Module, parent: Arcs, component: Component) -> str:
    written = component.number or component.name or ""
    number = module.integers.get(written) or NAME_FORMS.get(parent, {}).get(written) or written
    if component.number is None and ANCHORS.get(written, ())[:-1] == parent != ():
        return ANCHORS[written][-1]  # as in { iso org dod 1 }
    if not (number.isascii() and number.isdigit()):
        raise Unresolved(f"the arc {written} has no number")
    return number.lstrip("0") or "0"
