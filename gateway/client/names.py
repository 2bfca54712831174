"""Looking up host names."""

from collections.abc import Callable
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IResolutionReceiver
from zope.interface import implementer

from gateway.core.store import BoundedStore
from gateway.core.values import Fault, ResolutionError

# The system's resolver does not tell us a name's TTL. This is shorter than any in use, and still
# spares a busy gateway nearly every lookup.
_KEPT_FOR = 1.0
_BYTES = 1 << 18
_ADDRESS_BYTES = 200
# A name lookup holds a thread and cannot be cancelled, so slow ones would pile up.
_LEARNT_LOOKUPS = 64
# Twisted never reports the end of a lookup that fails with anything but gaierror.
_LONGEST_LOOKUP = 120

SocketAddress = tuple[str, int]  # an IP address and a port


class HostNames:
    """Asks the reactor's resolver, and keeps its answers for a moment."""

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._known: BoundedStore[list[SocketAddress]] = BoundedStore(_BYTES)
        self._lookups: dict[object, float] = {}  # of learnt names, with when each began

    def known(self, host: str, port: int) -> list[SocketAddress] | None:
        return self._known.get((host, port), self._reactor.seconds())

    async def look_up(self, host: str, port: int, configured: bool) -> list[SocketAddress]:
        """Return the addresses in the system's order of preference. Raises ResolutionError."""
        receiver = _Receiver((lambda: None) if configured else self._count_lookup())
        self._reactor.nameResolver.resolveHostName(receiver, host, port)
        if targets := await receiver.complete:
            size = len(host) + len(targets) * _ADDRESS_BYTES
            self._known.put((host, port), targets, self._reactor.seconds() + _KEPT_FOR, size)
        return targets

    def _count_lookup(self) -> Callable[[], object]:
        """Count the lookup of a learnt name, and return what ends it."""
        now, lookup = self._reactor.seconds(), object()
        if len(self._lookups) >= _LEARNT_LOOKUPS:
            oldest = next(iter(self._lookups))
            if now - self._lookups[oldest] < _LONGEST_LOOKUP:
                raise ResolutionError(Fault.LIMIT, "too many name lookups are under way")
            del self._lookups[oldest]
        self._lookups[lookup] = now
        return lambda: self._lookups.pop(lookup, None)


@implementer(IResolutionReceiver)
class _Receiver:
    """Collects a name's addresses. `on_end` is called even if nobody waits any longer."""

    def __init__(self, on_end: Callable[[], object]) -> None:
        self.complete: Deferred[list[SocketAddress]] = Deferred()
        self._on_end = on_end
        self._found: list[SocketAddress] = []

    def resolutionBegan(self, resolutionInProgress: Any) -> None:
        pass

    def addressResolved(self, address: Any) -> None:
        self._found.append((address.host, address.port))

    def resolutionComplete(self) -> None:
        self._on_end()
        self.complete.callback(self._found)
