"""The operations that find identifiers: by their words, or by a name."""

from functools import partial
from http import HTTPStatus

from msgspec.structs import replace

from gateway.api.calls import Call
from gateway.api.messages import bad_request, json_response
from gateway.core.credentials import has_token
from gateway.core.values import AmbiguousName, InvalidIdentifier, Outcome, Reach, Resolution
from gateway.display.data import ambiguity_data, failure_data, resolution_data
from gateway.search.lookup import UnknownName
from gateway.search.ranking import MOST_HITS, search_page
from gateway.server.http.messages import fault_status
from gateway.server.responses import Response

# Briefly, because some records have lifetimes of their own.
_KEPT_FOR = 1.0
_QUICK_HITS = 400  # a search for more takes its turn with the exports


async def search(call: Call) -> Response:
    if not (text := call.parameter("q")):
        raise bad_request("give the words to search for as q")
    most = call.editing.settings.limits.search_results
    offset, limit = call.number("offset", 0), call.limit(most, most)
    if offset >= max(MOST_HITS, most):
        raise bad_request(f"a search ends after {MOST_HITS:,} results; add a word to narrow it")
    read = partial(search_page, text=text, offset=offset, limit=limit, first=most)
    if offset + limit <= max(_QUICK_HITS, most):
        found = await call.resolver.read_views(call.editor.readers, read)
    else:
        found = await call.editing.read_at_length(call.editor, lambda held: read(held.views()))
    end = offset + len(found.hits)
    leads_on = found.more and found.hits and end < MOST_HITS
    results = {
        "results": [hit.summary(call.languages) for hit in found.hits],
        "more": found.more,
        "suggestion": found.suggestion,
        "next": call.url("search", q=text, limit=limit, offset=end) if leads_on else None,
    }
    return json_response(200, results, expires=call.now + _KEPT_FOR)


async def resolve(call: Call) -> Response:
    resolver, text = call.resolver, call.parameter("q")
    if not text:
        raise bad_request("give an identifier or a name as q")
    if has_token(text):
        raise bad_request("a token goes in the Authorization header")
    try:
        query = await resolver.find(text, Reach.LOCAL, call.editor.readers)
    except AmbiguousName as error:
        data = ambiguity_data(text, error, resolver.namespaces)
        return json_response(int(HTTPStatus.MULTIPLE_CHOICES), data)
    except InvalidIdentifier as error:
        status = 404 if isinstance(error, UnknownName) else 400
        return json_response(status, failure_data(text, "invalid", str(error)))
    reach = resolver.namespaces[query.namespace].reach
    resolution = await resolver.resolve(replace(query, reach=reach), call.budget)
    data = resolution_data(text, resolution, resolver.namespaces[resolution.query.namespace])
    expires = min(resolution.expires, call.now + _KEPT_FOR)
    return json_response(_status(resolution), data, expires=expires)


def _status(resolution: Resolution) -> int:
    if resolution.outcome is Outcome.FAILED and resolution.problem is not None:
        return fault_status(resolution.problem.fault)
    return 404 if resolution.outcome is Outcome.NOT_FOUND else 200
