"""The in-process cache."""

import hashlib

from twisted.internet.defer import Deferred, succeed
from twisted.internet.interfaces import IReactorTime
from zope.interface import implementer

from gateway.core.interfaces import ICache
from gateway.core.store import BoundedStore
from gateway.core.upstream.messages import CacheEntry


@implementer(ICache)
class MemoryCache:
    """Keeps upstreams' answers in this process."""

    def __init__(self, clock: IReactorTime, capacity: int) -> None:
        self._clock = clock
        self.store: BoundedStore[CacheEntry] = BoundedStore(capacity)

    def get(self, key: bytes) -> Deferred[CacheEntry | None]:
        return succeed(self.store.get(key, self._clock.seconds()))

    def put(self, key: bytes, entry: CacheEntry, until: float) -> None:
        self.store.put(key, entry, until, len(key) + len(entry.body) + len(entry.note))


@implementer(ICache)
class ScopedCache:
    """The part of a cache that holds what was fetched under one set of rules."""

    def __init__(self, cache: ICache, rules: bytes) -> None:
        self._cache = cache
        self._prefix = hashlib.blake2s(rules, digest_size=16).digest()

    def get(self, key: bytes) -> Deferred[CacheEntry | None]:
        return self._cache.get(self._prefix + key)

    def put(self, key: bytes, entry: CacheEntry, until: float) -> None:
        self._cache.put(self._prefix + key, entry, until)
