"""Relaying a client's query to a WHOIS server."""

from msgspec.structs import replace
from twisted.logger import Logger

from gateway.config.settings import Limits
from gateway.core.display import remark
from gateway.core.resolver import Resolver
from gateway.core.responses import Response
from gateway.core.values import Fault, Paused, Problem, Query
from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.routing.queries import WhoisQuery, bare_query
from gateway.protocols.registration.settings import QUERY
from gateway.protocols.registration.whois import dialects, referrals
from gateway.protocols.registration.whois.client_side import ClientSide
from gateway.protocols.registration.whois.namespace import (
    RELAYED,
    CutAnswer,
    NoRecord,
    OpenAnswer,
    Relayed,
)
from gateway.server.lines import LineConnection, cut_line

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
    ) -> Response:
        settings, written, resolver = backend.settings, line, self._resolver
        if settings.query and not (rest or dialects.is_persistent(line)):
            line = _from_template(settings.query, line, asked)
        client = ClientSide(connection, settings, line, rest, self._limits.query_line)
        single = not (rest or client.persistent)
        shared = bool(settings.cache) and single and line.endswith(b"\n")
        step = line.rstrip(b"\r\n").decode("latin-1")
        query = Query(RELAYED, (step,), remote=True, options=Relayed(backend, client, shared))
        budget = resolver.budget(backend.timeout, client=connection.client)
        resolution = await resolver.walk(query, budget)
        if resolution.record is None:
            assert resolution.problem is not None
            return _failure(resolution.problem, client)
        answer, detail = resolution.record.raw or b"", resolution.record.detail
        unsent, is_cut = client.ungreeted(answer), isinstance(detail, CutAnswer)
        follows = settings.follow_referrals and single
        if isinstance(detail, OpenAnswer):
            stream = detail.connection
            if not await stream.splice(client, settings, referrals.SCANNED if follows else 0):
                why = f"nothing moved for {stream.timeout:g} s"
                return Response(cut_line(why), "failed", is_cut=connection.has_sent)
            answer, unsent, is_cut = bytes(stream.received), b"", not stream.closed_cleanly
        if is_cut:
            _log.warn(
                "WHOIS backend: a reset cut the answer of {who}", who=resolution.hops[-1].address
            )
            return _after_reset(unsent, connection)
        if follows and referrals.referrals(answer):
            connection.send(unsent)
            is_rewritten = settings.query and asked.subject and asked.is_plain_lookup
            bare = (
                asked.subject.text
                if is_rewritten and asked.subject
                else bare_query(written).decode("latin-1")
            )
            budget = resolver.budget(client=connection.client)
            await referrals.follow(
                resolver, replace(query, steps=(bare,)), answer, budget, connection.send
            )
            return Response(b"", "relayed")
        same_for_all = settings.client_address == "none"
        return Response(unsent, "relayed", resolution.expires if same_for_all else 0)


def _from_template(template: str, line: bytes, asked: WhoisQuery) -> bytes:
    """Another kind of query stays as it is: the template would turn it into a lookup."""
    if asked.subject is None and len(line.split()) == 1:
        text = line.strip().lower()
    elif asked.subject is not None and (asked.is_plain_lookup or len(line.split()) == 1):
        text = asked.subject.text.encode()
    else:
        return line
    return template.encode().replace(QUERY.encode(), text) + b"\r\n"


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
        cut = ", and then a reset" if isinstance(code, NoRecord) and code.is_cut else ""
        _log.warn("WHOIS backend: {why}", why=problem.message + cut)
    if isinstance(code, NoRecord):
        body = client.ungreeted(code.body)
        return _after_reset(body, client.connection) if code.is_cut else Response(body, "relayed")
    what = "timed out" if problem.fault is Fault.TIMEOUT else "is unavailable"
    return Response(remark(f"Error: the WHOIS server {what}; try again later"), "failed")
