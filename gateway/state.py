"""What a process keeps through reloads."""

from functools import partial
from typing import TYPE_CHECKING, Any

from twisted.logger import Logger

from gateway.config.checks import is_postgres
from gateway.config.loading import Config
from gateway.config.settings import Settings
from gateway.core.addresses import Networks
from gateway.core.clock import Ticker, skew
from gateway.core.interfaces import ICache, IRegistry
from gateway.core.metrics import Metrics
from gateway.core.namespace import Namespaces
from gateway.core.rate import RateLimit
from gateway.core.upstream.cache import MemoryCache
from gateway.core.upstream.daily import Counts, LocalCounts
from gateway.core.upstream.purges import Purges
from gateway.registry.reading.continuity import Continuity
from gateway.registry.reading.sqlite_reader import SqliteReader
from gateway.registry.upgrades.steps import upgrade_at
from gateway.server.responses import ResponseCache
from gateway.service import stand_in

if TYPE_CHECKING:
    from gateway.client.http_pool import HttpPool

_log = Logger(namespace="gateway")


class SharedState:
    """What a process keeps through reloads: the registry, the caches, counts and limits."""

    def __init__(self, reactor: Any, config: Config, serving: bool = False) -> None:
        settings = config.settings
        self.reactor = reactor
        self.metrics = Metrics()
        self.purges = Purges()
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
        self.continuity = continuity = Continuity(settings.registry.id)
        if is_postgres(config.database):
            from gateway.registry.reading.postgres_reader import PostgresReader

            self.registry = PostgresReader(reactor, config.database, upgrade, continuity)
        else:
            self.registry = SqliteReader(
                reactor, config.database, upgrade, continuity, stand_in(config), serving
            )
        self._http_pool: HttpPool | None = None
        self._skew = skew(reactor)
        self._is_started = False
        self._periodic: list[Any] = [Ticker(reactor, 1, self._check_clock)]  # started in this order
        if settings.cache.redis:
            from gateway.client import redis  # txredisapi is an extra
            from gateway.client.dialer import Dialer
            from gateway.client.tls import ClientTrust

            connection = redis.Redis(
                Dialer(reactor, Networks(())),
                settings.cache.redis,
                ClientTrust(config.trusted_cas),
                self.metrics,
            )
            self.cache = redis.SharedCache(self.memory, connection)
            self.daily_counts = redis.SharedCounts(connection, own_counts)
            self._periodic += [connection, redis.SharedLimits(connection, self.rate_limits)]

    @property
    def http_pool(self) -> "HttpPool":
        if self._http_pool is None:
            from gateway.client.http_pool import HttpPool

            self._http_pool = HttpPool(self.reactor)
        return self._http_pool

    def _check_clock(self) -> None:
        """Drop the cached responses if the clock was stepped, since they hold dates."""
        earlier, self._skew = self._skew, skew(self.reactor)
        if abs(step := self._skew - earlier) >= 1:
            _log.warn("The system clock was stepped by {step:+.0f} s.", step=step)
            self.responses.drop_all()

    def _upgrade(self, location: str) -> None:
        pinned = self.continuity.pinned
        upgrade_at(location, self.namespaces, lambda text: _log.warn("{text}", text=text), pinned)

    def start(self) -> None:
        if self._is_started:
            return
        self._is_started = True
        self.registry.start(self.responses.drop_all)
        for part in self._periodic:
            part.start()

    def stop(self) -> None:
        self.registry.stop()
        if self._http_pool is not None:
            self._http_pool.stop()
        for part in reversed(self._periodic):
            part.stop()

    def apply(self, settings: Settings) -> None:
        limits = settings.limits
        self.continuity.reload(settings.registry.id)
        self.rate_limits["rate"].configure(limits.rate, max(limits.rate, 1))
        self.rate_limits["tokens"].configure(limits.wrong_tokens / 60, max(limits.wrong_tokens, 1))
        self.responses.store.capacity = self.memory.store.capacity = settings.cache.memory // 2
        self.memory.store.clear()
        if self._http_pool is not None:
            self._http_pool.clear()
        self.responses.drop_all()
