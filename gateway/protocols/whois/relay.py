"""Passing a query to its backend, and on to the servers that the answer names."""

from collections import deque

from msgspec.structs import replace
from twisted.logger import Logger

from gateway.config.settings import Limits
from gateway.core.resolver import Resolver
from gateway.core.responses import Response
from gateway.core.text import one_line
from gateway.core.values import Fault, Problem, Query, expect
from gateway.parsing.hosts import LINE_PORT, join_host, split_host
from gateway.protocols.whois import dialects
from gateway.protocols.whois.backend import RELAYED, Backend, OpenAnswer, Relayed
from gateway.protocols.whois.client_side import ClientSide
from gateway.server.lines import LineConnection

# Referrals stand near the top of an answer.
_SCANNED = 1 << 16

_log = Logger()


def remark(text: str) -> bytes:
    return f"% {one_line(text)}\r\n".encode()


class Relay:
    """Passes a query to a backend, and its answer to the client."""

    def __init__(self, resolver: Resolver, limits: Limits) -> None:
        self._resolver = resolver
        self._limits = limits

    async def respond(
        self, connection: LineConnection, backend: Backend, line: bytes, rest: bytes
    ) -> Response:
        settings = backend.settings
        client = ClientSide(connection, settings, line, rest, self._limits.query_line)
        single = not (rest or client.persistent)
        shared = bool(settings.cache) and single and line.endswith(b"\n")
        step = line.rstrip(b"\r\n").decode("latin-1")
        query = Query(RELAYED, (step,), remote=True, options=Relayed(backend, client, shared))
        resolution = await self._resolver.walk(query, self._resolver.budget(backend.timeout))
        if resolution.record is None:
            assert resolution.problem is not None
            return _failure(resolution.problem)
        answer = resolution.record.raw or b""
        unsent = answer
        if isinstance(resolution.record.detail, OpenAnswer):
            stream = resolution.record.detail.connection
            if not await stream.splice(client, settings, _SCANNED * settings.follow_referrals):
                return Response(
                    b"\r\n" + remark(f"Error: nothing moved for {stream.timeout:g} s"), "failed"
                )
            answer, unsent = bytes(stream.received), b""
        follows = settings.follow_referrals and single
        if follows and (referred := dialects.referrals(answer[:_SCANNED])):
            connection.transport.write(unsent)
            await self._follow(query, answer, referred, connection)
            return Response(b"", "relayed")
        same_for_all = settings.client_address == "none"
        return Response(unsent, "relayed", resolution.expires if same_for_all else 0)

    async def _follow(
        self, query: Query, first: bytes, referred: list[str], connection: LineConnection
    ) -> None:
        relayed = expect(Relayed, query.options)
        budget = self._resolver.budget()
        budget.spend()  # for the backend's own answer
        asked = {join_host(*split_host(a, LINE_PORT)) for a in relayed.backend.settings.addresses}
        answers = {first}
        waiting = deque(referred)
        while waiting and len(asked) <= budget.limit + len(relayed.backend.settings.addresses):
            server = waiting.popleft()
            if server in asked:
                continue
            asked.add(server)
            further = replace(query, options=replace(relayed, referral=server))
            resolution = await self._resolver.walk(further, budget)
            if resolution.problem is None:
                answer = resolution.chain[-1].raw or b""
                if answer not in answers:
                    answers.add(answer)
                    connection.transport.write(b"\r\n" + remark(f"Answer of {server}:") + answer)
                    waiting += dialects.referrals(answer[:_SCANNED])
            elif resolution.problem.fault is not Fault.LOOP:
                why = resolution.problem.message
                connection.transport.write(b"\r\n" + remark(f"Referral not followed: {why}"))
                if budget.spent >= budget.limit and resolution.problem.fault is Fault.LIMIT:
                    return


def _failure(problem: Problem) -> Response:
    """Where the backend lives is for the log, not for the public."""
    if problem.fault is Fault.LIMIT:
        return Response(remark(f"Error: {problem.message}"), "refused")
    _log.warn("WHOIS backend: {why}", why=problem.message)
    what = "timed out" if problem.fault is Fault.TIMEOUT else "is unavailable"
    return Response(remark(f"Error: the WHOIS server {what}; try again later"), "failed")
