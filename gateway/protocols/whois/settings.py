"""The [whois] table."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

from msgspec import Meta, Struct

from gateway.config.checks import check_each
from gateway.config.settings import Count, Lifetime, Timeout
from gateway.parsing.hosts import LINE_PORT, split_host


class BackendSettings(Struct, frozen=True):
    """One [[whois.backend]]: a WHOIS server, and which queries it takes."""

    addresses: tuple[str, ...]
    match: str = ""
    cache: Lifetime = 0
    stale: Lifetime = 0
    throttle: tuple[str, ...] = ()
    connect_timeout: Timeout = 5
    first_byte_timeout: Timeout = 90
    idle_timeout: Timeout = 90
    persistent_timeout: Timeout = 3600
    connections: Count = 100
    queue: Annotated[int, Meta(ge=0)] = 1000
    client_address: Literal["none", "proxy-v1", "proxy-v2", "ripe"] = "none"
    follow_referrals: bool = False


class WhoisSettings(Struct, frozen=True):
    """The [whois] table."""

    backend: tuple[BackendSettings, ...] = ()


def backend_errors(backend: BackendSettings, place: str) -> Iterator[str]:
    yield from check_each(f"{place}.match", [backend.match], re.compile)
    yield from check_each(
        f"{place}.throttle", backend.throttle, lambda text: re.compile(text.encode())
    )
    yield from check_each(
        f"{place}.addresses", backend.addresses, lambda text: split_host(text, LINE_PORT)
    )
    if not backend.addresses:
        yield f"{place}.addresses: give at least one"
    if backend.stale and not backend.cache:
        yield f"{place}.stale: needs cache to be set too"
