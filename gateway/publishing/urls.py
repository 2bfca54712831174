"""The links of a static site, which are the names of its files."""

from gateway.core.namespace import Namespace
from gateway.core.values import Record, Steps
from gateway.web.urls import Urls

CHILDREN = 1000  # on one page


class FileUrls(Urls):
    """Links only to the files that it has been told of.

    Each link ends in a file's name, since a browser that reads a disk does not look for index.html.
    """

    def __init__(self) -> None:
        self.pages: set[str] = set()  # the identifiers that have one
        self.trees: dict[Steps, str] = {}  # where each branch is shown
        self.exports: dict[Steps, list[tuple[str, str]]] = {}

    def record(self, namespace: Namespace, steps: Steps, offset: int = 0) -> str | None:
        identifier = namespace.format(steps)
        if identifier not in self.pages:
            return None
        return page_file(folder_of(identifier), offset // CHILDREN + 1)

    def mention(self, text: str) -> str | None:
        return page_file(folder_of(text)) if text in self.pages else None

    def tree(self, namespace: Namespace, steps: Steps) -> str | None:
        return self.trees.get(steps)

    def downloads(self, namespace: Namespace, steps: Steps) -> list[tuple[str, str]]:
        return self.exports.get(steps, [])

    def answers(self, namespace: Namespace, record: Record) -> list[tuple[str, str]]:
        return []


def folder_of(identifier: str) -> str:
    """Return the path of the identifier's short link on a server."""
    return identifier.replace(":", "/", 1)


def page_file(folder: str, number: int = 1) -> str:
    return f"{folder}/index.html" if number == 1 else f"{folder}/page-{number}.html"
