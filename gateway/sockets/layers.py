"""What lies beneath a protocol: perhaps TLS or a PROXY header, and then a socket.

The socket's transport is Twisted's if it was connected by name, or accepted by an endpoint plugin.
"""

import socket
from typing import Any

from gateway.sockets.transport import SocketTransport


def is_tls(transport: Any) -> bool:
    """Twisted's TLS cannot half-close, though it hands that method on to the socket beneath."""
    return hasattr(transport, "getPeerCertificate")


def send_and_close(transport: Any, data: bytes) -> None:
    if type(transport) is SocketTransport:
        transport.send_and_close(data)
    else:
        transport.write(data)
        transport.loseConnection()


def send_and_linger(transport: Any, data: bytes) -> None:
    """Send the last bytes, and read on until the peer closes, as TLS's own close does.

    Closing with input unread sends a reset, which can overtake the answer.
    """
    transport.write(data)
    if is_tls(transport):
        transport.loseConnection()
    else:
        transport.resumeProducing()
        transport.loseWriteConnection()


def close_if_ended(transport: Any) -> None:
    if type(transport) is SocketTransport:
        transport.close_if_ended()


def has_unsent(transport: Any) -> bool:
    ours = _socket_beneath(transport)
    return ours is not None and ours.unsent > 0


def undelivered(transport: Any) -> int:
    ours = _socket_beneath(transport)
    return 0 if ours is None else ours.undelivered


def drop(transport: Any) -> None:
    """Close without waiting. A reset would discard what the kernel has yet to deliver, so it
    is kept for telling the peer that an answer is incomplete.
    """
    ours = _socket_beneath(transport)
    if ours is None or ours.unsent:
        transport.abortConnection()
    else:
        ours.loseConnection()


def acknowledge_now(transport: Any) -> None:
    """A server that writes an answer in parts may hold each back until the last is acknowledged."""
    if hasattr(socket, "TCP_QUICKACK"):
        _lowest(transport).getHandle().setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


def _socket_beneath(transport: Any) -> SocketTransport | None:
    lowest = _lowest(transport)
    return lowest if isinstance(lowest, SocketTransport) else None


def _lowest(transport: Any) -> Any:
    while (beneath := getattr(transport, "transport", None)) is not None:
        transport = beneath
    return transport
