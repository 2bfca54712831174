"""Reads what a page needs from a running gateway, without holding up its reactor."""

from msgspec.structs import replace

from gateway.core.namespace import Namespace
from gateway.core.values import InvalidIdentifier, Query, Steps
from gateway.core.views import Views
from gateway.editing.editors import Target
from gateway.search.outline import Outline, covering, outline
from gateway.web.browsing.home_page import home_page
from gateway.web.browsing.listing import ChildPage, read_children
from gateway.web.browsing.record_page import listed_path, record_page, top_page
from gateway.web.browsing.tree_page import MOST_RECORDS, read_tree, tree_page
from gateway.web.context import PageContext
from gateway.web.edit_pages import toolbar
from gateway.web.markup import to_markup
from gateway.web.pages import Page, Visit

_CHILDREN = 100  # on one page


async def visit_home(visit: Visit) -> Page:
    def read(views: Views) -> list[tuple[PageContext, Outline]]:
        return [(visit.context(each), outline(views.index, each, view)) for each, view in views]

    return home_page(visit.settings.site.introduction, await visit.read_views(read))


async def visit_record(visit: Visit, query: Query) -> Page:
    reach = visit.resolver.namespaces[query.namespace].reach
    query = replace(query, reach=reach, readers=visit.editor.readers)
    resolution = await visit.resolver.resolve(query, visit.budget)
    namespace = visit.resolver.namespaces[resolution.query.namespace]
    # After a redirect, it is the record that was asked for that can be edited.
    asked = query if resolution.redirects else resolution.query
    tools = await toolbar(visit, Target(namespace, asked.steps))
    steps = listed_path(resolution)
    listed = None if steps is None else await _children(visit, namespace, steps)
    return record_page(visit.context(namespace), resolution, listed, tools)


async def visit_top(visit: Visit, namespace: Namespace) -> Page:
    return top_page(visit.context(namespace), await _children(visit, namespace, ()))


async def visit_tree(visit: Visit, namespace: Namespace, steps: Steps, path: str) -> Page:
    """Make the tree page that is served at `path`. Raises InvalidIdentifier."""
    size = min(MOST_RECORDS, visit.settings.limits.subordinates)
    after = _after(visit, namespace, steps)
    note = ""
    if visit.editor.name is not None and not visit.is_by_proxy:
        note = "The downloads do not use your sign-in, so they hold what you would see without it."
    elif visit.editor.readers:
        note = "The downloads hold all that you may see, which may be more than is public."

    def read(views: Views) -> Page:
        view = views[namespace.name]
        roots = [steps] if steps else covering(views.index, namespace.name)
        tree = read_tree(view, steps, roots, after, size)
        last = namespace.presenter.plain(tree.records[-1].steps) if tree.records else ""
        next_url = f"{visit.urls.tree(namespace, steps)}?after={last}"
        page = tree_page(visit.context(namespace), view, tree, next_url, note)
        # Here in the thread: thousands of tags take too long for the reactor.
        return Page(page.status, page.title, [to_markup(page.content, path)])

    return await visit.read_views(read)


def _after(visit: Visit, namespace: Namespace, steps: Steps) -> Steps | None:
    try:
        after = namespace.parse(visit.parameters.get("after", ""))
    except InvalidIdentifier as error:
        raise InvalidIdentifier(f"in after, {error}") from None
    if after and after[: len(steps)] != steps:
        raise InvalidIdentifier("after is not in this branch")
    return after or None


async def _children(visit: Visit, namespace: Namespace, steps: Steps) -> ChildPage:
    size = min(_CHILDREN, visit.settings.limits.subordinates)
    offset, at = int(_number(visit, "offset", 12) or 0), _number(visit, "at", 300)
    return await visit.read_views(
        lambda views: read_children(views[namespace.name], namespace, steps, size, offset, at)
    )


def _number(visit: Visit, name: str, digits: int) -> str:
    text = visit.parameters.get(name, "").strip()
    if text and not (text.isascii() and text.isdigit() and len(text) <= digits):
        raise InvalidIdentifier(f"{name} is not a number")
    return text and str(int(text))
