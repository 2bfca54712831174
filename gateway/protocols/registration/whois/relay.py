"""Relaying a client's query to a WHOIS server."""

from collections.abc import Awaitable
from functools import partial

from msgspec.structs import replace
from twisted.logger import Logger

from gateway.core.access import Client
from gateway.core.upstream.budget import Budget
from gateway.core.values import Fault, Paused, Problem, Query, Resolution
from gateway.protocol import HandlerContext
from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.routing.fallback import Attempt
from gateway.protocols.registration.routing.queries import WhoisQuery, bare_query
from gateway.protocols.registration.routing.subjects import Subject
from gateway.protocols.registration.settings import QUERY, BackendSettings
from gateway.protocols.registration.whois import dialects, referrals
from gateway.protocols.registration.whois.client_side import Asker, ClientSide
from gateway.protocols.registration.whois.namespace import (
    RELAYED,
    CutAnswer,
    NoRecord,
    OpenAnswer,
    Relayed,
)
from gateway.protocols.registration.whois.verdicts import Verdict
from gateway.server.lines import LineConnection, cut_line
from gateway.server.responses import Response, remark

_log = Logger()


class Relay:
    """Passes a query to a backend, and its answer to the client."""

    def __init__(self, context: HandlerContext) -> None:
        self._resolver = context.resolver
        self._clock = context.pipeline.clock
        self._limits = context.pipeline.limits
        self._allowances = context.clients.allowances

    async def respond(
        self,
        connection: LineConnection,
        backend: Backend,
        line: bytes,
        rest: bytes,
        asked: WhoisQuery,
        budget: Budget,
    ) -> Attempt:
        """Relay a client's first `line`, which reads as `asked`, and the `rest` after it."""
        settings = backend.settings
        sent = line
        if settings.query and not rest and not dialects.is_persistent(line):
            sent = _from_template(settings.query, line, asked)
        is_metered = settings.daily or self._allowances.limits(connection.client)
        meter = partial(self._meter, connection.client, backend) if is_metered else None
        client = ClientSide(connection, settings, sent, rest, self._limits.query_line, meter)
        is_single = not rest and not client.persistent
        resolution = await self._ask(backend, client, budget, is_single and sent.endswith(b"\n"))
        if resolution.record is None:
            problem = resolution.problem
            assert problem is not None
            can_repeat = not client.has_later_input  # which only this backend's side has kept
            return Attempt(_failure(problem, client), is_down=can_repeat and is_down(problem))
        follows = settings.follow_referrals and is_single
        onward = _onward_query(settings, line, asked) if follows else None
        return Attempt(await self._deliver(resolution, client, settings, onward))

    async def look_up(self, backend: Backend, subject: Subject, budget: Budget) -> Resolution:
        """Ask as a client of the WHOIS port would, and wait for the whole answer."""
        settings, text = backend.settings, subject.text.encode()
        if settings.query and subject.kind != "entity":
            text = _fill(settings.query, text)
        elif subject.kind == "autnum":
            text = text.upper()
        assert budget.client is not None
        asker = Asker(budget.client, settings, text + b"\r\n")
        resolution = await self._ask(backend, asker, budget, may_share=True)
        record = resolution.record
        if record is None or not isinstance(record.detail, OpenAnswer):
            return resolution
        stream, limit = record.detail.connection, self._limits.upstream_document
        is_whole = await stream.collect(limit, settings.idle_timeout, budget.deadline)
        detail = None if is_whole else CutAnswer(resolution.hops[-1].address)
        whole = replace(record, raw=bytes(stream.received[:limit]), detail=detail)
        return replace(resolution, chain=(whole,))

    def _ask(
        self, backend: Backend, asker: Asker, budget: Budget, may_share: bool
    ) -> Awaitable[Resolution]:
        """Resolve the asker's line as a path of one step. Only one whole line `may_share`."""
        step = asker.line.rstrip(b"\r\n").decode("latin-1")
        options = Relayed(backend, asker, shared=may_share and bool(backend.settings.cache))
        # AS numbers are asked for in either case, and one answer serves both.
        canonical = step.upper() if step[:2] == "as" and step[2:].isdecimal() else step
        query = Query(RELAYED, (canonical,), written_steps=(step,), remote=True, options=options)
        budget.restart(self._clock.seconds(), backend.timeout)
        return self._resolver.walk(query, budget)

    async def _deliver(
        self,
        resolution: Resolution,
        client: ClientSide,
        settings: BackendSettings,
        onward: bytes | None,
    ) -> Response:
        """Send the client its answer. `onward` is the query for referrals, if they are followed."""
        connection, record = client.connection, resolution.chain[-1]
        if isinstance(record.detail, OpenAnswer):
            # It goes straight to the client. Only as much is kept as may name a referral.
            stream = record.detail.connection
            kept = 0 if onward is None else referrals.SCANNED
            if not await stream.splice(client, settings, kept):
                why = f"nothing moved for {stream.timeout:g} s"
                return Response(cut_line(why), "failed", is_cut=connection.has_sent)
            answer, unsent = bytes(stream.received), b""
            is_cut = not stream.closed_cleanly
        else:
            answer = record.raw or b""
            unsent = client.ungreeted(answer)
            is_cut = isinstance(record.detail, CutAnswer)
        if is_cut:
            _log.warn(
                "WHOIS backend: a reset cut the answer of {who}", who=resolution.hops[-1].address
            )
            return _after_reset(unsent, connection)
        if onward is not None and referrals.referrals(answer):
            connection.send(unsent)
            query = replace(resolution.query, steps=(onward.decode("latin-1"),), written_steps=None)
            budget = self._resolver.budget(client=connection.client)
            await referrals.follow(self._resolver, query, answer, budget, connection.send)
            return Response(b"", "relayed")
        same_for_all = settings.client_address == "none"
        return Response(unsent, "relayed", resolution.expires if same_for_all else 0)

    async def _meter(self, client: Client, backend: Backend, number: int) -> None:
        """Charge a session's further lines as queries. Raises ResolutionError."""
        await self._allowances.charge_client(client, number)
        await backend.slots.charge(number)


def is_down(problem: Problem) -> bool:
    """Whether the backend has failed. Text that we cannot judge may well be its answer."""
    return not (isinstance(problem.code, NoRecord) and problem.code.verdict is Verdict.UNCLEAR)


def public_cause(problem: Problem) -> str:
    """Return the cause as a client may hear it. Only the log says where the backend is."""
    _log.warn("WHOIS backend: {why}", why=problem.message)
    what = "timed out" if problem.fault is Fault.TIMEOUT else "is unavailable"
    return f"the WHOIS server {what}; try again later"


def _from_template(template: str, line: bytes, asked: WhoisQuery) -> bytes:
    """Put a lookup into the backend's template. Any other kind of query stays as it is."""
    if not asked.is_plain_lookup and len(line.split()) != 1:
        return line
    text = asked.subject.text.encode() if asked.subject else line.strip().lower()
    return _fill(template, text) + b"\r\n"


def _fill(template: str, text: bytes) -> bytes:
    return template.encode().replace(QUERY.encode(), text)


def _onward_query(settings: BackendSettings, line: bytes, asked: WhoisQuery) -> bytes:
    """Return what to ask a server that the answer refers to, without this backend's syntax."""
    if settings.query and asked.is_plain_lookup and asked.subject:
        return asked.subject.text.encode()
    return bare_query(line)


def _after_reset(body: bytes, connection: LineConnection) -> Response:
    """Pass on an answer that ended with a reset, as some servers end every answer.

    Only a client that would not notice our reset gets a line that says so.
    """
    if connection.hides_reset:
        body += cut_line("the WHOIS server reset the connection, so the answer may be incomplete")
    return Response(body, "failed", is_cut=True)


def _failure(problem: Problem, client: ClientSide) -> Response:
    code = problem.code
    if problem.fault is Fault.LIMIT or isinstance(code, Paused):
        return Response(remark(f"Error: {problem.message}"), "refused")
    if isinstance(code, NoRecord):
        body = client.ungreeted(code.body)
        if code.is_cut:
            _log.warn("WHOIS backend: {why}", why=f"{problem.message}, and then a reset")
            return _after_reset(body, client.connection)
        if problem.fault is Fault.UPSTREAM_ERROR:
            _log.warn("WHOIS backend: {why}", why=problem.message)
        return Response(body, "relayed")
    return Response(remark(f"Error: {public_cause(problem)}"), "failed")
