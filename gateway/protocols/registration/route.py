"""/rdap/: the services' JSON, passed through."""

import json
import math
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from gateway.core.budget import Budget
from gateway.core.responses import Response
from gateway.core.values import Fault, Paused, Problem, ResolutionError
from gateway.protocol import Backing
from gateway.protocols.registration.rdap.lookups import (
    Lookups,
    is_permanent,
    public_cause,
    status_of,
)
from gateway.protocols.registration.rdap.upstream import MEDIA_TYPE
from gateway.protocols.registration.routing.routes import Routes
from gateway.protocols.registration.routing.subjects import (
    read_as_number,
    read_domain,
    read_handle,
    read_name_server,
    read_network,
)
from gateway.server.http.messages import (
    HttpRequest,
    PlainRoute,
    fault_status,
    http_response,
    with_headers,
)

PREFIX = "/rdap/"

_READERS = {
    "domain": read_domain,
    "ip": read_network,
    "autnum": read_as_number,
    "nameserver": read_name_server,
    "entity": read_handle,
}
_TITLES = {status.value: status.phrase for status in HTTPStatus}
_SEARCHES = ("domains", "nameservers", "entities")
_HELP = (
    "This server passes on lookups of domain/<name>, ip/<address or prefix>, autnum/<number>,"
    " nameserver/<name> and entity/<handle>."
)


class RdapRoute(PlainRoute):
    """A caching proxy (RFC 7480)."""

    name = "rdap"
    cross_origin = True

    def __init__(self, backing: Backing, routes: Routes) -> None:
        self._routes = routes
        self._lookups = Lookups(backing.resolver, routes)

    def claims(self, request: HttpRequest) -> bool:
        return request.path.startswith(PREFIX)

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        kind, _, rest = request.path.removeprefix(PREFIX).removesuffix("/").partition("/")
        if (kind, rest) == ("help", ""):
            return _json(200, {"notices": [{"title": "Help", "description": [_HELP]}]})
        if kind not in _READERS:
            return _error(501 if kind in _SEARCHES else 400, _HELP)
        if (subject := _READERS[kind](unquote(rest))) is None:
            return _error(400, f"that is not a valid {kind}")
        try:
            named = (each for each in self._routes.named(subject.text, subject) if each.is_rdap)
            service = next(named, None) or await self._routes.discover(subject)
        except ResolutionError as error:
            return _failure(error.problem)
        if service is None:  # a 404 would say that it is not registered
            return _error(501, f"no RDAP service is known for {subject.text}")
        resolution = await self._lookups.ask(service, subject, budget)
        if resolution.problem is not None:
            response = _failure(resolution.problem)
        else:
            response = http_response(200, MEDIA_TYPE, resolution.chain[-1].raw or b"")
        if response.status in (200, 404):
            response.expires, response.cacheable = resolution.expires, True
        return response

    def refusal(self, request: HttpRequest, status: int, message: str) -> Response:
        return _error(status, message)


def _failure(problem: Problem) -> Response:
    if isinstance(problem.code, Paused):
        return _error(429, problem.message, problem.code.seconds)
    if problem.fault is Fault.LIMIT:
        return _error(503, problem.message, 1)
    said = status_of(problem)
    if said is None or not (is_permanent(said.status) or said.status in (429, 503)):
        return _error(fault_status(problem.fault), public_cause(problem))
    response = _error(said.status, "so says the service that was asked", said.retry_after)
    response.body = said.body or response.body
    if said.status == HTTPStatus.UNAUTHORIZED:
        return with_headers(response, (b"WWW-Authenticate", (said.challenge or "Bearer").encode()))
    return response


def _error(status: int, message: str, retry_after: float = 0) -> Response:
    members = {"errorCode": status, "title": _TITLES.get(status, "Error"), "description": [message]}
    return _json(status, members, retry_after)


def _json(status: int, members: dict[str, Any], retry_after: float = 0) -> Response:
    body = json.dumps({"rdapConformance": ["rdap_level_0"], **members}).encode()
    return http_response(status, MEDIA_TYPE, body, 0, _retry(retry_after))


def _retry(seconds: float) -> dict[str, str]:
    return {"Retry-After": str(math.ceil(seconds))} if seconds else {}
