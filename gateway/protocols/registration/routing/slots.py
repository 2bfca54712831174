"""The limits of a backend: its connections, its pace and its queries in a day."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakValueDictionary

from twisted.internet.defer import Deferred, DeferredSemaphore
from twisted.internet.interfaces import IReactorTime

from gateway.core.access import Client
from gateway.core.deferreds import within
from gateway.core.store import BoundedStore
from gateway.core.upstream.daily import Allowances
from gateway.core.upstream.pace import Pace
from gateway.core.values import NEVER, Fault, ResolutionError
from gateway.protocols.registration.settings import BackendSettings

# Sessions can last for hours, so one client's get only this part of the connections.
_SESSION_SHARE = 4
_RECENT_BYTES = 4 << 20


class Slots:
    """The connections that one backend may have, the queue for them, and its pace."""

    def __init__(
        self, clock: IReactorTime, settings: BackendSettings, workers: int, name: str
    ) -> None:
        self._clock = clock
        self._name = name
        self._settings = settings
        self._free = DeferredSemaphore(settings.connections)
        self.pace = None
        if settings.rate:
            self.pace = Pace(
                clock, settings.rate / workers, settings.queue, settings.first_byte_timeout
            )
        self._sessions: Counter[str] = Counter()

    def configure(self, settings: BackendSettings, allowances: Allowances) -> None:
        self._settings, self._allowances = settings, allowances

    async def charge(self, number: int = 1) -> None:
        """Count queries against its day. Raises ResolutionError."""
        await self._allowances.charge_backend(self._name, self._settings.daily, number)

    def refund(self) -> None:
        """Give back the charge for a query that could not be sent after all."""
        if self._settings.daily:
            Deferred.fromCoroutine(self.charge(-1))

    async def take(self, session_of: Client | None, patience: float) -> Callable[[], None]:
        """Wait for a slot for one query, and return what gives it back. Raises ResolutionError."""
        settings = self._settings
        holder = [session_of.key] if session_of and not session_of.exempt else []
        if holder and self._sessions[holder[0]] >= max(settings.connections // _SESSION_SHARE, 1):
            raise ResolutionError(
                Fault.LIMIT, "you have too many sessions (whois.backend.connections)"
            )
        if not self._free.tokens and len(self._free.waiting) >= settings.queue:
            raise _busy()
        if holder:
            self._sessions.update(holder)
        try:
            if self._free.tokens:
                self._free.tokens -= 1  # as `acquire` would, without a Deferred
            else:
                await within(self._free.acquire(), patience, self._clock, _busy)
        except BaseException:
            self._forget(holder)
            raise

        def release() -> None:
            self._forget(holder)
            self._free.release()

        if settings.daily:
            try:
                await self.charge()
            except BaseException:
                release()
                raise
        return release

    def _forget(self, holder: list[str]) -> None:
        if holder:
            self._sessions -= Counter(holder)


class _BackendKey(NamedTuple):
    """What makes a backend the same one after a reload."""

    match: str
    hosts: tuple[str, ...]
    connections: int
    rate: float
    daily: int


class SlotTable:
    """Every backend's slots. It outlives reloads, so that open connections go on counting."""

    allowances: Allowances  # those of the configuration in force

    def __init__(self, clock: IReactorTime, workers: int) -> None:
        self._clock = clock
        self._workers = workers
        self._slots: WeakValueDictionary[_BackendKey, Slots] = WeakValueDictionary()
        # Nothing else refers to those of a registrar between two queries.
        self._recent: BoundedStore[Slots] = BoundedStore(_RECENT_BYTES)
        self.named: dict[str, Slots] = {}  # those of the configuration's backends, by host

    def slots_of(self, settings: BackendSettings, hosts: tuple[str, ...]) -> Slots:
        key = _BackendKey(
            settings.match, hosts, settings.connections, settings.rate, settings.daily
        )
        if (slots := self._slots.get(key)) is None:
            slots = self._slots[key] = Slots(self._clock, settings, self._workers, " ".join(hosts))
        slots.configure(settings, self.allowances)
        self._recent.put(key, slots, NEVER, 0)
        return slots


def _busy() -> ResolutionError:
    return ResolutionError(Fault.LIMIT, "the WHOIS server is busy (whois.backend.queue)")
