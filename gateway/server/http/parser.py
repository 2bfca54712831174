"""From bytes to HTTP/1.1 requests (RFC 9112), with the limits that llhttp lacks. No I/O."""

import re
from collections import deque
from typing import Any, NoReturn

import httptools
from msgspec import Struct

from gateway.config.settings import Limits

_HEADERS = 16384
# A small request takes twenty times its size once it is parsed, so few are parsed ahead.
_SLICE = 1024

# A body in chunks of one byte is six times its size.
_FRAMING = 8
_VERSION = "use HTTP/1.1"
_ABSOLUTE = re.compile(rb"[A-Za-z]++://(?:[^/?#]*@)?([^/?#]*+)/?")
# Some clients of a UNIX socket give its path.
_BAD_HOST = re.compile(r"(?!/).*[ \t/\\?#@]")


class Received(Struct):
    """A request as it came. Header names are in lower case, and repeated headers are joined."""

    method: bytes
    target: bytes
    headers: dict[bytes, str]
    body: bytes = b""
    keep_alive: bool = False
    is_http_1_0: bool = False
    repeated: frozenset[bytes] = frozenset()  # the names of the headers that were joined


class MalformedRequest(Exception):
    """A request cannot be read. The connection ends, since the next one's start is unknown."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def split_target(target: bytes) -> tuple[bytes | None, bytes]:
    """Return the host that a target in absolute form names, and the path with its query."""
    if target[:1] != b"/" and (start := _ABSOLUTE.match(target)):
        return start[1], b"/" + target[start.end() :]
    return None, target


class RequestParser:
    """Parses requests, which gather in `ready`. An `error` follows them and ends the parsing."""

    def __init__(self, limits: Limits) -> None:
        self.ready: deque[Received] = deque()
        self.error: MalformedRequest | None = None
        self.current: Received | None = None  # the request that has begun and is not whole
        self.has_head = False  # of `current`
        self.expects_continue = False
        self._limits = limits
        self._longest_head = limits.url + _HEADERS
        self._head_size = 0
        self._fed = 0
        self._body = bytearray()
        self._unparsed = b""
        self._parser: Any = httptools.HttpRequestParser(self)

    def feed(self, data: bytes) -> None:
        """Take input. To bound the buffer, the caller feeds nothing while a request is ready."""
        if self.error is None:
            self._unparsed += data
            self._parse_until_ready()

    @property
    def has_more(self) -> bool:
        """Whether anything has come after the requests that were taken."""
        return bool(self.ready or self.current or self.error)

    def take(self) -> Received:
        """Remove and return the first request that is ready."""
        request = self.ready.popleft()
        if self._unparsed:
            self._parse_until_ready()
        return request

    def _parse_until_ready(self) -> None:
        try:
            while self._unparsed and not self.ready:
                data, self._unparsed = self._unparsed[:_SLICE], self._unparsed[_SLICE:]
                self._fed += len(data)
                while data:
                    data = self._parse(data)
                self._check_unfinished()
        except MalformedRequest as error:
            self.error, self._unparsed = error.with_traceback(None), b""

    def close(self) -> None:
        """Drop the parser.

        llhttp's wrapper refers back to us, which would leave both to the garbage collector.
        """
        self._parser, self._unparsed = None, b""

    def _parse(self, data: bytes) -> bytes:
        """Return what is left to parse."""
        try:
            self._parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            return self._decline_upgrade() + data[upgrade.args[0] :]
        except httptools.HttpParserCallbackError as error:
            raise error.__context__ or error from None
        except httptools.HttpParserInvalidMethodError:
            raise MalformedRequest(400, "this is not HTTP, or its method is unknown") from None
        except httptools.HttpParserInvalidURLError:
            self._note_target(data)
            raise MalformedRequest(
                400, "the URL is malformed; percent-encode all but ASCII"
            ) from None
        except httptools.HttpParserError as error:
            if self.current is not None and self.current.method == b"PRI":  # HTTP/2's preface
                raise MalformedRequest(505, _VERSION) from None
            raise MalformedRequest(400, f"the request is malformed: {error}") from None
        return b""

    def _note_target(self, data: bytes) -> None:
        """Note the start of a bad URL, which llhttp does not pass on.

        It decides in which protocol's form the request is refused.
        """
        if self.current is not None and not (self.ready or self.current.target):
            self.current.method = self._parser.get_method()
            start = re.match(rb"\s*+[A-Z]++ ([!-~]{1,200})", data)
            self.current.target = start[1] if start else b""

    def _decline_upgrade(self) -> bytes:
        """llhttp skips the body of a request with Upgrade, so a head without one takes its place.

        Java and `curl --http2` offer h2c with their first request, even if that is a POST.
        """
        assert self.current is not None
        headers = self.current.headers
        self._parser = httptools.HttpRequestParser(self)
        if b"transfer-encoding" in headers:
            return b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
        return b"POST / HTTP/1.1\r\nContent-Length: %d\r\n\r\n" % _announced(headers)

    def _check_unfinished(self) -> None:
        """Refuse an unfinished request that has grown too large.

        llhttp's wrapper collects a header in silence, however long it gets.
        """
        if self.current is None or self._fed <= self._longest_head:
            return
        if not self.has_head:
            self._refuse_headers()
        if self._fed > 2 * self._longest_head + _FRAMING * self._limits.request_body:
            self._refuse_body()

    def _refuse_headers(self) -> NoReturn:
        raise MalformedRequest(
            431, f"the URL and the headers are larger than {self._longest_head} bytes"
        )

    def _refuse_body(self) -> NoReturn:
        most = self._limits.request_body
        raise MalformedRequest(413, f"the body is larger than {most} bytes (limits.request_body)")

    # The rest is called by llhttp. Once `has_head`, headers are trailers or a stand-in's.

    def on_message_begin(self) -> None:
        if not self.has_head:
            self.current = Received(b"GET", b"", {})
            self._head_size = self._fed = 0

    def on_url(self, part: bytes) -> None:
        request = self.current
        if request is None or self.has_head:
            return
        request.method = self._parser.get_method()
        request.target += part
        self._head_size += len(part)
        if self._head_size > self._limits.url:
            raise MalformedRequest(
                414, f"the URL is longer than {self._limits.url} bytes (limits.url)"
            )

    def on_header(self, name: bytes, value: bytes) -> None:
        if self.current is None or self.has_head:
            return
        self._head_size += len(name) + len(value) + 4
        if self._head_size > self._longest_head:
            self._refuse_headers()
        headers, name, text = self.current.headers, name.lower(), value.rstrip().decode("latin-1")
        if name not in headers:
            headers[name] = text
        elif name == b"host":
            raise MalformedRequest(400, "there is more than one Host header")
        else:
            headers[name] += f"; {text}" if name == b"cookie" else f", {text}"
            self.current.repeated |= {name}

    def on_headers_complete(self) -> None:
        request = self.current
        if request is None or self.has_head:
            return
        self.has_head = True
        headers, version = request.headers, self._parser.get_http_version()
        if version != "1.1":
            if version != "1.0":
                raise MalformedRequest(505, _VERSION)
            request.is_http_1_0 = True
        elif b"host" not in headers:
            raise MalformedRequest(400, "the Host header is missing")
        if _BAD_HOST.match(headers.get(b"host", "")):
            raise MalformedRequest(400, "the Host header is malformed")
        if b"transfer-encoding" in headers:
            if request.is_http_1_0:
                raise MalformedRequest(400, "HTTP/1.0 has no Transfer-Encoding")
            if headers[b"transfer-encoding"].lower() != "chunked":
                raise MalformedRequest(501, "the only Transfer-Encoding here is chunked")
        if b"content-length" in headers and _announced(headers) > self._limits.request_body:
            self._refuse_body()
        if b"expect" in headers and not request.is_http_1_0:
            self.expects_continue = headers[b"expect"].lower() == "100-continue"
        request.keep_alive = self._parser.should_keep_alive() and request.method != b"CONNECT"
        if request.is_http_1_0:  # llhttp overlooks a close here, and heeds Proxy-Connection
            request.keep_alive &= headers.get(b"connection", "").lower() == "keep-alive"

    def on_body(self, part: bytes) -> None:
        self._body += part
        if len(self._body) > self._limits.request_body:
            self._refuse_body()

    def on_message_complete(self) -> None:
        request = self.current
        if request is None or self._parser.should_upgrade():
            return
        if self._body:
            request.body, self._body = bytes(self._body), bytearray()
        self.ready.append(request)
        self.current = None
        self.has_head = self.expects_continue = False


def _announced(headers: dict[bytes, str]) -> int:
    """Return the Content-Length, or 0.

    llhttp has checked that it fits 64 bits, but allows more zeros before it than int() does.
    """
    return int(headers.get(b"content-length", "").lstrip("0") or 0)
