"""The namespace through which the core reaches RDAP services."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gateway.core.namespace import Namespace
from gateway.core.upstream.messages import Delegation, RequestParameters
from gateway.core.values import InvalidIdentifier, Query, QueryOptions, Record, Steps, expect
from gateway.parsing.hosts import host_of

if TYPE_CHECKING:
    from gateway.protocols.registration.routing.backend import Backend

NAME = "rdap"


class Options(QueryOptions, frozen=True):
    """The service that a query is for."""

    backend: Backend
    link: str | None = None  # the whole URL of an object, which one of its answers named


class _Parameters(RequestParameters, frozen=True):
    """What decides whether one cached answer may stand for another."""

    cache: float
    keys: tuple[dict[str, str], dict[str, str]]  # only a digest of a cache key leaves the process


class RdapNamespace(Namespace):
    """A query is one step, the path below a service's URL. The registry never has it."""

    name = NAME
    stored = False

    def parse(self, text: str) -> Steps:
        raise InvalidIdentifier("RDAP is proxied at /rdap/ and on the WHOIS port only")

    def format(self, steps: Steps) -> str:
        return steps[0]

    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | None:
        if chain:
            return None
        options = expect(Options, query.options)
        backend, link = options.backend, options.link
        settings = backend.settings
        hosts = (host_of(link),) if link else backend.hosts
        return Delegation(
            (link,) if link else backend.addresses,
            backend.configured and not link,
            _Parameters(settings.cache, (settings.headers, settings.parameters)),
            stale=settings.stale,
            pace=backend.slots_at(hosts[0]).pace,
            hosts=hosts,
            metered=link is None,
        )
