"""gateway backup, restore and reindex."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from gateway.cli.changes import interruptible, new_report, show_report
from gateway.cli.common import (
    config_option,
    open_config,
    registry_errors,
    require_registry,
    say,
    tell,
)
from gateway.config.loading import Config
from gateway.core.text import count_of
from gateway.registry import backup as backups
from gateway.registry import reindex as reindexing
from gateway.registry.engines.location import display_name
from gateway.service import load_namespaces


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@config_option
def backup(file: Path, config_path: str | None) -> None:
    """Copy the whole registry, with its history, to FILE. Servers may be running."""
    config = open_config(config_path)
    require_registry(config)
    with _failures(config, "; no back-up was made"):
        count = backups.back_up(config.database, file, tell)
    say(f"Backed up {count_of(count, 'record')} from {display_name(config.database)} to {file}.")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@config_option
def restore(file: Path, config_path: str | None) -> None:
    """Replace the whole registry with the back-up in FILE. Servers may be running."""
    config = open_config(config_path)
    report = new_report()
    with _failures(config, "; nothing was changed"):
        count = backups.restore(config.database, file, load_namespaces(config), report, tell)
    show_report(report)
    say(f"Restored {count_of(count, 'record')} from {file} to {display_name(config.database)}.")


@click.command()
@config_option
def reindex(config_path: str | None) -> None:
    """Rebuild the indexes from the records. Servers may be running."""
    config = open_config(config_path)
    require_registry(config)
    with _failures(config, "; nothing was changed"):
        count = reindexing.reindex(config.database, load_namespaces(config), tell)
    say(f"Indexed {count_of(count, 'record')} in {display_name(config.database)}.")


@contextmanager
def _failures(config: Config, outcome: str) -> Iterator[None]:
    try:
        with interruptible(), registry_errors(config, outcome):
            yield
    except backups.BadBackup as error:
        raise click.ClickException(f"{error}{outcome}") from None
