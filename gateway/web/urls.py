"""Where links lead. Each URL is relative to the site's root."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from urllib.parse import quote, urlencode

from gateway.core.namespace import Namespace
from gateway.core.values import Record, Steps


class Urls(ABC):
    """A site's way to link. None means that it has no such page, and leaves plain text."""

    @abstractmethod
    def record(self, namespace: Namespace, steps: Steps, offset: int = 0) -> str | None:
        """Return an identifier's page, on which its children start at `offset`."""

    @abstractmethod
    def mention(self, text: str) -> str | None:
        """Return the page of an identifier that a field names."""

    @abstractmethod
    def tree(self, namespace: Namespace, steps: Steps) -> str | None:
        """Return the page of a whole branch or, without steps, of the site's own branches."""

    @abstractmethod
    def downloads(self, namespace: Namespace, steps: Steps) -> list[tuple[str, str]]:
        """Return the title and the URL of each export of a branch."""

    @abstractmethod
    def answers(self, namespace: Namespace, record: Record) -> list[tuple[str, str]]:
        """Return the name and the URL of each form in which a protocol serves a record."""


class ServerUrls(Urls):
    """The links of a running gateway."""

    def __init__(self, formats: Mapping[str, str]) -> None:
        """`formats` has the title of each export, by its name."""
        self._formats = formats

    def record(self, namespace: Namespace, steps: Steps, offset: int = 0) -> str:
        return record_url(namespace, steps, offset)

    def mention(self, text: str) -> str:
        return lookup_url(text)

    def tree(self, namespace: Namespace, steps: Steps) -> str | None:
        if not namespace.presenter.has_short_links:
            return None
        return f"{record_url(namespace, steps)}/tree" if steps else "tree"

    def downloads(self, namespace: Namespace, steps: Steps) -> list[tuple[str, str]]:
        path = f"api/records/{quote(namespace.format(steps), safe=':')}/export"
        return [
            (title, f"{path}?{urlencode({'format': name})}")
            for name, title in self._formats.items()
        ]

    def answers(self, namespace: Namespace, record: Record) -> list[tuple[str, str]]:
        return namespace.presenter.links(record)


def lookup_url(text: str, **more: object) -> str:
    return "lookup?" + urlencode({"q": text, **more})


def record_url(namespace: Namespace, steps: Steps, offset: int = 0) -> str:
    identifier = namespace.format(steps) if steps else f"{namespace.name}:"
    if namespace.presenter.has_short_links and steps:
        path = quote(identifier.replace(":", "/", 1))
        return f"{path}?offset={offset}" if offset else path
    return lookup_url(identifier, **({"offset": offset} if offset else {}))
