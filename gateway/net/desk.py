"""What every front end shares: limits, kept answers, the internal-error net and the log."""

import json
from collections.abc import Callable, Coroutine, Hashable
from typing import Any

from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from gateway.config.settings import Settings
from gateway.core.access import Access, Client
from gateway.core.addresses import Networks
from gateway.core.answers import Answers, Rendered
from gateway.core.credentials import without_credentials
from gateway.core.metrics import Metrics
from gateway.core.resolver import Resolver
from gateway.core.waiting import eagerly

INTERNAL_ERROR = "internal error; it has been logged"

_LOGGED_LENGTH = 512

_log = Logger()
_query_log = Logger(namespace="gateway.query")


class Desk:
    def __init__(
        self,
        clock: IReactorTime,
        settings: Settings,
        access: Access,
        answers: Answers,
        metrics: Metrics,
        resolver: Resolver,
    ) -> None:
        self.budget = resolver.budget
        self.clock = clock
        self.limits = settings.limits
        self.access = access
        self.answers = answers
        self.trusted_proxies = Networks(settings.trusted_proxies)
        self._metrics = metrics
        self._logs_queries = settings.log.queries

    def recall(self, key: Hashable, now: float) -> Rendered | None:
        answer = self.answers.store.get(key, now)
        self._metrics.totals["cache_lookups", "answers", "hit" if answer else "miss"] += 1
        return answer

    def produce(
        self,
        work: Coroutine[Any, Any, Rendered],
        key: Hashable | None,
        key_size: int,
        bland: Callable[[], Rendered],
    ) -> Rendered | Deferred[Rendered]:
        """Make an answer and keep it under `key`. The result fails only if it is cancelled."""
        return eagerly(self._guarded(work, key, key_size, bland))

    def record(
        self, protocol: str, client: Client, query: bytes, result: str, started: float
    ) -> None:
        seconds = self.clock.seconds() - started
        self._metrics.totals["queries", protocol, result] += 1
        self._metrics.observe("query_seconds", protocol, seconds)
        if self._logs_queries:
            # Shortened afterwards, so that the start of a token is not left at the end.
            text = query[: 2 * _LOGGED_LENGTH].strip().decode(errors="backslashreplace")
            entry = {
                "protocol": protocol,
                "client": client.name,
                "query": without_credentials(text)[:_LOGGED_LENGTH],
                "result": result,
                "ms": round(seconds * 1000, 2),
            }
            _query_log.info("{entry}", entry=json.dumps(entry))

    async def _guarded(
        self,
        work: Coroutine[Any, Any, Rendered],
        key: Hashable | None,
        key_size: int,
        bland: Callable[[], Rendered],
    ) -> Rendered:
        epoch = self.answers.epoch
        try:
            answer = await work
        except CancelledError:
            raise
        except Exception:
            _log.failure("Internal error while answering a query")
            return bland()
        if key is not None:
            self.answers.keep(key, key_size, answer, epoch, self.clock.seconds())
        return answer
