"""Writing and closing below Twisted's transport interface, on which this module depends.

On plain TCP, the shortcuts spare a turn of the reactor. Other transports go the long way.
"""

import fcntl
import socket
import sys
import termios
from typing import Any

from twisted.internet import main, tcp
from twisted.python.failure import Failure

_DONE = Failure(main.CONNECTION_DONE)
_LOST = Failure(main.CONNECTION_LOST)


def can_half_close(transport: Any) -> bool:
    """Twisted's TLS cannot, though it hands the method on to the socket beneath."""
    return not hasattr(transport, "getPeerCertificate")


def send_now(transport: Any, data: bytes) -> bool:
    """Write, and say whether all that was ever written is now with the kernel."""
    if _is_at_rest(transport):
        sent = transport.writeSomeData(data) if data else 0
        if sent == len(data):
            return True
        data = data[sent:] if isinstance(sent, int) else data
    transport.write(data)
    return False


def send_and_close(transport: Any, data: bytes) -> None:
    if send_now(transport, data):
        transport.connectionLost(_DONE)
    else:
        transport.loseConnection()


def close_if_ended(transport: Any) -> None:
    """Close now if the peer has closed and all that it sent has been read."""
    if not _is_at_rest(transport):
        return
    try:
        ended = not transport.getHandle().recv(1, socket.MSG_PEEK)
    except BlockingIOError:
        return
    except OSError:
        # Peeking took the error off the socket; the next read would pass for a clean end.
        transport.connectionLost(_LOST)
        return
    if ended:
        transport.connectionLost(_DONE)


def _is_at_rest(transport: Any) -> bool:
    """Open, plain TCP, and with no write or close that the reactor has yet to carry out."""
    if type(transport) not in (tcp.Server, tcp.Client) or not transport.connected:
        return False
    closing = transport.disconnecting or transport._writeDisconnecting or transport._aborting
    return not (closing or has_unsent(transport))


def has_unsent(transport: Any) -> bool:
    """Whether something written has not yet reached the kernel."""
    beneath = _socket_transport(transport)
    return bool(beneath.dataBuffer or beneath._tempDataLen)


def undelivered(transport: Any) -> int:
    """How many bytes the peer has yet to take. Ours count too, since they refill the kernel's."""
    beneath = _socket_transport(transport)
    unsent: int = len(beneath.dataBuffer) - beneath.offset + beneath._tempDataLen
    try:
        count = fcntl.ioctl(beneath.fileno(), termios.TIOCOUTQ, bytes(4))
    except OSError:
        return 0
    return unsent + int.from_bytes(count, sys.byteorder)


def drop(transport: Any) -> None:
    """Close without waiting. A reset would discard what the kernel has yet to deliver, so it
    is kept for telling the peer that an answer is incomplete.
    """
    if has_unsent(transport):
        transport.abortConnection()
    else:
        _socket_transport(transport).loseConnection()


def _socket_transport(transport: Any) -> Any:
    while not isinstance(transport, tcp.Connection):
        transport = transport.transport
    return transport
