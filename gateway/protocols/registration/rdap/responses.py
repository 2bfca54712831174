"""The gateway's own RDAP responses (RFC 9083, section 6). No I/O."""

import json
import math
from http import HTTPStatus
from typing import Any

from gateway.core.values import Fault, Paused, Problem
from gateway.protocols.registration.rdap.upstream import MEDIA_TYPE
from gateway.server.http.messages import http_response
from gateway.server.responses import Response

_TITLES = {status.value: status.phrase for status in HTTPStatus}


def json_response(status: int, members: dict[str, Any], retry_after: float = 0) -> Response:
    body = json.dumps({"rdapConformance": ["rdap_level_0"], **members}).encode()
    headers = {"Retry-After": str(math.ceil(retry_after))} if retry_after else {}
    return http_response(status, MEDIA_TYPE, body, 0, headers)


def error_response(status: int, *description: str, retry_after: float = 0) -> Response:
    title = _TITLES.get(status, "Error")
    members = {"errorCode": status, "title": title, "description": description}
    return json_response(status, members, retry_after)


def limit_response(problem: Problem) -> Response | None:
    """For a query that was not sent, because of a pause or of one of our own limits."""
    if isinstance(problem.code, Paused):
        return error_response(429, problem.message, retry_after=problem.code.seconds)
    if problem.fault is Fault.LIMIT:
        return error_response(503, problem.message, retry_after=1)
    return None
