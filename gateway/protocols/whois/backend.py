"""A configured WHOIS server, and a query on its way to one."""

import re
from collections.abc import Sequence

from gateway.core.messages import Delegation, RequestParameters
from gateway.core.namespace import Namespace
from gateway.core.values import (
    InvalidIdentifier,
    Query,
    QueryOptions,
    Record,
    RecordDetail,
    Steps,
    expect,
)
from gateway.protocols.whois.backend_side import BackendSide
from gateway.protocols.whois.client_side import ClientSide
from gateway.protocols.whois.settings import BackendSettings
from gateway.protocols.whois.slots import Slots

RELAYED = "whois"


class Backend:
    """A configured WHOIS server, with its patterns compiled."""

    def __init__(self, configured: BackendSettings, slots: Slots) -> None:
        self.settings = configured
        self.pattern = re.compile(configured.match, re.IGNORECASE)
        self.throttle = [re.compile(text.encode(), re.IGNORECASE) for text in configured.throttle]
        self.slots = slots

    @property
    def timeout(self) -> float:
        """Until the first byte, from whichever address. The queue may take as long as that byte."""
        each = self.settings.connect_timeout + 2 * self.settings.first_byte_timeout
        return each * len(self.settings.addresses) + 1


class Relayed(QueryOptions, frozen=True):
    """The options of a relayed query. They hold the client's open connection."""

    backend: Backend
    client: ClientSide
    shared: bool
    referral: str | None = None  # a server that an earlier answer named


class OpenAnswer(RecordDetail, frozen=True):
    """An answer that is still arriving, on a connection that one client must take over."""

    connection: BackendSide


class _Parameters(RequestParameters, frozen=True):
    """What decides whether one cached answer may stand for another."""

    cache: float
    throttle: tuple[str, ...]
    client: str | None = None


class RelayNamespace(Namespace):
    """A relayed query is a path of one step, which the registry never has."""

    name = RELAYED
    caption = "WHOIS"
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
        if relayed.referral:
            return Delegation(
                (relayed.referral,), False, _Parameters(backend.cache, backend.throttle)
            )
        # An answer that may depend on the client's address is shared with that address only.
        client = None if backend.client_address == "none" else relayed.client.name
        parameters = _Parameters(backend.cache, backend.throttle, client)
        return Delegation(backend.addresses, True, parameters, relayed.shared, backend.stale)
