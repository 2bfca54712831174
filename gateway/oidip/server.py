"""Answering OID-IP requests, and the TCP front end."""

from msgspec.structs import replace

from gateway.core.access import TooOften
from gateway.core.answers import Rendered
from gateway.core.budget import Budget
from gateway.core.resolver import Resolver
from gateway.core.values import InvalidIdentifier, Outcome, Query, Reach, Readers
from gateway.net.desk import Desk
from gateway.net.lines import LineConnection
from gateway.oidip import formats
from gateway.oidip.describe import error_response, not_found, respond
from gateway.oidip.request import (
    BadRequest,
    Request,
    decode_line,
    echo_of,
    error_format,
    parse_request,
)
from gateway.oidip.response import Response
from gateway.oidip.scheme import ObjectScheme
from gateway.oidip.values import Options
from gateway.signing.keys import SigningKey


class Responder:
    """What the TCP and HTTP transports share."""

    def __init__(self, resolver: Resolver, reach: Reach, key: SigningKey | None) -> None:
        self._resolver = resolver
        self._reach = reach
        self._key = key
        self.namespaces = frozenset(
            name for name, scheme in resolver.schemes.items() if isinstance(scheme, ObjectScheme)
        )

    async def answer(
        self, request: Request, readers: Readers, budget: Budget
    ) -> tuple[Response, Rendered]:
        if request.namespace not in self.namespaces:
            served = ", ".join(sorted(self.namespaces))
            response = not_found(request.echo, f"The namespaces here are: {served}")
            return response, self._render(response, request.format, "not found")
        try:
            steps = self._resolver.schemes[request.namespace].parse(request.identifier)
        except InvalidIdentifier as error:
            response = error_response(request.echo, f"not a valid {request.namespace}: {error}")
            return response, self._render(response, request.format, "invalid")
        options = Options(request.languages, request.offset)
        resolution = await self._resolver.walk(
            Query(request.namespace, steps, self._reach, readers, options=options), budget
        )
        # Over HTTP, the mark and the report are headers.
        usage = budget.usage(resolution.outcome is Outcome.FOUND) if request.via else None
        response = respond(resolution, request, usage)
        body = formats.write(response, request.format, self._key)
        return response, Rendered(
            body, resolution.outcome.value, resolution.expires, reusable=usage is None
        )

    def malformed(self, text: str, message: str, signed: bool = True) -> tuple[str, Rendered]:
        """The format and body of a Service error. Refusals go unsigned: signing is dear."""
        form = error_format(text)
        response = error_response(echo_of(text, form), message)
        return form, Rendered(
            formats.write(response, form, self._key if signed else None), "invalid"
        )

    def _render(self, response: Response, form: str, result: str) -> Rendered:
        return Rendered(formats.write(response, form, self._key), result)


class OidipLines:
    name = "oidip"

    def __init__(self, desk: Desk, responder: Responder) -> None:
        self.desk = desk
        self.namespaces = responder.namespaces
        self._responder = responder

    async def answer(self, connection: LineConnection, line: bytes, rest: bytes) -> Rendered:
        text = decode_line(line)
        try:
            request = parse_request(text)
        except BadRequest as error:
            return self._responder.malformed(text, str(error))[1]
        client = connection.client
        budget = self.desk.budget(via=request.via)
        # A gateway asks for someone unknown, who must not get the rights of its network.
        readers = client.readers if request.via is None else frozenset()
        if not request.tokens:
            return (await self._responder.answer(request, readers, budget))[1]
        try:
            granted = self.desk.access.redeem(client, request.tokens, self.desk.clock.seconds())
        except TooOften as error:
            return Rendered(self.refusal(line, str(error)), "refused")
        _, answer = await self._responder.answer(request, readers | granted, budget)
        # Kept under its line, it would skip the token check and its limit.
        return replace(answer, expires=0)

    def refusal(self, line: bytes, message: str) -> bytes:
        return self._responder.malformed(decode_line(line), message, signed=False)[1].body
