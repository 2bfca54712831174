"""gateway import."""

import gc
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import click

from gateway.cli.changes import (
    carry_out,
    dry_run_option,
    force_option,
    new_report,
    note_option,
    request_for,
    show_outcome,
)
from gateway.cli.common import config_option, open_config, registry_errors
from gateway.cli.reading import (
    ReadingCommand,
    column_option,
    date_order_option,
    drop_column_option,
    duplicates_option,
    encoding_option,
    input_format_option,
    numeric_oids_option,
    private_column_option,
    reading_options,
    under_option,
)
from gateway.importing.files import Import
from gateway.registry.changes.change import Change, Progress
from gateway.registry.changes.review import Rules
from gateway.service import load_importers, load_namespaces


@click.command("import", cls=ReadingCommand)
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@config_option
@click.option(
    "--dataset", metavar="NAME", help="The dataset to replace. Default: each file's name."
)
@input_format_option("--format")
@click.option("--merge", is_flag=True, help="Take missing fields from earlier datasets.")
@click.option("--strict", is_flag=True, help="Refuse overlaps, and an OID with two meanings.")
@force_option
@dry_run_option
@note_option
@click.option("--skip-bad", is_flag=True, help="Skip bad records and files, and list them.")
@under_option
@column_option
@drop_column_option
@private_column_option
@click.option("--allow-empty", is_flag=True, help="Go ahead though a dataset gets no records.")
@encoding_option
@date_order_option
@duplicates_option
@numeric_oids_option
def import_files(
    files: tuple[Path, ...],
    config_path: str | None,
    dataset: str | None,
    strict: bool,
    force: bool,
    dry_run: bool,
    reason: str | None,
    **chosen: Any,
) -> None:
    """Import records from files or folders.

    Each file or folder replaces the dataset of its name. If there is an error, nothing is changed.
    """
    config = open_config(config_path)
    importers = load_importers()
    options = reading_options(chosen | {"strict": strict})
    report, namespaces = new_report(), load_namespaces(config)
    request = request_for("import", Rules(force, strict), dry_run, reason)
    groups = config.settings.groups
    with (
        _rare_collections(),
        registry_errors(config, "; nothing was changed"),
        _progress() as progress,
        closing(Import(namespaces, importers, report, options, groups, progress)) as work,
    ):

        def plan(change: Change) -> str:
            work.plan(change)
            return "import " + ", ".join(each.dataset.name for each in change.plans.values())

        work.read(files, dataset)
        outcome = carry_out(config, namespaces, report, request, plan, progress)
    show_outcome(config, report, request, outcome)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Batches of rows hold no cycles, and searching them for some takes a tenth of the time."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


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
