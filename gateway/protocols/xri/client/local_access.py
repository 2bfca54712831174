"""Fetching the resource that a resolved XRI identifies (section 2.4)."""

from gateway.client.http import Fetched, HttpClient
from gateway.core.upstream.budget import Budget
from gateway.core.values import Fault, Outcome, Resolution, ResolutionError
from gateway.parsing.headers import preferences
from gateway.parsing.hosts import is_http_url
from gateway.protocols.xri.formats.descriptor import descriptor_of
from gateway.protocols.xri.selection import local_access, path_of, uris_of
from gateway.protocols.xri.values import options_of

_ACCEPT = "*/*"


async def fetch_resource(http: HttpClient, resolution: Resolution, budget: Budget) -> Fetched:
    """GET the first of the selected service's URIs that answers. Raises ResolutionError."""
    if resolution.outcome is not Outcome.FOUND:
        raise ResolutionError(Fault.BAD_ANSWER, "it was not found, so there is nothing to fetch")
    record, options = resolution.chain[-1], options_of(resolution.query)
    services, path = descriptor_of(record).services, path_of(options.xri)
    over_http = [s for s in services if any(map(is_http_url, uris_of(s, options.uri)))]
    service = local_access(over_http, path, preferences(_ACCEPT))
    if service is None and local_access(services, path, ()):
        raise ResolutionError(Fault.BAD_ANSWER, "its service has no http or https URI to fetch")
    failure = ResolutionError(Fault.BAD_ANSWER, "there is no local access service for it")
    if service is None:
        raise failure
    named = (link.value for link in service.uris)
    configured = record.raw is None and record.untrusted_addresses.isdisjoint(named)
    for url in filter(is_http_url, uris_of(service, options.uri)):
        budget.spend()
        try:
            return await http.get(
                url, _ACCEPT, configured, budget, languages=resolution.query.languages
            )
        except ResolutionError as error:
            failure = error
    raise failure
