"""Requests and responses as HTTP front ends see them. No I/O."""

import base64
import re
from collections.abc import Coroutine, Iterable, Mapping, Sequence
from typing import Any, Protocol
from urllib.parse import unquote
from urllib.request import parse_http_list

from msgspec import Struct
from multipart import parse_options_header

from gateway.core.budget import Budget
from gateway.core.responses import Response
from gateway.core.values import Fault, Readers

TEXT = "text/plain; charset=utf-8"

_QUALITY = re.compile(r"[0-9]+\.?[0-9]*|\.[0-9]+")
_PREFERENCES = 32
_LONGEST_PREFERENCES = 2048
_FAULT_STATUS = {Fault.TIMEOUT: 504, Fault.UNAVAILABLE: 503}


class HttpRequest(Struct, frozen=True):
    """All that an answer may depend on, and so the key under which it is kept."""

    method: str  # HEAD counts as GET
    path: str  # still percent-encoded: XRIs need it so
    query: str
    accept: str = ""
    language: str = ""
    host: str = ""
    form: str = ""
    readers: Readers = frozenset()
    wrong_credentials: bool = False

    def parameters(self) -> dict[str, str]:
        """Form fields and query parameters; the query wins."""
        return _decode_form(self.form) | _decode_form(self.query)


class Route(Protocol):
    name: str
    methods: Sequence[str]
    cross_origin: bool  # whether pages of other sites may read its answers
    vary: Sequence[str]  # the request headers that its answers depend on, besides Authorization

    def claims(self, request: HttpRequest) -> bool: ...

    def tokens(self, request: HttpRequest) -> Sequence[str]:
        """Tokens that this protocol carries outside the Authorization header."""

    def respond(self, request: HttpRequest, budget: Budget) -> Coroutine[Any, Any, Response]: ...

    def refusal(self, request: HttpRequest, status: int, message: str) -> Response:
        """An error in this protocol's form."""


class PlainRoute:
    """The usual parts of a route: GET only, no tokens of its own, errors in plain text."""

    methods: Sequence[str] = ("GET", "HEAD")
    cross_origin = False
    vary: Sequence[str] = ()

    def tokens(self, request: HttpRequest) -> Sequence[str]:
        return ()

    def refusal(self, request: HttpRequest, status: int, message: str) -> Response:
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
    encoded = tuple((name.encode(), value.encode()) for name, value in fields.items())
    return Response(body, result or _result(status), expires, status, encoded)


def fault_status(fault: Fault) -> int:
    return _FAULT_STATUS.get(fault, 502)


def preferences(header: str) -> list[tuple[str, float]]:
    """(value, quality) of an Accept-like header, best first. Other parameters stay."""
    ranked = []
    for item in parse_http_list(header[:_LONGEST_PREFERENCES])[:_PREFERENCES]:
        value, parameters = parse_options_header(item)
        stated = parameters.pop("q", "1")
        if value:
            value += "".join(f";{name}={text}" for name, text in parameters.items())
            ranked.append((value, min(float(stated), 1) if _QUALITY.fullmatch(stated) else 1))
    return sorted(ranked, key=lambda entry: -entry[1])


def bare_type(media_type: str) -> str:
    return media_type.partition(";")[0].strip().lower()


def quality(accepted: Iterable[tuple[str, float]], media_type: str) -> float:
    """How much a media type is wanted, by the most specific range that covers it."""
    ranges = {bare_type(value): q for value, q in reversed(list(accepted))}
    wanted = bare_type(media_type)
    for covering in (wanted, wanted.partition("/")[0] + "/*", "*/*"):
        if covering in ranges:
            return ranges[covering]
    return 0


def authorization_tokens(header: str) -> list[str]:
    """A Bearer token, or Basic's password (its user name, if the password is empty)."""
    scheme, _, credentials = header.strip().partition(" ")
    if scheme.lower() == "bearer":
        return [token.strip() for token in credentials.split(",")]
    if scheme.lower() != "basic":
        return []
    try:
        user, _, password = base64.b64decode(credentials).decode().partition(":")
    except ValueError:
        return [""]
    return [password or user]


def _decode_form(text: str) -> dict[str, str]:
    pairs = (pair.replace("+", " ").partition("=") for pair in text.split("&") if pair)
    return {unquote(name): unquote(value) for name, _, value in pairs}


def _result(status: int) -> str:
    if status < 400:
        return "found" if status < 300 else "referred"
    if status in (404, 410):
        return "not found"
    return "invalid" if status < 500 else "failed"
