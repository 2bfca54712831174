"""RDAP for the WHOIS port."""

from contextlib import suppress

import msgspec

from gateway.core.budget import Budget
from gateway.core.display import remark
from gateway.core.responses import Response
from gateway.core.values import Fields, Outcome, Problem, ResolutionError, expect
from gateway.parsing.hosts import is_http_url
from gateway.protocols.rdap import members, whois_text
from gateway.protocols.rdap.lookups import Lookups
from gateway.protocols.rdap.route import public_cause
from gateway.protocols.rdap.upstream import MEDIA_TYPE, Status
from gateway.routing.services import RdapService
from gateway.routing.subjects import Subject


async def answer(
    lookups: Lookups, subject: Subject, service: RdapService | None
) -> Response | None:
    """None if no service has the subject."""
    # A single word is more likely a request for help, or a handle, than a top-level domain.
    if service is None and (subject.kind != "domain" or "." in subject.text):
        try:
            service = await lookups.bootstrap(subject)
        except ResolutionError as error:
            return _failure(error.problem)
    if service is None:
        return None
    budget = lookups.resolver.budget()
    resolution = await lookups.ask(service, subject, budget)
    if resolution.problem is not None:
        if resolution.outcome is not Outcome.NOT_FOUND:
            return _failure(resolution.problem)
        error_object: Fields = {}
        with suppress(ValueError):
            error_object = msgspec.json.decode(expect(Status, resolution.problem.code).body)
        return Response(whois_text.no_match(subject, error_object), "not found", resolution.expires)
    found = resolution.chain[-1].fields
    response = Response(whois_text.as_text(subject, found), "found", resolution.expires)
    if service.follow_referrals and subject.kind == "domain" and (url := _registrar(found)):
        further = RdapService((url,), False, service.cache, service.stale)
        await _append(response, lookups, further, subject, budget)
    return response


async def _append(
    response: Response, lookups: Lookups, service: RdapService, subject: Subject, budget: Budget
) -> None:
    resolution = await lookups.ask(service, None, budget)
    if resolution.problem is None:
        text = whois_text.as_text(subject, resolution.chain[-1].fields)
        response.body += b"\r\n" + remark(f"Answer of {service.urls[0]}:") + text
    else:
        response.body += b"\r\n" + remark(f"Referral not followed: {resolution.problem.message}")
    response.expires = min(response.expires, resolution.expires)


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


def _failure(problem: Problem) -> Response:
    return Response(remark(f"Error: {public_cause(problem)}"), "failed")
