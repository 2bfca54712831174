"""Asking a gateway's port 43 about an identifier whose protocol has no lines of its own."""

from twisted.internet.defer import Deferred

from gateway.application import Application
from gateway.client.lines import ask_line, dial
from gateway.core.deferreds import within
from gateway.core.values import Query


async def ask_for_text(application: Application, query: Query, server: str) -> list[str]:
    """Return the lines of the answer. Raises ResolutionError."""
    resolver = application.resolver
    line = resolver.namespaces[query.namespace].format(query.steps)
    endpoint = dial(application.clients.dialer, server, True)
    limit, budget = application.config.settings.limits.upstream_document, resolver.budget()
    asking = Deferred.fromCoroutine(ask_line(endpoint, server, line.encode(), limit))
    answer = await within(asking, budget.timeout, application.state.reactor, budget.timed_out)
    return answer.data.decode(errors="replace").splitlines()
