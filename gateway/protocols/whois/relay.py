"""Passing a query to its backend, and on to the servers that the answer names."""

from collections import deque

from msgspec.structs import replace
from twisted.logger import Logger

from gateway.config.settings import Limits
from gateway.core.display import remark
from gateway.core.resolver import Resolver
from gateway.core.responses import Response
from gateway.core.values import Fault, Paused, Problem, Query, expect
from gateway.parsing.hosts import LINE_PORT, join_host, split_host
from gateway.protocols.whois import dialects
from gateway.protocols.whois.backend import (
    RELAYED,
    Backend,
    CutAnswer,
    NoRecord,
    OpenAnswer,
    Relayed,
)
from gateway.protocols.whois.client_side import ClientSide
from gateway.protocols.whois.settings import QUERY
from gateway.routing.subjects import Subject
from gateway.server.lines import LineConnection, cut_line

# Referrals stand near the top of an answer.
_SCANNED = 1 << 16

_log = Logger()


class Relay:
    """Passes a query to a backend, and its answer to the client."""

    def __init__(self, resolver: Resolver, limits: Limits) -> None:
        self._resolver = resolver
        self._limits = limits

    async def greeting(self, backend: Backend, connection: LineConnection) -> bytes:
        """What the backend says before it is asked anything; empty if it says nothing."""
        client = ClientSide(connection, backend.settings, b"", b"", self._limits.query_line)
        options = Relayed(backend, client, True, wants_greeting=True)
        query = Query(RELAYED, ("",), remote=True, options=options)
        record = (await self._resolver.walk(query)).record
        return record.raw or b"" if record else b""

    async def respond(
        self,
        connection: LineConnection,
        backend: Backend,
        line: bytes,
        rest: bytes,
        subject: Subject | None,
    ) -> Response:
        settings, asked = backend.settings, line
        if settings.query and not (rest or dialects.is_persistent(line)):
            text = subject.text.encode() if subject else line.strip().lower()
            line = settings.query.encode().replace(QUERY.encode(), text) + b"\r\n"
        client = ClientSide(connection, settings, line, rest, self._limits.query_line)
        single = not (rest or client.persistent)
        shared = bool(settings.cache) and single and line.endswith(b"\n")
        step = line.rstrip(b"\r\n").decode("latin-1")
        query = Query(RELAYED, (step,), remote=True, options=Relayed(backend, client, shared))
        resolution = await self._resolver.walk(query, self._resolver.budget(backend.timeout))
        if resolution.record is None:
            assert resolution.problem is not None
            return _failure(resolution.problem, client)
        answer, detail = resolution.record.raw or b"", resolution.record.detail
        unsent, is_cut = client.ungreeted(answer), isinstance(detail, CutAnswer)
        if isinstance(detail, OpenAnswer):
            stream = detail.connection
            if not await stream.splice(client, settings, _SCANNED * settings.follow_referrals):
                why = f"nothing moved for {stream.timeout:g} s"
                return Response(cut_line(why), "failed", is_cut=connection.has_sent)
            answer, unsent, is_cut = bytes(stream.received), b"", not stream.closed_cleanly
        if is_cut:
            _log.warn(
                "WHOIS backend: a reset cut the answer of {who}", who=resolution.hops[-1].address
            )
            return _after_reset(unsent, connection)
        follows = settings.follow_referrals and single
        if follows and (referred := dialects.referrals(answer[:_SCANNED])):
            connection.send(unsent)
            bare = (
                subject.text.encode()
                if settings.query and subject
                else dialects.for_referral(asked)
            )
            await self._follow(replace(query, steps=(bare.decode("latin-1"),)), answer, referred)
            return Response(b"", "relayed")
        same_for_all = settings.client_address == "none"
        return Response(unsent, "relayed", resolution.expires if same_for_all else 0)

    async def _follow(self, query: Query, first: bytes, referred: list[str]) -> None:
        relayed, resolver = expect(Relayed, query.options), self._resolver
        write = relayed.client.connection.send
        whole = resolver.budget()
        whole.spend()  # for the backend's own answer
        asked = {join_host(*split_host(a, LINE_PORT)) for a in relayed.backend.settings.addresses}
        most, answers, waiting = whole.limit + len(asked), {first}, deque(referred)
        while len(asked) <= most and (waiting := deque(s for s in waiting if s not in asked)):
            # The time that is left is divided, so that a silent server leaves some for the rest.
            budget = resolver.share(whole, min(len(waiting), whole.limit))
            asked.add(server := waiting.popleft())
            further = replace(query, options=replace(relayed, referral=server))
            resolution = await resolver.walk(further, budget)
            whole.spent, problem, record = budget.spent, resolution.problem, resolution.record
            if problem is None or isinstance(problem.code, NoRecord):
                answer = (
                    record.raw or b"" if record else expect(NoRecord, problem and problem.code).body
                )
                if answer not in answers:
                    answers.add(answer)
                    write(b"\r\n" + remark(f"Answer of {server}:") + answer)
                    waiting += dialects.referrals(answer[:_SCANNED])
                if record and isinstance(record.detail, CutAnswer):
                    write(b"\r\n" + remark(f"Error: the answer of {server} was cut off"))
            elif problem.fault is not Fault.LOOP:
                write(b"\r\n" + remark(f"Referral not followed: {problem.message}"))
                if whole.spent >= whole.limit and problem.fault is Fault.LIMIT:
                    return


def _after_reset(body: bytes, connection: LineConnection) -> Response:
    """Some servers end every answer so. A client that gets the reset gets their bytes alone."""
    if connection.hides_reset:
        body += cut_line("the WHOIS server reset the connection, so the answer may be incomplete")
    return Response(body, "failed", is_cut=True)


def _failure(problem: Problem, client: ClientSide) -> Response:
    """Where the backend lives is for the log, not for the public."""
    code = problem.code
    if problem.fault is Fault.LIMIT or isinstance(code, Paused):
        return Response(remark(f"Error: {problem.message}"), "refused")
    if not isinstance(code, NoRecord) or code.is_cut or problem.fault is Fault.UPSTREAM_ERROR:
        cut = ", and then a reset" * (isinstance(code, NoRecord) and code.is_cut)
        _log.warn("WHOIS backend: {why}", why=problem.message + cut)
    if isinstance(code, NoRecord):
        body = client.ungreeted(code.body)
        return _after_reset(body, client.connection) if code.is_cut else Response(body, "relayed")
    what = "timed out" if problem.fault is Fault.TIMEOUT else "is unavailable"
    return Response(remark(f"Error: the WHOIS server {what}; try again later"), "failed")
