"""What export and publish read: the registry, or the files that --from names."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from gateway.cli.changes import new_report
from gateway.cli.common import reading_registry, tell
from gateway.config.loading import Config
from gateway.core.namespace import Namespaces
from gateway.core.text import count_of
from gateway.importing.files import Import
from gateway.importing.scratch import scratch_registry
from gateway.registry.changes.review import Rules
from gateway.registry.engines.database import Database
from gateway.service import load_importers

from_option = click.option(
    "--from",
    "files",
    metavar="FILE",
    multiple=True,
    type=click.Path(path_type=Path),
    help="Read this file or folder in place of the registry. May be repeated.",
)


@contextmanager
def reading_source(
    config: Config, namespaces: Namespaces, files: Sequence[Path]
) -> Iterator[Database]:
    """One snapshot of the files or, if there are none, of the registry."""
    if not files:
        with reading_registry(config) as database:
            yield database
        return
    report = new_report()
    work = Import(namespaces, load_importers(), report, {}, config.settings.groups)
    with scratch_registry(work, files, namespaces, report, Rules()) as database:
        for warning in report.warnings:
            tell(f"Warning: {warning}")
        if report.errors:
            raise click.ClickException(f"{count_of(report.errors, 'fault')}; nothing was written")
        yield database
