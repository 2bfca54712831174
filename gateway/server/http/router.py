"""From a parsed HTTP request to the answer of the route that claims it."""

import math
from collections.abc import Awaitable, Mapping, Sequence
from http import HTTPStatus

from msgspec.structs import replace
from twisted.internet.defer import Deferred

from gateway.core.access import BLOCKED, Client, RateLimited
from gateway.core.upstream.budget import Budget
from gateway.parsing.via import read_via_header, write_status_header
from gateway.server.http import caching
from gateway.server.http.authorization import Credentials, authorize, read_authorization
from gateway.server.http.forwarded import forwarded_client
from gateway.server.http.messages import HttpRequest, Route, SignedIn, with_headers
from gateway.server.http.origins import is_from_another_site
from gateway.server.http.parser import Received, split_target
from gateway.server.http.sign_in import ProxySignIn
from gateway.server.pipeline import INTERNAL_ERROR, RequestPipeline
from gateway.server.responses import Response

Headers = Mapping[bytes, str]

_CROSS_ORIGIN = (
    (b"Access-Control-Allow-Origin", b"*"),
    (b"Access-Control-Expose-Headers", b"Age, ETag, Location, Retry-After, WWW-Authenticate"),
)
# The answer is the public one, and this tells a client why (RFC 9110, section 11.6.1).
_INVALID_TOKEN = (b"WWW-Authenticate", b'Bearer error="invalid_token"')
_PREFLIGHT = (
    (
        b"Access-Control-Allow-Headers",
        b"Accept, Accept-Language, Authorization, Cache-Control, Content-Type, If-Match,"
        b" If-None-Match, Idempotency-Key",
    ),
    (b"Access-Control-Max-Age", b"86400"),
)


class Router:
    """Hands each request to the first route that claims it. The last must claim everything."""

    def __init__(
        self,
        pipeline: RequestPipeline,
        routes: Sequence[Route],
        limited: bool = True,
        sign_in: ProxySignIn | None = None,
    ) -> None:
        self.pipeline = pipeline
        self.limited = limited
        self.sign_in = sign_in
        self._routes = routes
        self._credentials = ("Authorization", *(sign_in.headers if sign_in else ()))

    def route(self, request: HttpRequest) -> Route:
        for route in self._routes:
            if route.claims(request):
                break
        return route

    def client(self, peer: Client, headers: Headers) -> Client:
        trusted = self.pipeline.trusted_proxies
        if peer.address is not None and peer.address not in trusted:
            return peer
        claims = headers.get(b"x-forwarded-for", ""), headers.get(b"forwarded", "")
        host = forwarded_client(*claims, trusted)
        return peer if host is None else self.pipeline.access.client(host)

    def respond(
        self,
        request: HttpRequest,
        client: Client,
        headers: Headers,
        now: float,
        signed_in: SignedIn | None = None,
    ) -> tuple[str, Response | Deferred[Response]]:
        """Return the protocol's name, and its answer."""
        pipeline = self.pipeline
        route = self.route(request)
        if client.blocked and self.limited:
            return route.name, self.refusal(request, 403, BLOCKED)
        if request.method not in route.methods:
            return route.name, self._shared_headers(route, _other_method(route, request))
        if route.headers:
            given = ((name, headers.get(name.lower().encode(), "")) for name in route.headers)
            request = replace(request, headers=tuple(pair for pair in given if pair[1]))
        in_request = route.tokens(request)
        offered = _credentials(in_request, headers)
        try:
            if self.limited:
                pipeline.access.count_query(client, now)
            if request.headers and (rejected := route.rejected_credentials(request)):
                pipeline.access.redeem_header(client, rejected, now, are_ours=True)
            checked = authorize(pipeline.access, client, offered, now) if offered else None
        except RateLimited as error:
            return route.name, self.refusal(request, 429, str(error), error.retry_after)
        via = read_via_header(headers[b"via"]) if b"via" in headers else None
        # Another gateway, or a browser on another site's page, asks for someone unknown.
        if (
            client.readers
            and via is None
            and not is_from_another_site(request.host, headers, pipeline.own_host)
        ):
            request = replace(request, readers=client.readers)
        if checked:
            request = replace(
                request,
                readers=request.readers | checked.granted,
                has_valid_token=bool(checked.granted),
                wrong_credentials=checked.is_wrong,
            )
        if signed_in and via is None and not request.has_valid_token:
            readers = request.readers | signed_in.readers
            request = replace(request, readers=readers, signed_in=signed_in)
        # A request may spell out its tokens, which must not lie about in memory as a key.
        is_plain = self.limited and not in_request and not (checked and request.headers)
        key = request if is_plain else None
        if key is not None and (kept := pipeline.cached(key, now)):
            return route.name, kept
        work = self._labelled(
            route,
            request,
            pipeline.budget(via=via, client=client),
            bool(checked or request.readers),
        )
        if checked and checked.unchecked:
            work, key = self._unless_needed(work, request, checked.unchecked), None
        return route.name, pipeline.produce(
            work,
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
        return self._shared_headers(route, refusal)

    def _shared_headers(self, route: Route, response: Response, *varying: str) -> Response:
        vary = ", ".join((*route.vary, *varying, *self._credentials)).encode()
        return with_headers(
            response, (b"Vary", vary), *(_CROSS_ORIGIN if route.cross_origin else ())
        )

    async def _unless_needed(
        self, work: Awaitable[Response], request: HttpRequest, limited: RateLimited
    ) -> Response:
        """Give the public answer if there is one. Unchecked credentials are not called unknown."""
        response = await work
        if response.status != HTTPStatus.UNAUTHORIZED:
            return response
        return self.refusal(request, 429, str(limited), limited.retry_after)

    async def _labelled(
        self, route: Route, request: HttpRequest, budget: Budget, private: bool
    ) -> Response:
        response = await route.respond(request, budget)
        private = private or budget.private
        # The size of a compressed secret would betray it to whoever can choose text beside it.
        compressible = not private and caching.is_compressible(response)
        varying = ["Accept-Encoding"] if compressible else []
        response = self._shared_headers(route, response, *varying)
        if compressible and request.accepts_gzip:
            response = caching.compressed(response)
        if usage := budget.usage(response.result == "found"):
            status = write_status_header(usage).encode()
            response = with_headers(response, (b"Proxy-Status", status))
            response.reusable = False
        if request.wrong_credentials and response.status != HTTPStatus.UNAUTHORIZED:
            response = with_headers(response, _INVALID_TOKEN)
        if private:
            return with_headers(response, caching.PRIVATE)
        pipeline = self.pipeline
        return caching.for_caches(request, response, pipeline.lifetimes, pipeline.clock.seconds())


def _credentials(in_request: Sequence[str], headers: Headers) -> Credentials | None:
    if in_request:
        return Credentials(list(in_request), in_header=False)
    offered = read_authorization(headers[b"authorization"]) if b"authorization" in headers else None
    return offered if offered and offered.tokens else None


def _size(request: HttpRequest) -> int:
    text = request.path + request.query + request.accept + request.language + request.host
    return len(text) + len(request.body) + sum(len(value) for _, value in request.headers)


def _other_method(route: Route, request: HttpRequest) -> Response:
    """Answer a method that the route lacks: with 405, or a CORS preflight's headers.

    A browser asks with OPTIONS before it sends Authorization to another site.
    """
    methods = ", ".join(route.methods).encode()
    if request.method == "OPTIONS" and route.cross_origin:
        allowed = ((b"Allow", methods), (b"Access-Control-Allow-Methods", methods))
        return Response(b"", "found", status=204, headers=allowed + _PREFLIGHT)
    refusal = route.refusal(request, 405, f"use {' or '.join(route.methods)}")
    return with_headers(refusal, (b"Allow", methods))


def to_request(received: Received, is_tls: bool) -> HttpRequest:
    header = received.headers.get
    # The host of a target in absolute form overrules the Host header (RFC 9112, section 3.2.2).
    host, target = split_target(received.target)
    path, _, query = target.decode().partition("?")
    codings = header(b"accept-encoding")
    return HttpRequest(
        "GET" if received.method == b"HEAD" else received.method.decode(),
        path,
        query,
        header(b"accept", ""),
        header(b"accept-language", ""),
        header(b"host", "") if host is None else host.decode(),
        received.body,
        is_tls=is_tls,
        accepts_gzip=codings is not None and caching.accepts_gzip(codings),
    )
