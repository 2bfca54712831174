"""One run of lint, from the named paths to the findings in order."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from gateway.linting.base import Base
from gateway.linting.comparison import Comparison
from gateway.linting.definitions import Reader
from gateway.linting.files import Checked, check_files
from gateway.linting.kinds import INVALID, REMOVED, UNREAD
from gateway.records.findings import Finding, Place


class Result(NamedTuple):
    """Each finding has a place, and that has a line."""

    findings: list[Finding]
    failures: list[Finding]  # of what could not be checked at all
    records: int


def lint(
    reader: Reader, paths: Sequence[Path], revision: str | None, note: Callable[[str], None]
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
        findings += _unless_unreadable(comparison.findings(), checked)
    if present and not (checked.definitions or findings or checked.inaccessible):
        findings.append(Finding(UNREAD, "no records were found", place=Place(str(present[0]))))
    return Result(_in_order(findings), checked.inaccessible, len(checked.definitions))


def _unless_unreadable(findings: Iterable[Finding], checked: Checked) -> Iterator[Finding]:
    """A missing comma that keeps a file from being read has not removed its records."""
    faults = (*(each for each in checked.findings if each.kind == INVALID), *checked.inaccessible)
    # A record with a faulty field is read all the same.
    faulty = {each.place.file for each in faults if each.place and not each.subject}
    unreadable = faulty.difference(checked.definitions.keys_by_file())
    for finding in findings:
        if not (finding.kind == REMOVED and finding.place and finding.place.file in unreadable):
            yield finding


def _in_order(findings: Iterable[Finding]) -> list[Finding]:
    """A finding about a whole file is put on its first line."""
    unique: dict[tuple[str, int, str], Finding] = {}
    for finding in findings:
        assert finding.place is not None, finding
        file, line = finding.place.file, finding.place.line or 1
        unique[file, line, finding.message] = replace(finding, place=Place(file, line))
    return [unique[key] for key in sorted(unique)]
