"""Telling OIDs from version numbers, addresses and section numbers, which look the same."""

import re
from collections.abc import Generator, Iterable, Iterator
from itertools import accumulate

from gateway import Entry, Source

DOTTED = r"[0-9]++(?>\.[0-9]++)++"
NUMBER = r"[0-9]++(?>\.[0-9]++)*+"
PREFIX = r"(?:urn:oid:|oid\s?[:=.]?\s*+)"

_ALONE = re.compile(
    rf"[`'\"(\[<]?{PREFIX}?\.?({NUMBER})\.?[`'\")\]>]?\s?[*†‡]{{0,3}}", re.IGNORECASE
)
_ARC = r"(?:[0-9]++|[A-Za-z][\w-]*+\s?\([0-9]++\))"
_ASN1 = re.compile(rf"\{{\s*+{_ARC}(?>\s*+{_ARC})++\s*+\}}")
_VALID = re.compile(r"(?:[01]\.[1-3]?[0-9]|2\.(?:0|[1-9][0-9]*+))(?>\.(?:0|[1-9][0-9]*+))*+")
# The arcs in common use that have fewer than five numbers.
_WELL_KNOWN = re.compile(
    r"(?:2\.999|2\.25\.[0-9]{6,}|0\.9\.2342|1\.2\.840|2\.16\.840|1\.3\.6\.1\.[0-9]+|1\.3\.101\.1[0-9]{2}"
    r"|2\.5\.(?:4|6|8|13|18|21|29)\.[0-9]+|2\.23\.(?:42|133|136|140))(?:\.|$)"
)
_SHOWN = 5
_MENTION = re.compile(rf"(?<![\w./-])({DOTTED})(?![\w-]|\.[\w*])")
_LEADING_ZERO = re.compile(r"\.0+(?=[0-9])")
# A letter or a comma among the numbers. A letter alone, as in 2.999.n, stands for any number.
_MISTYPED = re.compile(
    rf"(?<![\w./-])({DOTTED})(?:([A-Za-z])\w*|\.[A-Za-z][0-9]\w*|(?:,|\.\.)[0-9]+(?![0-9]*\.[0-9]))"
)


def oid_in(cell: object) -> str | None:
    """The numbers of a text that holds nothing else, less the ways in which people dress them."""
    if not isinstance(cell, str):
        return None
    text = cell.strip()
    if alone := _ALONE.fullmatch(text):
        return alone[1]
    if _ASN1.fullmatch(text):
        return ".".join(re.findall(r"(?<![\w-])[0-9]+(?![\w-])", text))
    return None


def is_valid(numbers: str) -> bool:
    return bool(_VALID.fullmatch(numbers))


def is_sure(numbers: str | None, among_sections: bool = False) -> bool:
    """Whether numbers can only be an OID. Numbered sections may go five deep, in small steps."""
    if numbers is None or not is_valid(numbers):
        return False
    arcs = numbers.split(".")
    if among_sections and len(arcs) < 7 and all(len(arc) < 3 and int(arc) < 29 for arc in arcs):
        return False
    return len(arcs) >= 5 or bool(_WELL_KNOWN.match(numbers))


def mentions(text: str) -> Iterator[str]:
    return (found[1] for found in _MENTION.finditer(text) if is_sure(found[1], True))


def is_unmistakable(numbers: str) -> bool:
    """Whether numbers are a whole OID even where others beside them are relative."""
    arcs = numbers.split(".")
    is_long = len(arcs) >= 6 and any(len(arc) > 2 for arc in arcs[1:4])
    return is_valid(numbers) and (is_long or bool(_WELL_KNOWN.match(numbers)))


def passing_on(entries: Iterable[Entry]) -> Generator[Entry, None, set[str]]:
    """Yield the entries, and return their OIDs."""
    taken = set()
    for entry in entries:
        taken.add(entry.identifier.removeprefix("oid:"))
        yield entry
    return taken


def report_mentions(source: Source, text: str, taken: set[str], has_prose: bool = True) -> None:
    """Report the OIDs that became no record, with a warning if they look like missing ones."""
    parents = {oid.rpartition(".")[0] for oid in taken}
    _report_mistyped(source, text, parents, taken)
    others = [oid for oid in dict.fromkeys(mentions(text)) if oid not in taken]
    if not others:
        return
    more = f" and {len(others) - _SHOWN:,} more" if len(others) > _SHOWN else ""
    message = f"only mentioned, and so left out: {', '.join(others[:_SHOWN])}{more}"
    # Others' OIDs, such as syntaxes, lie elsewhere in the tree, and the file's own arc above.
    above = {ancestor for oid in parents for ancestor in _path(oid)}
    missing = [oid for oid in others if oid not in above]
    own = [oid for oid in missing if not parents.isdisjoint(_path(oid))]
    if 10 * len(own) > len(taken) + 10 or len(missing) > max(len(taken), 2):
        source.warning(f"{len(others):,} OIDs are {message}", kind="mentioned")
    else:
        source.notice(message, kind="mentioned" if own and not has_prose else "note")


def _report_mistyped(source: Source, text: str, parents: set[str], taken: set[str]) -> None:
    """Warn of what would be a record's sibling or child, if it were an OID."""
    line, position = 1, 0
    for found in sorted(_mistyped(text, parents, taken), key=re.Match.start):
        line, position = line + text.count("\n", position, found.start()), found.start()
        source.warning(f"{found[0][:80]!r} is not an OID, and so left out", line, "unread")


def _mistyped(text: str, parents: set[str], taken: set[str]) -> Iterator[re.Match[str]]:
    for found in _MISTYPED.finditer(text):
        if (found[1].rpartition(".")[0] if found[2] else found[1]) in parents:
            yield found
    for found in _MENTION.finditer(text) if _LEADING_ZERO.search(text) else ():
        meant = _LEADING_ZERO.sub(".", found[1])
        parent = meant.rpartition(".")[0]
        is_near = parent in parents or parent in taken
        if meant != found[1] and found[1] not in taken and is_near and is_sure(meant):
            yield found


def _path(oid: str) -> list[str]:
    return list(accumulate(oid.split(".")[:64], "{}.{}".format))
