"""A whole branch on one page, with its exports."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from twisted.web.template import Tag, tags

from gateway.core.text import count_of, for_terminal
from gateway.core.values import Record, Steps, tree_order
from gateway.core.view import View
from gateway.search.outline import record_at
from gateway.web import layout
from gateway.web.context import PageContext
from gateway.web.pages import Page

MOST_RECORDS = 1000  # on one page
_DEEPEST = 10  # levels of indentation. A phone has no room for more.


class Tree(NamedTuple):
    """One page's part of a branch or, without steps, of the site's own branches."""

    steps: Steps
    roots: Sequence[Steps]
    records: list[Record]
    is_first: bool
    is_last: bool


class _Level(NamedTuple):
    """A row that later ones may lie below."""

    steps: Steps
    owner: str
    item: Tag
    below: Tag


def read_tree(
    view: View, steps: Steps, roots: Sequence[Steps], after: Steps | None, size: int
) -> Tree:
    """Read the records that follow `after`. The roots are in tree order, and none holds another."""

    def records() -> Iterator[Record]:
        for root in roots:
            if after is None or tree_order(after) < tree_order(root):
                yield from view.branch(root)
            elif _holds(root, after):
                yield from view.branch(root, after)

    found = list(islice(records(), size + 1))
    return Tree(steps, roots, found[:size], after is None, len(found) <= size)


def tree_page(
    context: PageContext, view: View, tree: Tree, next_url: str, download_note: str = ""
) -> Page:
    """`next_url` leads to the records after these, if there are any."""
    steps, namespace, title = tree.steps, context.namespace, context.namespace.presenter.caption
    content: list[Any] = [layout.heading(title)]
    if steps:
        path = view.path(steps)
        above, top = [r for r in path if r.steps != steps], record_at(namespace, path, steps)
        title = f"{top.identifier} {context.title(top)}".strip() + ": the whole branch"
        content = [context.path(above), context.heading(top)]
    if not tree.records:
        return Page(404, title, [*content, *_nothing(context, tree)])
    if steps and (downloads := context.urls.downloads(namespace, steps)):
        downloads = sorted(downloads, key=lambda download: download[0].casefold())
        links = [tags.a(for_terminal(text), href=url) for text, url in downloads]
        content.append(tags.nav(tags.span("Download as"), links, class_="tools downloads"))
        content.append(layout.note(download_note) if download_note else "")
    paging = _paging(context, tree, next_url)
    rows = [_rows(context, view, tree, root) for root in tree.roots]
    size = count_of(len(tree.records), "record")
    caption = "The whole branch" if steps else "This site's branches"
    caption = f"{size} of {caption.lower()}" if paging else f"{caption} ({size})"
    content.append(layout.card(caption, paging, tags.ul(rows, class_="tree"), paging))
    return Page(200, title, content)


def _nothing(context: PageContext, tree: Tree) -> Iterator[Tag | str]:
    if not tree.is_first:
        yield layout.note("There are no further records.")
        yield layout.links([layout.link("First", context.tree_url(tree.steps))])
        return
    where = f" at or below {context.namespace.format(tree.steps)}" if tree.steps else ""
    yield layout.note(f"This registry has no records to list{where}.")
    yield layout.links([layout.link("Look it up", context.record_url(tree.steps))])


def _paging(context: PageContext, tree: Tree, next_url: str) -> Tag | str:
    links: list[Tag | str] = []
    if not tree.is_last:
        links += [f"A page holds at most {count_of(len(tree.records), 'record')}."]
    if not tree.is_first:
        links += [layout.link("First", context.tree_url(tree.steps))]
    if not tree.is_last:
        links += [tags.a("Next", href=next_url, rel="next")]
    return layout.links(links)


def _rows(context: PageContext, view: View, tree: Tree, root: Steps) -> list[Tag]:
    """Return one root's row with the others nested in it, or nothing if it is on another page."""
    held = {record.steps: record for record in tree.records if _holds(root, record.steps)}
    if not held:
        return []
    # A later page repeats what its first record lies below, so that it can be read alone.
    path = view.path(next(iter(held)))
    held |= {record.steps: record for record in path if _holds(root, record.steps)}
    # A parent without a record gets a row too, or its children would seem to be its siblings.
    gaps = {root, *(steps[:-1] for steps in held if steps != root)} - held.keys()
    authority = partial(context.namespace.presenter.authority, languages=context.languages)
    above = [authority(record) for record in reversed(path) if len(record.steps) < len(root)]
    levels: list[_Level] = []
    for steps in sorted([*held, *gaps], key=tree_order):
        while levels and not _holds(levels[-1].steps, steps):
            levels.pop()
        record = held.get(steps) or view.record(steps)
        owner = authority(record) if record else ""
        if levels:
            owner, shown = owner or levels[-1].owner, owner if owner != levels[-1].owner else ""
        else:
            owner = shown = owner or next(filter(None, above), "")
        item = tags.li(_row(context, steps, record, shown))
        if levels:
            parent = levels[min(len(levels), _DEEPEST) - 1]
            if not parent.below.children:
                parent.item(parent.below)
            parent.below(item)
        elif not tree.steps:
            item(layout.links([layout.link("Downloads", context.tree_url(root))]))
        levels.append(_Level(steps, owner, item, tags.ul()))
    return [levels[0].item]


def _row(context: PageContext, steps: Steps, record: Record | None, owner: str) -> Tag:
    presenter = context.namespace.presenter
    plain = presenter.plain(steps)
    name: Tag | str = tags.i("No record")
    marks, about = [], ""
    if record is not None:
        title = context.title(record)
        text = Tag("bdi")(for_terminal(title)) if title else tags.i("No name")
        name = layout.link(text, context.record_url(steps))
        marks, about = presenter.marks(record), context.summary(record)
    start, dot, last = plain.rpartition(".")
    row = tags.div(
        tags.span(name, [(" ", tags.small(mark)) for mark in marks]),
        tags.code(start + dot, tags.b(last)),
        tags.p(about) if about else "",
        tags.p("Owner: ", Tag("bdi")(for_terminal(owner)), class_="owner") if owner else "",
        id=plain,
    )
    return row(class_="retired") if "retired" in marks else row


def _holds(root: Steps, steps: Steps) -> bool:
    return steps[: len(root)] == root
