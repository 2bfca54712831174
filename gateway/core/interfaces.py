"""What the core expects of the parts around it."""

from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from twisted.internet.defer import Deferred
from zope.interface import Attribute, Interface

from gateway.core.upstream.budget import Budget
from gateway.core.upstream.messages import Answer, CacheEntry, Question, Reply
from gateway.core.values import Fields, Readers, Record, Steps
from gateway.search.words import Term

T = TypeVar("T")
Stored = tuple[Steps, Fields]


class INamespace(Interface):
    """A kind of identifier that a plugin adds, such as `uuid`."""

    name: str = Attribute("The prefix before the colon: lower-case letters and digits.")

    def parse(text: str) -> Steps:
        """Return the canonical steps of the text after the colon, or raise InvalidIdentifier.

        A flat namespace returns one step.
        """

    def format(steps: Steps) -> str:
        """Return the text after the colon for steps that `parse` gave."""


class IUpstream(Interface):
    """A protocol's client. Failover, caching, sharing and the deadline are the core's."""

    stepwise: bool = Attribute("Whether a reply has one entry for each step.")

    def fetch(address: str, question: Question, budget: Budget) -> Awaitable[Reply]:
        """Ask one address, or fail with ResolutionError. Cancelling closes the connection.

        The first request is paid for; spend from the budget for any further one.
        """

    def read(question: Question, entries: Sequence[CacheEntry]) -> Answer:
        """Parse and check what was cached, as `fetch` does, or raise ResolutionError."""


class ICache(Interface):
    """Where upstream replies are kept. A cache that is out of order just misses."""

    def get(key: bytes) -> Deferred[CacheEntry | None]:
        """Return what was put, which may be past its expiry."""

    def put(key: bytes, entry: CacheEntry, until: float) -> None:
        """Keep an entry until the given time at the latest."""


class Span(NamedTuple):
    """A stretch of the tree: what lies below a path, past one branch and short of another."""

    under: Steps
    after: Steps | None = None
    before: Steps | None = None


class Match(NamedTuple):
    """A record that has the words of a search."""

    namespace: str
    steps: Steps
    name_words: Collection[str]


class Index(Protocol):
    """The words and the places of the records that some readers see in full.

    A record is the site's `own` unless it comes only from files that describe identifiers.
    """

    def matches(self, terms: Sequence[Term], limit: int) -> list[Match]:
        """Return records that have all the terms.

        They include the `limit` nearest the root that match by name, and as many by any text.
        """

    def frequencies(self, words: Collection[str], start: str) -> Mapping[str, int]:
        """Count the records that have each of these words, and some words with that start."""

    def total(self, namespace: str, own: bool) -> int:
        """Count a namespace's records; with `own`, only the site's own."""

    def count(self, namespace: str, steps: Steps, own: bool, most: int) -> int:
        """Count the records at and below a path, stopping at `most`."""

    def edge(self, namespace: str, span: Span, own: bool, last: bool = False) -> Steps | None:
        """Return the first or the last record of a span."""

    def listed(self, namespace: str, offset: int, limit: int) -> list[Steps]:
        """Return a page of the public records, in a fixed order."""


class Snapshot(Protocol):
    """The registry at one moment. Only views read it, so that access rules always apply."""

    def path(self, namespace: str, steps: Steps) -> list[Stored]:
        """Return the records on a path, root first."""

    def prefetch(self, namespace: str, paths: Iterable[Steps]) -> None:
        """Read in one go what `path` is about to be asked for."""

    def children(
        self, namespace: str, parent: Steps, span: Span, readers: Readers, offset: int, limit: int
    ) -> list[Stored]:
        """Return the unhidden records of a span whose nearest recorded ancestor is `parent`."""

    def count_children(
        self, namespace: str, parent: Steps, span: Span, readers: Readers
    ) -> int: ...

    def branch(
        self, namespace: str, under: Steps, after: Steps | None, enters: Callable[[Stored], bool]
    ) -> Iterator[Stored]:
        """Yield the records at and below a path in tree order, or those of them `after` a path.

        What lies below a record is passed over unless `enters` is true of that record.
        """

    def search(
        self, namespace: str, name: str, prefix: bool, under: Steps, readers: Readers, limit: int
    ) -> list[Stored]:
        """Return the records that have a name, by its `name_key`, and are seen in full."""

    def index(self, readers: Readers) -> Index: ...

    def is_granted(self, namespace: str, steps: Steps, groups: Collection[str]) -> bool:
        """Whether one of the groups may edit a path."""

    def imported(self, namespace: str, steps: Steps) -> list[Fields]:
        """Return what each file says of a record, without its edit."""

    def assigned(self, namespace: str, steps: Steps) -> Mapping[str, str]:
        """Return the ledger's values for a path, which need no longer have a record."""

    def alias(self, namespace: str, steps: Steps) -> str | None:
        """Return the name that has a permanent alias, such as the `!1` that ends `=!1`."""


class RecordView(Protocol):
    """One namespace of the registry, as one reader may see it."""

    def path(self, steps: Steps) -> list[Record]: ...

    def children(
        self, parent: Record | None, offset: int, limit: int, under: Steps | None = None
    ) -> list[Record]: ...

    def search(self, name: str, prefix: bool, limit: int, under: Steps = ()) -> list[Record]: ...

    def imported_names(self, steps: Steps) -> list[str]: ...

    def assigned(self, steps: Steps) -> Mapping[str, str]: ...

    def alias(self, steps: Steps) -> str | None: ...


class IRegistry(Interface):
    """The records that this gateway holds."""

    is_immediate: bool = Attribute("Whether `read` has its result at once.")

    def read(reading: Callable[[Snapshot], T]) -> Deferred[T]:
        """Run a function on a snapshot, perhaps in a thread. Fails with ResolutionError."""

    def read_aside(reading: Callable[[Snapshot], T]) -> Deferred[T]:
        """Like `read`, for work that may take long and must hold up no lookup."""

    def start(changed: Callable[[], Any]) -> None:
        """Begin to watch; `changed` is called when earlier readings may no longer hold."""

    def refresh() -> None:
        """Serve at once what this process has just written to the registry."""

    def stop() -> None:
        """Stop watching and close."""

    def errors() -> Iterable[str]:
        """Return why the registry cannot be read at present; nothing if it can."""
