"""SNMP MIBs (SMIv1 and SMIv2) and ASN.1 modules. Nothing is fetched from anywhere."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.documents.markup import MARKUP_SUFFIXES
from gateway_plugins.importers.mib.library import (
    Arcs,
    Evaluator,
    Library,
    Symbols,
    Unresolved,
    named_arcs,
)
from gateway_plugins.importers.mib.scanner import PLAIN, TYPED, Assignment, Scan, find_header
from gateway_plugins.importers.naming import identifiers
from gateway_plugins.importers.status import is_retired, retire

ASSIGNMENT = re.compile(
    r"^[ \t]*+[A-Za-z][\w-]*+[ \t]++OBJECT[ _]IDENTIFIER\s*+::=\s*+\{", re.MULTILINE
)

_SENTENCE_END = re.compile(r"[.!?](?=\s++[A-Z])")
_CLAUSES = {
    name: re.compile(rf'{name}\s*+("\s*+")')
    for name in ("DESCRIPTION", "ORGANIZATION", "LAST-UPDATED")
}
# It starts with the line's end, since a search for a blank would stop at nearly every character.
_TRAILING_BLANK = re.compile(r"\n(?<=[ \t]\n)")
_STATUS = re.compile(r"STATUS(?<![\w-]STATUS)\s++([a-z]++)")
_COMMENT = re.compile(r"^[ \t]*+--", re.MULTILINE)
_SNMP = ("1", "3", "6", "1", "2", "1", "11", "0")
_SNMP_TRAPS = ("1", "3", "6", "1", "6", "3", "1", "1", "5")

Complain = Callable[[str, int], None]


@implementer(IImporter)
class Mib:
    """Reads the OID assignments of modules."""

    name = "mib"
    merges = True
    suffixes = (".mib", ".my", ".asn", ".asn1")

    def recognises(self, source: Source) -> bool:
        head = source.head
        if source.path.suffix.lower() in (*MARKUP_SUFFIXES, ".csv", ".tsv", ".json"):
            return False
        if find_header(head) is not None:
            return True
        # A licence or a history may be longer than the head.
        is_comment = len(_COMMENT.findall(head)) > head.count("\n") // 3 > 100
        return is_comment and find_header(source.other(source.path).text(tolerant=True)) is not None

    def resembles(self, source: Source) -> bool:
        return bool(ASSIGNMENT.search(source.head))

    def read(self, source: Source) -> Iterator[Entry]:
        scan = Library.of(source).scan(source.path, source.text(tolerant=True).replace("\xa0", " "))
        if len(scan.modules) == 1 and not scan.modules[0].assignments:
            source.fault("not a valid MIB: it has no module and no OBJECT IDENTIFIER")
        return _read(source, source.path, scan, source.fault)


def read_quoted_modules(source: Source, blocks: list[tuple[int, str]]) -> Iterator[Entry]:
    """From a document's blocks of code, each with its line. They may well be incomplete."""
    lines: list[str] = []
    for line, code in blocks:
        lines += [""] * (line - 1 - len(lines)) + code.split("\n")
    # Another name than the file's, which a neighbour may have read as it stands.
    path = source.path.with_name(source.path.name + "#")
    return _read(source, path, Scan("\n".join(lines)), partial(source.warning, kind="unread"))


def _read(source: Source, path: Path, scan: Scan, complain: Complain) -> Iterator[Entry]:
    for offset, message in sorted(scan.errors):
        complain(f"not a valid MIB: {message}", scan.line_at(offset))
    for symbols in Library.of(source).add(path, scan):
        if not symbols.module.has_end:
            text = f"{symbols.module.name} has no END; is the file cut short?"
            source.warning(text, kind="unread")
        yield from _entries(source, scan, symbols, complain)


def _entries(source: Source, scan: Scan, symbols: Symbols, complain: Complain) -> Iterator[Entry]:
    library, module, complaints = Library.of(source), symbols.module, set()
    identity = next((each for each in module.assignments if each.kind == "MODULE-IDENTITY"), None)
    date = _date(_clause(scan, identity, "LAST-UPDATED").strip()) if identity else 0
    for assignment in module.assignments:
        name, line = assignment.name, scan.line_at(assignment.start)
        evaluator = Evaluator(library, source, line)
        try:
            arcs = evaluator.arcs(symbols, assignment)
        except Unresolved as error:
            if assignment.kind == TYPED:
                source.notice(f"{name} is left out, if it is an OID: {error}", line)
            elif str(error) not in complaints or "skip-bad" in source.options:
                complain(f"{name}: {error}", line)
                complaints.add(str(error))
            continue
        if symbols.by_name[name][0] is not assignment:
            source.notice(f"{name} is defined twice in its module; both are kept", line)
        yield _entry(scan, module.name, assignment, _oid(assignment, arcs), line, date)
        # An ASN.1 module spells out the arcs of others on the way to its own.
        if module.is_smi or len(arcs) > len(assignment.components):
            for arc in named_arcs(assignment):
                fields = {"name": arc.name, "identifier": identifiers([arc.name])}
                yield Entry("oid:" + ".".join(evaluator.arcs(symbols, arc)), fields, line, 0)


def _oid(assignment: Assignment, arcs: Arcs) -> str:
    """RFC 3584 section 3.1: an SMIv1 trap is <enterprise>.0.<number>, but for SNMP's own six."""
    if assignment.kind == "TRAP-TYPE" and arcs[:-1] == _SNMP and arcs[-1] in tuple("012345"):
        arcs = (*_SNMP_TRAPS, str(int(arcs[-1]) + 1))
    return "oid:" + ".".join(arcs)


def _entry(
    scan: Scan, module: str, assignment: Assignment, oid: str, line: int, date: int
) -> Entry:
    definition = scan.text[assignment.start : assignment.end]
    if _TRAILING_BLANK.search(definition):
        definition = "\n".join(map(str.rstrip, definition.split("\n")))
    fields: dict[str, object] = {
        "name": assignment.name,
        "identifier": identifiers([assignment.name]),
    }
    fullness = 1 if len(assignment.components) == 1 else 2
    if assignment.kind not in (PLAIN, TYPED):
        fields["description"] = _first_sentence(_clause(scan, assignment, "DESCRIPTION"))
        status = _STATUS.search(scan.masked, assignment.start, assignment.end)
        if status and is_retired(status[1]):
            retire(fields)
        fullness = 4 if fields["description"] else 3
    fields["information"] = f"-- {module}\n{definition}" if module else definition
    if assignment.kind == "MODULE-IDENTITY":
        fields["ra"], fullness = _one_line(_clause(scan, assignment, "ORGANIZATION")), 5
    return Entry(oid, fields, line, (fullness * 10**8 + date) * 10**8 + len(definition))


def _clause(scan: Scan, assignment: Assignment, name: str) -> str:
    found = _CLAUSES[name].search(scan.masked, assignment.start, assignment.end)
    return scan.text[found.start(1) + 1 : found.end(1) - 1] if found else ""


def _first_sentence(text: str) -> str:
    end = _SENTENCE_END.search(text)
    return _one_line(text[: end.end()] if end else text)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _date(text: str) -> int:
    """The day of an ExtUTCTime (RFC 2578), whose year may have two digits."""
    digits = re.match(r"[0-9]{10}(?:[0-9]{2})?|", text)
    written = digits[0] if digits else ""
    return int(("19" + written if len(written) == 10 else written)[:8] or 0)


importer = Mib()
