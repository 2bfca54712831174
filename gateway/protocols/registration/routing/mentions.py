"""Which service an entity's handle belongs to, as far as earlier answers show.

A client that reads a network goes on to ask for its contacts, and many handles carry no tag.
"""

from collections.abc import Iterable
from typing import Generic, TypeVar

from gateway.core.store import BoundedStore
from gateway.core.values import NEVER

V = TypeVar("V")

_BYTES = 8 << 20


class Mentions(Generic[V]):
    """Remembers which service mentioned each handle. One that two use belongs to neither."""

    def __init__(self) -> None:
        self._by_handle: BoundedStore[tuple[object, V | None]] = BoundedStore(_BYTES)

    def add(self, handles: Iterable[str], identity: object, service: V) -> None:
        for handle in map(str.upper, handles):
            earlier = self._by_handle.get(handle, 0)
            if earlier is None or earlier[0] != identity:
                entry = (identity, service) if earlier is None else (None, None)
                self._by_handle.put(handle, entry, NEVER, len(handle))

    def get(self, handle: str) -> V | None:
        entry = self._by_handle.get(handle.upper(), 0)
        return entry[1] if entry else None
