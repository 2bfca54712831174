"""The HTTP transport of draft 10: /oidip/<namespace>/<id>/<format>."""

from collections.abc import Sequence
from urllib.parse import quote, unquote

from msgspec.structs import replace

from gateway.core.answers import Rendered
from gateway.net.http_messages import HttpRequest, preferences, response
from gateway.oidip import vocabulary as v
from gateway.oidip.formats import MEDIA_TYPES
from gateway.oidip.languages import is_language_tag
from gateway.oidip.request import BadRequest, parse_request
from gateway.oidip.server import Responder

PREFIX = "/oidip/"

_SUPERIOR_FOUND = 470
_STATUS = {v.FOUND: 200, v.SUPERIOR: _SUPERIOR_FOUND, v.NOT_FOUND: 404, v.SERVICE_ERROR: 503}
_HEADERS = {"Vary": "Accept-Language, Authorization", "Access-Control-Allow-Origin": "*"}


def path_of(identifier: str, form: str) -> str:
    """An identifier's path below a service's base URL."""
    namespace, _, rest = identifier.partition(":")
    return f"{namespace}/{quote(rest, safe='') or 'root'}/{form}"


def accepted_languages(header: str) -> tuple[str, ...]:
    return tuple(tag for tag, quality in preferences(header) if quality and is_language_tag(tag))


class OidipRoute:
    name = "oidip"
    methods: Sequence[str] = ("GET", "HEAD", "POST")

    def __init__(self, responder: Responder) -> None:
        self._responder = responder

    def claims(self, path: str, accept: str) -> bool:
        return path.startswith(PREFIX)

    def tokens(self, request: HttpRequest) -> Sequence[str]:
        if not request.query and not request.form:
            return ()
        return [token for token in request.parameters().get("auth", "").split(",") if token]

    async def respond(self, request: HttpRequest) -> Rendered:
        text, well_formed = _query_line(request)
        try:
            if not well_formed:
                raise BadRequest(f"the path is {PREFIX}<namespace>/<id>/<format>, without any '$'")
            asked = parse_request(text)
        except BadRequest as error:
            form, answer = self._responder.malformed(text, str(error))
            return response(400, MEDIA_TYPES[form], answer.body, headers=_HEADERS)
        if not asked.languages:
            asked = replace(asked, languages=accepted_languages(request.language))
        said, answer = await self._responder.answer(asked, request.readers)
        status = 400 if answer.result == "invalid" else _STATUS[said.result]
        described = said.section("object")
        language = (described.first("lang") if described else None) or ""
        headers = {**_HEADERS, "Content-Language": language if is_language_tag(language) else "en"}
        made = response(
            status, MEDIA_TYPES[asked.format], answer.body, answer.expires, headers, answer.result
        )
        if status == _SUPERIOR_FOUND:
            made.reason = b"Not Found - Superior Object Found"
        return made

    def refusal(self, request: HttpRequest, status: int, message: str) -> Rendered:
        form, answer = self._responder.malformed(_query_line(request)[0], message, signed=False)
        return response(status, MEDIA_TYPES[form], answer.body, headers=_HEADERS)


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
