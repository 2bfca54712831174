"""Checks of a configuration that need the real parts."""

import socket
import ssl
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from gateway.client.redis_url import REDIS_PORT, opening_commands
from gateway.config.checks import is_bare_address, is_postgres
from gateway.config.loading import Config, ConfigError
from gateway.core.namespace import Namespaces
from gateway.core.text import count_of, one_line
from gateway.records.private import public_part
from gateway.registry.engines.database import Database, RegistryError
from gateway.registry.engines.location import connect, display_name, is_missing
from gateway.registry.identity import Lost, check_id, registry_id
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.registry.recovery.verification import verify_indexes, verify_pages, verify_stored
from gateway.registry.schema import FORMAT, NoTables, format_of, needs_upgrade
from gateway.server.binding import parse_endpoint
from gateway.server.tls import ServerCertificates
from gateway.service import load_namespaces

_SOON = 14 * 86400
_REDIS_TIMEOUT = 3


def start_up_errors(config: Config) -> Iterator[str]:
    """What stops a server. PostgreSQL does not: a gateway serves once it is there."""
    yield from settings_errors(config)
    if not is_postgres(config.database):
        yield from registry_errors(config, thorough=False)


def settings_errors(config: Config) -> Iterator[str]:
    for number, listener in enumerate(config.settings.listener, 1):
        # Such a socket exists only when systemd starts us.
        if not (listener.endpoint.startswith("systemd:") or is_bare_address(listener.endpoint)):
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


class DateWarning(NamedTuple):
    """What is amiss with the dates of a certificate."""

    text: str
    is_invalid: bool  # else it soon will be


def certificate_dates(config: Config, now: float) -> Iterator[DateWarning]:
    for named, pair in zip(config.settings.tls.certificate, config.certificates, strict=False):
        leaf = pair.leaf()
        first, last = leaf.not_valid_before_utc, leaf.not_valid_after_utc
        place = f"tls.certificate: {named.chain}"
        if now < first.timestamp():
            yield DateWarning(f"{place} is not valid before {first:%F %R} UTC", True)
        elif now > last.timestamp():
            yield DateWarning(f"{place} expired on {last:%F %R} UTC", True)
        elif last.timestamp() - now < min(_SOON, (last - first).total_seconds() / 4):
            yield DateWarning(f"{place} expires on {last:%F %R} UTC", False)


def redis_errors(config: Config, note: Callable[[str], None]) -> Iterator[str]:
    """A gateway works without Redis, so one that cannot be reached is only noted."""
    url = urlsplit(config.settings.cache.redis or "")
    try:
        if not url.hostname or url.scheme not in ("redis", "rediss"):
            return
        with ExitStack() as stack:
            address = (url.hostname, url.port or REDIS_PORT)
            connection = stack.enter_context(socket.create_connection(address, _REDIS_TIMEOUT))
            if url.scheme == "rediss":
                trusted = config.trusted_cas.decode() if config.trusted_cas else None
                context = ssl.create_default_context(cadata=trusted)
                connection = stack.enter_context(
                    context.wrap_socket(connection, server_hostname=url.hostname)
                )
            replies = stack.enter_context(connection.makefile("rb"))
            for words in opening_commands(url):
                parts = (b"$%d\r\n%b\r\n" % (len(word), word) for word in words)
                connection.sendall(b"*%d\r\n%b" % (len(words), b"".join(parts)))
                if not (reply := replies.readline(1000)).startswith((b"+", b"$")):
                    said = one_line(reply.decode(errors="replace").strip("-\r\n")) or "it hung up"
                    yield f"cache.redis: Redis refuses: {said}"
                    return
    except ssl.SSLError as error:
        yield f"cache.redis: TLS fails: {getattr(error, 'verify_message', error.reason)}"
    except OSError as error:
        note(f"Redis cannot be reached ({error.strerror or error}); the gateway works without it.")
    except ValueError:
        return  # a malformed URL has been reported


def registry_errors(
    config: Config, thorough: bool = True, note: Callable[[str], None] = lambda _text: None
) -> Iterator[str]:
    """It only reads. If `thorough`, it reads everything, and a file without tables is an error."""
    location = config.database
    try:
        if not is_missing(location):
            with closing(connect(location, read_only=True)) as database, database.reading():
                _inspect(config, database, thorough, note)
        elif config.settings.registry.id is not None:
            raise Lost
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
        yield f"registry.database: cannot use {display_name(location)}: {one_line(str(error))}"


def _inspect(
    config: Config, database: Database, thorough: bool, note: Callable[[str], None]
) -> None:
    check_id(database, config.settings.registry.id)
    damage = verify_pages(database) if thorough else None
    count = verify_stored(database) if thorough else 0
    if (version := format_of(database)) < FORMAT:
        note(f"the registry has format {version}; its next use upgrades it to format {FORMAT}.")
    elif needs_upgrade(database):
        note("the registry's indexes are those of an earlier release; its next use rebuilds them.")
    elif thorough:
        with suppress(ConfigError):  # `settings_errors` reports that
            verify_indexes(database, namespaces := load_namespaces(config), damage)
            for text in _still_public(database, namespaces):
                note(text)
            note(
                f"the registry {registry_id(database)} is sound, with {count_of(count, 'record')}."
            )


def _still_public(database: Database, namespaces: Namespaces) -> Iterator[str]:
    """A field becomes private when it is written, so a new setting leaves older values public."""
    for namespace in namespaces.values():
        private = {field.name for field in namespace.schema.site_fields if field.is_private}
        records = SqlSnapshot(database).branch(namespace.name, (), None, lambda _stored: True)
        counts = Counter(
            name
            for _, fields in (records if private else ())
            for name in private & public_part(fields).keys()
        )
        for name, count in sorted(counts.items()):
            yield (
                f"{name} is still PUBLIC in {count_of(count, 'record')} from before"
                f" fields.{name}.private was set; import them again, or edit them."
            )
