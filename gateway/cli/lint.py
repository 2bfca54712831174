"""gateway lint."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from gateway.cli.changes import interruptible
from gateway.cli.common import checked
from gateway.cli.reading import (
    ReadingCommand,
    column_option,
    date_order_option,
    encoding_option,
    input_format_option,
    numeric_oids_option,
    reading_options,
    under_option,
)
from gateway.config.loading import ConfigError
from gateway.core.text import count_of
from gateway.linting.check import lint
from gateway.linting.definitions import Reader
from gateway.linting.git import GitError
from gateway.linting.kinds import KINDS
from gateway.linting.output import as_annotation, as_json, as_text, harmless
from gateway.records.findings import Finding
from gateway.registry.engines.database import RegistryError
from gateway.service import load_config, load_importers, load_namespaces

_FOUND = 1
_NOT_CHECKED = 2


def _revision(name: str) -> str:
    # Git would take it for an option. An empty one is a variable that was not set.
    if not name.strip() or name.startswith("-"):
        raise ValueError("expected a commit, a branch or a tag, such as HEAD")
    return name


@click.command("lint", cls=ReadingCommand)
@click.argument(
    "files",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(path_type=Path, readable=False),
)
@click.option(
    "--base",
    metavar="REVISION",
    callback=checked(_revision),
    help="Also compare with the files at this revision in git.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json", "github"]),
    default="text",
    help="json gives one object on each line, and github annotations. Default: text.",
)
@click.option(
    "--ignore",
    metavar="KIND",
    multiple=True,
    type=click.Choice(KINDS),
    help="Let findings of this kind pass, such as same-name.",
)
@input_format_option("--input-format")
@under_option
@column_option
@encoding_option
@date_order_option
@numeric_oids_option
@click.pass_context
def lint_files(
    context: click.Context,
    /,
    files: tuple[Path, ...],
    base: str | None,
    form: str,
    ignore: tuple[str, ...],
    **chosen: Any,
) -> None:
    """Check files or folders of OIDs, and write nothing.

    The exit status is 0 if they are clean, 1 if there are findings, and 2 if something could not be
    checked.
    """
    try:
        namespaces = load_namespaces(load_config(None))
        reader = Reader(namespaces, load_importers(), reading_options(chosen))
        with interruptible():
            result = lint(reader, files, base, ignore, lambda text: _tell(f"Note: {text}"))
    except (ConfigError, GitError, OSError, RegistryError) as error:
        _tell(f"Error: {error}")
        context.exit(_NOT_CHECKED)
    findings = result.findings
    writers: dict[str, Callable[[Finding], str]] = {
        "text": as_text,
        "json": partial(as_json, namespaces=namespaces),
        "github": as_annotation,
    }
    for finding in findings:
        click.echo(writers[form](finding))
    for failure in result.failures:
        _tell(f"Error: {failure}")
    if findings or not result.failures:
        counted = count_of(len(findings), "finding") if findings else "No findings"
        more = f" ({result.ignored:,} ignored)" if result.ignored else ""
        _tell(f"{counted} in {count_of(result.records, 'record')}{more}.")
    context.exit(_NOT_CHECKED if result.failures else _FOUND if findings else 0)


def _tell(text: str) -> None:
    click.echo(harmless(text), err=True)
