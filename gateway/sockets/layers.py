"""What lies beneath a protocol: perhaps TLS or a PROXY header, and then a socket."""

import socket
from typing import Any

from twisted.protocols.tls import TLSMemoryBIOProtocol

from gateway.sockets.transport import SocketTransport


class TwistedSocket:
    """Twisted's own transport, with as much of SocketTransport's methods as it can give.

    It carries connections by host name, and those of endpoint plugins with ports of their own.
    It does not tell what it has delivered, so whenever it cannot wait, it resets.
    """

    undelivered = 0
    can_reset = False  # the plugin may stand for any kind of proxy

    def __init__(self, transport: Any) -> None:
        self._transport = transport
        self.loseConnection = transport.loseConnection
        self.abortConnection = self.close_now = transport.abortConnection

    def getHandle(self) -> Any:
        return self._transport.getHandle()

    def send_and_close(self, data: bytes) -> None:
        self._transport.write(data)
        self._transport.loseConnection()

    def report_half_close_to(self, protocol: Any) -> None:
        """Do nothing: Twisted's transport tells its own protocol."""

    def close_if_ended(self) -> None:
        """Do nothing: Twisted's transport finds that out in the next turn."""

    def reset_at_close(self, resets: bool) -> None:
        """Do nothing: Twisted's socket is left as it is."""

    def keep_reserve(self) -> None:
        """Do nothing: Twisted sends nothing at a reset, so a reserve is of no use."""

    def use_reserve(self) -> None:
        """Do nothing: there is no reserve."""


def unwrap(transport: Any) -> tuple[SocketTransport | TwistedSocket, bool, bool]:
    """Return the socket beneath, whether there is TLS, and whether there is any other layer."""
    is_tls = is_proxied = False
    while not isinstance(transport, SocketTransport):
        if isinstance(transport, TLSMemoryBIOProtocol):
            is_tls = True
        elif getattr(transport, "transport", None) is not None:
            is_proxied = True
        else:
            return TwistedSocket(transport), is_tls, is_proxied
        transport = transport.transport
    return transport, is_tls, is_proxied


def acknowledge_now(transport: Any) -> None:
    """Have the kernel acknowledge what has arrived without delay.

    A server that writes an answer in parts may hold each back until the last is acknowledged.
    """
    unwrap(transport)[0].getHandle().setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
