"""Answering OID-IP requests, and the TCP front end."""

from collections.abc import Sequence

from msgspec.structs import replace

from gateway.core.access import RateLimited
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.values import InvalidIdentifier, Outcome, Query, Readers
from gateway.protocols.oidip import formats
from gateway.protocols.oidip.describe import error_document, not_found, respond
from gateway.protocols.oidip.document import Document
from gateway.protocols.oidip.request import (
    BadRequest,
    Request,
    echo_of,
    error_format,
    parse_request,
)
from gateway.protocols.oidip.values import Options
from gateway.server.lines import Greeting, LineConnection, decode_line
from gateway.server.pipeline import RequestPipeline
from gateway.server.responses import Response, weak_etag
from gateway.signing.keys import SigningKey


class OidipResponder:
    """What the TCP and HTTP transports share."""

    def __init__(
        self, resolver: Resolver, namespaces: Sequence[Namespace], key: SigningKey | None
    ) -> None:
        self._resolver = resolver
        self._namespaces = Namespaces({namespace.name: namespace for namespace in namespaces})
        self._key = key

    async def respond(
        self, request: Request, readers: Readers, budget: Budget
    ) -> tuple[Document, Response]:
        namespace = self._namespaces.named(request.namespace)
        if namespace is None:
            served = ", ".join(sorted(self._namespaces))
            document = not_found(request.echo, f"The namespaces here are: {served}")
            return document, self._render(document, request.format, "not found")
        try:
            steps = namespace.query(request.identifier).steps
        except InvalidIdentifier as error:
            document = error_document(request.echo, f"not a valid {request.namespace}: {error}")
            return document, self._render(document, request.format, "invalid")
        options = Options(request.languages, request.offset)
        resolution = await self._resolver.walk(
            Query(namespace.name, steps, namespace.reach, readers, options=options), budget
        )
        # Over HTTP, the via and the report are headers.
        usage = budget.usage(resolution.outcome is Outcome.FOUND) if request.via else None
        document = respond(resolution, request, usage)
        body = formats.write(document, request.format, self._key)
        return document, Response(
            body, resolution.outcome.value, resolution.expires, reusable=usage is None
        )

    def etag(self, document: Document, form: str) -> bytes | None:
        """Return the ETag of a signed answer, which its signature's random part does not change."""
        if self._key is None:
            return None
        return weak_etag(formats.write(document, form), self._key.public.pem)

    def malformed(self, text: str, message: str, signed: bool = True) -> tuple[str, Response]:
        """The format and body of a Service error. Refusals go unsigned: signing is dear."""
        form = error_format(text)
        document = error_document(echo_of(text, form), message)
        return form, Response(
            formats.write(document, form, self._key if signed else None), "invalid"
        )

    def _render(self, document: Document, form: str, result: str) -> Response:
        return Response(formats.write(document, form, self._key), result)


class OidipLines:
    """The TCP transport of OID-IP."""

    name = "oidip"
    reads_tokens = True
    greeting: Greeting | None = None

    def __init__(self, pipeline: RequestPipeline, responder: OidipResponder) -> None:
        self.pipeline = pipeline
        self._responder = responder

    async def respond(self, connection: LineConnection, line: bytes, rest: bytes) -> Response:
        text = decode_line(line)
        try:
            request = parse_request(text)
        except BadRequest as error:
            return self._responder.malformed(text, str(error))[1]
        client = connection.client
        budget = self.pipeline.budget(via=request.via)
        # A gateway asks for someone unknown, who must not get the rights of its network.
        readers = client.readers if request.via is None else frozenset()
        if not request.tokens:
            return (await self._responder.respond(request, readers, budget))[1]
        try:
            granted = self.pipeline.access.redeem(
                client, request.tokens, self.pipeline.clock.seconds()
            )
        except RateLimited as error:
            return Response(self.refusal(line, str(error)), "refused")
        _, response = await self._responder.respond(request, readers | granted, budget)
        # Kept under its line, it would skip the token check and its limit.
        return replace(response, expires=0)

    def refusal(self, line: bytes, message: str) -> bytes:
        return self._responder.malformed(decode_line(line), message, signed=False)[1].body
