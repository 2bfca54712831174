"""Watching our sockets with an epoll of their own, which the reactor sees as one descriptor.

The reactor sets up a logging context for each event, which costs a fifth of a cached answer.
"""

import select
from select import EPOLLERR, EPOLLHUP, EPOLLIN, EPOLLOUT
from typing import Any, Protocol

from twisted.internet import main
from twisted.internet.interfaces import IReadDescriptor
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.sockets.batches import batch

READ, WRITE = EPOLLIN, EPOLLOUT

_BROKEN = EPOLLERR | EPOLLHUP
_LOST = Failure(main.CONNECTION_LOST)

_log = Logger()


class Watched(Protocol):
    """The owner of a socket. It must stop being watched before it closes that."""

    events: int  # those that it waits for; only `watch` sets this

    def fileno(self) -> int: ...

    def doRead(self) -> None: ...

    def doWrite(self) -> None: ...

    def connectionLost(self, reason: Failure) -> None: ...


def watch(reactor: Any, owner: Watched, events: int) -> None:
    """Set what a socket is watched for: READ, WRITE, both or neither."""
    if events != owner.events:
        (_pollers.get(reactor) or _Poller(reactor)).change(owner, events)


@implementer(IReadDescriptor)
class _Poller:
    """It lasts while it has sockets, so that it leaves nothing behind in an embedder's reactor."""

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._epoll = select.epoll()
        self._owners: dict[int, Watched] = {}
        self._is_dispatching = False
        _pollers[reactor] = self
        reactor.addReader(self)

    def change(self, owner: Watched, events: int) -> None:
        descriptor = owner.fileno()
        if not events:
            self._epoll.unregister(descriptor)
            del self._owners[descriptor]
        elif owner.events:
            self._epoll.modify(descriptor, events)
        else:
            self._epoll.register(descriptor, events)
            self._owners[descriptor] = owner
        owner.events = events
        if not (self._owners or self._is_dispatching):
            self._close()

    def fileno(self) -> int:
        return -1 if self._epoll.closed else self._epoll.fileno()

    def logPrefix(self) -> str:
        return "-"

    def doRead(self) -> None:
        # The owners are looked up first: a descriptor may be closed and reused during the loop.
        ready = [(self._owners[descriptor], events) for descriptor, events in self._epoll.poll(0)]
        self._is_dispatching = True
        with batch:
            for owner, events in ready:
                try:
                    if events & _BROKEN and owner.events and not events & READ:
                        owner.connectionLost(_LOST)
                    if events & owner.events & READ:
                        owner.doRead()
                    if events & owner.events & WRITE:
                        owner.doWrite()
                except Exception:
                    _log.failure("Serving a connection failed")
                    self._drop(owner, _LOST)
        self._is_dispatching = False
        if not self._owners:
            self._close()

    def connectionLost(self, reason: Failure) -> None:
        """The reactor is stopping."""
        for owner in list(self._owners.values()):
            self._drop(owner, reason)

    def _drop(self, owner: Watched, reason: Failure) -> None:
        with _log.failuresHandled("Closing a connection failed"):
            owner.connectionLost(reason)

    def _close(self) -> None:
        del _pollers[self._reactor]
        self._reactor.removeReader(self)
        self._epoll.close()


_pollers: dict[Any, _Poller] = {}  # by reactor
