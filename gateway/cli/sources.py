"""What export and publish read: the registry, or the files that --from names."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from gateway.cli.changes import new_report
from gateway.cli.common import note, reading_registry, warn
from gateway.cli.reading import (
    column_option,
    date_order_option,
    drop_column_option,
    duplicates_option,
    encoding_option,
    private_column_option,
    reading_options,
)
from gateway.config.loading import Config
from gateway.core.namespace import Namespaces
from gateway.core.text import count_of
from gateway.importing.files import Import
from gateway.importing.recognition import SKIPPED
from gateway.importing.scratch import scratch_registry
from gateway.linting.definitions import Reader
from gateway.linting.kinds import MENTIONED, UNREAD
from gateway.linting.leftovers import Leftovers, skipped_files
from gateway.records.fields import CUSTOM_FIELD
from gateway.records.report import Report
from gateway.registry.changes.review import Rules
from gateway.registry.engines.database import Database
from gateway.service import load_importers

# The kinds of note which say that something is missing from the result.
_LOSSES = (SKIPPED, UNREAD, MENTIONED)


def from_option(command: Callable[..., None]) -> Callable[..., None]:
    """Add --from as `files`, and the options on how they are read as further keyword arguments."""
    for option in (
        duplicates_option,
        date_order_option,
        encoding_option,
        private_column_option,
        drop_column_option,
        column_option,
    ):
        command = option(command)
    return click.option(
        "--from",
        "files",
        metavar="FILE",
        multiple=True,
        type=click.Path(path_type=Path),
        help="Read this file or folder in place of the registry. May be repeated.",
    )(command)


def check_reading(files: Sequence[Path], reading: Mapping[str, str]) -> None:
    for name in () if files else reading_options(reading):
        raise click.UsageError(f"--{name} is for the files of --from")


@contextmanager
def reading_source(
    config: Config,
    namespaces: Namespaces,
    files: Sequence[Path],
    reading: Mapping[str, str],
    shows_all_fields: bool = False,
) -> Iterator[Database]:
    """One snapshot of the files or, if there are none, of the registry."""
    if not files:
        with reading_registry(config) as database:
            yield database
        return
    report, options, importers = new_report(), reading_options(reading), load_importers()
    work = Import(namespaces, importers, report, options, config.settings.groups)
    with scratch_registry(work, files, namespaces, report, Rules()) as database:
        for warning in report.warnings:
            warn(str(warning))
        for notice in report.notices:
            if notice.kind in _LOSSES or (shows_all_fields and notice.kind == CUSTOM_FIELD):
                note(str(notice))
        _refuse_skipped_lists(Reader(namespaces, importers, options), files, report)
        if report.errors:
            raise click.ClickException(f"{count_of(report.errors, 'fault')}; nothing was written")
        yield database


def _refuse_skipped_lists(reader: Reader, files: Sequence[Path], report: Report) -> None:
    """One new file of another format must not empty a site, or a file of constants."""
    skipped = skipped_files(report)
    if skipped and not report.errors:
        for finding in Leftovers(reader.read(files)[0], files).in_skipped(reader, skipped):
            report.error(finding)
