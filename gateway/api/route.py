"""Which operation a request to /api/ leads to."""

import re
from collections.abc import Sequence
from http import HTTPStatus
from urllib.parse import unquote, urlsplit

from twisted.internet.interfaces import IReactorTime

from gateway.api.description import describe_api
from gateway.api.messages import JSON, bad_request, json_response, problem
from gateway.api.records import OPERATIONS, Call
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.values import ResolutionError
from gateway.editing.editors import EditRefused, editor_among, target_of
from gateway.editing.service import Editing
from gateway.parsing.headers import accepted_languages
from gateway.search.ranking import search
from gateway.server.http.messages import HttpRequest, PlainRoute, fault_status, http_response
from gateway.server.responses import Response

_RECORD = re.compile(
    r"/api/records/(.+?)(?:(/editors/)([^/]+)|(/children|/retire|/history|/editors))?"
)
_KEPT_FOR = 1.0


class ApiRoute(PlainRoute):
    """The JSON API."""

    name = "api"
    methods: Sequence[str] = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")
    cross_origin = True
    vary: Sequence[str] = ("Accept-Language",)
    headers: Sequence[str] = ("Authorization", "If-Match", "If-None-Match")

    def __init__(self, clock: IReactorTime, resolver: Resolver, editing: Editing) -> None:
        self._clock = clock
        self._resolver = resolver
        self._editing = editing
        self._description = describe_api(resolver.namespaces)

    def claims(self, request: HttpRequest) -> bool:
        return request.path.startswith("/api/")

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        try:
            if found := _RECORD.fullmatch(request.path):
                return await self._record(request, found[1], found[2] or found[4] or "", found[3])
            if request.path not in ("/api/search", "/api/openapi.json"):
                raise EditRefused(HTTPStatus.NOT_FOUND, "there is no such route; see openapi.json")
            if request.method != "GET":
                return _not_allowed(["GET"])
            if request.path == "/api/search":
                return await self._search(request)
            return http_response(200, JSON, self._description)
        except EditRefused as refusal:
            return problem(refusal)
        except ResolutionError as error:
            return self.refusal(request, fault_status(error.problem.fault), error.problem.message)

    def refusal(self, request: HttpRequest, status: int, message: str) -> Response:
        refusal = problem(EditRefused(HTTPStatus(status), message))
        # The router knows better when to try again.
        refusal.headers = tuple(each for each in refusal.headers if each[0] != b"Retry-After")
        return refusal

    async def _search(self, request: HttpRequest) -> Response:
        if not (text := request.parameters().get("q", "").strip()):
            raise bad_request("give the words to search for as q")
        most = self._editing.settings.limits.search_results
        found = await self._resolver.read_views(request.readers, lambda v: search(v, text, most))
        hits = [hit.summary(accepted_languages(request.language)) for hit in found.hits]
        results = {"results": hits, "more": found.more, "suggestion": found.suggestion}
        return json_response(200, results, expires=self._clock.seconds() + _KEPT_FOR)

    async def _record(
        self, request: HttpRequest, name: str, part: str, group: str | None
    ) -> Response:
        editing, settings = self._editing, self._editing.settings
        if request.method not in OPERATIONS[part]:
            return _not_allowed(list(OPERATIONS[part]))
        editor = editor_among(request.readers, settings)
        # A browser repeats Basic credentials by itself, even for another site's form.
        is_bearer = request.header("Authorization").lower().startswith("bearer ")
        if (part or request.method != "GET") and not (editor.name and is_bearer):
            if is_bearer and request.has_valid_token:
                raise EditRefused(
                    HTTPStatus.FORBIDDEN, "that token is a reader's, and not a user's"
                )
            why = "a user's Bearer token" if settings.users else "a user, and this server has none"
            raise EditRefused(HTTPStatus.UNAUTHORIZED, f"that needs {why}")
        if request.wrong_credentials and is_bearer:
            raise EditRefused(HTTPStatus.UNAUTHORIZED, "that token is not known here")
        target = target_of(editing.namespaces, unquote(name))
        prefix = urlsplit(settings.base_url or "").path.removesuffix("/")
        call = Call(editing, editor, request, target, unquote(group or ""), prefix)
        return await OPERATIONS[part][request.method](call)


def _not_allowed(methods: list[str]) -> Response:
    refusal = EditRefused(HTTPStatus.METHOD_NOT_ALLOWED, f"use {' or '.join(methods)}")
    return problem(refusal, {"Allow": ", ".join(methods)})
