"""A query on its way to a WHOIS server, and the namespace through which the core reaches those."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gateway.core.namespace import Namespace
from gateway.core.upstream.messages import Delegation, RequestParameters
from gateway.core.values import (
    ErrorCode,
    InvalidIdentifier,
    Query,
    QueryOptions,
    Record,
    RecordDetail,
    Steps,
    expect,
)

if TYPE_CHECKING:
    from gateway.protocols.registration.routing.backend import Backend
    from gateway.protocols.registration.whois.backend_side import BackendSide
    from gateway.protocols.registration.whois.client_side import Asker
    from gateway.protocols.registration.whois.verdicts import Verdict

RELAYED = "whois"


class Relayed(QueryOptions, frozen=True):
    """The options of a relayed query. They may hold the client's open connection."""

    backend: Backend
    client: Asker
    shared: bool
    referral: str | None = None  # a server that an earlier answer named
    wants_greeting: bool = False  # nothing is asked, and the answer is what the server says anyway


class OpenAnswer(RecordDetail, frozen=True):
    """An answer that is still arriving, on a connection that one client must take over."""

    connection: BackendSide


class CutAnswer(RecordDetail, frozen=True):
    """An answer that ended with a reset."""

    address: str


class NoRecord(ErrorCode, frozen=True):
    """What a server sent in place of a record. The client gets it if there is nothing better."""

    body: bytes
    is_cut: bool
    verdict: Verdict


class _Parameters(RequestParameters, frozen=True):
    """What decides whether one cached answer may stand for another."""

    cache: float
    patterns: tuple[str, ...]
    client: str | None = None
    is_greeting: bool = False


class RelayNamespace(Namespace):
    """A relayed query is a path of one step, which the registry never has."""

    name = RELAYED
    stored = False

    def parse(self, text: str) -> Steps:
        raise InvalidIdentifier("WHOIS queries are relayed on the WHOIS port only")

    def format(self, steps: Steps) -> str:
        return steps[0]

    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | None:
        if chain:
            return None
        relayed = expect(Relayed, query.options)
        backend = relayed.backend.settings
        patterns = (*backend.throttle, "", *backend.record)
        if relayed.referral:
            server = (relayed.referral,)
            pace = relayed.backend.slots_at(relayed.referral).pace
            parameters = _Parameters(backend.cache, patterns)
            return Delegation(server, False, parameters, pace=pace, hosts=server)
        # An answer that may depend on the client's address is shared with that address only.
        client = None if backend.client_address == "none" else relayed.client.name
        return Delegation(
            backend.addresses,
            True,
            _Parameters(backend.cache, patterns, client, relayed.wants_greeting),
            relayed.shared,
            backend.stale,
            pace=relayed.backend.slots.pace,
            hosts=relayed.backend.hosts,
            metered=not relayed.wants_greeting,
        )
