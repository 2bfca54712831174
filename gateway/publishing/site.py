"""The files of a static site, made by the server's own pages."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import count

from gateway.config.settings import SiteSettings
from gateway.core.interfaces import Snapshot
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.text import count_of
from gateway.core.values import Outcome, Query, Readers, Record, Resolution, Steps, tree_order
from gateway.core.view import View
from gateway.core.views import Views
from gateway.exporting.exporter import CannotExport, IExporter, file_name
from gateway.exporting.rendering import render
from gateway.publishing.manifest import CannotPublish
from gateway.publishing.urls import CHILDREN, FileUrls, folder_of, page_file
from gateway.search.outline import Branch, Outline, common_root, gathered, outline, record_at
from gateway.web import frame
from gateway.web.browsing.home_page import home_page
from gateway.web.browsing.listing import read_children
from gateway.web.browsing.record_page import record_page
from gateway.web.browsing.tree_page import MOST_RECORDS, read_tree, tree_page
from gateway.web.context import PageContext
from gateway.web.pages import Page

_LONGEST_NAME = 255  # of a file, on the usual file systems
_QUOTED = 60  # characters of a name that is too long
_WARNINGS = 3  # that are shown of each export

File = tuple[str, bytes]


class StaticSite:
    """What some readers see of one branch or, without steps, of a whole namespace."""

    def __init__(
        self,
        snapshot: Snapshot,
        namespaces: Namespaces,
        namespace: Namespace,
        readers: Readers,
        under: Steps,
        settings: SiteSettings,
        warn: Callable[[str], None],
    ) -> None:
        """Raises CannotPublish if there is nothing to publish."""
        self._namespace = namespace
        self._settings = settings
        self._warn = warn
        self._views = Views(snapshot, namespaces, readers)
        self._view = self._views[namespace.name]
        # Well-known records lend their names to a path, but get no pages and so are not listed.
        self._stored = View(snapshot, namespace, readers)
        self._urls = FileUrls()
        self._context = PageContext(namespace, self._urls)
        self._under = under
        self._parents: set[Steps] = set()
        self._sizes = Counter[Steps]()  # of the branches, as their trees are written
        self.size = 0
        topmost = self._survey()
        self._tops = [under] if under else gathered(topmost)
        # The home page leads to the site's own records, even where many others surround them.
        self._shown, self._root, self._own = self._tops, common_root(self._tops), 0
        held = outline(self._views.index, namespace, self._view)
        if not under and 0 < held.own < held.total:
            self._shown = [branch.record.steps for branch in held.branches]
            self._root, self._own = held.root, held.own
        self._branches = sorted({*self._tops, *self._shown, self._root}, key=tree_order)
        for steps in self._branches:
            self._urls.trees[steps] = page_file(self._tree_folder(steps))
            if steps and not self._add_page(steps):
                raise CannotPublish(f"{self._too_long(steps)}; give --under one of its ancestors")

    def left_out(self) -> list[str]:
        """Return the names of the other namespaces that have records."""
        others = (each for each, _ in self._views if each is not self._namespace)
        return [each.name for each in others if self._views.index.total(each.name, False)]

    def files(self, exporters: Sequence[IExporter]) -> Iterator[File]:
        """Yield each file with its content. A page comes after what it needs to know of."""
        yield frame.STYLE_FILE, frame.STYLE
        yield frame.ICON_FILE, frame.ICON
        for steps in self._branches:
            yield from self._exports(steps, exporters) if steps else ()
            yield from self._tree(steps)
        for record in self._records():
            yield from self._record(record.steps)
        for steps in self._branches:
            if steps and self._stored.record(steps) is None:
                yield from self._record(steps)
        yield self._file("index.html", self._home())

    def _records(self) -> Iterator[Record]:
        return (record for record in self._stored.branch(self._under) if record.steps)

    def _survey(self) -> list[Steps]:
        """Note which records get pages and which have children, and return the topmost."""
        topmost: list[Steps] = []
        too_long: list[Steps] = []
        previous: Steps = ()
        for record in self._records():
            steps = record.steps
            self.size += 1
            if not self._add_page(steps):
                too_long.append(steps)
            if not topmost or steps[: len(topmost[-1])] != topmost[-1]:
                topmost.append(steps)
            elif steps[: len(previous)] == previous:
                self._parents.add(previous)
            previous = steps
        if not topmost:
            where = f" at or below {self._namespace.format(self._under)}" if self._under else ""
            kind = self._namespace.presenter.caption.lower()
            raise CannotPublish(f"there are no {kind} to show{where}")
        if too_long:
            self._warn(
                f"{self._too_long(too_long[0])}, so it is listed but has no page of its own"
                f" ({count_of(len(too_long), 'such record')} in all)"
            )
        return topmost

    def _add_page(self, steps: Steps) -> bool:
        """Note that a path gets a page, unless its folder could not be named."""
        if len(self._namespace.presenter.plain(steps)) > _LONGEST_NAME:
            return False
        self._urls.pages.add(self._namespace.format(steps))
        return True

    def _too_long(self, steps: Steps) -> str:
        start = self._namespace.format(steps)[:_QUOTED]
        return f"{start}... is longer than the {_LONGEST_NAME} characters of a file's name"

    def _exports(self, steps: Steps, exporters: Sequence[IExporter]) -> Iterator[File]:
        identifier = self._namespace.format(steps)
        for exporter in exporters:
            warnings: list[str] = []
            try:
                chunks = render(exporter, self._namespace, self._view, steps, warnings.append)
                content = b"".join(chunk.encode() for chunk in chunks)
            except CannotExport as error:
                warnings = [f"it is not offered, since {error}"]
            else:
                # Java needs a file that is named after its class; the others take any name.
                file = f"{folder_of(identifier)}/export/{exporter.name}/{file_name(exporter)}"
                self._urls.exports.setdefault(steps, []).append((exporter.title, file))
                yield file, content
            if (more := len(warnings) - _WARNINGS) > 1:
                warnings[_WARNINGS:] = [f"gateway export shows {more:,} more warnings"]
            for warning in warnings:
                self._warn(f"the {exporter.name} export of {identifier}: {warning}")

    def _tree_folder(self, steps: Steps) -> str:
        return f"{folder_of(self._namespace.format(steps))}/tree" if steps else "tree"

    def _tree(self, steps: Steps) -> Iterator[File]:
        folder, after = self._tree_folder(steps), None
        for number in count(1):
            tree = read_tree(
                self._view, steps, [steps] if steps else self._shown, after, MOST_RECORDS
            )
            self._sizes[steps] += len(tree.records)
            file, following = page_file(folder, number), page_file(folder, number + 1)
            page = tree_page(self._context, self._view, tree, following)
            yield self._file(file, page)
            # A parent's page leads to its row. The nearest top comes last, and so prevails.
            for record in tree.records:
                if record.steps in self._parents and record.steps not in self._branches:
                    row = self._namespace.presenter.plain(record.steps)
                    self._urls.trees[record.steps] = f"{file}#{row}"
            if tree.is_last:
                return
            after = tree.records[-1].steps

    def _record(self, steps: Steps) -> Iterator[File]:
        namespace = self._namespace
        if (file := self._urls.record(namespace, steps)) is None:
            return
        chain = tuple(self._view.path(steps))
        if not chain or chain[-1].steps != steps:
            chain = ()  # a top without a record, whose page only lists what is below it
        outcome = Outcome.FOUND if chain else Outcome.NOT_FOUND
        resolution = Resolution(Query(namespace.name, steps), outcome, chain)
        if steps not in self._parents and steps not in self._branches:
            yield self._file(file, record_page(self._context, resolution, None))
            return
        for offset in count(0, CHILDREN):
            listing = read_children(self._stored, namespace, steps, CHILDREN, offset)
            if not offset:
                starts = self._starts(steps, listing.total)
            is_redacted = bool(chain) and chain[-1].redacted
            shown = None if is_redacted else listing._replace(starts=starts)
            file = page_file(folder_of(namespace.format(steps)), offset // CHILDREN + 1)
            yield self._file(file, record_page(self._context, resolution, shown))
            if is_redacted or offset + CHILDREN >= listing.total:
                return

    def _starts(self, steps: Steps, total: int) -> list[Steps]:
        """Return the first child on each of a parent's pages."""
        path = self._stored.path(steps)
        parent = path[-1] if path else None
        return [
            self._stored.children(parent, offset, 1, steps)[0].steps
            for offset in range(0, total, CHILDREN)
        ]

    def _home(self) -> Page:
        branches = [
            Branch(record_at(self._namespace, self._view.path(steps), steps), self._sizes[steps])
            # Without a search box, only this list leads to the records that are not the site's own.
            for steps in dict.fromkeys([*self._shown, *self._tops])
        ]
        held = Outline(self.size, self._own, branches, self._root)
        return home_page(self._settings.introduction, [(self._context, held)])

    def _file(self, file: str, page: Page) -> File:
        return file, frame.static_document(page, self._settings.name, file)
