"""Answering a WHOIS client from an RDAP service."""

from collections.abc import Sequence

from gateway.core.upstream.budget import Budget
from gateway.core.values import Fault, Fields, Problem, Resolution
from gateway.parsing.hosts import is_http_url
from gateway.parsing.json import read_object
from gateway.protocols.registration.conversion import whois_text
from gateway.protocols.registration.rdap import members
from gateway.protocols.registration.rdap.lookups import Lookups, is_down, public_cause, status_of
from gateway.protocols.registration.rdap.upstream import MEDIA_TYPE
from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.routing.fallback import Attempt
from gateway.protocols.registration.routing.subjects import Subject
from gateway.protocols.registration.whois.verdicts import reads_as_denial
from gateway.server.responses import Response, remark


async def answer(
    lookups: Lookups, backend: Backend, subjects: Sequence[Subject], budget: Budget
) -> Attempt:
    """Answer with the first subject that exists, or "no match" if the service denies each."""
    lookups.start(budget)
    denials: list[Resolution] = []
    for subject in subjects:
        resolution = await lookups.ask(backend, subject, budget)
        if resolution.record is not None:
            found = resolution.record.fields
            response = Response(whois_text.as_text(subject, found), "found", resolution.expires)
            follows = backend.settings.follow_referrals and subject.kind == "domain"
            if follows and (url := _registrar(found)):
                _append(response, subject, url, await lookups.follow(backend, url, budget))
            return Attempt(response)
        assert resolution.problem is not None
        if not _is_denial(resolution.problem):
            return Attempt(failure(resolution.problem), is_down(resolution.problem))
        denials.append(resolution)
    text = whois_text.no_match(subjects[0], _error_object(denials[0].problem))
    return Attempt(Response(text, "not found", min(each.expires for each in denials)))


def failure(problem: Problem) -> Response:
    said = whois_text.error_text(_error_object(problem))
    if reads_as_denial(said):  # which this is not
        said = b""
    return Response(remark(f"Error: {public_cause(problem)}") + said, "failed")


def _append(response: Response, subject: Subject, url: str, resolution: Resolution) -> None:
    """Add the registrar's answer to the response.

    A failure is told in our own words: the registrar's might read as a denial of the domain.
    """
    problem = resolution.problem
    if problem is None:
        text = whois_text.as_text(subject, resolution.chain[-1].fields, of_registrar=True)
        added = remark(f"Answer of {url}:") + text
    elif not is_down(problem):
        added = remark(f"The registrar's service at {url} added nothing to this answer.")
    elif problem.fault in (Fault.UPSTREAM_ERROR, Fault.BAD_ANSWER):
        added = remark(f"Referral not followed: {url} is refusing or failing; try again later")
    else:
        added = remark(f"Referral not followed: {problem.message}")
    response.body += b"\r\n" + added
    response.expires = min(response.expires, resolution.expires)


def _is_denial(problem: Problem) -> bool:
    said = status_of(problem)
    return said is not None and said.status == 404


def _error_object(problem: Problem | None) -> Fields:
    said = status_of(problem)
    return (read_object(said.body) if said else None) or {}


def _registrar(found: Fields) -> str | None:
    links = members.objects(found, "links")
    own = [
        members.text(link, "href").lower() for link in links if members.text(link, "rel") == "self"
    ]
    for link in links:
        url, kind = members.text(link, "href"), members.text(link, "type")
        is_rdap = kind.startswith(MEDIA_TYPE) or (not kind and "/domain/" in url)
        if members.text(link, "rel") == "related" and is_rdap and is_http_url(url):
            return None if url.lower() in own else url
    return None
