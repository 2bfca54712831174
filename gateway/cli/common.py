"""What the subcommands share."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import click

from gateway.config.loading import Config
from gateway.core.text import for_terminal, one_line
from gateway.registry.database import Database, RegistryError
from gateway.registry.location import connect, display_name, is_missing
from gateway.registry.schema import migrate

config_option = click.option(
    "--config", "config_path", metavar="FILE", help="The configuration file."
)


def say(text: str, error: bool = False) -> None:
    """One line, which may quote a file or a peer."""
    click.echo(for_terminal(one_line(text)), err=error)


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@contextmanager
def registry_errors(config: Config, outcome: str = "") -> Iterator[None]:
    try:
        yield
    except RegistryError as error:
        raise click.ClickException(f"{display_name(config.database)}: {error}{outcome}") from None


@contextmanager
def existing_registry(config: Config) -> Iterator[Database]:
    if is_missing(config.database):
        raise click.ClickException(f"there is no {config.database} yet; gateway import makes it")
    with registry_errors(config), closing(connect(config.database)) as database:
        migrate(database)
        yield database


def note_missing_registry(config: Config) -> None:
    """A slip in its name would otherwise pass for an empty registry."""
    if config.settings.registry.database and is_missing(config.database):
        say(f"Note: there is no {config.database} yet, so the registry is empty.", error=True)
