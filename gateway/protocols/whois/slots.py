"""The cap on connections to a backend."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakValueDictionary

from twisted.internet.defer import DeferredSemaphore
from twisted.internet.interfaces import IReactorTime

from gateway.core.access import Client
from gateway.core.deferreds import within
from gateway.core.pace import Pace
from gateway.core.values import Fault, ResolutionError
from gateway.protocols.whois.settings import BackendSettings

# Sessions can last for hours, so one client's get only this part of the connections.
_SESSION_SHARE = 4


class Slots:
    """The connections that one backend may have, the queue for them, and its pace."""

    def __init__(self, clock: IReactorTime, settings: BackendSettings, workers: int) -> None:
        self._clock = clock
        self._free = DeferredSemaphore(settings.connections)
        self.pace = None
        if settings.rate:
            self.pace = Pace(
                clock, settings.rate / workers, settings.queue, settings.first_byte_timeout
            )
        self._sessions: Counter[str] = Counter()

    async def take(
        self, settings: BackendSettings, session_of: Client | None
    ) -> Callable[[], None]:
        """Wait for a slot, and return what gives it back. Raises ResolutionError."""
        holder = [session_of.key] if session_of and not session_of.exempt else []
        if holder and self._sessions[holder[0]] >= max(settings.connections // _SESSION_SHARE, 1):
            raise ResolutionError(
                Fault.LIMIT, "you have too many sessions (whois.backend.connections)"
            )
        if not self._free.tokens and len(self._free.waiting) >= settings.queue:
            raise _busy()
        if holder:
            self._sessions.update(holder)
        acquired = self._free.acquire()
        try:
            if not acquired.called:
                await within(acquired, settings.first_byte_timeout, self._clock, _busy)
        except BaseException:
            self._forget(holder)
            raise

        def release() -> None:
            self._forget(holder)
            self._free.release()

        return release

    def _forget(self, holder: list[str]) -> None:
        if holder:
            self._sessions -= Counter(holder)


class _BackendKey(NamedTuple):
    """What makes a backend the same one after a reload."""

    match: str
    addresses: tuple[str, ...]
    connections: int
    rate: float


class SlotTable:
    """Every backend's slots. It outlives reloads, so that open connections go on counting."""

    def __init__(self, clock: IReactorTime, workers: int) -> None:
        self._clock = clock
        self._workers = workers
        self._slots: WeakValueDictionary[_BackendKey, Slots] = WeakValueDictionary()

    def slots_of(self, settings: BackendSettings) -> Slots:
        addresses = settings.addresses or settings.rdap
        key = _BackendKey(settings.match, addresses, settings.connections, settings.rate)
        return self._slots.setdefault(key, Slots(self._clock, settings, self._workers))


def _busy() -> ResolutionError:
    return ResolutionError(Fault.LIMIT, "the WHOIS server is busy (whois.backend.queue)")
