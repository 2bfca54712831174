"""The values that pass between the core and an upstream client."""

import msgspec
from msgspec import Struct

from gateway.core.upstream.pace import Pace
from gateway.core.values import (
    NEVER,
    NO_TOKENS,
    Fault,
    Problem,
    Query,
    QueryOptions,
    Record,
    Steps,
    Tokens,
)


class RequestParameters(Struct, frozen=True):
    """The base of whatever else an upstream's answer depends on, such as a language or a key.

    It is part of the cache key, so it must be plain data.
    """


class Delegation(Struct, frozen=True):
    """The servers that are responsible for the rest of an identifier, and how to ask them."""

    addresses: tuple[str, ...]
    configured: bool  # written by the operator, so exempt from the address rule
    parameters: RequestParameters | None = None
    shared: bool = True  # may be cached, and shared among identical questions
    stale: float = 0  # seconds past its expiry for which an answer may cover an outage
    refetch: bool = False  # they hold another copy of the last record, and not the next record
    start: int | None = None  # the depth of the record that delegates, if that is not the last
    end: int | None = None  # how many of the query's steps to ask about, if not all
    pace: Pace | None = None
    hosts: tuple[str, ...] = ()  # of each address, if they can be paused
    metered: bool = False  # unless it is cached, the question counts against the client's day
    untrusted: frozenset[str] = frozenset()  # the exceptions to `configured`, which a user wrote
    tokens: Tokens = NO_TOKENS  # only for a server that the asker has named, and never `shared`

    def is_configured(self, address: str) -> bool:
        return self.configured and address not in self.untrusted


class Redirect(Struct, frozen=True):
    """Other identifiers to resolve in place of this one: the first that is found counts."""

    targets: tuple[tuple[str, Query], ...]


class _CacheKey(Struct, array_like=True):
    """All that an upstream's answer depends on."""

    namespace: str
    addresses: list[str]
    configured: list[bool]
    parameters: RequestParameters | None
    start: int
    steps: Steps


class Question(Struct, frozen=True):
    """What an upstream client is to ask. It does not say which client wants to know."""

    namespace: str
    delegation: Delegation
    steps: Steps
    written_steps: Steps  # the same steps as the client wrote them
    start: int  # steps[:start] led to this authority
    options: QueryOptions | None = None

    def key(self, steps: Steps) -> bytes:
        """The cache key for what this authority says about a path."""
        to = self.delegation
        return msgspec.msgpack.encode(
            _CacheKey(
                namespace=self.namespace,
                addresses=sorted(to.addresses),
                configured=list(map(to.is_configured, sorted(to.addresses))),
                parameters=to.parameters,
                start=self.start,
                steps=steps,
            )
        )


class CacheEntry(Struct, frozen=True, array_like=True):
    """An upstream's bytes as they are cached: plain data, read and checked on every use."""

    address: str
    body: bytes
    expires: float
    negative: bool = False
    note: str = ""  # whatever else the client needs in order to read the body
    private: bool = False  # the upstream has forbidden shared caches to keep it
    fetched: float = 0


class Answer(Struct, frozen=True):
    """What an upstream said, parsed and checked."""

    records: tuple[Record, ...]
    denied: bool = False  # the authority says that nothing follows these records
    problem: Problem | None = None
    expires: float = NEVER
    verified: bool = False
    gave_up: Fault | None = None  # why an upstream gateway got no further than these records
    private: bool = False


class Reply(Struct, frozen=True):
    """An answer fresh from an upstream, with the bytes to cache it by.

    There is one entry for the whole question or, from a stepwise upstream, one for each step.
    """

    answer: Answer
    entries: tuple[CacheEntry, ...] = ()
    live: bool = False  # its record holds an open connection, which can serve one client only
