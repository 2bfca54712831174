"""/api/."""

import json
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

from twisted.internet.interfaces import IReactorTime

from gateway.config.settings import Limits
from gateway.core.budget import Budget
from gateway.core.resolver import Resolver
from gateway.core.responses import Response
from gateway.core.search import search
from gateway.core.values import ResolutionError
from gateway.parsing.headers import accepted_languages
from gateway.server.http.messages import HttpRequest, PlainRoute, fault_status, http_response

_KEPT_FOR = 1.0


class ApiRoute(PlainRoute):
    """The JSON API."""

    name = "api"
    cross_origin = True
    vary: Sequence[str] = ("Accept-Language",)

    def __init__(self, clock: IReactorTime, resolver: Resolver, limits: Limits) -> None:
        self._clock = clock
        self._resolver = resolver
        self._limits = limits

    def claims(self, request: HttpRequest) -> bool:
        return request.path.startswith("/api/")

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        if request.path != "/api/search":
            return self.refusal(request, 404, "there is nothing at this path")
        if not (text := request.parameters().get("q", "").strip()):
            return self.refusal(request, 400, "give the words to search for as q")
        most = self._limits.search_results
        try:
            found = await self._resolver.survey(request.readers, lambda v: search(v, text, most))
        except ResolutionError as error:
            return self.refusal(request, fault_status(error.problem.fault), error.problem.message)
        languages = accepted_languages(request.language)
        hits = [hit.summary(languages) for hit in found.hits]
        body = _encode({"results": hits, "more": found.more, "suggestion": found.suggestion})
        return http_response(200, "application/json", body, self._clock.seconds() + _KEPT_FOR)

    def refusal(self, request: HttpRequest, status: int, message: str) -> Response:
        problem = {"title": HTTPStatus(status).phrase, "status": status, "detail": message}
        return http_response(status, "application/problem+json", _encode(problem))


def _encode(value: Any) -> bytes:
    return json.dumps(value).encode() + b"\n"
