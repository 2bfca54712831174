"""Answering an RDAP client from a WHOIS server."""

from gateway.core.upstream.budget import Budget
from gateway.core.values import Problem
from gateway.protocols.registration.conversion.rdap_object import as_object
from gateway.protocols.registration.conversion.whois_fields import decode
from gateway.protocols.registration.rdap.responses import (
    error_response,
    json_response,
    limit_response,
)
from gateway.protocols.registration.rdap.upstream import MEDIA_TYPE
from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.routing.fallback import Attempt
from gateway.protocols.registration.routing.subjects import Subject
from gateway.protocols.registration.whois import dialects
from gateway.protocols.registration.whois.namespace import CutAnswer, NoRecord
from gateway.protocols.registration.whois.notices import judge_for
from gateway.protocols.registration.whois.relay import Relay, is_down, public_cause
from gateway.protocols.registration.whois.verdicts import Verdict, is_outage
from gateway.server.http.messages import fault_status
from gateway.server.responses import Response

_REDUCED = {
    "title": "Reduced answer",
    "type": "object truncated due to excessive load",
    "description": ["The WHOIS server says that it has left some of the record out."],
}
_LONGEST_SHOWN = 1 << 18


async def answer(
    relay: Relay, backend: Backend, subject: Subject, url: str, budget: Budget
) -> Attempt:
    """Answer an RDAP query from a WHOIS backend. `url` is the object's at this gateway."""
    if not dialects.is_plain_word(subject.text):
        return Attempt(error_response(400, "a WHOIS server would take that for a command"))
    resolution = await relay.look_up(backend, subject, budget)
    if resolution.record is None:
        assert resolution.problem is not None
        return Attempt(_failure(resolution.problem), is_down(resolution.problem))
    text = resolution.record.raw or b""
    if isinstance(resolution.record.detail, CutAnswer):
        why = "The WHOIS server's answer was cut off, or is too large:"
        return Attempt(_with_text(502, why, text), is_down=True)
    response = _converted(subject, text, judge_for(backend, text, subject.text.encode()), url)
    if backend.settings.client_address != "none":
        budget.private = True  # the answer may be for this client's address alone
    elif response.status in (200, 404):
        response.expires, response.cacheable = resolution.expires, True
    return Attempt(response)


def _converted(subject: Subject, text: bytes, verdict: Verdict, url: str) -> Response:
    is_record = verdict in (Verdict.RECORD, Verdict.PARTIAL)
    found = as_object(subject, text) if is_record else None
    if found is None:
        return _no_object(text, verdict)
    if verdict is Verdict.PARTIAL:
        found["remarks"].insert(0, _REDUCED)
    found["links"] = [{"value": url, "rel": "self", "href": url, "type": MEDIA_TYPE}]
    return json_response(200, found)


def _no_object(text: bytes, verdict: Verdict) -> Response:
    if verdict is Verdict.NO_MATCH:
        return _with_text(404, "The WHOIS server has no such object:", text)
    if verdict is Verdict.REFUSAL:
        return _with_text(503 if is_outage(text) else 429, "The WHOIS server refuses:", text)
    if verdict is Verdict.UNSERVED:
        return _with_text(501, "The WHOIS server does not serve this zone:", text)
    return _with_text(502, "The WHOIS server's answer cannot be read as this object:", text)


def _failure(problem: Problem) -> Response:
    if response := limit_response(problem):
        return response
    if isinstance(problem.code, NoRecord):
        return _no_object(problem.code.body, problem.code.verdict)
    return error_response(fault_status(problem.fault), public_cause(problem))


def _with_text(status: int, why: str, text: bytes) -> Response:
    return error_response(status, why, *decode(text[:_LONGEST_SHOWN]).lines)
