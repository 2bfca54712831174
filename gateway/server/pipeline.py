"""What every front end shares: limits, kept answers, the internal-error net and the log."""

from collections.abc import Callable, Coroutine, Hashable
from json.encoder import encode_basestring_ascii
from typing import Any
from urllib.parse import urlsplit

from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from gateway.config.settings import Settings
from gateway.core.access import Access, Client
from gateway.core.addresses import Networks
from gateway.core.credentials import without_credentials
from gateway.core.deferreds import eagerly
from gateway.core.metrics import Metrics
from gateway.core.resolver import Resolver
from gateway.server.responses import Response, ResponseCache

INTERNAL_ERROR = "internal error; it has been logged"
QUERY_LOG = "gateway.query"

_LOGGED_LENGTH = 512

_log = Logger()
_query_log = Logger(namespace=QUERY_LOG)


def log_query(entry: str) -> None:
    _query_log.info("{entry}", entry=entry)


class RequestPipeline:
    """What every request goes through: limits, cached responses, error handling and the log."""

    def __init__(
        self,
        clock: IReactorTime,
        settings: Settings,
        access: Access,
        responses: ResponseCache,
        metrics: Metrics,
        resolver: Resolver,
        write_log: Callable[[str], None],
    ) -> None:
        self.budget = resolver.budget
        self.clock = clock
        self.limits = settings.limits
        self.lifetimes = settings.cache
        self.access = access
        self.responses = responses
        self.trusted_proxies = Networks(settings.trusted_proxies)
        self.own_host = urlsplit(settings.base_url or "").hostname
        self._metrics = metrics
        self._write_log = write_log if settings.log.queries else None

    def cached(self, key: Hashable, now: float) -> Response | None:
        response = self.responses.store.get(key, now)
        self._metrics.totals["cache_lookups", "answers", "hit" if response else "miss"] += 1
        return response

    def produce(
        self,
        work: Coroutine[Any, Any, Response],
        key: Hashable | None,
        key_size: int,
        on_error: Callable[[], Response],
    ) -> Response | Deferred[Response]:
        """Make an answer and keep it under `key`. The result fails only if it is cancelled."""
        return eagerly(self._guarded(work, key, key_size, on_error))

    def record(
        self, protocol: str, client: Client, query: bytes, result: str, started: float
    ) -> None:
        seconds = self.clock.seconds() - started
        self._metrics.totals["queries", protocol, result] += 1
        self._metrics.observe("query_seconds", protocol, seconds)
        if self._write_log is not None:
            # All but the query are our own words, which JSON need not escape.
            self._write_log(
                f'{{"protocol": "{protocol}", "client": "{client.name}",'
                f' "query": {_quoted(query)},'
                f' "result": "{result}", "ms": {seconds * 1000:.2f}}}'
            )

    async def _guarded(
        self,
        work: Coroutine[Any, Any, Response],
        key: Hashable | None,
        key_size: int,
        on_error: Callable[[], Response],
    ) -> Response:
        epoch = self.responses.epoch
        try:
            response = await work
        except CancelledError:
            raise
        except Exception:
            _log.failure("Internal error while answering a query")
            return on_error()
        if key is not None:
            self.responses.keep(key, key_size, response, epoch, self.clock.seconds())
        return response


def _quoted(query: bytes) -> str:
    """Return the query as a JSON string, without its credentials."""
    # Shortened afterwards, so that the start of a token is not left at the end.
    text = query[: 2 * _LOGGED_LENGTH].strip().decode("utf-8", "backslashreplace")
    return encode_basestring_ascii(without_credentials(text)[:_LOGGED_LENGTH])
