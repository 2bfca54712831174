"""The HTTP transport of draft 10: /oidip/<namespace>/<id>/<format>."""

from collections.abc import Sequence
from urllib.parse import unquote

from msgspec.structs import replace

from gateway.core.upstream.budget import Budget
from gateway.parsing.headers import accepted_languages
from gateway.parsing.languages import is_language_tag
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.document import Section
from gateway.protocols.oidip.formats import MEDIA_TYPES
from gateway.protocols.oidip.request import BadRequest, parse_request
from gateway.protocols.oidip.server import OidipResponder
from gateway.server.http.messages import HttpRequest, Route, http_response
from gateway.server.responses import Response

PREFIX = "/oidip/"

_SUPERIOR_FOUND = 470
_STATUS = {v.FOUND: 200, v.SUPERIOR: _SUPERIOR_FOUND, v.NOT_FOUND: 404, v.SERVICE_ERROR: 503}


class OidipRoute(Route):
    """The HTTP transport of OID-IP."""

    name = "oidip"
    methods: Sequence[str] = ("GET", "HEAD", "POST")
    cross_origin = True
    vary: Sequence[str] = ("Accept-Language",)

    def __init__(self, responder: OidipResponder) -> None:
        self._responder = responder

    def claims(self, request: HttpRequest) -> bool:
        return request.path.startswith(PREFIX)

    def tokens(self, request: HttpRequest) -> Sequence[str]:
        if not request.query and not request.body:
            return ()
        return [token for token in request.parameters().get("auth", "").split(",") if token]

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        text, well_formed = _query_line(request)
        try:
            if not well_formed:
                raise BadRequest(f"the path is {PREFIX}<namespace>/<id>/<format>, without any '$'")
            asked = parse_request(text)
        except BadRequest as error:
            form, response = self._responder.malformed(text, str(error))
            return http_response(400, MEDIA_TYPES[form], response.body)
        if not asked.languages:
            asked = replace(asked, languages=accepted_languages(request.language))
        said, response = await self._responder.respond(asked, request.readers, budget)
        status = 400 if response.result == "invalid" else _STATUS[said.result]
        headers = {"Content-Language": _language_of(said.section("object"))}
        made = http_response(
            status,
            MEDIA_TYPES[asked.format],
            response.body,
            response.expires,
            headers,
            response.result,
        )
        made.cacheable = True
        if status == 200:
            made.content_tag = self._responder.etag(said, asked.format)
        if status == _SUPERIOR_FOUND:
            made.reason = b"Not Found - Superior Object Found"
        return made

    def refusal(self, request: HttpRequest, status: int, message: str) -> Response:
        form, response = self._responder.malformed(_query_line(request)[0], message, signed=False)
        return http_response(status, MEDIA_TYPES[form], response.body)


def _language_of(described: Section | None) -> str:
    tags = described.languages or described.fields.get("lang", ()) if described else ()
    return ", ".join(filter(is_language_tag, tags)) or "en"


def _query_line(request: HttpRequest) -> tuple[str, bool]:
    """The same request as it would be sent over TCP, and whether its parts could be joined."""
    parts = [unquote(part) for part in request.path[len(PREFIX) :].removesuffix("/").split("/")]
    namespace, identifier, form = [*parts, "", ""][:3]
    parameters = request.parameters()
    arguments = {"format": form, **{name: parameters.get(name) for name in ("lang", "offset")}}
    text = f"{namespace}:{'' if identifier == 'root' else identifier}"
    given = {name: value for name, value in arguments.items() if value}
    text += "".join(f"${name}={value}" for name, value in given.items())
    return text, len(parts) <= 3 and text.count("$") == len(given)
