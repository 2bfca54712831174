"""Whether what an import has passed over is a loss. A folder may well hold a README."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from gateway.importing.recognition import SKIPPED
from gateway.linting.definitions import Definitions, Reader, text_of
from gateway.linting.kinds import INVALID, MENTIONED, UNREAD
from gateway.records.findings import Finding
from gateway.records.report import Report
from gateway.registry.keys import decode_steps

_DOTTED = re.compile(r"(?<![0-9])[0-9]++(?>\.[0-9]++)++")
_FEW = 2  # of others' OIDs, which any text may cite


class Leftovers:
    """Judges by what all the files together define."""

    def __init__(self, known: Definitions, named: Sequence[Path]) -> None:
        self._known = known
        self._named = set(map(str, named))

    def is_harmless(self, finding: Finding) -> bool:
        """Whether it is of OIDs that one file mentions, and others define."""
        if finding.kind != MENTIONED or finding.place is None:
            return False
        file = finding.place.file
        is_list = file in self._files_with_records
        return (is_list or file not in self._named) and not self._has_news(file)

    def in_skipped(self, reader: Reader, files: set[str]) -> Iterator[Finding]:
        for file in sorted(files - self._named):
            definitions, errors = reader.read([Path(file)])
            places = [
                own[0].place
                for key, own in definitions.items()
                if key not in self._known or own[0].titles != self._known.fullest(key).titles
            ]
            faults = [each.place for each in errors if each.kind == INVALID and each.place]
            if faults and not definitions and self._has_news(file):
                places = faults
            if places:
                text = "this file has OIDs, but is skipped as a part of its folder"
                yield Finding(UNREAD, text, place=places[0], advice="name it as well")

    def _has_news(self, file: str) -> bool:
        """Whether it has an unknown OID within the known branches, or several outside them."""
        unknown = dotted_numbers(file) - self._on_the_way
        is_within = any(each.rpartition(".")[0] in self._branches for each in unknown)
        return is_within or sum(each.count(".") > 3 for each in unknown) > _FEW

    @cached_property
    def _files_with_records(self) -> set[str]:
        return set(self._known.keys_by_file())

    @cached_property
    def _branches(self) -> set[str]:
        paths = map(decode_steps, self._known)
        return {".".join(arc) for steps in paths for arc in (steps, steps[:-1]) if len(arc) > 1}

    @cached_property
    def _on_the_way(self) -> set[str]:
        paths = map(decode_steps, self._known)
        return {".".join(steps[: n + 1]) for steps in paths for n in range(len(steps))}


def skipped_files(report: Report) -> set[str]:
    return {each.place.file for each in report.notices if each.kind == SKIPPED and each.place}


def dotted_numbers(file: str) -> set[str]:
    """Return what looks like an OID in a file that its importer has not understood."""
    return set(_DOTTED.findall(text_of(file)))
