"""Checking files as they are now, by importing them into a registry that is thrown away."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from gateway.importing.recognition import INACCESSIBLE, SKIPPED
from gateway.importing.scratch import scratch_registry
from gateway.importing.staging import CLASH, REPEATED
from gateway.linting.definitions import DATASET, Definitions, Reader
from gateway.linting.kinds import INVALID, MISREAD, SAME_NAME, UNREAD, as_lint
from gateway.linting.siblings import same_names
from gateway.parsing.decoding import Unreadable, read_text
from gateway.records.findings import Finding
from gateway.records.report import Report
from gateway.registry.changes.review import Rules
from gateway.registry.keys import decode_steps, encode_key

_DOTTED = re.compile(r"(?<![0-9])[0-9]++(?>\.[0-9]++)++")


class Checked(NamedTuple):
    """What some files define, and what is wrong with them."""

    definitions: Definitions
    findings: list[Finding]
    inaccessible: list[Finding]  # of the files that could not be opened


def check_files(reader: Reader, paths: Sequence[Path]) -> Checked:
    definitions, errors = Definitions(), list[Finding]()
    report = Report(errors.append, is_thorough=True)
    work = reader.start(report, definitions)
    with scratch_registry(work, paths, reader.namespaces, report, Rules(), DATASET):
        pass
    inaccessible = [each for each in errors if each.kind == INACCESSIBLE]
    converted = [
        *(as_lint(each, INVALID) for each in errors if each.kind != INACCESSIBLE),
        *(as_lint(each, MISREAD) for each in report.warnings),
        *(as_lint(each, None) for each in report.notices),
    ]
    found = list(filter(None, converted))
    # A parser objects to a repeated key too, but the clash says more.
    clashes = {each.place for each in found if each.kind == CLASH}
    found = [each for each in found if each.kind != REPEATED or each.place not in clashes]
    labels = (each for each in found if each.kind == SAME_NAME)
    skipped = {each.place.file for each in report.notices if each.kind == SKIPPED and each.place}
    findings = [
        *(each for each in found if each.kind != SAME_NAME),
        *_siblings(same_names(definitions, reader.namespaces), labels, definitions),
        *_skipped_records(reader, sorted(skipped - set(map(str, paths))), definitions),
    ]
    return Checked(definitions, findings, inaccessible)


def _siblings(
    by_name: Iterable[Finding], by_label: Iterable[Finding], definitions: Definitions
) -> Iterator[Finding]:
    """Place each at the later sibling. Two that share several kinds of name are reported once."""
    order = {key: number for number, key in enumerate(definitions)}
    reported: set[frozenset[bytes]] = set()
    named: dict[bytes, bytes] = {}  # the first sibling that has each one's name
    for finding in (*by_name, *by_label):
        keys = sorted((encode_key(*each) for each in finding.records), key=order.__getitem__)
        if finding.place is not None:
            named[keys[1]] = keys[0]
        elif named.get(keys[0], keys[0]) == named.get(keys[1]):
            continue
        else:
            other, place = (definitions.fullest(key).place for key in keys)
            finding = replace(finding, place=place, other_place=other)
        if frozenset(keys) not in reported:
            reported.add(frozenset(keys))
            yield replace(finding, text=f"{finding.text}; the other is at {finding.other_place}")


def _skipped_records(reader: Reader, files: list[str], known: Definitions) -> Iterator[Finding]:
    """A folder may hold a README or a Makefile, but no list that is passed over."""
    paths = [decode_steps(key) for key in known] if files else []
    arcs = {".".join(arc) for steps in paths for arc in (steps, steps[:-1]) if len(arc) > 1}
    for file in files:
        definitions, errors = reader.read([Path(file)])
        news = (
            own[0].place
            for key, own in definitions.items()
            if key not in known or own[0].titles != known.fullest(key).titles
        )
        place = next(news, None)
        if place is None and not definitions:
            faults = (each.place for each in errors if each.kind == INVALID)
            place = next(faults, None)
            if place and arcs.isdisjoint(each.rpartition(".")[0] for each in dotted_numbers(file)):
                continue
        if place is not None:
            text = "this file has OIDs, but is skipped as a part of its folder"
            yield Finding(UNREAD, text, place=place, advice="name it as well")


def dotted_numbers(file: str) -> set[str]:
    """Return what looks like an OID in a file that its importer has not understood."""
    try:
        return set(_DOTTED.findall(read_text(Path(file))))
    except (OSError, Unreadable):  # such as a workbook
        return set()
