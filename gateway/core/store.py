"""A mapping that stays within a size."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

from msgspec import Struct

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

    def has_room(self, size: int) -> bool:
        return self.size + size + _ENTRY_OVERHEAD <= self.capacity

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
