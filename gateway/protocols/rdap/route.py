"""/rdap/: the services' JSON, passed through."""

import json
import math
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from twisted.logger import Logger

from gateway.core.budget import Budget
from gateway.core.responses import Response
from gateway.core.values import Fault, Paused, Problem, ResolutionError
from gateway.protocols.rdap.lookups import Lookups
from gateway.protocols.rdap.upstream import MEDIA_TYPE, Status
from gateway.routing.subjects import read_as_number, read_domain, read_network
from gateway.server.http.messages import HttpRequest, PlainRoute, fault_status, http_response

PREFIX = "/rdap/"

_READERS = {"domain": read_domain, "ip": read_network, "autnum": read_as_number}
_NOT_PROXIED = ("nameserver", "entity", "domains", "nameservers", "entities")
_HELP = (
    "This server passes on lookups of domain/<name>, ip/<address or prefix> and autnum/<number>."
)
_PERMANENT = {
    401: "denies access",
    403: "denies access",
    410: "no longer has this object",
    501: "does not support this query",
}

_log = Logger()


class RdapRoute(PlainRoute):
    """A caching proxy (RFC 7480)."""

    name = "rdap"
    cross_origin = True

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups

    def claims(self, request: HttpRequest) -> bool:
        return request.path.startswith(PREFIX)

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        kind, _, rest = request.path.removeprefix(PREFIX).removesuffix("/").partition("/")
        if (kind, rest) == ("help", ""):
            return _json(200, {"notices": [{"title": "Help", "description": [_HELP]}]})
        if kind not in _READERS:
            return _error(501 if kind in _NOT_PROXIED else 400, _HELP)
        if (subject := _READERS[kind](unquote(rest))) is None:
            return _error(400, f"that is not a valid {kind}")
        try:
            service = self._lookups.named(subject) or await self._lookups.bootstrap(subject)
        except ResolutionError as error:
            return _failure(error.problem)
        if service is None:
            return _error(404, f"no RDAP service is known for {subject.text}")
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
    code = problem.code
    if isinstance(code, Paused):
        return _error(429, problem.message, code.seconds)
    if problem.fault is Fault.LIMIT:
        return _error(503, problem.message, 1)
    if isinstance(code, Status) and code.status in (400, 403, 404, 410, 422, 429, 501, 503):
        if not code.body:
            return _error(code.status, "so says the service that was asked", code.retry_after)
        return http_response(code.status, MEDIA_TYPE, code.body, 0, _retry(code.retry_after))
    return _error(fault_status(problem.fault), public_cause(problem))


def public_cause(problem: Problem) -> str:
    """Where a service lives is for the log."""
    if problem.fault in (Fault.LIMIT, Fault.UNAVAILABLE) or isinstance(problem.code, Paused):
        return problem.message
    _log.warn("RDAP service: {why}", why=problem.message)
    if problem.fault is Fault.FORBIDDEN_ADDRESS:
        return "the RDAP service is not at a public address, and not in upstream.allow"
    if isinstance(problem.code, Status) and _is_permanent(status := problem.code.status):
        what = _PERMANENT.get(status, "rejects this query")
        return f"the RDAP service {what} (HTTP {status})"
    wait = problem.code.retry_after if isinstance(problem.code, Status) else 0
    what = "timed out" if problem.fault is Fault.TIMEOUT else "is unavailable"
    return f"the RDAP service {what}; try again " + (f"in {math.ceil(wait)} s" if wait else "later")


def _is_permanent(status: int) -> bool:
    return status == 501 or (400 <= status < 500 and status not in (408, 425, 429))


def _error(status: int, message: str, retry_after: float = 0) -> Response:
    members = {"errorCode": status, "title": HTTPStatus(status).phrase, "description": [message]}
    return _json(status, members, retry_after)


def _json(status: int, members: dict[str, Any], retry_after: float = 0) -> Response:
    body = json.dumps({"rdapConformance": ["rdap_level_0"], **members}).encode()
    return http_response(status, MEDIA_TYPE, body, 0, _retry(retry_after))


def _retry(seconds: float) -> dict[str, str]:
    return {"Retry-After": str(math.ceil(seconds))} if seconds else {}
