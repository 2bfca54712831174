"""Send one line, and read until the server closes."""

from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.error import ConnectionDone
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from gateway.client.dialer import Dialer, Endpoint
from gateway.client.http_body import too_large
from gateway.core.values import Fault, ResolutionError
from gateway.parsing.hosts import split_host


class _Collector(Protocol):
    transport: Any

    def __init__(self, address: str, limit: int) -> None:
        self.answer: Deferred[bytes] = Deferred()
        self._address = address
        self._limit = limit
        self._received = bytearray()

    def dataReceived(self, data: bytes) -> None:
        self._received += data
        if len(self._received) > self._limit and not self.answer.called:
            self.answer.errback(too_large(self._address, self._limit))

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self.answer.called:
            return
        if self._received and reason.check(ConnectionDone):
            self.answer.callback(bytes(self._received))
        else:
            how = "in the middle of its answer" if self._received else "without an answer"
            self.answer.errback(ResolutionError(Fault.NETWORK, f"{self._address} hung up {how}"))


def dial(
    dialer: Dialer, address: str, port: int, configured: bool, timeout: float = 30
) -> Endpoint:
    """The endpoint for `host[:port]`. Raises Unanswered."""
    try:
        host, port = split_host(address, port)
    except ValueError as error:
        raise ResolutionError(Fault.BAD_ANSWER, str(error)) from None
    return dialer.endpoint(host, port, configured, timeout)


async def ask_line(endpoint: Endpoint, address: str, line: str, limit: int) -> bytes:
    collector = _Collector(address, limit)
    await endpoint.open(collector)
    try:
        collector.transport.write(line.encode() + b"\r\n")
        return await collector.answer
    finally:
        collector.transport.abortConnection()
