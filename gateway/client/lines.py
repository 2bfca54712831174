"""Send one line, and read until the server closes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from twisted.internet.defer import Deferred
from twisted.internet.error import ConnectionDone
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from gateway.client.dialer import Dialer
from gateway.client.http_body import too_large
from gateway.client.tls import Opener
from gateway.core.values import Fault, ResolutionError
from gateway.parsing.hosts import LINE_PORT, split_host


class LineReply(NamedTuple):
    """What a server sent before the connection ended."""

    data: bytes
    complete: bool  # false if it ended with a reset


class _Collector(Protocol):
    """Gathers what a server sends, up to a limit."""

    transport: Any

    def __init__(self, address: str, limit: int) -> None:
        self.received: Deferred[LineReply] = Deferred()
        self._address = address
        self._limit = limit
        self._data = bytearray()

    def dataReceived(self, data: bytes) -> None:
        self._data += data
        if len(self._data) > self._limit and not self.received.called:
            self.received.errback(too_large(self._address, self._limit))

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if not self.received.called:
            self.received.callback(LineReply(bytes(self._data), bool(reason.check(ConnectionDone))))


def dial(dialer: Dialer, address: str, configured: bool, timeout: float = 30) -> Opener:
    """Return the endpoint for `host[:port]`. Raises ResolutionError."""
    try:
        host, port = split_host(address, LINE_PORT)
    except ValueError as error:
        raise ResolutionError(Fault.BAD_ANSWER, str(error)) from None
    return dialer.opener(host, port, configured, timeout)


async def ask_line(
    endpoint: Opener,
    address: str,
    line: bytes,
    limit: int,
    partial: bool = False,
    check_peer: Callable[[Any], None] = lambda _peer: None,
) -> LineReply:
    """Send one line, and read the reply until the server closes.

    Raises ResolutionError if nothing comes or, unless `partial`, if a reset ends it.
    """
    collector = _Collector(address, limit)
    await endpoint.open(collector)
    try:
        check_peer(collector.transport.getPeer())
        collector.transport.write(line + b"\r\n")
        received = await collector.received
    finally:
        collector.transport.abortConnection()
    if not received.data or not (received.complete or partial):
        how = "in the middle of its answer" if received.data else "without an answer"
        raise ResolutionError(Fault.NETWORK, f"{address} hung up {how}")
    return received
