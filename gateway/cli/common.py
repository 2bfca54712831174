"""What the subcommands share."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import click
import msgspec

from gateway.config.checks import READER_NAME, is_postgres
from gateway.config.loading import VARIABLE, Config, unused_file_notice
from gateway.config.secrets import Purpose
from gateway.core.access import member_of
from gateway.core.namespace import Namespaces
from gateway.core.text import for_terminal, one_line
from gateway.core.values import Readers
from gateway.core.views import Views
from gateway.registry.datasets import Dataset, find_dataset
from gateway.registry.engines.database import Database, RegistryError, Uncertain
from gateway.registry.engines.location import connect, display_name, is_missing, settle
from gateway.registry.identity import Lost, Position, position_of
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.registry.reading.sqlite_reader import in_memory
from gateway.registry.schema import BadIndexes, NoTables
from gateway.registry.upgrades.steps import upgrade, upgrade_at
from gateway.service import load_config, load_namespaces, serves_examples, stand_in

format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json"]),
    default="text",
    help="json gives one object on each line. Default: text.",
)
config_option = click.option(
    "--config",
    "config_path",
    metavar="FILE",
    envvar=VARIABLE,
    help=f"The configuration file. Default: ${VARIABLE}.",
)
reader_option = click.option(
    "--reader", "readers", metavar="NAME", multiple=True, help="See as this group does."
)


def say(text: str, error: bool = False) -> None:
    """One line, which may quote a file or a peer."""
    click.echo(for_terminal(one_line(text)), err=error)


def tell(text: str) -> None:
    """A line for the user, which is no part of the command's output."""
    say(text, error=True)


def note(text: str) -> None:
    tell(f"Note: {text}")


def warn(text: str) -> None:
    tell(f"Warning: {text}")


def failure(message: str) -> click.ClickException:
    """Return the error that ends a command, for a message which may quote a file or a peer."""
    return click.ClickException(for_terminal(one_line(message)))


def checked(read: Callable[[Any], Any]) -> Callable[[click.Context, click.Parameter, Any], Any]:
    """Make a parameter's callback of a function that raises ValueError for a bad value."""

    def callback(_context: click.Context, _option: click.Parameter, given: Any) -> Any:
        try:
            return None if given is None else read(given)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def open_config(
    path: str | None,
    purpose: Purpose = Purpose.REGISTRY,
    more_checks: Callable[[Config], Iterable[str]] = lambda _config: (),
) -> Config:
    if notice := unused_file_notice(path):
        note(notice)
    return load_config(path, purpose, more_checks)


@contextmanager
def registry_errors(config: Config, outcome: str = "") -> Iterator[None]:
    try:
        yield
    except msgspec.DecodeError:
        name = display_name(config.database)
        message = f"{name}: a record is garbled; run gateway check{outcome}"
        raise click.ClickException(message) from None
    except RegistryError as error:
        outcome = "" if isinstance(error, Uncertain) else outcome
        raise failure(f"{display_name(config.database)}: {error}{outcome}") from None


def _check_not_lost(config: Config) -> None:
    if config.settings.registry.id is not None and is_missing(config.database):
        with registry_errors(config):
            raise Lost


def require_registry(config: Config) -> None:
    _check_not_lost(config)
    if is_missing(config.database):
        raise click.ClickException(
            f"there is no {config.database} yet; gateway import makes it,"
            " or gateway restore if it has been lost"
        )


@contextmanager
def reading_registry(config: Config, needs_indexes: bool = True) -> Iterator[Database]:
    """One snapshot of the registry, which is upgraded first if it needs that."""
    require_registry(config)
    location, pinned = config.database, config.settings.registry.id
    try:
        with registry_errors(config), closing(connect(location)) as database:
            try:
                upgrade(database, load_namespaces(config), display_name(location), tell, pinned)
            except BadIndexes as error:
                if needs_indexes:
                    raise
                warn(f"{display_name(location)}: {error}.")
            with database.reading():
                yield database
    finally:
        settle(location)


@contextmanager
def viewing(
    config: Config, readers: Readers
) -> Iterator[Callable[[], AbstractContextManager[Views]]]:
    """Gives a way to take snapshots of what a server would serve to these readers.

    They are one and the same object for as long as the registry does not change.
    """
    namespaces = load_namespaces(config)
    note_missing_registry(config)
    with registry_errors(config), closing(_served(config, namespaces)) as database:

        @lru_cache(maxsize=1)
        def views_at(_position: Position) -> Views:
            return Views(SqlSnapshot(database), namespaces, readers)

        @contextmanager
        def snapshot() -> Iterator[Views]:
            with database.reading():
                yield views_at(position_of(database))

        yield snapshot


def _served(config: Config, namespaces: Namespaces) -> Database:
    if is_missing(config.database):
        return in_memory(stand_in(config))
    try:
        upgrade_at(config.database, namespaces, tell, config.settings.registry.id)
    except NoTables:
        if not is_postgres(config.database):
            raise
        return in_memory()
    return connect(config.database)


def known_readers(config: Config, names: Iterable[str]) -> Readers:
    """Return what a member of these groups is, to whom their grants apply too."""
    names = list(names)
    groups = config.settings.groups
    if unknown := [n for n in names if n not in groups or not READER_NAME.fullmatch(n)]:
        raise click.UsageError(f"the configuration has no [readers.{unknown.pop()}]")
    return member_of(names)


def named_dataset(database: Database, name: str) -> Dataset:
    found = find_dataset(database, name)
    if found is None:
        raise click.ClickException(f"there is no dataset {name!r}; gateway datasets lists them")
    return found


def note_missing_registry(config: Config) -> None:
    """A slip in its name, or the wrong folder, would otherwise pass for the real registry."""
    _check_not_lost(config)
    if serves_examples(config):
        note(f"there is no {Path(config.database).name} here, so the example records are used.")
    elif config.settings.registry.database and is_missing(config.database):
        note(f"there is no {config.database} yet, so the registry is empty.")
