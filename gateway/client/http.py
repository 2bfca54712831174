"""GET for upstream clients: guarded, bounded, with redirects and revalidation."""

import re
from collections.abc import Awaitable, Callable, Hashable, Sequence
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import urljoin, urlsplit, urlunsplit

import msgspec
from msgspec import Struct
from msgspec.structs import replace
from treq.client import HTTPClient
from twisted.internet.defer import CancelledError, Deferred, FailureGroup, race
from twisted.logger import Logger
from twisted.web.client import RequestTransmissionFailed, ResponseFailed

from gateway.client import freshness
from gateway.client.dialer import Dialer
from gateway.client.http_body import BoundedBody, too_large
from gateway.client.http_pool import HttpPool, UpstreamConnection
from gateway.client.keys import AccessKeys, bearer_keys
from gateway.client.proxy import Proxy
from gateway.client.tls import ClientTrust, Opener, TlsEndpoint
from gateway.config.loading import Config
from gateway.core.clock import skew, wall_time
from gateway.core.deferreds import ends_within
from gateway.core.interfaces import ICache
from gateway.core.upstream.budget import Budget
from gateway.core.upstream.messages import CacheEntry
from gateway.core.values import NEVER, NO_TOKENS, Fault, ResolutionError, Tokens
from gateway.parsing.hosts import Origin, ascii_url, origin_of
from gateway.parsing.via import read_status_header, write_via_header

_Headers = dict[str | bytes, str | bytes]  # as treq takes them

_REDIRECTS = (301, 302, 303, 307, 308)
_KEPT_HEADERS = (
    *("age", "allow", "cache-control", "content-type", "date", "etag", "expires"),
    *("last-modified", "location", "proxy-status", "retry-after", "vary", "www-authenticate"),
)
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_NO_RESPONSE = (ResponseFailed, RequestTransmissionFailed)
_REVALIDATE_FOR = 3600
# A kept connection that is silent for this part of upstream.timeout may be dead.
_SILENT_SHARE = 0.2
# What a peer may send besides the body: headers and chunk framing.
_FRAMING = 1 << 17
_INVALID_TOKEN = re.compile(r'\berror="?invalid_token\b')  # RFC 6750, section 3.1

_log = Logger(namespace="gateway")


class _RevalidationKey(Struct, tag="http"):
    """What a response is kept under, so that it can be revalidated once it is stale."""

    url: str
    accept: str
    configured: bool
    languages: Sequence[str]


class _Target(Struct, frozen=True):
    """What one request asks for. Its URL is without the keys, and so fit for messages."""

    url: str
    origin: Origin
    accept: str
    configured: bool
    keys: AccessKeys | None
    languages: Sequence[str]
    is_personal: bool  # whether the keys are one asker's tokens, so that nothing may be kept


class _KeptConnectionFailed(Exception):
    """The server was closing the connection, or had more to say on an earlier request."""


class Fetched(Struct, frozen=True):
    """An upstream's HTTP response."""

    status: int
    headers: dict[str, str]
    body: bytes
    expires: float | None = None  # by its own headers, if they say
    redirects_expire: float = NEVER
    private: bool = False  # it, or a redirect that led to it, is not for shared caches
    url: str = ""  # after any redirects

    def header(self, name: str) -> str | None:
        """Return a header's value, if it is fit to be passed on."""
        value = self.headers.get(name, "")
        return value if 0 < len(value) <= 1024 and value.isascii() and value.isprintable() else None


class HttpClient:
    """Fetches documents from upstreams, following redirects and revalidating."""

    def __init__(
        self, config: Config, dialer: Dialer, trust: ClientTrust, cache: ICache, pool: HttpPool
    ) -> None:
        self._pool = pool
        self._clock = dialer.reactor
        self._proxy = Proxy(dialer, config)
        self._trust = trust
        self._cache = cache
        self._lifetimes = config.settings.cache
        self._limit = config.settings.limits.upstream_document

    async def get(
        self,
        url: str,
        accept: str,
        configured: bool,
        budget: Budget,
        https_only: bool = False,
        is_void: Callable[[bytes], bool] = lambda _body: False,
        admit: Callable[[str], Awaitable[Callable[[], None]]] | None = None,
        keys: AccessKeys | None = None,
        tokens: Tokens = NO_TOKENS,
        languages: Sequence[str] = (),
    ) -> Fetched:
        """Fetch a URL whose first request is paid for. Raises ResolutionError.

        A kept body of which `is_void` holds is fetched anew rather than revalidated. `admit`
        is given each URL before it is asked, and returns what to call afterwards. `keys`, or else
        an asker's `tokens`, go to the URL's own origin alone.
        """
        keys = bearer_keys(tokens) if tokens else keys
        home = origin = _origin(url)
        redirects_expire, private = NEVER, False
        visited: list[str] = []
        while True:
            if https_only and origin.scheme != "https":
                raise ResolutionError(Fault.BAD_REDIRECT, f"{url} is not HTTPS, as was required")
            # Where a redirect leads was learnt from a peer, even if the operator named that peer.
            trusted = configured and origin == home
            budget.contacted = None if origin == home else origin.host
            release = await admit(url) if admit else None
            try:
                own_keys = keys if origin == home else None
                target = _Target(url, origin, accept, trusted, own_keys, languages, bool(tokens))
                fetched = await self._revalidating(target, budget, is_void)
            finally:
                if release is not None:
                    release()
            if tokens and origin == home and _refuses_token(fetched):
                raise ResolutionError(
                    Fault.WRONG_TOKEN, f"{home.host_header} does not accept the token"
                )
            private = private or freshness.is_private(fetched.headers)
            if fetched.status not in _REDIRECTS or "location" not in fetched.headers:
                return replace(fetched, redirects_expire=redirects_expire, private=private, url=url)
            if fetched.expires is not None:
                redirects_expire = min(redirects_expire, fetched.expires)
            elif fetched.status not in (301, 308):
                redirects_expire = 0
            visited.append(url)
            url = _follow(url, fetched.headers["location"])
            if url in visited:
                raise ResolutionError(Fault.LOOP, f"loop: HTTP redirects lead back to {url}")
            budget.spend()
            origin, earlier = _origin(url), origin
            if tokens and earlier == home and origin != home:
                _log.warn("Note: the token does not follow the redirect to {url}.", url=url)

    def entry(
        self,
        address: str,
        fetched: Fetched,
        body: bytes,
        negative: bool = False,
        stated: float = NEVER,
    ) -> CacheEntry:
        """Make the cache entry for a response; `stated` is the expiry that its body names."""
        expires = self._expiry(fetched, negative, stated)
        return CacheEntry(address, body, expires, negative, private=fetched.private)

    def _expiry(self, fetched: Fetched, negative: bool, stated: float) -> float:
        now = self._clock.seconds()
        stated -= skew(self._clock)
        said = min(stated, NEVER if fetched.expires is None else fetched.expires)
        if said == NEVER and not negative:
            said = now + self._lifetimes.default_ttl
        ceiling = self._lifetimes.negative_ttl if negative else self._lifetimes.max_ttl
        return float(min(said, fetched.redirects_expire, now + ceiling))

    async def _revalidating(
        self, target: _Target, budget: Budget, is_void: Callable[[bytes], bool]
    ) -> Fetched:
        url, accept = target.url, target.accept
        key = msgspec.msgpack.encode(
            _RevalidationKey(url, accept, target.configured, target.languages)
        )
        kept = None if target.is_personal else await self._cache.get(key)
        sent = {"Accept": accept}
        if target.languages:
            sent["Accept-Language"] = _ranked(target.languages)
        if kept is not None and is_void(kept.body):
            kept, sent["Cache-Control"] = None, "no-cache"  # nor may a cache on the way serve it
        known: dict[str, str] = msgspec.json.decode(kept.note) if kept else {}
        sent |= {ask: known[name] for name, ask in _VALIDATORS.items() if name in known}
        if via := budget.next_via():
            sent["Via"] = write_via_header(via)
        fetched = await self._request(target, sent, budget)
        if keys := target.keys:
            fetched = Fetched(
                fetched.status, keys.hide_in_headers(fetched.headers), keys.hide_in(fetched.body)
            )
        budget.charge(read_status_header(fetched.headers.pop("proxy-status", "")), url)
        if fetched.status == 304 and kept is not None:
            earlier = {name: value for name, value in known.items() if name not in ("age", "date")}
            fetched = Fetched(200, earlier | fetched.headers, kept.body)
        now = self._clock.seconds()
        headers = fetched.headers
        expires = freshness.expiry(headers, now, wall_time(self._clock))
        may_keep = fetched.status == 200 and not target.is_personal and freshness.storable(headers)
        if may_keep and headers.keys() & _VALIDATORS:
            until = min(expires or now, now + self._lifetimes.max_ttl) + _REVALIDATE_FOR
            note = msgspec.json.encode(headers).decode()
            self._cache.put(key, CacheEntry(url, fetched.body, until, note=note), until)
        return replace(fetched, expires=expires)

    async def _request(self, target: _Target, headers: dict[str, str], budget: Budget) -> Fetched:
        url, origin, configured = target.url, target.origin, target.configured
        endpoint = self._proxy.opener(origin.host, origin.port, configured)
        if origin.scheme == "https":
            endpoint = TlsEndpoint(endpoint, self._trust, origin.host, url, self._clock)
        sent: _Headers = {"User-Agent": b"identifier-gateway", "Host": origin.host_header}
        if target.keys:
            headers = headers | {name.title(): value for name, value in target.keys.headers.items()}
        sent |= {name: value.encode("latin-1") for name, value in headers.items()}
        # A connection to a configured address, or from before a reload, may be one that the
        # address rule or the trust store would refuse to this request.
        key = (origin, configured, self._trust)
        attempt = partial(self._attempt, key, endpoint, target, sent)
        if (kept := self._pool.take(key)) is None:
            return await attempt(self._pool.new())
        attempts = [Deferred.fromCoroutine(attempt(kept))]
        seconds = max(budget.timeout * _SILENT_SHARE, 2 * kept.last_wait)
        has_ended = await ends_within(attempts[0], seconds, self._clock)
        if not (has_ended or kept.received or kept.is_new):
            # A firewall may have forgotten the connection. The server may also be slow, so the
            # first request goes on.
            attempts.append(Deferred.fromCoroutine(attempt(self._pool.new())))
        try:
            return (await race(attempts))[1]
        except FailureGroup as errors:
            if not errors.failures[-1].check(_KeptConnectionFailed):
                errors.failures[-1].raiseException()
        return await attempt(self._pool.new())

    async def _attempt(
        self,
        key: Hashable,
        endpoint: Opener,
        target: _Target,
        headers: _Headers,
        connection: UpstreamConnection,
    ) -> Fetched:
        connection.begin(endpoint, self._limit + _FRAMING)
        try:
            fetched = await self._get(connection, target, headers)
        except Exception as error:
            connection.close()
            explained = self._explain(error, target.url, connection)
            is_final = connection.overflowed or isinstance(explained, CancelledError)
            if is_final or connection.is_new or not isinstance(error, _NO_RESPONSE):
                raise explained from None
            raise _KeptConnectionFailed from None
        if fetched.status == HTTPStatus.REQUEST_TIMEOUT and not connection.is_new:
            connection.close()
            raise _KeptConnectionFailed
        self._pool.keep(key, connection)
        return fetched

    async def _get(
        self, connection: UpstreamConnection, target: _Target, headers: _Headers
    ) -> Fetched:
        url = target.keys.add_to(target.url) if target.keys else target.url
        # A client for each request, since treq's keeps cookies.
        response = await HTTPClient(connection).get(
            # treq cannot parse an IPv6 host, and need not: the endpoint is already chosen.
            urlunsplit(("http", "upstream", *urlsplit(ascii_url(url))[2:4], "")),
            headers=headers,
            allow_redirects=False,
            unbuffered=True,
            reactor=self._clock,
        )
        body = BoundedBody(target.url, connection.gzipped, self._limit)
        response.deliverBody(body)
        return Fetched(response.code, _kept(response.headers), await body.body)

    def _explain(self, error: Exception, url: str, connection: UpstreamConnection) -> Exception:
        if any(reason.check(CancelledError) for reason in getattr(error, "reasons", ())):
            return CancelledError()
        if connection.overflowed:
            return too_large(url, self._limit)
        if isinstance(error, ResolutionError | CancelledError):
            return error
        if isinstance(error, ValueError):
            return ResolutionError(Fault.BAD_ANSWER, f"{url} cannot be requested: {error}")
        if isinstance(error, ResponseFailed) and connection.received:
            return ResolutionError(Fault.BAD_ANSWER, f"{url} did not answer in HTTP")
        return ResolutionError(Fault.NETWORK, f"the connection to {url} ended without an answer")


def _refuses_token(fetched: Fetched) -> bool:
    challenge = fetched.headers.get("www-authenticate", "")
    return fetched.status == HTTPStatus.UNAUTHORIZED or bool(_INVALID_TOKEN.search(challenge))


def _ranked(languages: Sequence[str]) -> str:
    """Return an Accept-Language. Without qualities, its order would mean nothing."""
    further = (f"{tag};q=0.{9 - rank}" for rank, tag in enumerate(languages[1:10]))
    return ", ".join((languages[0], *further))


def _kept(headers: Any) -> dict[str, str]:
    return {
        lowered: b", ".join(values).decode("latin-1")
        for name, values in headers.getAllRawHeaders()
        if (lowered := name.decode("latin-1").lower()) in _KEPT_HEADERS
    }


def _follow(url: str, location: str) -> str:
    try:
        return ascii_url(urljoin(url, location.encode("latin-1").decode(errors="replace")))
    except ValueError:
        raise ResolutionError(
            Fault.BAD_ANSWER, f"{url} redirects to something that is no URL"
        ) from None


def _origin(url: str) -> Origin:
    try:
        return origin_of(url)
    except ValueError as error:
        raise ResolutionError(Fault.BAD_ANSWER, str(error)) from None
