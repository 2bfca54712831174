"""The RDAP client, and the namespace through which the core reaches it."""

from collections.abc import Sequence
from typing import Any

import msgspec
from msgspec.structs import replace
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from zope.interface import implementer

from gateway.client import freshness
from gateway.client.http import Fetched, HttpClient
from gateway.core.budget import Budget
from gateway.core.clock import wall_time
from gateway.core.interfaces import IUpstream
from gateway.core.messages import Answer, CacheEntry, Delegation, Question, Reply, RequestParameters
from gateway.core.namespace import Namespace
from gateway.core.values import (
    ErrorCode,
    Fault,
    InvalidIdentifier,
    Problem,
    Query,
    QueryOptions,
    Record,
    Refused,
    ResolutionError,
    Steps,
    expect,
)
from gateway.routing.services import RdapService

NAME = "rdap"
MEDIA_TYPE = "application/rdap+json"

# An object has at least one of these, even from a server that leaves out the first.
_NAMING = ("objectClassName", "handle", "ldhName", "unicodeName", "startAddress", "startAutnum")
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(0x80, 0x100)}


class Options(QueryOptions, frozen=True):
    """The service that a query is for."""

    service: RdapService


class Status(ErrorCode, frozen=True):
    """An upstream's error. The body is empty unless it is a JSON object."""

    status: int
    body: bytes
    retry_after: float = 0


class _Parameters(RequestParameters, frozen=True):
    """The lifetime that the operator has chosen for answers, if any."""

    cache: float


class RdapNamespace(Namespace):
    """A query is one step, the path below a service's URL. The registry never has it."""

    name = NAME
    caption = "RDAP"
    stored = False

    def parse(self, text: str) -> Steps:
        raise InvalidIdentifier("RDAP is proxied at /rdap/ and on the WHOIS port only")

    def format(self, steps: Steps) -> str:
        return steps[0]

    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | None:
        if chain:
            return None
        service = expect(Options, query.options).service
        parameters = _Parameters(service.cache)
        return Delegation(
            service.urls, service.configured, parameters, stale=service.stale, pace=service.pace
        )


@implementer(IUpstream)
class RdapUpstream:
    """Asks one URL of a service."""

    stepwise = False

    def __init__(self, clock: IReactorTime, http: HttpClient) -> None:
        self._clock = clock
        self._http = http

    def fetch(self, address: str, question: Question, budget: Budget) -> Deferred[Reply]:
        return Deferred.fromCoroutine(self._fetch(address, question, budget))

    def read(self, question: Question, entries: Sequence[CacheEntry]) -> Answer:
        entry = entries[0]
        if entry.negative:
            problem = Problem(Fault.UPSTREAM_ERROR, "not found", Status(404, entry.body))
            return Answer((), True, problem, entry.expires, private=entry.private)
        members = _object(entry.body)
        if not members or "errorCode" in members or members.keys().isdisjoint(_NAMING):
            raise ResolutionError(Fault.BAD_ANSWER, f"{entry.address} sent no RDAP object")
        record = Record(question.steps[0], question.steps, members, entry.body)
        return Answer((record,), expires=entry.expires, private=entry.private)

    async def _fetch(self, address: str, question: Question, budget: Budget) -> Reply:
        accept, configured = f"{MEDIA_TYPE}, application/json", question.delegation.configured
        fetched = await self._http.get(address + question.steps[0], accept, configured, budget)
        body = _as_utf8(fetched.body)
        if fetched.status != 200 and not _object(body):
            body = b""
        if fetched.status not in (200, 404):
            message = f"{address} answered HTTP {fetched.status}"
            code = Status(fetched.status, body, self._retry_after(fetched))
            if fetched.status in (429, 503):
                raise Refused(message, code, code.retry_after)
            raise ResolutionError(Fault.UPSTREAM_ERROR, message, code)
        entry = self._http.entry(address, fetched, body, fetched.status == 404)
        if chosen := expect(_Parameters, question.delegation.parameters).cache:
            entry = replace(entry, expires=self._clock.seconds() + chosen)
        return Reply(self.read(question, (entry,)), (entry,))

    def _retry_after(self, fetched: Fetched) -> float:
        text = fetched.header("retry-after") or ""
        if text.isdigit():
            return int(text[:9])
        return max((freshness.http_date(text) or 0) - wall_time(self._clock), 0)


def _as_utf8(body: bytes) -> bytes:
    """JSON must be UTF-8, but registries copy old remarks into it byte for byte."""
    try:
        body.decode()
    except UnicodeDecodeError:
        return body.decode(errors="surrogateescape").translate(_STRAY_BYTES).encode()
    return body


def _object(body: bytes) -> dict[str, Any] | None:
    try:
        return msgspec.json.decode(body.removeprefix(b"\xef\xbb\xbf"), type=dict[str, Any])
    except (ValueError, RecursionError):
        return None
