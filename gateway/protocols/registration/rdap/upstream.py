"""The RDAP client: what a service's status means, and which host it speaks for."""

from collections.abc import Callable, Sequence
from functools import partial
from http import HTTPStatus
from typing import Any

from msgspec.structs import replace
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from zope.interface import implementer

from gateway.client import freshness
from gateway.client.dialer import Unreachable
from gateway.client.http import Fetched, HttpClient
from gateway.core.clock import wall_time
from gateway.core.deferreds import within
from gateway.core.interfaces import IUpstream
from gateway.core.upstream.budget import Budget
from gateway.core.upstream.messages import Answer, CacheEntry, Question, Reply
from gateway.core.upstream.pauses import Doubt, Pauses
from gateway.core.values import (
    ErrorCode,
    Fault,
    Problem,
    Record,
    RecordDetail,
    Refused,
    ResolutionError,
    expect,
)
from gateway.parsing.hosts import host_of
from gateway.parsing.json import read_object
from gateway.protocols.registration.rdap import members
from gateway.protocols.registration.rdap.namespace import Options
from gateway.protocols.registration.routing.backend import Backend

MEDIA_TYPE = "application/rdap+json"

_ACCEPT = f"{MEDIA_TYPE}, application/json"
# An object has at least one of these, even from a server that leaves out the first.
_NAMING = ("objectClassName", "handle", "ldhName", "unicodeName", "startAddress", "startAutnum")
_OF_AN_ERROR = ("errorCode", "rdapConformance", "notices", "description")
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(0x80, 0x100)}
_DENIALS = (404, 410, 451)  # about the object, so another URL has nothing to add
_WITHHELD = (401, 403, 410, 451)  # no stale copy may overrule these
_PROBE_TIME = 2.0


class RdapError(ErrorCode, frozen=True):
    """An upstream's error. The body is empty unless it is a JSON object."""

    status: int
    body: bytes
    retry_after: float = 0
    challenge: str | None = None


class Redirected(RecordDetail, frozen=True):
    """The answer is that of another service."""

    base_url: str


@implementer(IUpstream)
class RdapUpstream:
    """Asks one URL of a service."""

    stepwise = False

    def __init__(
        self, clock: IReactorTime, http: HttpClient, pauses: Pauses, negative_ttl: float
    ) -> None:
        self._clock = clock
        self._http = http
        self._pauses = pauses
        self._negative_ttl = negative_ttl

    def read(self, question: Question, entries: Sequence[CacheEntry]) -> Answer:
        entry = entries[0]
        if entry.negative:
            status = RdapError(int(entry.note) if entry.note.isdecimal() else 404, entry.body)
            problem = _error(entry.address, status)
            return Answer((), True, problem, entry.expires, private=entry.private)
        found = read_object(entry.body)
        if not found or _has_any(found, ["errorCode"]) or not _has_any(found, _NAMING):
            raise ResolutionError(Fault.BAD_ANSWER, f"{entry.address} sent no RDAP object")
        detail = Redirected(entry.note) if entry.note else None
        record = Record(question.steps[0], question.steps, found, entry.body, detail=detail)
        return Answer((record,), expires=entry.expires, private=entry.private)

    async def fetch(self, address: str, question: Question, budget: Budget) -> Reply:
        backend, url = _backend_of(question), address + question.steps[0]
        try:
            fetched = await self._get(backend, url, question.delegation.configured, budget)
        except Unreachable:
            if budget.contacted is None:
                backend.slots_at(host_of(address)).refund()
            raise
        body, status = _as_utf8(fetched.body), fetched.status
        if status == HTTPStatus.OK:
            reply = self._reply(question, address, fetched, body)
            self._pauses.note_answer(host_of(fetched.url), fetched.url)
            return reply
        is_rdap = _is_rdap_error(fetched, body, url)
        body = body if read_object(body) else b""
        if status in _DENIALS and is_rdap:
            self._pauses.note_answer(host_of(fetched.url))
            return self._reply(question, address, fetched, body)
        code = RdapError(
            status, body, self._retry_after(fetched), fetched.header("www-authenticate")
        )
        if status in _WITHHELD:
            withdrawn = CacheEntry(address, b"", 0, negative=True)
            return Reply(Answer((), problem=_error(address, code), expires=0), (withdrawn,))
        if status == HTTPStatus.NOT_FOUND:
            message = f"{address} answered HTTP 404, but as a web server and not in RDAP"
            raise ResolutionError(Fault.BAD_ANSWER, message)
        message = _error(address, code).message
        if status not in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
            raise ResolutionError(Fault.UPSTREAM_ERROR, message, code)
        if not (budget.reported and budget.reported.fault):  # else a gateway only passes it on
            await self._refused(question, address, fetched, budget)
        raise Refused(message, code)

    def _reply(self, question: Question, address: str, fetched: Fetched, body: bytes) -> Reply:
        is_denial = fetched.status != HTTPStatus.OK
        note = str(fetched.status) if is_denial else _moved_to(fetched, address, question.steps[0])
        entry = replace(self._http.entry(address, fetched, body, is_denial), note=note)
        if chosen := _backend_of(question).settings.cache:
            lifetime = min(chosen, self._negative_ttl) if is_denial else chosen
            entry = replace(entry, expires=self._clock.seconds() + lifetime)
        return Reply(self.read(question, (entry,)), (entry,))

    async def _get(self, backend: Backend, url: str, configured: bool, budget: Budget) -> Fetched:
        first = host_of(url)

        async def admit(next_url: str) -> Callable[[], None]:
            """Each host on the way has its own pause and pace. The core sees to the first's."""
            host = host_of(next_url)
            slots = backend.slots_at(host)
            if host != first:
                self._pauses.check(host, budget.client_key)
                if slots.pace is not None:
                    await slots.pace.wait(budget.deadline)
            return await slots.take(None, (budget.deadline - self._clock.seconds()) / 2)

        # A link was named by an upstream, so it gets no keys even if it leads to the same host.
        keys = backend.keys if configured else None
        fetching = Deferred.fromCoroutine(
            self._http.get(url, _ACCEPT, configured, budget, admit=admit, keys=keys)
        )
        seconds = backend.settings.first_byte_timeout
        if seconds >= budget.timeout:
            return await fetching
        late = partial(ResolutionError, Fault.TIMEOUT, f"timed out waiting for {url}")
        return await within(fetching, seconds, self._clock, late)

    async def _refused(
        self, question: Question, address: str, fetched: Fetched, budget: Budget
    ) -> None:
        host = host_of(fetched.url)
        if seconds := self._retry_after(fetched):
            self._pauses.obey(host, seconds)
            return
        doubt = Doubt(b"%d" % fetched.status, fetched.url)
        if fetched.status == HTTPStatus.SERVICE_UNAVAILABLE:  # which may be about one object
            is_own = host == host_of(address)
            configured = question.delegation.configured and is_own
            doubt = replace(
                doubt,
                probe=partial(self._probe, _backend_of(question), configured, budget),
                invented=f"{address}help" if is_own and address.endswith("/") else None,
            )
        await self._pauses.weigh(host, doubt, budget.client_key)

    async def _probe(
        self, backend: Backend, configured: bool, asking: Budget, url: str
    ) -> bool | None:
        budget = Budget(self._clock.seconds(), _PROBE_TIME, asking.limit)
        try:
            if pace := backend.slots_at(host_of(url)).pace:
                await pace.wait(budget.deadline)
            fetching = Deferred.fromCoroutine(self._get(backend, url, configured, budget))
            fetched = await within(fetching, _PROBE_TIME, self._clock, budget.timed_out)
        except ResolutionError as error:
            return None if error.problem.fault is Fault.LIMIT else False
        return fetched.status < 500 and fetched.status != HTTPStatus.TOO_MANY_REQUESTS

    def _retry_after(self, fetched: Fetched) -> float:
        text = fetched.header("retry-after") or ""
        if text.isdigit():
            return int(text[:9])
        return max((freshness.http_date(text) or 0) - wall_time(self._clock), 0)


def _backend_of(question: Question) -> Backend:
    return expect(Options, question.options).backend


def _moved_to(fetched: Fetched, address: str, path: str) -> str:
    """Return the base URL of the other service that a redirect has led to, if any."""
    is_moved = host_of(fetched.url) != host_of(address) and path and fetched.url.endswith(path)
    return fetched.url.removesuffix(path) if is_moved else ""


def _error(address: str, code: RdapError) -> Problem:
    return Problem(Fault.UPSTREAM_ERROR, f"{address} answered HTTP {code.status}", code)


def _is_rdap_error(fetched: Fetched, body: bytes, asked: str) -> bool:
    """Whether an error comes from an RDAP service.

    A web server says 404 for a wrong base URL too. RDAP's has an error object, or no body.
    """
    kind = (fetched.header("content-type") or "").lower()
    if (found := read_object(body)) is not None:
        code = members.text(found, "errorCode")
        if code.startswith("5") or code == "429":
            return False
        return kind.startswith(MEDIA_TYPE) or not found or _has_any(found, _OF_AN_ERROR)
    if body.strip():
        return kind.startswith(MEDIA_TYPE) and not body.lstrip().startswith(b"<")
    # A redirect to some page, such as one on maintenance, has left the object behind.
    return "html" not in kind and asked.rpartition("/")[2].lower() in fetched.url.lower()


def _has_any(found: dict[str, Any], names: Sequence[str]) -> bool:
    return any(members.get(found, name) is not None for name in names)


def _as_utf8(body: bytes) -> bytes:
    """Repair a body that is not UTF-8: registries copy old remarks in byte for byte."""
    try:
        body.decode()
    except UnicodeDecodeError:
        return body.decode(errors="surrogateescape").translate(_STRAY_BYTES).encode()
    return body
