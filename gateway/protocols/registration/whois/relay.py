"""Relaying a client's query to a WHOIS server."""

from functools import partial

from msgspec.structs import replace
from twisted.logger import Logger

from gateway.core.access import Client
from gateway.core.upstream.budget import Budget
from gateway.core.values import Fault, Paused, Problem, Query, Resolution, expect
from gateway.protocol import HandlerContext
from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.routing.fallback import Attempt
from gateway.protocols.registration.routing.queries import WhoisQuery, bare_query
from gateway.protocols.registration.routing.subjects import Subject
from gateway.protocols.registration.settings import QUERY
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

    async def greeting(self, backend: Backend, connection: LineConnection) -> bytes:
        """What the backend says before it is asked anything; empty if it says nothing."""
        client = ClientSide(connection, backend.settings, b"", b"", self._limits.query_line)
        options = Relayed(backend, client, True, wants_greeting=True)
        query = Query(RELAYED, ("",), remote=True, options=options)
        budget = self._resolver.budget(client=connection.client)
        record = (await self._resolver.walk(query, budget)).record
        return record.raw or b"" if record else b""

    async def respond(
        self,
        connection: LineConnection,
        backend: Backend,
        line: bytes,
        rest: bytes,
        asked: WhoisQuery,
        budget: Budget,
    ) -> Attempt:
        settings, written = backend.settings, line
        if settings.query and not (rest or dialects.is_persistent(line)):
            line = _from_template(settings.query, line, asked)
        is_metered = settings.daily or self._allowances.limits(connection.client)
        meter = partial(self._meter, connection.client, backend) if is_metered else None
        client = ClientSide(connection, settings, line, rest, self._limits.query_line, meter)
        single = not (rest or client.persistent)
        query = _query(backend, client, single and line.endswith(b"\n"))
        budget.restart(self._clock.seconds(), backend.timeout)
        resolution = await self._resolver.walk(query, budget)
        if resolution.record is None:
            assert resolution.problem is not None
            can_repeat = not client.has_later_input  # which only this backend's side has kept
            return Attempt(
                _failure(resolution.problem, client), can_repeat and is_down(resolution.problem)
            )
        bare = None
        if settings.follow_referrals and single:
            is_rewritten = settings.query and asked.is_plain_lookup
            bare = (
                asked.subject.text.encode()
                if is_rewritten and asked.subject
                else bare_query(written)
            )
        return Attempt(await self._deliver(resolution, client, bare))

    async def look_up(self, backend: Backend, subject: Subject, budget: Budget) -> Resolution:
        """Ask as a client of the WHOIS port would, and wait for the whole answer."""
        settings, text = backend.settings, subject.text.encode()
        if settings.query and subject.kind != "entity":
            text = settings.query.encode().replace(QUERY.encode(), text)
        elif subject.kind == "autnum":
            text = text.upper()
        assert budget.client is not None
        asker = Asker(budget.client, settings, text + b"\r\n")
        budget.restart(self._clock.seconds(), backend.timeout)
        resolution = await self._resolver.walk(_query(backend, asker, True), budget)
        record = resolution.record
        if record is None or not isinstance(record.detail, OpenAnswer):
            return resolution
        stream, limit = record.detail.connection, self._limits.upstream_document
        is_whole = await stream.collect(limit, settings.idle_timeout, budget.deadline)
        detail = None if is_whole else CutAnswer(resolution.hops[-1].address)
        whole = replace(record, raw=bytes(stream.received[:limit]), detail=detail)
        return replace(resolution, chain=(whole,))

    async def _deliver(
        self, resolution: Resolution, client: ClientSide, bare: bytes | None
    ) -> Response:
        """Send the client its answer. `bare` is the query for referrals, if they are followed."""
        connection, record, query = client.connection, resolution.chain[-1], resolution.query
        settings = expect(Relayed, query.options).backend.settings
        answer = record.raw or b""
        unsent, is_cut = client.ungreeted(answer), isinstance(record.detail, CutAnswer)
        if isinstance(record.detail, OpenAnswer):
            stream = record.detail.connection
            if not await stream.splice(client, settings, 0 if bare is None else referrals.SCANNED):
                why = f"nothing moved for {stream.timeout:g} s"
                return Response(cut_line(why), "failed", is_cut=connection.has_sent)
            answer, unsent, is_cut = bytes(stream.received), b"", not stream.closed_cleanly
        if is_cut:
            _log.warn(
                "WHOIS backend: a reset cut the answer of {who}", who=resolution.hops[-1].address
            )
            return _after_reset(unsent, connection)
        if bare is not None and referrals.referrals(answer):
            connection.send(unsent)
            further = replace(query, steps=(bare.decode("latin-1"),), written_steps=None)
            budget = self._resolver.budget(client=connection.client)
            await referrals.follow(self._resolver, further, answer, budget, connection.send)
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


def _query(backend: Backend, asker: Asker, is_single: bool) -> Query:
    step = asker.line.rstrip(b"\r\n").decode("latin-1")
    options = Relayed(backend, asker, is_single and bool(backend.settings.cache))
    # AS numbers are asked for in either case, and one answer serves both.
    canonical = step.upper() if step[:2] == "as" and step[2:].isdecimal() else step
    return Query(RELAYED, (canonical,), written_steps=(step,), remote=True, options=options)


def _from_template(template: str, line: bytes, asked: WhoisQuery) -> bytes:
    """Put a lookup into the backend's template. Any other kind of query stays as it is."""
    if asked.subject is None and len(line.split()) == 1:
        text = line.strip().lower()
    elif asked.subject is not None and (asked.is_plain_lookup or len(line.split()) == 1):
        text = asked.subject.text.encode()
    else:
        return line
    return template.encode().replace(QUERY.encode(), text) + b"\r\n"


def _after_reset(body: bytes, connection: LineConnection) -> Response:
    """Pass on an answer that ended with a reset, as some servers end every answer.

    Only a client that would not notice our reset gets a line that says so.
    """
    if connection.hides_reset:
        body += cut_line("the WHOIS server reset the connection, so the answer may be incomplete")
    return Response(body, "failed", is_cut=True)


def _failure(problem: Problem, client: ClientSide) -> Response:
    """Return the response for a problem. Only the log says where the backend is."""
    code = problem.code
    if problem.fault is Fault.LIMIT or isinstance(code, Paused):
        return Response(remark(f"Error: {problem.message}"), "refused")
    if not isinstance(code, NoRecord) or code.is_cut or problem.fault is Fault.UPSTREAM_ERROR:
        cut = ", and then a reset" if isinstance(code, NoRecord) and code.is_cut else ""
        _log.warn("WHOIS backend: {why}", why=problem.message + cut)
    if isinstance(code, NoRecord):
        body = client.ungreeted(code.body)
        return _after_reset(body, client.connection) if code.is_cut else Response(body, "relayed")
    what = "timed out" if problem.fault is Fault.TIMEOUT else "is unavailable"
    return Response(remark(f"Error: the WHOIS server {what}; try again later"), "failed")
