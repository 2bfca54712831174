"""What HTTP caches are told of an answer (RFC 9111), and its compression."""

import zlib
from functools import lru_cache

from msgspec.structs import replace

from gateway.config.settings import Cache
from gateway.core.values import NEVER
from gateway.parsing.headers import preferences
from gateway.server.http.messages import HttpRequest, with_headers
from gateway.server.responses import Response, strong_etag

PRIVATE = (b"Cache-Control", b"private, no-store")

_LARGE = 1400  # a smaller body fits one packet anyway
_LEVEL = 3  # the last of zlib's fast ones: this is done on the reactor
_LONGEST_CODINGS = 256


def accepts_gzip(header: str) -> bool:
    return _accepts_gzip(header[:_LONGEST_CODINGS])


@lru_cache(maxsize=64)
def _accepts_gzip(header: str) -> bool:
    wishes = dict(preferences(header.lower()))
    return wishes.get("gzip", wishes.get("x-gzip", wishes.get("*", 0))) > 0


def is_compressible(response: Response) -> bool:
    """Whether the response is large and has no ETag yet.

    An ETag of the route's own names a record's version, which two encodings may not share.
    """
    has_etag = response.etag is not None or b"ETag" in dict(response.headers)
    return len(response.body) > _LARGE and not has_etag


def compressed(response: Response) -> Response:
    body = zlib.compress(response.body, _LEVEL, 16 + zlib.MAX_WBITS)
    return with_headers(replace(response, body=body), (b"Content-Encoding", b"gzip"))


def for_caches(request: HttpRequest, response: Response, lifetimes: Cache, now: float) -> Response:
    """Give a public answer its lifetime and its ETag."""
    if not response.cacheable or request.method != "GET":
        return response
    if response.status == 200:
        response.etag = response.content_tag or strong_etag(response.body)
    if response.expires != NEVER:
        response.fresh_since = now
        return response
    # It holds until the registry changes, which only our own cache hears of.
    seconds = lifetimes.default_ttl if response.status < 400 else lifetimes.negative_ttl
    return with_headers(response, (b"Cache-Control", b"max-age=%d" % seconds))
