"""The one place where the parts are assembled."""

import re
import socket
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import msgspec
from twisted.internet.task import LoopingCall
from twisted.logger import Logger

from gateway.api.route import ApiRoute
from gateway.client.dialer import Dialer
from gateway.client.http import HttpClient
from gateway.client.http_pool import HttpPool
from gateway.client.proxy import MissingProxy, Proxy
from gateway.client.tls import ClientTrust
from gateway.config.checks import is_postgres
from gateway.config.loading import Config, ConfigError, read_config
from gateway.config.secrets import Purpose
from gateway.config.settings import Settings
from gateway.core.access import Access, ReaderGroup, user_group
from gateway.core.addresses import Networks
from gateway.core.cache import MemoryCache, ScopedCache
from gateway.core.clock import skew
from gateway.core.daily import Allowances, Counts, LocalCounts
from gateway.core.exchange import Exchange
from gateway.core.interfaces import ICache, IRegistry
from gateway.core.lookup import parse_query
from gateway.core.metrics import BACKEND_UP, Metrics
from gateway.core.namespace import Namespaces
from gateway.core.pauses import Pauses
from gateway.core.purges import Purges
from gateway.core.rate import RateLimit
from gateway.core.resolver import Resolver
from gateway.core.responses import ResponseCache
from gateway.core.values import ADMIN, InvalidIdentifier, Steps
from gateway.editing.service import Editing, WriteQueue
from gateway.importing.examples import import_examples
from gateway.importing.native import JsonLinesImporter, TomlImporter
from gateway.importing.source import IImporter
from gateway.parsing.hosts import join_host
from gateway.plugins import load_plugins
from gateway.protocol import Backing, Clients, Protocol, Site
from gateway.protocols import PROTOCOLS
from gateway.registry.database import Database
from gateway.registry.location import is_missing
from gateway.registry.postgres_reader import PostgresReader
from gateway.registry.sqlite_reader import SqliteReader
from gateway.registry.upgrade import upgrade_at
from gateway.server.binding import ANY_ADDRESS
from gateway.server.http.router import Router
from gateway.server.lines import LineHandler
from gateway.server.pipeline import RequestPipeline, log_query
from gateway.signing.keys import SigningKey
from gateway.web.route import WebRoute

_log = Logger(namespace="gateway")


def load_config(
    path: str | Path | None,
    purpose: Purpose = Purpose.SERVING,
    more_checks: Callable[[Config], Iterable[str]] = lambda _config: (),
) -> Config:
    """Raises ConfigError."""
    return read_config(path, PROTOCOLS, purpose, more_checks)


def load_resolver(reactor: Any, config: str | Path | None = None) -> Resolver:
    """Build a resolver from a configuration file. Raises ConfigError. Close it when done."""
    loaded = load_config(config, Purpose.LOOKUP)
    state = SharedState(reactor, loaded)
    resolver = Application(state, loaded).resolver
    state.start()
    return resolver


def load_namespaces(config: Config) -> Namespaces:
    """For work on the registry alone, which needs no reactor. Raises ConfigError."""
    clock = SimpleNamespace(seconds=time.time)
    return _namespaces(_protocols(_site(clock, config, None, {}), config))


def load_importers() -> list[IImporter]:
    """In the order in which they get to recognise a file."""
    return [
        TomlImporter(),
        JsonLinesImporter(),
        *(importer for protocol in PROTOCOLS for importer in protocol.importers()),
        *load_plugins("gateway.importers", IImporter),
    ]


def shown_settings(config: Config) -> dict[str, Any]:
    """Every setting in force, as plain data."""
    return {**msgspec.to_builtins(config.settings), **config.tables}


def serves_examples(config: Config) -> bool:
    """The examples are served only where the operator has named no registry."""
    return config.settings.registry.database is None and is_missing(config.database)


def stand_in(config: Config) -> Callable[[Database], None] | None:
    """What fills the registry that is served until the real one exists."""
    if not serves_examples(config):
        return None
    return partial(import_examples, namespaces=load_namespaces(load_config(None)))


class SharedState:
    """What a process keeps through reloads: the registry, the caches, counts and limits."""

    def __init__(self, reactor: Any, config: Config, serving: bool = False) -> None:
        settings = config.settings
        self.reactor = reactor
        self.metrics = Metrics()
        self.purges = Purges()
        self.log_query: Callable[[str], None] = log_query
        self.responses = ResponseCache(settings.cache.memory // 2)
        self.memory = MemoryCache(reactor, settings.cache.memory // 2)
        self.cache: ICache = self.memory
        self.rate_limits = {"rate": RateLimit(), "tokens": RateLimit()}
        own_counts = LocalCounts(reactor, settings.workers)
        self.daily_counts: Counts = own_counts
        self.kept: dict[object, object] = {}  # by the protocols
        self.registry: IRegistry
        self.namespaces = Namespaces()  # those in force, for an upgrade of the registry
        upgrade = partial(self._upgrade, config.database)
        if is_postgres(config.database):
            self.registry = PostgresReader(reactor, config.database, upgrade)
        else:
            self.registry = SqliteReader(
                reactor, config.database, upgrade, stand_in(config), serving
            )
        self.http_pool = HttpPool(reactor)
        self.writes = WriteQueue(reactor)
        self._skew = skew(reactor)
        self._clock_watch = LoopingCall(self._check_clock)
        self._clock_watch.clock = reactor
        self._is_started = False
        self._sharing: list[Any] = []
        if settings.cache.redis:
            from gateway.client import redis  # txredisapi is an extra

            connection = redis.Redis(
                Dialer(reactor, Networks(())),
                settings.cache.redis,
                ClientTrust(config.trusted_cas),
                self.metrics,
            )
            self.cache = redis.SharedCache(self.memory, connection)
            self.daily_counts = redis.SharedCounts(connection, own_counts)
            self._sharing = [connection, redis.SharedLimits(connection, self.rate_limits)]

    def _check_clock(self) -> None:
        """Responses hold dates, such as those of signatures."""
        earlier, self._skew = self._skew, skew(self.reactor)
        if abs(step := self._skew - earlier) >= 1:
            _log.warn("The system clock was stepped by {step:+.0f} s.", step=step)
            self.responses.drop_all()

    def _upgrade(self, location: str) -> None:
        upgrade_at(location, self.namespaces, lambda text: _log.warn("{text}", text=text))

    def start(self) -> None:
        if self._is_started:
            return
        self._is_started = True
        self.registry.start(self.responses.drop_all)
        self._clock_watch.start(1, now=False)
        for part in self._sharing:
            part.start()

    def stop(self) -> None:
        self.registry.stop()
        self.writes.stop()
        self.http_pool.stop()
        if self._clock_watch.running:
            self._clock_watch.stop()
        for part in reversed(self._sharing):
            part.stop()

    def apply(self, settings: Settings) -> None:
        limits = settings.limits
        self.rate_limits["rate"].configure(limits.rate, max(limits.rate, 1))
        self.rate_limits["tokens"].configure(limits.wrong_tokens / 60, max(limits.wrong_tokens, 1))
        self.responses.store.capacity = self.memory.store.capacity = settings.cache.memory // 2
        self.memory.store.clear()
        self.http_pool.clear()
        self.responses.drop_all()


class Application:
    """All that is built from one configuration. A reload builds another and swaps it in."""

    def __init__(
        self, state: SharedState, config: Config, base_url: str | None = None, serving: bool = False
    ) -> None:
        """If it is `serving` clients, its upstream requests are marked as made for them."""
        reactor, settings = state.reactor, config.settings
        self.config = config
        self._state = state
        site = _site(reactor, config, base_url, state.kept)
        protocols = self._protocols = _protocols(site, config)
        namespaces = state.namespaces = _namespaces(protocols)
        self.protocol_of = {n.name: each for each in protocols for n in each.namespaces}

        self.trust = ClientTrust(config.trusted_cas)
        cache = ScopedCache(state.cache, _fetching_rules(config, serving))
        dialer = Dialer(reactor, Networks(settings.upstream.allow))
        http = HttpClient(
            dialer,
            self.trust,
            cache,
            settings.cache,
            settings.limits.upstream_document,
            _proxy(config, dialer),
            state.http_pool,
        )
        self.clients = Clients(
            dialer, http, Pauses(reactor), Allowances(state.daily_counts, settings.limits.daily)
        )
        upstreams = {
            name: upstream
            for name, protocol in self.protocol_of.items()
            if (upstream := protocol.upstream(namespaces[name], self.clients)) is not None
        }
        identity = f"{socket.gethostname()} {site.base_url}".encode() if serving else None
        self.resolver = resolver = Resolver(
            reactor,
            namespaces,
            state.registry,
            Exchange(
                reactor,
                upstreams,
                cache,
                state.metrics,
                settings.upstream.rest,
                state.purges,
                identity,
                self.clients.pauses,
                self.clients.allowances,
            ),
            settings.upstream.timeout,
            settings.limits.upstream_requests,
            state.stop,
        )

        self.pipeline = RequestPipeline(
            reactor,
            settings,
            _access(state, settings),
            state.responses,
            state.metrics,
            resolver,
            state.log_query,
        )
        self.backing = backing = Backing(resolver, self.pipeline, {}, self.clients)
        self.line_handlers: dict[str, LineHandler] = {}  # by the name of their listener
        for protocol in protocols:
            if (handler := protocol.line_handler(backing)) is not None:
                self.line_handlers[protocol.name] = handler
                backing.line_handlers.update({n.name: handler for n in protocol.namespaces})
        routes = [route for protocol in protocols for route in protocol.routes(backing)]
        editing = Editing(config, namespaces, state.registry, state.writes)
        routes.append(ApiRoute(reactor, resolver, editing))
        routes.append(WebRoute(reactor, resolver, editing, site.base_url))
        self.http = Router(self.pipeline, routes)
        state.metrics.keep_watching(
            BACKEND_UP, [a for each in protocols for a in each.backends()], 1
        )
        for name in {*self.line_handlers, *(route.name for route in routes)}:
            for result in ("found", "failed", "error"):
                state.metrics.totals["queries", name, result] += 0

    def purge(self, text: str) -> None:
        """Drop the upstream answers about an identifier, or to a relayed query."""
        names: list[tuple[str, Steps] | str] = [
            word for protocol in self._protocols for word in protocol.spellings(text)
        ]
        with suppress(InvalidIdentifier):
            query = parse_query(self.resolver.namespaces, text)
            names.append((query.namespace, query.steps))
        self._state.purges.add(names, self._state.reactor.seconds())
        self._state.responses.drop_all()


def _site(clock: Any, config: Config, bound_url: str | None, kept: dict[object, object]) -> Site:
    settings = config.settings
    base_url = (settings.base_url or bound_url or _likely_base_url(settings)).removesuffix("/")
    key = SigningKey(config.signing_key) if config.signing_key else None
    # The registry's folder is the one that the gateway is known to be able to write.
    state = Path.cwd() if is_postgres(config.database) else Path(config.database).parent
    return Site(
        clock, settings, base_url, key, kept, config.folder, config.files, config.tables, str(state)
    )


def _protocols(site: Site, config: Config) -> list[Protocol[Any]]:
    return [kind(site, msgspec.convert(config.tables[kind.name], kind.table)) for kind in PROTOCOLS]


def _namespaces(protocols: Sequence[Protocol[Any]]) -> Namespaces:
    namespaces = Namespaces()
    namespaces.stand_in = lambda name: next(
        filter(None, (p.stand_in(name) for p in protocols)), None
    )
    offered = (namespace for protocol in protocols for namespace in protocol.namespaces)
    for namespace in sorted(offered, key=lambda namespace: namespace.is_plugin):
        if namespace.name in (*namespaces, "urn") or not re.fullmatch("[a-z0-9]+", namespace.name):
            raise ConfigError([f"a plugin's namespace {namespace.name!r} is taken or malformed"])
        namespaces[namespace.name] = namespace
    return namespaces


def _proxy(config: Config, dialer: Dialer) -> Proxy | None:
    upstream = config.settings.upstream
    if why := config.left_out.get("upstream.proxy"):
        return MissingProxy(dialer, why, upstream.no_proxy)
    return Proxy(dialer, upstream.proxy, upstream.no_proxy) if upstream.proxy else None


def _fetching_rules(config: Config, marked: bool) -> bytes:
    """All that decides what may be fetched and kept. Nodes share a cache only if it is alike."""
    settings = config.settings
    cache = settings.cache
    return msgspec.msgpack.encode(
        (
            marked,  # an unmarked request has the rights of this machine's network
            sorted(settings.upstream.allow),
            config.trusted_cas,
            settings.limits.upstream_document,
            (cache.default_ttl, cache.negative_ttl, cache.max_ttl),
        )
    )


def _access(state: SharedState, settings: Settings) -> Access:
    groups = {
        name: ReaderGroup(tuple(map(str.lower, group.tokens)), Networks(group.networks))
        for name, group in settings.readers.items()
    }
    for name, user in settings.users.items():
        implied = frozenset([*user.groups, *[ADMIN] * user.admin])
        groups[user_group(name)] = ReaderGroup(
            tuple(map(str.lower, user.tokens)), Networks(()), implied
        )
    rates = state.rate_limits
    exempt, blocked = Networks(settings.limits.exempt), Networks(settings.limits.blocked)
    return Access(groups, exempt, blocked, rates["rate"], rates["tokens"])


def _likely_base_url(settings: Settings) -> str:
    """For a process that has not bound the listeners itself."""
    for listener in settings.listener:
        port = re.match(r"(tcp6?):(?:port=)?([0-9]+)", listener.endpoint)
        if listener.protocol == "http" and port:
            named = re.search(r":interface=((?:\\.|[^:])+)", listener.endpoint)
            host = named[1].replace("\\", "") if named else "::" if port[1] == "tcp6" else "0.0.0.0"
            address = join_host(ANY_ADDRESS.get(host, host), int(port[2]))
            return f"http{'s' * listener.tls}://{address}"
    return "http://localhost"
