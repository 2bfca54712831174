"""One run of lint, from the named paths to the findings in order."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from gateway.linting.base import Base
from gateway.linting.comparison import Comparison
from gateway.linting.definitions import Reader
from gateway.linting.files import Checked, check_files
from gateway.linting.kinds import INVALID, REMOVED, UNREAD
from gateway.linting.leftovers import dotted_numbers
from gateway.records.findings import Finding, Place


class Result(NamedTuple):
    """Each finding has a place, and that has a line."""

    findings: list[Finding]
    ignored: int
    failures: list[Finding]  # of what could not be checked at all
    records: int


def lint(
    reader: Reader,
    paths: Sequence[Path],
    revision: str | None,
    ignored: Collection[str],
    note: Callable[[str], None],
) -> Result:
    """Raises GitError."""
    paths = list({os.path.realpath(path): path for path in reversed(paths)}.values())[::-1]
    base = None if revision is None else Base(revision, paths, note)
    present = [path for path in paths if os.path.lexists(path) or not (base and base.had(path))]
    checked = check_files(reader, present)
    findings = list(checked.findings)
    if base is not None and revision is not None:
        earlier = base.read(reader, checked.definitions)
        comparison = Comparison(earlier, checked.definitions, reader.namespaces, revision)
        findings += _unless_unread(comparison.findings(), checked, ignored)
    if present and not (checked.definitions or findings or checked.inaccessible):
        findings.append(Finding(UNREAD, "no records were found", place=Place(str(present[0]))))
    findings = _in_order(findings, Place(str(paths[0])))
    shown = [each for each in findings if each.kind not in ignored]
    return Result(shown, len(findings) - len(shown), checked.inaccessible, len(checked.definitions))


def _unless_unread(
    findings: Iterable[Finding], checked: Checked, ignored: Collection[str]
) -> Iterator[Finding]:
    """A missing comma that keeps records from being read is reported, and has not removed them."""
    faults = [each for each in checked.findings if each.kind not in ignored and not each.subject]
    invalid = _files_of(each for each in faults if each.kind == INVALID)
    unreadable = (
        invalid | _files_of(checked.inaccessible)
    ) - checked.definitions.keys_by_file().keys()
    in_part = invalid | _files_of(each for each in faults if each.kind == UNREAD)
    written = cache(dotted_numbers)
    for finding in findings:
        if finding.kind == REMOVED and finding.place:
            file, (_, steps) = finding.place.file, finding.records[0]
            if file in unreadable or (file in in_part and ".".join(steps) in written(file)):
                continue
        yield finding


def _files_of(findings: Iterable[Finding]) -> set[str]:
    return {each.place.file for each in findings if each.place}


def _in_order(findings: Iterable[Finding], first: Place) -> list[Finding]:
    """A finding about a whole file is put on its first line, and one about all in the first."""
    unique: dict[tuple[str, int, str], Finding] = {}
    for finding in findings:
        place = finding.place or first
        file, line = place.file, place.line or 1
        unique[file, line, finding.message] = replace(finding, place=Place(file, line))
    return [unique[key] for key in sorted(unique)]
