"""gateway backup, restore and reindex."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from gateway.cli.changes import dry_run_option, interruptible, new_report, show_report
from gateway.cli.common import (
    config_option,
    failure,
    open_config,
    registry_errors,
    require_registry,
    say,
    tell,
)
from gateway.config.loading import Config
from gateway.core.text import count_of
from gateway.registry.engines.location import display_name
from gateway.registry.recovery import backup as backups
from gateway.registry.recovery import reindex as reindexing
from gateway.registry.recovery import restore as restoring
from gateway.service import load_namespaces


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@config_option
def backup(file: Path, config_path: str | None) -> None:
    """Copy the whole registry, with its history, to FILE. Servers may be running."""
    config = open_config(config_path)
    require_registry(config)
    with _failures(config, "; no back-up was made"):
        count = backups.back_up(config, file, load_namespaces(config), tell)
    say(f"Backed up {count_of(count, 'record')} from {display_name(config.database)} to {file}.")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@config_option
@dry_run_option
def restore(file: Path, config_path: str | None, dry_run: bool) -> None:
    """Replace the whole registry with the back-up in FILE. Servers may be running."""
    config = open_config(config_path)
    report = new_report()
    with _failures(config, "; nothing was changed"):
        count = restoring.restore(config, file, load_namespaces(config), report, tell, dry_run)
    show_report(report)
    what = f"{count_of(count, 'record')} from {file} to {display_name(config.database)}"
    say(
        f"Dry run: nothing was changed. It would restore {what}."
        if dry_run
        else f"Restored {what}."
    )


@click.command()
@config_option
def reindex(config_path: str | None) -> None:
    """Rebuild the indexes from the records. Servers may be running."""
    config = open_config(config_path)
    require_registry(config)
    with _failures(config, "; nothing was changed"):
        count = reindexing.reindex(config, load_namespaces(config), tell)
    say(f"Indexed {count_of(count, 'served record')} in {display_name(config.database)}.")


@contextmanager
def _failures(config: Config, outcome: str) -> Iterator[None]:
    try:
        with interruptible(), registry_errors(config, outcome):
            yield
    except backups.BadBackup as error:
        raise failure(f"{error}{outcome}") from None
