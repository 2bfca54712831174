"""A configured WHOIS server, and a query on its way to one."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from msgspec import Struct

from gateway.config import settings
from gateway.core.messages import Delegation
from gateway.core.namespace import Namespace
from gateway.core.values import InvalidIdentifier, Query, Record, Steps
from gateway.protocols.whois.slots import Slots

if TYPE_CHECKING:
    from gateway.protocols.whois.client_side import ClientSide

RELAYED = "whois"


class Backend:
    def __init__(self, configured: settings.Backend, slots: Slots) -> None:
        self.settings = configured
        self.pattern = re.compile(configured.match, re.IGNORECASE)
        self.throttle = [re.compile(text.encode(), re.IGNORECASE) for text in configured.throttle]
        self.slots = slots

    @property
    def timeout(self) -> float:
        """Until the first byte, from whichever address. The queue may take as long as that byte."""
        each = self.settings.connect_timeout + 2 * self.settings.first_byte_timeout
        return each * len(self.settings.addresses) + 1


class Relayed(Struct, frozen=True):
    """The options of a relayed query."""

    backend: Backend
    client: "ClientSide"
    shared: bool
    referral: str | None = None  # a server that an earlier answer named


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
        relayed: Relayed = query.options
        backend = relayed.backend.settings
        if relayed.referral:
            return Delegation((relayed.referral,), False, (backend.cache, backend.throttle))
        # An answer that may depend on the client's address is shared with that address only.
        client = None if backend.client_address == "none" else relayed.client.name
        parameters = (client, backend.cache, backend.throttle)
        return Delegation(backend.addresses, True, parameters, relayed.shared, backend.stale)
