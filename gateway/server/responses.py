"""Finished answers, kept so that a popular question is rendered and signed only once."""

import hashlib
from array import array
from collections.abc import Hashable

from msgspec import Struct

from gateway.core.store import BoundedStore
from gateway.core.text import one_line

_SEEN = 1 << 15


class Response(Struct, gc=False):
    """An answer as it goes on the wire."""

    body: bytes
    result: str  # for metrics and the log: one of a fixed few
    expires: float = 0  # until when it may be given again; 0 is never
    status: int = 200  # HTTP only, like the rest
    headers: tuple[tuple[bytes, bytes], ...] = ()
    reason: bytes | None = None
    cacheable: bool = False  # whether HTTP caches may keep it too
    fresh_since: float = 0  # if they are to count its age
    etag: bytes | None = None
    content_tag: bytes | None = None  # the ETag to give it, if its bytes vary though it does not
    is_cut: bool = False  # line protocols only: the answer is not whole, and must not seem so
    reusable: bool = True  # false if it speaks of the one request that it was made for


class ResponseCache:
    """Finished responses. A key must hold all that one depends on, the reader's groups too."""

    def __init__(self, capacity: int) -> None:
        self.store: BoundedStore[Response] = BoundedStore(capacity)
        self.epoch = 0
        self._seen = array("q", [0]) * _SEEN  # the hashes of keys that have found it full

    def keep(
        self, key: Hashable, key_size: int, response: Response, epoch: int, now: float
    ) -> None:
        """Keep an answer unless an import or a reload came after work on it began."""
        if response.reusable and epoch == self.epoch and response.expires > now:
            size = key_size + len(response.body) + 200 * len(response.headers)
            if self.store.has_room(size) or self._is_repeat(key):
                self.store.put(key, response, response.expires, size)

    def drop_all(self) -> None:
        self.epoch += 1
        self.store.clear()

    def _is_repeat(self, key: Hashable) -> bool:
        """Only a repeat may push others out, so that a crawler leaves the popular ones alone."""
        digest = hash(key)
        earlier, self._seen[digest % _SEEN] = self._seen[digest % _SEEN], digest
        return earlier == digest


def strong_etag(body: bytes) -> bytes:
    return b'"%s"' % hashlib.sha256(body).hexdigest()[:32].encode()


def weak_etag(*content: bytes) -> bytes:
    """Return an ETag for answers that say the same, even if their bytes differ."""
    digests = b"".join(hashlib.sha256(part).digest() for part in content)
    return b"W/" + strong_etag(digests)


def remark(text: str) -> bytes:
    """Return a comment line for a line protocol."""
    return f"% {one_line(text)}\r\n".encode()
