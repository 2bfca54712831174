"""Closing sockets that the reactor has been watching."""

import socket
from typing import Any

_waiting: dict[Any, list[socket.socket]] = {}  # by reactor


def close_after_this_turn(reactor: Any, connection: socket.socket) -> None:
    """Close a socket in the reactor's next turn.

    The reactor may hold an event for its descriptor, which a new socket must not inherit.
    """
    if reactor not in _waiting:
        _waiting[reactor] = []
        reactor.callLater(0, _close_all, reactor)
    _waiting[reactor].append(connection)


def _close_all(reactor: Any) -> None:
    for connection in _waiting.pop(reactor):
        connection.close()
