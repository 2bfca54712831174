"""The one place where the parts are assembled."""

import re
import socket
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from gateway.client.dialer import Dialer
from gateway.client.http import HttpClient
from gateway.config.checks import is_postgres
from gateway.config.loading import Config, ConfigError, load_config
from gateway.config.settings import Settings
from gateway.core.access import Access, ReaderGroup
from gateway.core.addresses import Networks
from gateway.core.cache import MemoryCache, ScopedCache
from gateway.core.exchange import Exchange
from gateway.core.interfaces import ICache, INamespace, IRegistry, IUpstream
from gateway.core.metrics import Metrics
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.rate import RateLimit
from gateway.core.resolver import Resolver
from gateway.core.responses import ResponseCache
from gateway.core.values import Reach
from gateway.importing.examples import import_examples
from gateway.importing.native import JsonLinesImporter, TomlImporter
from gateway.importing.source import IImporter
from gateway.parsing.hosts import join_host
from gateway.plugins import load_plugins
from gateway.protocols.iiidap.importer import IiidapImporter
from gateway.protocols.iiidap.namespace import IiidapNamespace
from gateway.protocols.iiidap.route import IiidapRoute
from gateway.protocols.iiidap.upstream import IiidapUpstream
from gateway.protocols.oidip.importer import AnswerImporter
from gateway.protocols.oidip.namespace import ObjectNamespace
from gateway.protocols.oidip.oids import OidSyntax
from gateway.protocols.oidip.route import OidipRoute
from gateway.protocols.oidip.server import OidipLines, OidipResponder
from gateway.protocols.oidip.upstream import OidipUpstream
from gateway.protocols.whois.backend import RELAYED, Backend, RelayNamespace
from gateway.protocols.whois.server import WhoisLines
from gateway.protocols.whois.slots import SlotTable
from gateway.protocols.whois.upstream import WhoisUpstream
from gateway.protocols.xri.client.upstream import XriUpstream
from gateway.protocols.xri.hosting.descriptors import Hosting
from gateway.protocols.xri.namespace import XriNamespace
from gateway.protocols.xri.server.authority_route import AuthorityRoute
from gateway.protocols.xri.server.proxy_route import ProxyRoute
from gateway.protocols.xri.server.responder import XriResponder
from gateway.registry.database import is_missing
from gateway.registry.postgres_reader import PostgresReader
from gateway.registry.sqlite_reader import SqliteReader
from gateway.server.binding import ANY_ADDRESS
from gateway.server.http.router import Router
from gateway.server.pipeline import RequestPipeline
from gateway.server.tls import ClientTrust
from gateway.signing.keys import SigningKey
from gateway.web.route import WebRoute


def load_resolver(reactor: Any, config: str | Path | None = None) -> Resolver:
    """Build a resolver from a configuration file. Raises ConfigError. Close it when done."""
    loaded = load_config(config, secrets=False)
    state = SharedState(reactor, loaded)
    resolver = Application(state, loaded).resolver
    state.start()
    return resolver


def build_namespaces(clock: Any, settings: Settings, hosting: Hosting | None = None) -> Namespaces:
    limits = settings.limits
    built_in: list[Namespace] = [
        ObjectNamespace(OidSyntax(limits.arc_digits), limits),
        XriNamespace(clock, hosting or _hosting(settings, None, None), limits),
        IiidapNamespace(settings.iiidap, limits),
        RelayNamespace(),
    ]
    namespaces = Namespaces({namespace.name: namespace for namespace in built_in})
    for namespace in load_plugins("gateway.namespaces", INamespace):
        if namespace.name in (*namespaces, "urn") or not re.fullmatch("[a-z0-9]+", namespace.name):
            raise ConfigError([f"a plugin's namespace {namespace.name!r} is taken or malformed"])
        namespaces[namespace.name] = ObjectNamespace(namespace, limits)
    return namespaces


def load_importers() -> list[IImporter]:
    """In the order in which they get to recognise a file."""
    built_in = (TomlImporter(), JsonLinesImporter(), AnswerImporter(), IiidapImporter())
    return [*built_in, *load_plugins("gateway.importers", IImporter)]


def serves_examples(config: Config) -> bool:
    """A registry that the operator named is never stood in for."""
    return config.settings.registry.database is None and is_missing(config.database)


class SharedState:
    """What a process keeps through reloads: the registry, the caches, counts and limits."""

    def __init__(self, reactor: Any, config: Config) -> None:
        settings = config.settings
        self.reactor = reactor
        self.metrics = Metrics()
        self.responses = ResponseCache(settings.cache.memory // 2)
        self.memory = MemoryCache(reactor, settings.cache.memory // 2)
        self.cache: ICache = self.memory
        self.rate_limits = {"rate": RateLimit(), "tokens": RateLimit()}
        self.slots = SlotTable(reactor)
        self.registry: IRegistry
        if is_postgres(config.database):
            self.registry = PostgresReader(reactor, config.database)
        elif serves_examples(config):
            fill = partial(import_examples, namespaces=build_namespaces(reactor, Settings()))
            self.registry = SqliteReader(reactor, config.database, fill)
        else:
            self.registry = SqliteReader(reactor, config.database)
        self._sharing: list[Any] = []
        if settings.cache.redis:
            from gateway.client import redis  # txredisapi is an extra

            connection = redis.Redis(Dialer(reactor, Networks(())), settings.cache.redis)
            self.cache = redis.SharedCache(self.memory, connection)
            self._sharing = [connection, redis.SharedLimits(connection, self.rate_limits)]

    def start(self) -> None:
        self.registry.start(self.responses.drop_all)
        for part in self._sharing:
            part.start()

    def stop(self) -> None:
        self.registry.stop()
        for part in reversed(self._sharing):
            part.stop()

    def apply(self, settings: Settings) -> None:
        limits = settings.limits
        self.rate_limits["rate"].configure(limits.rate, max(limits.rate, 1))
        self.rate_limits["tokens"].configure(limits.wrong_tokens / 60, max(limits.wrong_tokens, 1))
        self.responses.store.capacity = self.memory.store.capacity = settings.cache.memory // 2
        self.memory.store.clear()
        self.responses.drop_all()


class Application:
    """All that is built from one configuration. A reload builds another and swaps it in."""

    def __init__(
        self, state: SharedState, config: Config, base_url: str | None = None, serving: bool = False
    ) -> None:
        """If it is `serving` clients, its upstream requests are marked as made for them."""
        reactor, settings = state.reactor, config.settings
        key = SigningKey(config.signing_key) if config.signing_key else None
        hosting = _hosting(settings, base_url, key)
        base_url = hosting.base_url
        namespaces = build_namespaces(reactor, settings, hosting)
        self.dialer = dialer = Dialer(reactor, Networks(settings.upstream.allow))
        limits = settings.limits
        self.config = config
        self.trust = ClientTrust(config.trusted_cas)
        cache = ScopedCache(state.cache, _fetching_rules(config, serving))
        self.http_client = HttpClient(
            dialer, self.trust, cache, settings.cache, limits.upstream_document
        )
        identity = f"{socket.gethostname()} {base_url}".encode() if serving else None
        upstreams = _upstreams(namespaces, dialer, self.http_client, settings)
        self.resolver = resolver = Resolver(
            reactor,
            namespaces,
            state.registry,
            Exchange(reactor, upstreams, cache, state.metrics, settings.upstream.rest, identity),
            settings.upstream.timeout,
            limits.upstream_requests,
            state.stop,
        )
        reach = dict.fromkeys(namespaces, _reach(settings.oidip.follow_referrals))
        reach.update(xri=Reach.PROXY, iiidap=_reach(settings.iiidap.follow_referrals))
        self.pipeline = RequestPipeline(
            reactor, settings, _access(state, settings), state.responses, state.metrics, resolver
        )
        responder = OidipResponder(resolver, reach["oid"], key)
        self.oidip = OidipLines(self.pipeline, responder)
        backends = [Backend(each, state.slots.slots_of(each)) for each in settings.whois.backend]
        self.whois = WhoisLines(self.pipeline, resolver, self.oidip, backends, reach)
        xri = namespaces["xri"]
        assert isinstance(xri, XriNamespace)
        self.xri = XriResponder(reactor, resolver, xri, key, settings.cache.negative_ttl)
        self.http = Router(
            self.pipeline,
            [
                OidipRoute(responder),
                ProxyRoute(self.xri),
                IiidapRoute(
                    resolver, reach["iiidap"], settings.iiidap, base_url, limits.search_results
                ),
                AuthorityRoute(self.xri, settings.xri.lookahead),
                WebRoute(reactor, resolver, reach, limits),
            ],
        )


def _hosting(settings: Settings, bound_url: str | None, key: SigningKey | None) -> Hosting:
    base_url = (settings.base_url or bound_url or _likely_base_url(settings)).removesuffix("/")
    return Hosting(
        base_url, key.public.text if key else None, settings.xri.ttl, bool(settings.base_url)
    )


def _upstreams(
    namespaces: Namespaces, dialer: Dialer, http: HttpClient, settings: Settings
) -> dict[str, IUpstream]:
    upstreams: dict[str, IUpstream] = {
        "xri": XriUpstream(dialer.reactor, http, settings.xri.allow_sha1),
        RELAYED: WhoisUpstream(dialer, settings.limits.upstream_document),
    }
    for name, namespace in namespaces.items():
        if isinstance(namespace, ObjectNamespace):
            upstreams[name] = OidipUpstream(namespace, dialer, http, settings)
        elif isinstance(namespace, IiidapNamespace):
            upstreams[name] = IiidapUpstream(namespace, http)
    return upstreams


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
    rates = state.rate_limits
    return Access(groups, Networks(settings.limits.exempt), rates["rate"], rates["tokens"])


def _reach(follow_referrals: bool) -> Reach:
    return Reach.PROXY if follow_referrals else Reach.LOCAL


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
