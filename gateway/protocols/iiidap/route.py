"""/identifier/<id>, /names?name= and /help."""

from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

import msgspec

from gateway.core.resolver import Resolver
from gateway.core.text import fold, one_line
from gateway.core.upstream.budget import Budget
from gateway.core.values import (
    NEVER,
    ErrorCode,
    InvalidIdentifier,
    Outcome,
    Query,
    Record,
    ResolutionError,
)
from gateway.parsing.hosts import ascii_url
from gateway.protocols.iiidap.namespace import IiidapNamespace, delegating, lookup_url, node_steps
from gateway.protocols.iiidap.privacy import WITHHELD
from gateway.protocols.iiidap.records import SERVICE
from gateway.protocols.iiidap.settings import IiidapSettings
from gateway.server.http.messages import HttpRequest, Route, fault_status, http_response
from gateway.server.responses import Response

MEDIA_TYPE = "application/iiidap+json"

_LOOKUP = "/identifier/"
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="iiidap", Basic realm="iiidap", charset="UTF-8"'}
_WITHHOLDING = {
    "private": "Private, and shown to authorized readers only",
    "removed": "Collected, but removed from every answer",
    "obscured": "Obscured",
}


class RetryLater(ErrorCode, frozen=True):
    """A delegate has said when to try again."""

    retry_after: str


class IiidapRoute(Route):
    """The HTTP server of IIIDAP."""

    name = "iiidap"
    cross_origin = True

    def __init__(
        self, resolver: Resolver, nodes: IiidapNamespace, settings: IiidapSettings, base_url: str
    ) -> None:
        self._resolver = resolver
        self._nodes = nodes
        self._settings = settings
        self._own_notices = msgspec.json.decode(msgspec.json.encode(settings.notice))
        self._base_url = base_url

    def claims(self, request: HttpRequest) -> bool:
        path = request.path
        return path.startswith(_LOOKUP) or path in ("/names", "/help", "/identifier")

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        if request.wrong_credentials:
            return self._error(401, "The credentials are not valid.", headers=_CHALLENGE)
        if request.path == "/help":
            return self._respond(200, {}, NEVER, [self._help()])
        if request.path == "/names":
            return await self._search(request)
        return await self._look_up(request, budget)

    def refusal(self, request: HttpRequest, status: int, message: str) -> Response:
        return self._error(status, message)

    async def _look_up(self, request: HttpRequest, budget: Budget) -> Response:
        try:
            asked = self._nodes.query(unquote(request.path[len(_LOOKUP) :]))
        except InvalidIdentifier as error:
            return self._error(400, f"This is not an identifier: {error}.")
        steps = node_steps(asked.steps)
        query = Query("iiidap", steps, self._nodes.reach, request.readers)
        resolution = await self._resolver.walk(query, budget)
        if resolution.outcome is Outcome.FOUND and steps != asked.steps:
            location = ascii_url(lookup_url(self._base_url, steps))
            message = f"IIIDAP describes nodes only. The node that is responsible is {location}"
            return self._error(303, message, resolution.expires, {"Location": location})
        if resolution.outcome is Outcome.FOUND:
            members = self._object(resolution.chain[-1])
            theirs = [each for each in members.pop("notices", ()) if each not in self._own_notices]
            return self._respond(200, members, resolution.expires, theirs)
        if resolution.outcome is Outcome.REFERRED and (source := delegating(resolution.chain)):
            location = ascii_url(lookup_url(source.fields[SERVICE][0], steps))
            return self._error(302, f"Ask {location}", resolution.expires, {"Location": location})
        if resolution.problem is not None and isinstance(resolution.problem.code, RetryLater):
            headers = {"Retry-After": resolution.problem.code.retry_after}
            return self._error(503, resolution.problem.message, headers=headers)
        if resolution.problem is not None:
            return self._error(fault_status(resolution.problem.fault), resolution.problem.message)
        return self._error(404, "There is no such identifier.", resolution.expires)

    async def _search(self, request: HttpRequest) -> Response:
        pattern = fold(request.parameters().get("name", ""))
        if not pattern:
            return self._error(400, "Give a name to search for, as in /names?name=exam*")
        try:
            found = await self._nodes.search(self._resolver, pattern, request.readers)
        except InvalidIdentifier:
            return self._error(422, "A pattern is a whole name, or the start of one and then *.")
        except ResolutionError as error:
            return self._error(fault_status(error.problem.fault), error.problem.message)
        if not found.records:
            return self._error(404, "No node has such a name.", NEVER)
        truncation = {
            "title": "Search Policy",
            "type": "result set truncated due to excessive load",
            "description": found.notices,
        }
        results = {"NodeSearchResults": list(map(self._object, found.records))}
        return self._respond(200, results, NEVER, [truncation] if found.more else [])

    def _object(self, record: Record) -> dict[str, Any]:
        members = {"identifier": ".".join(record.steps), **record.fields}
        members.pop(SERVICE, None)
        url = lookup_url(self._base_url, record.steps)
        others = [link for link in members.get("links", ()) if link.get("rel") != "self"]
        members["links"] = [{"value": url, "rel": "self", "href": url, "type": MEDIA_TYPE}, *others]
        if withheld := members.get(WITHHELD):
            remark = {
                "title": "Data Policy",
                "type": "object truncated due to authorization",
                "description": [
                    f"{_WITHHOLDING[status]}: {', '.join(names)}."
                    for status, names in withheld.items()
                ],
            }
            members["remarks"] = [*members.get("remarks", ()), remark]
        return members

    def _help(self) -> dict[str, Any]:
        return {
            "title": "Queries",
            "description": [
                f"{self._base_url}/identifier/<identifier> describes one node.",
                f"{self._base_url}/names?name=<name> searches by name; a * may end the name.",
                "Authorized readers send a token, as Bearer or as the password of Basic.",
            ],
        }

    def _error(
        self, status: int, message: str, expires: float = 0, headers: dict[str, str] | None = None
    ) -> Response:
        members = {
            "errorCode": status,
            "title": HTTPStatus(status).phrase,
            "description": [one_line(message)],
        }
        return self._respond(status, members, expires, headers=headers)

    def _respond(
        self,
        status: int,
        members: dict[str, Any],
        expires: float,
        notices: list[dict[str, Any]] | None = None,
        headers: dict[str, str] | None = None,
    ) -> Response:
        document: dict[str, Any] = {"iiidapConformance": ["iiidap_level_0"]}
        if all_notices := [*self._settings.notice, *(notices or ())]:
            document["notices"] = all_notices
        document |= {"lang": self._settings.lang, **members}
        body = msgspec.json.format(msgspec.json.encode(document), indent=2) + b"\n"
        response = http_response(status, MEDIA_TYPE, body, expires, headers)
        response.cacheable = True
        return response
