"""Checks of a configuration that need the real parts."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from gateway.config.checks import is_postgres
from gateway.config.loading import Config, ConfigError
from gateway.registry.database import RegistryError
from gateway.registry.location import connect, display_name, is_missing
from gateway.registry.schema import migrate
from gateway.server.binding import parse_endpoint
from gateway.server.tls import ServerCertificates
from gateway.service import load_namespaces


def start_up_errors(config: Config) -> Iterator[str]:
    """PostgreSQL is left out: a gateway starts without it, and serves once it is there."""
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
    if not is_postgres(config.database):
        yield from registry_errors(config)


def certificate_errors(config: Config) -> Iterator[str]:
    """A server needs no such check: it builds these contexts before it binds anything."""
    try:
        ServerCertificates(config.certificates)
    except ConfigError as error:
        yield from error.faults


def registry_errors(config: Config) -> Iterator[str]:
    location = config.database
    try:
        if not is_missing(location):
            with closing(connect(location, timeout=5)) as database:
                migrate(database)
        elif (
            "://" not in (config.settings.registry.database or "")
            and not Path(location).parent.is_dir()
        ):
            yield f"registry.database: there is no folder {Path(location).parent}"
    except (RegistryError, OSError, ImportError) as error:
        yield f"registry.database: cannot use {display_name(location)}: {error}"
