"""gateway import."""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import click

from gateway.cli.common import config_option, count_of, registry_errors, say
from gateway.importing.files import Import, open_for_import
from gateway.importing.source import Report
from gateway.importing.staging import DUPLICATE_RULES
from gateway.registry.writer import Progress, Summary
from gateway.service import load_config, load_importers, load_namespaces


def _text_encoding(_context: click.Context, _option: click.Parameter, name: str | None) -> Any:
    try:
        if name is not None:
            io.TextIOWrapper(io.BytesIO(), codecs.lookup(name).name)
    except LookupError:
        raise click.BadParameter(f"{name} is not a text encoding that Python knows") from None
    return name


@click.command("import")
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@config_option
@click.option(
    "--dataset", metavar="NAME", help="The dataset to replace. Default: each file's name."
)
@click.option("--format", metavar="NAME", help="The format, where it is not recognised.")
@click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")
@click.option("--allow-empty", is_flag=True, help="Go ahead though a dataset gets no records.")
@click.option("--encoding", metavar="NAME", callback=_text_encoding, help="Such as cp1250.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 03/04/2020.")
@click.option("--duplicates", type=click.Choice(DUPLICATE_RULES), help="Which record to keep.")
@click.option("--numeric-oids", is_flag=True, help="Take number cells as the OIDs that they show.")
def import_files(
    files: tuple[Path, ...],
    config_path: str | None,
    dataset: str | None,
    dry_run: bool,
    **chosen: Any,
) -> None:
    """Replace datasets with the records in files or folders: all of it, or nothing."""
    config = load_config(config_path, secrets=False)
    importers = load_importers()
    names = sorted(importer.name for importer in importers)
    if chosen["format"] not in (None, *names):
        raise click.BadParameter(f"it is one of {', '.join(names)}", param_hint="--format")
    options = {name.replace("_", "-"): str(value) for name, value in chosen.items() if value}
    report = Report(lambda fault: say(fault, error=True))
    namespaces = load_namespaces(config)
    with (
        registry_errors(config, "; nothing was changed"),
        _progress() as progress,
        closing(
            Import(
                namespaces, importers, report, options, frozenset(config.settings.readers), progress
            )
        ) as work,
    ):
        work.read(files, dataset)
        with open_for_import(config.database, report, dry_run) as database:
            summaries = work.write(database, dry_run)
    for notice in report.notices():
        say(f"Note: {notice}", error=True)
    if report.faults:
        raise click.ClickException(f"{count_of(report.faults, 'fault')}; nothing was changed")
    for summary in summaries:
        _show(summary, dry_run)


def _show(summary: Summary, dry_run: bool) -> None:
    changes = {"added": summary.added, "changed": summary.changed, "removed": summary.removed}
    counts = ", ".join(f"{change.count:,} {name}" for name, change in changes.items())
    say(f"{summary.dataset}: {count_of(summary.records, 'record')} ({counts})")
    if not dry_run:
        return
    for sign, change in zip("+~-", changes.values(), strict=True):
        for identifier in change.examples:
            say(f"  {sign} {identifier}")
        if more := change.count - len(change.examples):
            say(f"  {sign} and {more:,} more")
    say("Dry run: nothing was changed.")


@contextmanager
def _progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield lambda _phase, _count: None
        return
    from rich import console, progress  # slow to import, and only a terminal needs it

    columns = (progress.SpinnerColumn(), "{task.description}", "{task.completed:,} records")
    with progress.Progress(
        *columns, progress.TimeElapsedColumn(), console=console.Console(stderr=True), transient=True
    ) as display:
        tasks: dict[str, progress.TaskID] = {}

        def advance(phase: str, count: int) -> None:
            if phase not in tasks:
                tasks[phase] = display.add_task(phase, total=None)
            display.advance(tasks[phase], count)

        advance("reading", 0)
        yield advance
