"""What the box leads to: an identifier's page, a list of candidates, or the results of a search."""

from typing import Any

from twisted.web.template import tags

from gateway.core.text import for_terminal
from gateway.core.values import AmbiguousName, InvalidIdentifier, Reach, Record
from gateway.search.lookup import UnknownName, parse_query
from gateway.search.ranking import Results, search
from gateway.search.words import squash
from gateway.web import layout
from gateway.web.browsing.visits import visit_record, visit_top
from gateway.web.pages import Page, Visit
from gateway.web.urls import lookup_url


async def lookup_page(visit: Visit, asked: str) -> Page:
    """Raises InvalidIdentifier."""
    resolver = visit.resolver
    try:
        query = parse_query(resolver.namespaces, asked)
    except InvalidIdentifier:
        found = resolver.namespaces.find(asked, guess=True)
        if found is None or not found[0].stored:
            return _results_page(visit, asked, await _search(visit, asked))
        if found[1]:
            raise
        return await visit_top(visit, found[0])
    namespace = resolver.namespaces[query.namespace]
    if not namespace.stored:
        return _results_page(visit, asked, await _search(visit, asked))
    if query.name is not None:
        return await _name_page(visit, asked)
    if not query.steps:
        return await visit_top(visit, namespace)
    page = await visit_record(visit, query)
    # A bare number, such as a ticket's, is an identifier only by a guess.
    if page.status == 404 and asked.isdigit() and (results := await _search(visit, asked)).hits:
        return _results_page(visit, asked, results)
    return page


async def _name_page(visit: Visit, asked: str) -> Page:
    try:
        query = await visit.resolver.find(asked, Reach.LOCAL, visit.editor.readers)
    except AmbiguousName as error:
        return await _candidates_page(visit, asked, error.candidates)
    except UnknownName:
        if visit.resolver.namespaces.find(asked) is not None:
            raise
        return _results_page(visit, asked, await _search(visit, asked))
    page, results = await visit_record(visit, query), await _search(visit, asked)
    others = [hit for hit in results.hits if hit.record.steps != query.steps]
    # A word that is only the name of a well-known arc, where those are not served.
    if page.status == 404 and others and squash(asked) == asked.casefold():
        return _results_page(visit, asked, results)
    if others:
        page.content += _cards(visit, f"All that matches “{asked}”", results)
    return page


async def _candidates_page(visit: Visit, asked: str, candidates: tuple[Record, ...]) -> Page:
    results = await _search(visit, asked)
    paths = {hit.record.identifier: hit.path for hit in results.hits}
    items = []
    for record in candidates:
        context = visit.context(visit.resolver.namespaces.split(record.identifier)[0])
        items.append(context.item(paths.pop(record.identifier, [record])))
    others = results._replace(hits=[h for h in results.hits if h.record.identifier in paths])
    content = [
        layout.heading(f"Results for “{asked}”"),
        layout.card("Several identifiers have this name", layout.record_list(items)),
        *_cards(visit, "Other matches", others),
    ]
    return Page(200, asked, content)


def _results_page(visit: Visit, asked: str, results: Results) -> Page:
    content = [layout.heading(f"Results for “{asked}”"), *_cards(visit, "Best first", results)]
    if meant := results.suggestion:
        link = tags.a(for_terminal(meant), href=lookup_url(meant))
        content.append(tags.p("Nothing was found. Did you mean ", link, "?", class_="note"))
    elif not results.hits:
        content.append(layout.note("Nothing was found."))
    return Page(200 if results.hits else 404, asked, content)


def _cards(visit: Visit, caption: str, results: Results) -> list[Any]:
    items = [visit.context(namespace).item(path) for namespace, path in results.hits]
    most = visit.settings.limits.search_results
    cut = tags.p(f"These are the first {most}. Add a word to narrow them.") if results.more else ""
    return [layout.card(caption, layout.record_list(items), cut)] if items else []


async def _search(visit: Visit, asked: str) -> Results:
    most = visit.settings.limits.search_results
    return await visit.read_views(lambda views: search(views, asked, most))
