"""Checks of a configuration that need the real parts."""

from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from gateway.config.checks import is_postgres
from gateway.config.loading import Config, ConfigError
from gateway.core.text import one_line
from gateway.registry.database import Database, RegistryError
from gateway.registry.datasets import missing_records
from gateway.registry.location import connect, display_name, is_missing
from gateway.registry.schema import FORMAT, NoTables, format_of
from gateway.server.binding import parse_endpoint
from gateway.server.tls import ServerCertificates
from gateway.service import load_namespaces


def start_up_errors(config: Config) -> Iterator[str]:
    """What stops a server. PostgreSQL does not: a gateway serves once it is there."""
    yield from settings_errors(config)
    if not is_postgres(config.database):
        yield from registry_errors(config, thorough=False)


def settings_errors(config: Config) -> Iterator[str]:
    for number, listener in enumerate(config.settings.listener, 1):
        # Such a socket exists only when systemd starts us.
        if not listener.endpoint.startswith("systemd:"):
            try:
                parse_endpoint(None, listener)
            except ConfigError as error:
                yield f"listener[{number}].endpoint: {error}"
    try:
        load_namespaces(config)
    except ConfigError as error:
        yield from error.faults


def certificate_errors(config: Config) -> Iterator[str]:
    """A server needs no such check: it builds these contexts before it binds anything."""
    try:
        ServerCertificates(config.certificates)
    except ConfigError as error:
        yield from error.faults


def registry_errors(
    config: Config, thorough: bool = True, note: Callable[[str], None] = lambda _text: None
) -> Iterator[str]:
    """It only reads. If `thorough`, it reads everything, and a file without tables is an error."""
    location = config.database
    try:
        if not is_missing(location):
            with closing(connect(location, read_only=True)) as database, database.reading():
                _inspect(database, thorough, note)
        elif thorough and Path(f"{location}-wal").exists():
            yield f"registry.database: {location} is gone, though its log is there; restore it"
        elif (
            "://" not in (config.settings.registry.database or "")
            and not Path(location).parent.is_dir()
        ):
            yield f"registry.database: there is no folder {Path(location).parent}"
    except NoTables as error:
        if is_postgres(location):
            note(f"{display_name(location)} has no tables yet, so the registry is empty.")
        elif thorough:
            yield f"registry.database: cannot use {location}: {error}"
    except (RegistryError, OSError, ImportError) as error:
        yield f"registry.database: cannot use {display_name(location)}: {error}"


def _inspect(database: Database, thorough: bool, note: Callable[[str], None]) -> None:
    version = format_of(database)
    if thorough:
        for damage in (*database.damage(), *missing_records(database)):
            raise RegistryError(f"it is damaged: {one_line(damage)}")
    if version < FORMAT:
        note(f"the registry has format {version}; its next use upgrades it to format {FORMAT}.")
