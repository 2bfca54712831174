"""The values that pass between the core and an upstream client."""

from typing import Any

import msgspec
from msgspec import Struct

from gateway.core.values import NEVER, Fault, Problem, Query, Record, Steps


class Delegation(Struct, frozen=True):
    """Who knows more, and on what terms they are asked."""

    addresses: tuple[str, ...]
    configured: bool  # written by the operator, so exempt from the address rule
    parameters: Any = None  # all else that the answer depends on; must be serialisable
    shared: bool = True  # may be cached, and shared among identical questions
    stale: float = 0  # seconds past its expiry for which an answer may cover an outage
    refetch: bool = False  # the answer describes the last record anew and takes no step
    start: int | None = None  # the depth of the record that delegates, if that is not the last
    end: int | None = None  # how many of the query's steps to ask about, if not all


class Redirect(Struct, frozen=True):
    """Start again at the first of these named queries that works."""

    targets: tuple[tuple[str, Query], ...]


class Question(Struct, frozen=True):
    """What an upstream client gets to know. Who is asking is not part of it."""

    namespace: str
    delegation: Delegation
    steps: Steps
    written_steps: Steps
    start: int  # steps[:start] led to this authority
    options: Any = None

    def key(self, steps: Steps) -> bytes:
        """The cache key for this authority's word on a path."""
        to = self.delegation
        return msgspec.msgpack.encode(
            (self.namespace, sorted(to.addresses), to.configured, to.parameters, self.start, steps)
        )


class CacheEntry(Struct, frozen=True, array_like=True):
    """An upstream's bytes as they are cached: plain data, read and checked on every use."""

    address: str
    body: bytes
    expires: float
    negative: bool = False
    note: str = ""  # whatever else the client needs in order to read the body
    private: bool = False  # the upstream has forbidden shared caches to keep it


class Reply(Struct, frozen=True):
    """One part for the whole question or, from a stepwise upstream, one for each step."""

    entries: tuple[CacheEntry, ...]
    stream: Any = None  # a connection that is still open, so it can serve one asker only


class Answer(Struct, frozen=True):
    """A reply, read and checked."""

    records: tuple[Record, ...]
    denied: bool = False  # the authority says that nothing follows these records
    problem: Problem | None = None
    expires: float = NEVER
    verified: bool = False
    gave_up: Fault | None = None  # why an upstream gateway got no further than these records
    private: bool = False
