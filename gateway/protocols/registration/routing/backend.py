"""A WHOIS server or an RDAP service, with its settings and its share of the limits."""

from msgspec.structs import replace

from gateway.client.keys import AccessKeys
from gateway.parsing.hosts import host_of
from gateway.protocols.registration.routing.patterns import Pattern
from gateway.protocols.registration.routing.slots import Slots, SlotTable
from gateway.protocols.registration.settings import BackendSettings


class Backend:
    """One of [[whois.backend]], a row of the table, or a server that was found or referred to."""

    def __init__(
        self, settings: BackendSettings, table: SlotTable, configured: bool = True
    ) -> None:
        self.settings = settings
        self.configured = configured  # else it was learnt, and the address rule applies
        self.is_rdap = bool(settings.rdap)
        self.addresses = settings.addresses or tuple(
            u.removesuffix("/") + "/" for u in settings.rdap
        )
        self.hosts = tuple(map(host_of, self.addresses))
        self.slots = table.slots_of(settings, self.hosts)
        self.notice_patterns = [Pattern(text.encode()) for text in settings.throttle]
        self.record_patterns = [Pattern(text.encode()) for text in settings.record]
        has_keys = settings.headers or settings.parameters
        self.keys = AccessKeys(settings.headers, settings.parameters) if has_keys else None
        self.last_start = b""  # of its last good answer
        # Then no verdict on an answer can change what its client gets.
        self.is_only_relayed = len(self.addresses) == 1 and not (
            settings.cache or settings.fallback or settings.throttle
        )
        self.next_verdict = 0.0  # until then, what names an object passes for a record
        self._table = table

    @property
    def timeout(self) -> float:
        """The seconds to allow until the first byte, from whichever address.

        The queue may take as long as that byte.
        """
        each = self.settings.connect_timeout + 2 * self.settings.first_byte_timeout
        return each * len(self.addresses) + 1

    def slots_at(self, host: str) -> Slots:
        """Return the slots of a host that this backend leads to.

        It gets limits like this backend's, unless it is a backend itself.
        """
        if host in self.hosts:
            return self.slots
        return self._table.named.get(host) or self._table.slots_of(
            replace(self.settings, match="", daily=0), (host,)
        )
