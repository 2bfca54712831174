"""From a parsed HTTP request to the answer of the route that claims it."""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from msgspec.structs import replace
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.web.http import datetimeToString

from gateway.core.access import Client, RateLimited
from gateway.core.budget import Budget
from gateway.core.clock import skew
from gateway.core.responses import Response
from gateway.parsing.hosts import ascii_url
from gateway.parsing.via import read_via_header, write_status_header
from gateway.server.http.forwarded import forwarded_client
from gateway.server.http.messages import HttpRequest, Route, authorization_tokens
from gateway.server.pipeline import INTERNAL_ERROR, RequestPipeline

Header = Callable[[bytes], str]

_PRIVATE = (b"Cache-Control", b"private, no-store")
_CROSS_ORIGIN = (
    (b"Access-Control-Allow-Origin", b"*"),
    (b"Access-Control-Expose-Headers", b"Age, ETag, Location, Retry-After, WWW-Authenticate"),
)
_PREFLIGHT = (
    (
        b"Access-Control-Allow-Headers",
        b"Accept, Accept-Language, Authorization, Cache-Control, Content-Type, If-Match,"
        b" If-None-Match",
    ),
    (b"Access-Control-Max-Age", b"86400"),
)


class Router:
    """The last route must claim everything."""

    def __init__(
        self, pipeline: RequestPipeline, routes: Sequence[Route], limited: bool = True
    ) -> None:
        self.pipeline = pipeline
        self.limited = limited
        self._routes = routes

    def route(self, request: HttpRequest) -> Route:
        return next(r for r in self._routes if r.claims(request))

    def client(self, peer: Client, header: Header) -> Client:
        trusted = self.pipeline.trusted_proxies
        if peer.address is not None and peer.address not in trusted:
            return peer
        host = forwarded_client(header(b"X-Forwarded-For"), header(b"Forwarded"), trusted)
        return peer if host is None else self.pipeline.access.client(host)

    def respond(
        self, request: HttpRequest, client: Client, header: Header, now: float
    ) -> tuple[str, Response | Deferred[Response]]:
        """The protocol's name, and its answer."""
        pipeline = self.pipeline
        route = self.route(request)
        if request.method not in route.methods:
            return route.name, _shared_headers(route, _other_method(route, request))
        if route.headers:
            given = ((name, header(name.encode())) for name in route.headers)
            request = replace(request, headers=tuple(pair for pair in given if pair[1]))
        try:
            if self.limited:
                pipeline.access.count_query(client, now)
            in_request = route.tokens(request)
            tokens = in_request or authorization_tokens(header(b"Authorization"))
            granted = pipeline.access.redeem(client, tokens, now) if tokens else frozenset()
        except RateLimited as error:
            return route.name, self.refusal(request, 429, str(error), error.retry_after)
        via = read_via_header(header(b"Via"))
        # Another gateway, or a browser on another site's page, asks for someone unknown.
        if client.readers and via is None and not _is_cross_origin(request, header(b"Origin")):
            request = replace(request, readers=client.readers)
        if tokens:
            readers = request.readers | granted
            request = replace(request, readers=readers, wrong_credentials=not granted)
        # A request may spell out its tokens, which must not lie about in memory as a key.
        is_plain = self.limited and not in_request and not (tokens and request.headers)
        key = request if is_plain else None
        if key is not None and (kept := pipeline.cached(key, now)):
            return route.name, kept
        return route.name, pipeline.produce(
            _labelled(route, request, pipeline.budget(via=via), bool(tokens or request.readers)),
            key,
            _size(request),
            lambda: replace(self.refusal(request, 500, INTERNAL_ERROR), result="error"),
        )

    def refusal(
        self, request: HttpRequest, status: int, message: str, retry_after: float = 0
    ) -> Response:
        route = self.route(request)
        refusal = replace(route.refusal(request, status, message), result="refused")
        if retry_after:
            refusal = with_headers(refusal, (b"Retry-After", b"%d" % math.ceil(retry_after)))
        return _shared_headers(route, refusal)


async def _labelled(route: Route, request: HttpRequest, budget: Budget, private: bool) -> Response:
    response = _shared_headers(route, await route.respond(request, budget))
    if usage := budget.usage(response.result == "found"):
        response = with_headers(response, (b"Proxy-Status", write_status_header(usage).encode()))
        response.reusable = False
    if private or budget.private:
        return with_headers(replace(response, fresh_since=0), _PRIVATE)
    if response.status == 200 and response.fresh_since:
        response.etag = b'"%s"' % hashlib.sha256(response.body).hexdigest()[:32].encode()
    return response


def _size(request: HttpRequest) -> int:
    text = request.path + request.query + request.accept + request.language + request.host
    return len(text) + len(request.body) + sum(len(value) for _, value in request.headers)


def _shared_headers(route: Route, response: Response) -> Response:
    vary = ", ".join((*route.vary, "Authorization")).encode()
    return with_headers(response, (b"Vary", vary), *(_CROSS_ORIGIN if route.cross_origin else ()))


def _other_method(route: Route, request: HttpRequest) -> Response:
    """A browser asks with OPTIONS before it sends Authorization to another site."""
    methods = ", ".join(route.methods).encode()
    if request.method == "OPTIONS" and route.cross_origin:
        allowed = ((b"Allow", methods), (b"Access-Control-Allow-Methods", methods))
        return Response(b"", "found", status=204, headers=allowed + _PREFLIGHT)
    refusal = route.refusal(request, 405, f"use {' or '.join(route.methods)}")
    return with_headers(refusal, (b"Allow", methods))


def _is_cross_origin(request: HttpRequest, origin: str) -> bool:
    return bool(origin) and origin.partition("://")[2].lower() != request.host.lower()


def with_headers(response: Response, *headers: tuple[bytes, bytes]) -> Response:
    return replace(response, headers=response.headers + headers)


def parse_request(method: bytes, target: bytes, header: Header) -> HttpRequest:
    text = (
        target.decode("ascii") if target.isascii() else ascii_url(target.decode(errors="replace"))
    )
    if not text.startswith("/") and "://" in text:
        text = "/" + text.partition("://")[2].partition("/")[2]
    path, _, query = text.partition("?")
    return HttpRequest(
        "GET" if method == b"HEAD" else method.decode("latin-1"),
        path,
        query,
        header(b"Accept"),
        header(b"Accept-Language"),
        header(b"Host"),
    )


def write_response(
    request: Any, response: Response, if_none_match: str, clock: IReactorTime
) -> None:
    """Send an answer on a twisted.web request."""
    add = request.responseHeaders.addRawHeader
    now, ahead = clock.seconds(), skew(clock)
    add(b"Date", _date(int(now + ahead)))
    for name, value in response.headers:
        add(name, value)
    if response.fresh_since:
        born = int(response.fresh_since)
        expires = max(int(response.expires), born)
        add(b"Cache-Control", b"max-age=%d" % (expires - born))
        add(b"Expires", _date(expires + round(ahead)))
        if int(now) > born:
            add(b"Age", b"%d" % (int(now) - born))
    if response.etag is not None:
        add(b"ETag", response.etag)
        if if_none_match == "*" or response.etag.decode() in if_none_match:
            request.setResponseCode(304)
            request.finish()
            return
    request.setResponseCode(response.status, response.reason)
    if response.status != 204:
        add(b"Content-Length", b"%d" % len(response.body))
    request.write(response.body)
    request.finish()


@lru_cache(maxsize=512)
def _date(second: int) -> bytes:
    return bytes(datetimeToString(second))
