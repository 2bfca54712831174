"""The [whois] and [rdap] tables."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any, Literal, TypeVar

from msgspec import Meta, Struct
from msgspec.structs import asdict

from gateway.config.checks import check_each
from gateway.config.settings import Allowance, Count, Lifetime, Rate, Timeout
from gateway.parsing.hosts import LINE_PORT, origin_of, split_host
from gateway.protocols.registration.routing.table import RoutingTable

V = TypeVar("V")

QUERY = "{query}"

_BARE_ASDOT = re.compile(r"(?<![^\s-])(?=[0-9]++\.)")
_OF_WHOIS_SERVERS = (
    *("query", "client_address", "throttle", "record", "as_rdap"),
    *("connect_timeout", "idle_timeout", "persistent_timeout"),
)
_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
_OWN_HEADERS = (
    "host",
    "via",
    "connection",
    "content-length",
    "transfer-encoding",
    "accept-encoding",
)


class BackendSettings(Struct, frozen=True):
    """One [[whois.backend]]: a WHOIS server or an RDAP service, and which queries it takes."""

    addresses: tuple[str, ...] = ()
    rdap: tuple[str, ...] = ()
    match: str = ""
    zones: tuple[str, ...] = ()
    networks: tuple[str, ...] = ()
    asns: tuple[str | int, ...] = ()
    query: str = ""
    rate: Rate = 0
    cache: Lifetime = 0
    stale: Lifetime = 0
    throttle: tuple[str, ...] = ()
    record: tuple[str, ...] = ()
    connect_timeout: Timeout = 5
    first_byte_timeout: Timeout = 90
    idle_timeout: Timeout = 90
    persistent_timeout: Timeout = 3600
    connections: Count = 100
    queue: Annotated[int, Meta(ge=0)] = 1000
    client_address: Literal["none", "proxy-v1", "proxy-v2", "ripe"] = "none"
    follow_referrals: bool = False
    as_rdap: bool = False
    fallback: bool = False
    daily: Allowance = 0
    headers: dict[str, str] = {}
    parameters: dict[str, str] = {}


class _ManyServers(Struct, frozen=True):
    """What the table and the bootstrap set for each of their servers, as a backend would."""

    cache: Lifetime = 0
    stale: Lifetime = 0
    rate: Rate = 0
    daily: Allowance = 0
    follow_referrals: bool = False

    def for_server(self, **own: Any) -> BackendSettings:
        return BackendSettings(**self.of_servers(), **own)

    def of_servers(self) -> dict[str, Any]:
        """Return the backend settings that are set here for all its servers."""
        return {name: value for name, value in _changed(self).items() if name in _OF_A_BACKEND}


class WhoisSettings(_ManyServers, frozen=True):
    """The [whois] table."""

    backend: tuple[BackendSettings, ...] = ()
    greeting: bool = True
    table: str | None = None
    as_rdap: bool = False
    fallback: bool = False


class RdapSettings(_ManyServers, frozen=True):
    """The [rdap] table."""

    bootstrap: tuple[str, ...] = ()
    refresh: Timeout = 86400


_OF_A_BACKEND = frozenset(BackendSettings.__struct_fields__)


def _changed(settings: Struct) -> dict[str, Any]:
    """Return the settings that are not at their defaults."""
    defaults = asdict(type(settings)())
    return {name: value for name, value in asdict(settings).items() if value != defaults[name]}


def add_selectors(
    table: RoutingTable[list[int]], backend: BackendSettings, number: int
) -> Iterator[str]:
    """Enter a backend's zones, networks and AS numbers, and give what is wrong with them."""

    def enter(add: Callable[[str, list[int]], list[int]], text: str) -> None:
        add(text, []).append(number)  # several backends may have the same row

    yield from check_each("zones", backend.zones, partial(enter, table.add_zone))
    yield from check_each("networks", backend.networks, partial(enter, table.add_network))
    add_range = partial(add_as_range, table)
    yield from check_each("asns", map(str, backend.asns), partial(enter, add_range))


def add_as_range(table: RoutingTable[V], text: str, value: V) -> V:
    """Add a range of AS numbers. A bare `2.0` is one here, though in a query it is an OID."""
    return table.add_as_range(_BARE_ASDOT.sub("AS", text), value)


def check_template(template: str) -> None:
    if template and (QUERY not in template or not template.isprintable()):
        raise ValueError(f"{template!r} must be one line with {QUERY} in it")


def check_rdap_url(url: str) -> None:
    origin_of(url)
    if "?" in url or "#" in url:
        raise ValueError(f"{url!r} is not a base URL")


def whois_errors(whois: WhoisSettings) -> Iterator[str]:
    for number, backend in enumerate(whois.backend, 1):
        yield from _backend_errors(backend, f"whois.backend[{number}]")
    if whois.stale and not whois.cache:
        yield "whois.stale: needs cache to be set too"
    if whois.table is None:
        for name in whois.of_servers():
            yield f"whois.{name}: it is for the servers of whois.table; a backend has its own"


def rdap_errors(rdap: RdapSettings) -> Iterator[str]:
    urls = [name for name in rdap.bootstrap if "://" in name]
    yield from check_each("rdap.bootstrap", urls, origin_of)
    if not rdap.bootstrap:
        for name in rdap.of_servers():
            yield f"rdap.{name}: it is for the services of rdap.bootstrap; a backend has its own"
    if "refresh" in _changed(rdap) and not urls:
        yield "rdap.refresh: it is for URLs in rdap.bootstrap, and there is none"


def _backend_errors(backend: BackendSettings, place: str) -> Iterator[str]:
    from gateway.protocols.registration.routing.patterns import Pattern

    errors = [
        *check_each("match", [backend.match], Pattern),
        *check_each("throttle", backend.throttle, lambda text: Pattern(text.encode())),
        *check_each("record", backend.record, lambda text: Pattern(text.encode())),
        *check_each("addresses", backend.addresses, lambda text: split_host(text, LINE_PORT)),
        *check_each("rdap", backend.rdap, check_rdap_url),
        *check_each("query", [backend.query], check_template),
        *add_selectors(RoutingTable(), backend, 0),
    ]
    if bool(backend.addresses) == bool(backend.rdap):
        errors.append("addresses: give at least one, or else rdap")
    if backend.stale and not (backend.cache or backend.rdap):
        errors.append("stale: needs cache to be set too")
    if backend.rdap:
        unused = (name for name in _changed(backend) if name in _OF_WHOIS_SERVERS)
        errors += (f"{name}: it is for WHOIS servers only, and this is rdap" for name in unused)
    else:
        unused = (name for name in _changed(backend) if name in ("headers", "parameters"))
        errors += (f"{name}: it is for RDAP services only" for name in unused)
    errors += _header_errors(backend.headers)
    return (f"{place}.{error}" for error in errors)


def _header_errors(headers: dict[str, str]) -> Iterator[str]:
    """Yield what is wrong with the headers, never showing a value, which may be secret."""
    for name, value in headers.items():
        if not _HEADER_NAME.fullmatch(name) or name.lower() in _OWN_HEADERS:
            yield f"headers: {name!r} is not a header that can be added"
        elif not (value.isascii() and value.isprintable()):
            yield f"headers.{name}: its value must be one line of ASCII"
