"""The one place where the parts are assembled."""

import re
import socket
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from gateway.config.checks import is_postgres
from gateway.config.loading import Config, ConfigError, load_config
from gateway.config.settings import Settings
from gateway.core.access import Access, ReaderGroup
from gateway.core.addresses import Networks
from gateway.core.answers import Answers
from gateway.core.cache import MemoryCache, ScopedCache
from gateway.core.exchange import Exchange
from gateway.core.interfaces import ICache, INamespace, IRegistry, IUpstream
from gateway.core.metrics import Metrics
from gateway.core.rate import RateLimit
from gateway.core.resolver import Resolver
from gateway.core.scheme import Scheme, Schemes
from gateway.core.values import Reach
from gateway.iiidap.importer import IiidapImporter
from gateway.iiidap.route import IiidapRoute
from gateway.iiidap.scheme import IiidapScheme
from gateway.iiidap.upstream import IiidapUpstream
from gateway.net.desk import Desk
from gateway.net.dialer import Dialer
from gateway.net.http_client import HttpClient
from gateway.net.http_router import Router
from gateway.net.listeners import ANY_ADDRESS
from gateway.net.tls import ClientTrust
from gateway.oidip.importer import AnswerImporter
from gateway.oidip.oids import OidNamespace
from gateway.oidip.route import OidipRoute
from gateway.oidip.scheme import ObjectScheme
from gateway.oidip.server import OidipLines, Responder
from gateway.oidip.upstream import OidipUpstream
from gateway.plugins import load_plugins
from gateway.reading.hosts import join_host
from gateway.registry.database import is_missing
from gateway.registry.embedded import EmbeddedRegistry
from gateway.registry.examples import import_examples
from gateway.registry.native import JsonLinesImporter, TomlImporter
from gateway.registry.remote import RemoteRegistry
from gateway.registry.source import IImporter
from gateway.signing.keys import SigningKey
from gateway.web.route import WebRoute
from gateway.whois.backend import RELAYED, Backend, RelayScheme
from gateway.whois.server import WhoisLines
from gateway.whois.slots import SlotTable
from gateway.whois.upstream import WhoisUpstream
from gateway.xri.answering import Answering
from gateway.xri.authority_route import AuthorityRoute
from gateway.xri.hosting import Hosting
from gateway.xri.proxy_route import ProxyRoute
from gateway.xri.scheme import XriScheme
from gateway.xri.upstream import XriUpstream


def load_resolver(reactor: Any, config: str | Path | None = None) -> Resolver:
    """Build a resolver from a configuration file. Raises ConfigError. Close it when done."""
    loaded = load_config(config, secrets=False)
    engine = Engine(reactor, loaded)
    resolver = Assembly(engine, loaded).resolver
    engine.start()
    return resolver


def build_schemes(clock: Any, settings: Settings, hosting: Hosting | None = None) -> Schemes:
    limits = settings.limits
    built_in: list[Scheme] = [
        ObjectScheme(OidNamespace(limits.arc_digits), limits),
        XriScheme(clock, hosting or _hosting(settings, None, None), limits),
        IiidapScheme(settings.iiidap, limits),
        RelayScheme(),
    ]
    schemes = Schemes({scheme.name: scheme for scheme in built_in})
    for namespace in load_plugins("gateway.namespaces", INamespace):
        if namespace.name in (*schemes, "urn") or not re.fullmatch("[a-z0-9]+", namespace.name):
            raise ConfigError([f"a plugin's namespace {namespace.name!r} is taken or malformed"])
        schemes[namespace.name] = ObjectScheme(namespace, limits)
    return schemes


def load_importers() -> list[IImporter]:
    """In the order in which they get to recognise a file."""
    built_in = (TomlImporter(), JsonLinesImporter(), AnswerImporter(), IiidapImporter())
    return [*built_in, *load_plugins("gateway.importers", IImporter)]


def serves_examples(config: Config) -> bool:
    """A registry that the operator named is never stood in for."""
    return config.settings.registry.database is None and is_missing(config.database)


class Engine:
    """What a process keeps through reloads: the registry, the caches, counts and limits."""

    def __init__(self, reactor: Any, config: Config) -> None:
        settings = config.settings
        self.reactor = reactor
        self.metrics = Metrics()
        self.answers = Answers(settings.cache.memory // 2)
        self.memory = MemoryCache(reactor, settings.cache.memory // 2)
        self.cache: ICache = self.memory
        self.rate_limits = {"rate": RateLimit(), "tokens": RateLimit()}
        self.slots = SlotTable(reactor)
        self.registry: IRegistry
        if is_postgres(config.database):
            self.registry = RemoteRegistry(reactor, config.database)
        elif serves_examples(config):
            fill = partial(import_examples, schemes=build_schemes(reactor, Settings()))
            self.registry = EmbeddedRegistry(reactor, config.database, fill)
        else:
            self.registry = EmbeddedRegistry(reactor, config.database)
        self._sharing: list[Any] = []
        if settings.cache.redis:
            from gateway.net import redis  # txredisapi is an extra

            connection = redis.Redis(Dialer(reactor, Networks(())), settings.cache.redis)
            self.cache = redis.SharedCache(self.memory, connection)
            self._sharing = [connection, redis.SharedLimits(connection, self.rate_limits)]

    def start(self) -> None:
        self.registry.start(self.answers.drop_all)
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
        self.answers.store.capacity = self.memory.store.capacity = settings.cache.memory // 2
        self.memory.store.clear()
        self.answers.drop_all()


class Assembly:
    """All that is built from one configuration. A reload builds another and swaps it in."""

    def __init__(
        self, engine: Engine, config: Config, base_url: str | None = None, serving: bool = False
    ) -> None:
        """If it is `serving` clients, its upstream requests are marked as made for them."""
        reactor, settings = engine.reactor, config.settings
        key = SigningKey(config.signing_key) if config.signing_key else None
        hosting = _hosting(settings, base_url, key)
        base_url = hosting.base_url
        schemes = build_schemes(reactor, settings, hosting)
        self.dialer = dialer = Dialer(reactor, Networks(settings.upstream.allow))
        limits = settings.limits
        self.config = config
        self.trust = ClientTrust(config.trusted_cas)
        cache = ScopedCache(engine.cache, _fetching_rules(config, serving))
        self.http_client = HttpClient(
            dialer, self.trust, cache, settings.cache, limits.upstream_document
        )
        identity = f"{socket.gethostname()} {base_url}".encode() if serving else None
        upstreams = _upstreams(schemes, dialer, self.http_client, settings)
        self.resolver = resolver = Resolver(
            reactor,
            schemes,
            engine.registry,
            Exchange(reactor, upstreams, cache, engine.metrics, settings.upstream.rest, identity),
            settings.upstream.timeout,
            limits.upstream_requests,
            engine.stop,
        )
        reach = dict.fromkeys(schemes, _reach(settings.oidip.follow_referrals))
        reach.update(xri=Reach.PROXY, iiidap=_reach(settings.iiidap.follow_referrals))
        self.desk = Desk(
            reactor, settings, _access(engine, settings), engine.answers, engine.metrics, resolver
        )
        responder = Responder(resolver, reach["oid"], key)
        self.oidip = OidipLines(self.desk, responder)
        backends = [Backend(each, engine.slots.slots_of(each)) for each in settings.whois.backend]
        self.whois = WhoisLines(self.desk, resolver, self.oidip, backends, reach)
        xri = schemes["xri"]
        assert isinstance(xri, XriScheme)
        self.xri = Answering(reactor, resolver, xri, key, settings.cache.negative_ttl)
        self.http = Router(
            self.desk,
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
    schemes: Schemes, dialer: Dialer, http: HttpClient, settings: Settings
) -> dict[str, IUpstream]:
    upstreams: dict[str, IUpstream] = {
        "xri": XriUpstream(dialer.reactor, http, settings.xri.allow_sha1),
        RELAYED: WhoisUpstream(dialer, settings.limits.upstream_document),
    }
    for name, scheme in schemes.items():
        if isinstance(scheme, ObjectScheme):
            upstreams[name] = OidipUpstream(scheme, dialer, http, settings)
        elif isinstance(scheme, IiidapScheme):
            upstreams[name] = IiidapUpstream(scheme, http)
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


def _access(engine: Engine, settings: Settings) -> Access:
    groups = {
        name: ReaderGroup(tuple(map(str.lower, group.tokens)), Networks(group.networks))
        for name, group in settings.readers.items()
    }
    rates = engine.rate_limits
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
