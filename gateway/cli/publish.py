"""gateway publish."""

from pathlib import Path

import click

from gateway.cli.common import (
    config_option,
    failure,
    known_readers,
    note,
    open_config,
    reader_option,
    say,
    warn,
)
from gateway.cli.sources import check_reading, from_option, reading_source
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.text import count_of
from gateway.core.values import InvalidIdentifier, Steps
from gateway.publishing.manifest import CannotPublish
from gateway.publishing.site import StaticSite
from gateway.publishing.update import update
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.service import load_exporters, load_namespaces


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@config_option
@click.option("--under", metavar="OID", help="Only this branch. Default: all OIDs.")
@from_option
@reader_option
def publish(
    folder: Path,
    config_path: str | None,
    under: str | None,
    files: tuple[Path, ...],
    readers: tuple[str, ...],
    **reading: str,
) -> None:
    """Write the public site to FOLDER as static files.

    It has a page for each OID, and a tree and the exports for each branch. Only files that an
    earlier run wrote are replaced or removed.
    """
    for source in files:
        # The next run would read this one's exports, and so bring removed records back.
        if folder.resolve().is_relative_to(source.resolve()):
            raise click.UsageError(f"--from {source} would also read what is written to {folder}")
    check_reading(files, reading)
    config = open_config(config_path)
    namespaces, groups = load_namespaces(config), known_readers(config, readers)
    namespace, steps = _branch(namespaces, under)
    exporters = list(load_exporters().values())
    try:
        with reading_source(config, namespaces, files, reading, shows_all_fields=True) as database:
            snapshot, settings = SqlSnapshot(database), config.settings.site
            site = StaticSite(snapshot, namespaces, namespace, groups, steps, settings, _warn)
            left_out = [] if steps else site.left_out()
            tally = update(folder, site.files(exporters))
    except CannotPublish as error:
        raise failure(f"{error}. Nothing was changed.") from None
    say(
        f"{folder}: {count_of(site.size, 'record')} ({count_of(tally.written, 'file')} written,"
        f" {tally.unchanged:,} unchanged, {tally.removed:,} removed)"
    )
    if left_out:
        note(f"a static site holds only OIDs, so these are left out: {', '.join(left_out)}.")
    if readers:
        note(
            f"it shows what {', '.join(sorted(readers))} may see to anyone who can read the files."
        )


def _branch(namespaces: Namespaces, under: str | None) -> tuple[Namespace, Steps]:
    linked = next(each for each in namespaces.values() if each.presenter.has_short_links)
    if under is None:
        return linked, ()
    try:
        # An unset variable in a script must not publish everything.
        if not under.strip():
            raise InvalidIdentifier("it is empty")
        namespace, text = namespaces.find(under) or (linked, under.strip())
        if namespace is not linked:
            raise InvalidIdentifier("a static site holds only OIDs")
        return linked, linked.parse(text)
    except InvalidIdentifier as error:
        raise click.BadParameter(f"{under!r}: {error}", param_hint="'--under'") from None


def _warn(text: str) -> None:
    warn(f"{text}.")
