"""gateway export."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import click
from click.shell_completion import CompletionItem

from gateway.cli.common import (
    config_option,
    failure,
    known_readers,
    named_dataset,
    open_config,
    reader_option,
    reading_registry,
    warn,
)
from gateway.cli.sources import check_reading, from_option, reading_source
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.text import for_terminal, one_line
from gateway.core.values import ADMIN, AmbiguousName, InvalidIdentifier, Readers, Steps
from gateway.core.view import View
from gateway.core.views import Views
from gateway.exporting.branch import EXPORTED, no_records
from gateway.exporting.exporter import CannotExport, IExporter
from gateway.exporting.own_template import OwnTemplate
from gateway.exporting.rendering import render
from gateway.importing.export import FORMATS, Under, write_records, write_seen
from gateway.registry.engines.database import Database
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.registry.recovery.verification import UNREADABLE, verify_records
from gateway.registry.schema import FORMAT
from gateway.search.lookup import look_up, parse_query
from gateway.service import load_exporters, load_namespaces

_EVERYTHING = frozenset({ADMIN})


def _formats(_context: click.Context, _option: click.Parameter, start: str) -> list[CompletionItem]:
    return [CompletionItem(n) for n in (*FORMATS, *load_exporters()) if n.startswith(start)]


@click.command()
@config_option
@click.option(
    "--format",
    "form",
    metavar="FORMAT",
    shell_complete=_formats,
    help="toml, csv or jsonl; markdown, table, openssl, ldap, mib, asn1, python, c, go or java;"
    " or a plugin's. Default: toml.",
)
@click.option("--under", metavar="OID", help="One branch, in any spelling. Default: all.")
@reader_option
@from_option
@click.option("--dataset", metavar="NAME", help="One dataset. Default: what all of them serve.")
@click.option(
    "--template",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Your own Jinja template. It gets the symbols of --format, if that is given.",
)
@click.option(
    "--module",
    metavar="NAME",
    default="",
    help="The name of the MIB or ASN.1 module, the Go package or the Java class.",
)
def export(
    config_path: str | None,
    form: str | None,
    under: str | None,
    readers: tuple[str, ...],
    files: tuple[Path, ...],
    dataset: str | None,
    template: Path | None,
    module: str,
    **reading: str,
) -> None:
    """Write records to standard output.

    In toml, csv and jsonl, protected records are included, and the output can be imported again.
    The other formats are for people and for other tools, and show the OIDs that the public sees.
    With --reader, every format shows what that group sees.
    """
    exporter = _exporter(form, template)
    if module and not getattr(exporter, "takes_module", False):
        raise click.UsageError(f"the format {form or 'toml'} has no use for --module")
    if dataset is not None:
        _check_dataset_alone(exporter, readers, files)
    check_reading(files, reading)
    config = open_config(config_path)
    namespaces, groups = load_namespaces(config), known_readers(config, readers)
    is_whole = exporter is None and not readers
    source = (
        reading_source(config, namespaces, files, reading)
        if files
        # A damaged registry is to give all that it can, and only a name needs the indexes.
        else reading_registry(config, needs_indexes=not is_whole or under is not None)
    )
    with source as database, _standard_output() as out:
        views = Views(SqlSnapshot(database), namespaces, _EVERYTHING if is_whole else groups)
        branch = None if under is None else _branch_named(views, under)
        try:
            if exporter is not None:
                namespace, steps = branch or (namespaces[EXPORTED], ())
                view = View(SqlSnapshot(database), namespace, groups)
                out.writelines(render(exporter, namespace, view, steps, warn, module))
            elif readers:
                _write_seen(database, namespaces, groups, branch, form or "toml", out)
            else:
                _write_whole(database, namespaces, dataset, branch, form or "toml", out)
        except CannotExport as error:
            raise failure(str(error)) from None


def _exporter(form: str | None, template: Path | None) -> IExporter | None:
    """Return None for the formats that import back."""
    if form in FORMATS and template:
        raise click.UsageError(f"the format {form} has no template; leave out --format")
    exporter = None
    if form is not None and form not in FORMATS:
        exporters = load_exporters()
        if (exporter := exporters.get(form)) is None:
            known = ", ".join(map(repr, (*FORMATS, *exporters)))
            raise click.BadParameter(f"{form!r} is not one of {known}.", param_hint="'--format'")
    if template is None:
        return exporter
    try:
        return OwnTemplate(template.read_text("utf-8-sig"), exporter)
    except UnicodeDecodeError:
        raise click.BadParameter("it is not UTF-8 text", param_hint="'--template'") from None


def _check_dataset_alone(
    exporter: IExporter | None, readers: tuple[str, ...], files: tuple[Path, ...]
) -> None:
    if files:
        raise click.UsageError("--dataset is a part of the registry, which --from does not read")
    if exporter is not None or readers:
        raise click.UsageError(
            "--dataset goes only with toml, csv and jsonl, and without --reader:"
            " what a reader may see depends on all the datasets"
        )


def _branch_named(views: Views, text: str) -> Under:
    try:
        if not text.strip():
            raise InvalidIdentifier("it is empty")  # an unset variable must not mean everything
        query = look_up(views, parse_query(views.namespaces, text))
    except InvalidIdentifier as error:
        message = f"{text!r}: {error}"
        if isinstance(error, AmbiguousName):
            message += ": " + ", ".join(record.identifier for record in error.candidates)
        raise click.BadParameter(for_terminal(one_line(message)), param_hint="'--under'") from None
    namespace = views.namespaces[query.namespace]
    if not namespace.stored:
        message = f"{text!r} is nothing that a registry holds"
        raise click.BadParameter(message, param_hint="'--under'")
    return Under(namespace, query.steps)


def _write_whole(
    database: Database,
    namespaces: Namespaces,
    dataset: str | None,
    branch: Under | None,
    form: str,
    out: TextIO,
) -> None:
    chosen = None if dataset is None else named_dataset(database, dataset).id
    try:
        is_written = write_records(database, namespaces, chosen, form, out, branch)
    except UNREADABLE:
        verify_records(database, FORMAT)  # which names the record, if that is the cause
        raise
    out.flush()
    # Last, so that a damaged registry gives all that it can, but does not pass for whole.
    verify_records(database, FORMAT)
    if branch is not None:
        if not is_written:
            raise CannotExport(no_records(*branch) + (f" in {dataset}" if dataset else ""))
        _warn_of_protection_above(database, *branch)


def _warn_of_protection_above(database: Database, namespace: Namespace, steps: Steps) -> None:
    for above, fields in SqlSnapshot(database).path(namespace.name, steps):
        if above != steps and any(namespace.privacy.barriers(fields)):
            warn(
                f"{namespace.format(above)} protects this branch, but is not in the export;"
                " imported without it, the branch lacks that protection"
            )


def _write_seen(
    database: Database,
    namespaces: Namespaces,
    readers: Readers,
    branch: Under | None,
    form: str,
    out: TextIO,
) -> None:
    branches = [branch] if branch else [Under(n, ()) for n in namespaces.values() if n.stored]
    if not write_seen(SqlSnapshot(database), branches, readers, form, out) and branch:
        raise CannotExport(no_records(*branch))


@contextmanager
def _standard_output() -> Iterator[TextIO]:
    out = io.TextIOWrapper(sys.stdout.buffer, "utf-8", newline="")
    try:
        yield out
    finally:
        out.detach()
