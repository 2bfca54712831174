"""The resolver of one configuration, with the protocols and the clients behind it."""

import socket
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import msgspec

from gateway.config.loading import Config
from gateway.core.access import Access, ReaderGroup, member_of, user_group
from gateway.core.addresses import Networks
from gateway.core.interfaces import IUpstream
from gateway.core.patterns import compile_patterns
from gateway.core.resolver import Resolver
from gateway.core.upstream.cache import ScopedCache
from gateway.core.upstream.daily import Allowances
from gateway.core.upstream.exchange import Exchange
from gateway.core.upstream.pauses import Pauses
from gateway.core.values import InvalidIdentifier, Steps
from gateway.protocol import Clients
from gateway.search.lookup import parse_query
from gateway.service import build_protocols, namespaces_of
from gateway.state import SharedState

if TYPE_CHECKING:
    from gateway.client.tls import ClientTrust


class _Upstreams(dict[str, IUpstream]):
    """The namespaces' upstream clients, each made when it is first needed."""

    def __init__(self, make: Callable[[str], IUpstream | None]) -> None:
        self._make = make

    def __missing__(self, name: str) -> IUpstream:
        if (upstream := self._make(name)) is None:
            raise KeyError(name)
        return self.setdefault(name, upstream)


class Application:
    """All that is built from one configuration. A reload builds another and swaps it in."""

    def __init__(
        self, state: SharedState, config: Config, base_url: str | None = None, serving: bool = False
    ) -> None:
        """If it is `serving` clients, its upstream requests carry a via."""
        reactor, settings = state.reactor, config.settings
        self.config = config
        self.state = state
        self._is_serving = serving
        self.site, self.protocols = build_protocols(reactor, config, base_url, state.kept)
        namespaces = state.namespaces = namespaces_of(self.protocols)
        self.protocol_of = {n.name: each for each in self.protocols for n in each.namespaces}
        self._cache = ScopedCache(state.cache, _fetching_rules(config, serving))
        self._pauses = Pauses(reactor)
        self._allowances = Allowances(state.daily_counts, settings.limits.daily)
        self._upstreams = _Upstreams(
            lambda name: self.protocol_of[name].upstream(namespaces[name], self.clients)
        )
        self.exchange = Exchange(
            reactor,
            self._upstreams,
            self._cache,
            state.metrics,
            settings.upstream.rest,
            state.purges,
            f"{socket.gethostname()} {self.site.base_url}".encode() if serving else None,
            self._pauses,
            self._allowances,
        )
        self.resolver = Resolver(
            reactor,
            namespaces,
            state.registry,
            self.exchange,
            settings.upstream.timeout,
            settings.limits.upstream_requests,
            state.stop,
        )

    @cached_property
    def access(self) -> Access:
        settings = self.config.settings
        groups = {
            name: ReaderGroup(tuple(map(str.lower, group.tokens)), Networks(group.networks))
            for name, group in settings.readers.items()
        }
        for name, user in settings.users.items():
            implied = member_of(user.groups, user.admin)
            groups[user_group(name)] = ReaderGroup(
                tuple(map(str.lower, user.tokens)), Networks(()), implied
            )
        rates = self.state.rate_limits
        exempt, blocked = Networks(settings.limits.exempt), Networks(settings.limits.blocked)
        return Access(groups, exempt, blocked, rates["rate"], rates["tokens"])

    @cached_property
    def trust(self) -> "ClientTrust":
        from gateway.client.tls import ClientTrust

        return ClientTrust(self.config.trusted_cas)

    @cached_property
    def clients(self) -> Clients:
        """The outbound clients, made on first use: they are slow to import, and often unneeded."""
        from gateway.client.dialer import Dialer
        from gateway.client.http import HttpClient

        dialer = Dialer(self.state.reactor, Networks(self.config.settings.upstream.allow))
        http = HttpClient(self.config, dialer, self.trust, self._cache, self.state.http_pool)
        return Clients(dialer, http, self._pauses, self._allowances, self._is_serving)

    def load_clients(self) -> None:
        """Load all that a command leaves until it is needed, so that no query waits for it."""
        _ = self.trust.context
        for namespace in self.resolver.namespaces.values():
            if namespace.well_known:
                namespace.well_known.prepare()
        for name in self.protocol_of:
            with suppress(KeyError):
                _ = self._upstreams[name]
        compile_patterns()

    def purge(self, text: str) -> None:
        """Drop the upstream answers about an identifier, or to a relayed query."""
        names: list[tuple[str, Steps] | str] = [
            word for protocol in self.protocols for word in protocol.spellings(text)
        ]
        with suppress(InvalidIdentifier):
            query = parse_query(self.resolver.namespaces, text)
            names.append((query.namespace, query.steps))
        self.state.purges.add(names, self.state.reactor.seconds())
        self.state.responses.drop_all()


def _fetching_rules(config: Config, sends_via: bool) -> bytes:
    """All that decides what may be fetched and kept. Nodes share a cache only if it is alike."""
    settings = config.settings
    cache = settings.cache
    return msgspec.msgpack.encode(
        (
            sends_via,  # a request without one has the rights of this machine's network
            sorted(settings.upstream.allow),
            config.trusted_cas,
            settings.limits.upstream_document,
            (cache.default_ttl, cache.negative_ttl, cache.max_ttl),
        )
    )
