"""From a response to its bytes (RFC 9112). No I/O."""

import re
from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus

from twisted.internet.interfaces import IReactorTime

from gateway.core.clock import skew
from gateway.server.http.parser import Received
from gateway.server.responses import Response

CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"

_REASONS = {status.value: status.phrase.encode() for status in HTTPStatus}
_CONTROLS = re.compile(rb"[\0\r\n]")


def write_response(
    request: Received, response: Response, keep_alive: bool, clock: IReactorTime
) -> tuple[bytes, bytes]:
    """Return the head and the body."""
    now, ahead = clock.seconds(), skew(clock)
    status, reason, body = response.status, response.reason, response.body
    fields = _fields(response.headers)
    if response.fresh_since:
        born = int(response.fresh_since)
        expires = max(int(response.expires), born)
        fields += b"Cache-Control: max-age=%d\r\nExpires: %b\r\n" % (
            expires - born,
            _date(expires + round(ahead)),
        )
        if int(now) > born:
            fields += b"Age: %d\r\n" % (int(now) - born)
    if response.etag is not None:
        fields += b"ETag: %b\r\n" % response.etag
        known = request.headers.get(b"if-none-match")
        if known and (known == "*" or response.etag.removeprefix(b"W/").decode() in known):
            status, reason = 304, None
    if status in (204, 304):
        body = b""
    else:
        fields += b"Content-Length: %d\r\n" % len(body)
    if not keep_alive:
        fields += b"Connection: close\r\n"
    elif request.is_http_1_0:
        fields += b"Connection: keep-alive\r\n"
    head = b"HTTP/1.1 %d %b\r\nDate: %b\r\n%b\r\n" % (
        status,
        reason or _REASONS.get(status, b"Unknown"),
        _date(int(now + ahead)),
        fields,
    )
    return head, b"" if request.method == b"HEAD" else body


def _fields(headers: tuple[tuple[bytes, bytes], ...]) -> bytes:
    """Write header lines, with blanks in place of line breaks.

    A value may come from an editor or an upstream, and must not start a line of its own.
    """
    lines = list(map(b": ".join, headers))
    together = b"".join(lines)
    if 10 in together or 13 in together or 0 in together:
        lines = [_CONTROLS.sub(b" ", line) for line in lines]
    return b"\r\n".join([*lines, b""])


@lru_cache(maxsize=512)
def _date(second: int) -> bytes:
    return formatdate(second, usegmt=True).encode()
