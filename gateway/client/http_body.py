"""Reading an upstream's body within a limit, compressed or not."""

import zlib
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from twisted.web.client import ResponseDone
from twisted.web.http import PotentialDataLoss

from gateway.core.values import ErrorCode, Fault, ResolutionError


class TooLarge(ErrorCode, frozen=True):
    """An upstream's answer has passed limits.upstream_document."""


def too_large(who: str, limit: int) -> ResolutionError:
    message = f"the answer of {who} is larger than {limit} bytes (limits.upstream_document)"
    return ResolutionError(Fault.BAD_ANSWER, message, TooLarge())


class BoundedBody(Protocol):
    """Collects an HTTP body, and fails once it is too large."""

    def __init__(self, who: str, gzipped: bool, limit: int) -> None:
        self.body: Deferred[bytes] = Deferred()
        self._who = who
        self._limit = limit
        self._inflater: Any = zlib.decompressobj(16 + zlib.MAX_WBITS) if gzipped else None
        self._received = 0
        self._content = bytearray()

    def dataReceived(self, data: bytes) -> None:
        if self.body.called:
            return
        self._received += len(data)
        if self._inflater is not None:
            try:
                data = self._inflater.decompress(data, self._limit + 1 - len(self._content))
            except zlib.error:
                self.body.errback(
                    ResolutionError(Fault.BAD_ANSWER, f"{self._who} sent broken gzip")
                )
                return
        self._content += data
        if max(len(self._content), self._received) > self._limit:
            self.body.errback(too_large(self._who, self._limit))

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self.body.called:
            return
        inflated = self._inflater is None or self._inflater.eof or not self._received
        if reason.check(ResponseDone, PotentialDataLoss) and inflated:
            self.body.callback(bytes(self._content))
        else:
            self.body.errback(
                ResolutionError(Fault.NETWORK, f"the answer of {self._who} was cut off")
            )
