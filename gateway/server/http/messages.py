"""Requests and responses as HTTP front ends see them. No I/O."""

from abc import ABC, abstractmethod
from collections.abc import Coroutine, Mapping, Sequence
from typing import Any
from urllib.parse import unquote

from msgspec import Struct
from msgspec.structs import replace

from gateway.core.upstream.budget import Budget
from gateway.core.values import Fault, Readers
from gateway.server.responses import Response

TEXT = "text/plain; charset=utf-8"

_FAULT_STATUS = {Fault.TIMEOUT: 504, Fault.UNAVAILABLE: 503}


class SignedIn(Struct, frozen=True):
    """What came of a trusted proxy's naming a user."""

    readers: Readers = frozenset()
    refusal: str = ""  # why it is not believed


class HttpRequest(Struct, frozen=True):
    """A request as routes see it. It holds all that an answer depends on, and is its cache key."""

    method: str  # HEAD counts as GET
    path: str  # still percent-encoded, since decoding would lose which slashes were data
    query: str
    accept: str = ""
    language: str = ""
    host: str = ""
    body: bytes = b""
    readers: Readers = frozenset()
    has_valid_token: bool = False
    wrong_credentials: bool = False  # they were meant for us, and none is valid
    signed_in: SignedIn | None = None  # by a proxy, and only if no token is valid
    is_tls: bool = False
    accepts_gzip: bool = False
    headers: tuple[tuple[str, str], ...] = ()  # those that its route asks for

    def header(self, name: str) -> str:
        return dict(self.headers).get(name, "")

    def parameters(self) -> dict[str, str]:
        """Return the form fields and the query parameters; the query wins."""
        return dict(_pairs(self.body.decode(errors="replace")) + _pairs(self.query))

    def form(self) -> dict[str, str]:
        """Like `parameters`, but a field that the body repeats has a line for each value."""
        lines: dict[str, list[str]] = {}
        for name, value in _pairs(self.body.decode(errors="replace")):
            lines.setdefault(name, []).append(value)
        return {name: "\n".join(each) for name, each in lines.items()} | dict(_pairs(self.query))


class Route(ABC):
    """The part of the HTTP server that answers for some paths."""

    name: str
    methods: Sequence[str] = ("GET", "HEAD")
    cross_origin = False  # whether pages of other sites may read its answers
    vary: Sequence[str] = ()  # the request headers that its answers depend on, but Authorization
    headers: Sequence[str] = ()  # the further request headers that it reads

    @abstractmethod
    def claims(self, request: HttpRequest) -> bool: ...

    @abstractmethod
    def respond(self, request: HttpRequest, budget: Budget) -> Coroutine[Any, Any, Response]: ...

    def tokens(self, request: HttpRequest) -> Sequence[str]:
        """Return the tokens that this protocol carries outside the Authorization header."""
        return ()

    def rejected_credentials(self, request: HttpRequest) -> Sequence[str]:
        """Return what it has itself found wrong, so that each counts as a guess at a token."""
        return ()

    def refusal(self, request: HttpRequest, status: int, message: str) -> Response:
        """Return an error in this protocol's form."""
        return http_response(status, TEXT, f"{message}\n".encode())


def http_response(
    status: int,
    media_type: str,
    body: bytes,
    expires: float = 0,
    headers: Mapping[str, str] | None = None,
    result: str | None = None,
) -> Response:
    fields = {"Content-Type": media_type, "X-Content-Type-Options": "nosniff", **(headers or {})}
    if "xml" in media_type:
        # An editor's or an upstream's XML may hold XHTML, which a browser would run as our page.
        fields["Content-Security-Policy"] = (
            "script-src 'none'; form-action 'none'; object-src 'none'"
        )
    encoded = tuple((name.encode(), value.encode()) for name, value in fields.items())
    return Response(body, result or _result(status), expires, status, encoded)


def with_headers(response: Response, *headers: tuple[bytes, bytes]) -> Response:
    return replace(response, headers=response.headers + headers)


def fault_status(fault: Fault) -> int:
    return _FAULT_STATUS.get(fault, 502)


def _pairs(text: str) -> list[tuple[str, str]]:
    pairs = (pair.replace("+", " ").partition("=") for pair in text.split("&") if pair)
    return [(unquote(name), unquote(value)) for name, _, value in pairs]


def _result(status: int) -> str:
    if status < 400:
        return "found" if status < 300 else "referred"
    if status in (404, 410):
        return "not found"
    return "invalid" if status < 500 else "failed"
