"""From a subject to its service's answer, for both front ends."""

import math
from urllib.parse import quote

from twisted.logger import Logger

from gateway.core.upstream.budget import Budget
from gateway.core.values import Fault, Paused, Problem, Query, Record, Resolution
from gateway.protocol import HandlerContext
from gateway.protocols.registration.rdap import members
from gateway.protocols.registration.rdap.namespace import NAME, Options
from gateway.protocols.registration.rdap.upstream import RdapError, Redirected
from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.routing.bootstrap import RdapService
from gateway.protocols.registration.routing.routes import Routes
from gateway.protocols.registration.routing.subjects import Subject

_PERMANENT = {
    401: "denies access",
    403: "denies access",
    410: "no longer has this object",
    451: "withholds this object for legal reasons",
    501: "does not support this query",
}

_log = Logger()


class Lookups:
    """Asks RDAP services through the core."""

    def __init__(self, context: HandlerContext, routes: Routes) -> None:
        self._resolver = context.resolver
        self._clock = context.pipeline.clock
        self._routes = routes

    def start(self, budget: Budget) -> None:
        """Give a service its whole time, whatever an earlier route took."""
        budget.restart(self._clock.seconds(), self._resolver.budget().timeout)

    async def ask(self, backend: Backend, subject: Subject, budget: Budget) -> Resolution:
        query = Query(NAME, (_path(subject),), remote=True, options=Options(backend))
        resolution = await self._resolver.walk(query, budget)
        if resolution.record is not None:
            self._note_handles(backend, resolution.record)
        return resolution

    async def follow(self, backend: Backend, link: str, budget: Budget) -> Resolution:
        """Ask for an object that an answer of this backend links to."""
        query = Query(NAME, ("",), remote=True, options=Options(backend, link))
        return await self._resolver.walk(query, budget)

    def _note_handles(self, backend: Backend, record: Record) -> None:
        if isinstance(record.detail, Redirected):
            backend = self._routes.found(RdapService((record.detail.base_url,), configured=False))
        handles = (members.text(entity, "handle") for entity in members.entities(record.fields))
        self._routes.mentions.add(filter(None, handles), backend.addresses, backend)


def status_of(problem: Problem | None) -> RdapError | None:
    """What the service said, if it is the service that refuses."""
    return problem.code if problem is not None and isinstance(problem.code, RdapError) else None


def is_permanent(status: int) -> bool:
    return status == 501 or (400 <= status < 500 and status not in (407, 408, 421, 425, 429))


def is_down(problem: Problem | None) -> bool:
    """Whether the service has failed, rather than answered about this object or client."""
    said = status_of(problem)
    return problem is not None and not (said and is_permanent(said.status) and said.status != 501)


def public_cause(problem: Problem) -> str:
    """Return the cause as a client may hear it. Only the log says where a service is."""
    if problem.fault in (Fault.LIMIT, Fault.UNAVAILABLE) or isinstance(problem.code, Paused):
        return problem.message
    _log.warn("RDAP service: {why}", why=problem.message)
    if problem.fault is Fault.FORBIDDEN_ADDRESS:
        return "the RDAP service is not at a public address, and not in upstream.allow"
    said = status_of(problem)
    if said and is_permanent(said.status):
        what = _PERMANENT.get(said.status, "rejects this query")
        return f"the RDAP service {what} (HTTP {said.status})"
    what = "timed out" if problem.fault is Fault.TIMEOUT else "is unavailable"
    when = f"in {math.ceil(said.retry_after)} s" if said and said.retry_after else "later"
    return f"the RDAP service {what}; try again {when}"


def _path(subject: Subject) -> str:
    if subject.kind == "autnum":
        return f"autnum/{subject.number}"
    if subject.kind == "entity":
        return f"entity/{quote(subject.text, safe='')}"
    # RDAP cannot ask for a range, so it gets the prefix that covers it.
    is_range = subject.kind == "ip" and "-" in subject.text
    return f"{subject.kind}/{subject.network if is_range else subject.text}"
