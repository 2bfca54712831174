"""Checking files as they are now, by importing them into a registry that is thrown away."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from gateway.core.namespace import Namespaces
from gateway.core.values import Steps
from gateway.importing.recognition import INACCESSIBLE
from gateway.importing.scratch import scratch_registry
from gateway.importing.staging import CLASH, REPEATED
from gateway.linting.definitions import DATASET, Definitions, Reader, texts_in
from gateway.linting.kinds import INVALID, MISREAD, SAME_NAME, as_lint
from gateway.linting.leftovers import Leftovers, skipped_files
from gateway.linting.spelling import is_placeholder, name_key
from gateway.records.fields import is_removed
from gateway.records.findings import Finding, Place
from gateway.records.report import Report
from gateway.registry.changes.review import Rules
from gateway.registry.keys import decode_steps, encode_key, namespace_of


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
    leftovers = Leftovers(definitions, paths)
    converted = [
        *(as_lint(each, INVALID) for each in errors if each.kind != INACCESSIBLE),
        *(as_lint(each, MISREAD) for each in report.warnings if not leftovers.is_harmless(each)),
        *(as_lint(each, None) for each in report.notices if not leftovers.is_harmless(each)),
    ]
    found = list(filter(None, converted))
    # A parser objects to a repeated key too, but the clash says more.
    clashes = {each.place for each in found if each.kind == CLASH}
    found = [each for each in found if each.kind != REPEATED or each.place not in clashes]
    labels = (each for each in found if each.kind == SAME_NAME)
    findings = [
        *(each for each in found if each.kind != SAME_NAME),
        *_siblings(_same_names(definitions, reader.namespaces), labels, definitions),
        *leftovers.in_skipped(reader, skipped_files(report)),
        *(each for file in definitions.keys_by_file() for each in _conflict_markers(file)),
    ]
    return Checked(definitions, findings, inaccessible)


def _conflict_markers(file: str) -> Iterator[Finding]:
    """In a document they pass for text."""
    with suppress(OSError), open(file, "rb") as lines:
        for number, line in enumerate(lines, 1):
            if line.startswith(b"<<<<<<< "):
                yield Finding(INVALID, "a merge conflict is left here", place=Place(file, number))


def _same_names(definitions: Definitions, namespaces: Namespaces) -> Iterator[Finding]:
    """Find siblings with one `name`. The import itself compares their ASN.1 names and labels."""
    namespace = namespaces["oid"]
    first: dict[tuple[Steps, str], tuple[Steps, Place]] = {}
    for key in (key for key in definitions if namespace_of(key) == namespace.name):
        steps = decode_steps(key)
        for each in definitions[key]:
            fields = each.fields
            # A successor may take the name of what it replaces.
            if is_removed(fields) or namespace.schema.is_retired(fields) or each.is_in_passing:
                continue
            for name in texts_in(fields.get("name")):
                other, place = first.setdefault((steps[:-1], name_key(name)), (steps, each.place))
                if other != steps and not is_placeholder(name):
                    pair = f"{namespace.format(other)} and {namespace.format(steps)}"
                    yield Finding(
                        SAME_NAME,
                        f"the siblings {pair} both have the name {name!r}",
                        records=((namespace.name, other), (namespace.name, steps)),
                        place=each.place,
                        other_place=place,
                    )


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
