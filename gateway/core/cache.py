"""The in-process cache."""

import hashlib
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

from msgspec import Struct
from twisted.internet.defer import Deferred, succeed
from twisted.internet.interfaces import IReactorTime
from zope.interface import implementer

from gateway.core.interfaces import ICache
from gateway.core.messages import CacheEntry

V = TypeVar("V")

# Roughly what Python spends on an entry besides its bytes.
_ENTRY_OVERHEAD = 600


class _Slot(Struct, Generic[V]):
    """A stored value, when it expires, and the bytes that it counts for."""

    value: V
    until: float
    size: int


class BoundedStore(Generic[V]):
    """Expiring entries within a number of bytes; the least recently used go first."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.size = 0
        self._entries: OrderedDict[Hashable, _Slot[V]] = OrderedDict()

    def get(self, key: Hashable, now: float) -> V | None:
        entry = self._entries.get(key)
        if entry is None:
            return None
        if entry.until <= now:
            self.discard(key)
            return None
        self._entries.move_to_end(key)
        return entry.value

    def put(self, key: Hashable, value: V, until: float, size: int) -> None:
        self.discard(key)
        size += _ENTRY_OVERHEAD
        if size > self.capacity:
            return
        self._entries[key] = _Slot(value, until, size)
        self.size += size
        while self.size > self.capacity:
            self.size -= self._entries.popitem(last=False)[1].size

    def clear(self) -> None:
        self._entries.clear()
        self.size = 0

    def discard(self, key: Hashable) -> None:
        entry = self._entries.pop(key, None)
        if entry is not None:
            self.size -= entry.size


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
