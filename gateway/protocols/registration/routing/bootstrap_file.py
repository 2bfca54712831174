"""The registries of RFC 9224 and RFC 8521, which say what service has a subject. No I/O."""

from typing import Any

import msgspec
from msgspec import Struct

from gateway.parsing.hosts import is_http_url
from gateway.protocols.registration.routing.table import RoutingTable

Urls = tuple[str, ...]


class _File(Struct):
    """Of the file, only what is used."""

    services: list[Any]


class BootstrapFile(Struct):
    """What a file says, and how many of its entries could not be read."""

    table: RoutingTable[Urls]
    services: set[Urls]
    ignored: list[str]


def read_registry(text: str | bytes) -> BootstrapFile:
    """Parse a bootstrap file, ignoring what is not recognised (RFC 9224, section 3).

    Raises ValueError if nothing is.
    """
    try:
        services = msgspec.json.decode(text, type=_File).services
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not an RDAP bootstrap registry: {error}") from None
    registry = BootstrapFile(RoutingTable(), set(), [])
    for service in services:
        _add_service(registry, service)
    if not registry.table:
        raise ValueError("it lists no service")
    return registry


def _add_service(registry: BootstrapFile, service: Any) -> None:
    table = registry.table
    match service:
        case [list(), list(entries), list(given), *_] if _usable(given):  # contacts, tags, URLs
            add = table.add_tag
        case [list(entries), list(given), *_] if _usable(given):
            add = table.add
        case _:
            registry.ignored.append(repr(service)[:80])
            return
    registry.services.add(urls := _usable(given))
    for entry in entries:
        try:
            if not isinstance(entry, str):
                raise ValueError
            add(entry or ".", urls)
        except ValueError:
            registry.ignored.append(repr(entry)[:80])


def _usable(given: list[Any]) -> Urls:
    urls = [u.removesuffix("/") + "/" for u in given if isinstance(u, str) and is_http_url(u)]
    # Where there is HTTPS, an outage of it must not lead to plain HTTP.
    return tuple([url for url in urls if url.startswith("https:")] or urls)
