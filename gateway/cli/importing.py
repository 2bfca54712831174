"""gateway import."""

import codecs
import gc
import io
import sys
from collections.abc import Callable, Iterator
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
from gateway.importing.files import Import
from gateway.importing.options import read_arc, read_columns
from gateway.importing.staging import DUPLICATE_RULES
from gateway.registry.changes.change import Change, Progress
from gateway.registry.changes.review import Rules
from gateway.service import load_importers, load_namespaces


def _text_encoding(_context: click.Context, _option: click.Parameter, name: str | None) -> Any:
    try:
        if name is not None:
            io.TextIOWrapper(io.BytesIO(), codecs.lookup(name).name)
    except LookupError:
        raise click.BadParameter(f"{name} is not a text encoding that Python knows") from None
    return name


def _checked(read: Callable[[Any], str]) -> Callable[[click.Context, click.Parameter, Any], Any]:
    def callback(_context: click.Context, _option: click.Parameter, given: Any) -> str | None:
        try:
            return None if given is None else read(given)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def _formats(_context: object = None, _option: object = None, start: str = "") -> list[str]:
    return sorted(each.name for each in load_importers() if each.name.startswith(start))


class _ImportCommand(click.Command):
    """Plugins add formats, so the list is made only when the help is shown."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Formats"):
            formatter.write_text(", ".join(_formats()))


@click.command("import", cls=_ImportCommand)
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@config_option
@click.option(
    "--dataset", metavar="NAME", help="The dataset to replace. Default: each file's name."
)
@click.option(
    "--format",
    metavar="NAME",
    shell_complete=_formats,
    help="One of the formats below. Default: detected.",
)
@click.option("--merge", is_flag=True, help="Take missing fields from earlier datasets.")
@click.option("--strict", is_flag=True, help="Refuse overlaps, and an OID with two meanings.")
@force_option
@dry_run_option
@note_option
@click.option("--skip-bad", is_flag=True, help="Skip bad records and files, and list them.")
@click.option(
    "--under",
    metavar="OID",
    callback=_checked(read_arc),
    help="The arc that numbers are relative to.",
)
@click.option(
    "--column",
    metavar="FIELD=HEADER",
    multiple=True,
    callback=_checked(read_columns),
    help="Which column holds a field, or the OID. HEADER may be its number.",
)
@click.option("--allow-empty", is_flag=True, help="Go ahead though a dataset gets no records.")
@click.option("--encoding", metavar="NAME", callback=_text_encoding, help="Such as cp1250.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 03/04/2020.")
@click.option("--duplicates", type=click.Choice(DUPLICATE_RULES), help="What to do with repeats.")
@click.option("--numeric-oids", is_flag=True, help="Take number cells as the OIDs that they show.")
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
    names = sorted(importer.name for importer in importers)
    if chosen["format"] not in (None, *names):
        raise click.BadParameter(f"it is one of {', '.join(names)}", param_hint="--format")
    options = {
        name.replace("_", "-"): str(value)
        for name, value in (chosen | {"strict": strict}).items()
        if value
    }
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
