"""What the core expects of the parts around it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from twisted.internet.defer import Deferred
from zope.interface import Attribute, Interface

from gateway.core.budget import Budget
from gateway.core.messages import Answer, CacheEntry, Question, Reply
from gateway.core.values import Fields, Readers, Record, Steps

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

    def fetch(address: str, question: Question, budget: Budget) -> Deferred[Reply]:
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


class Snapshot(Protocol):
    """The registry at one moment. Only `View` reads it, so that access rules always apply."""

    def path(self, namespace: str, steps: Steps) -> list[Stored]:
        """The records on a path, root first."""

    def children(
        self, namespace: str, parent: Steps, under: Steps, readers: Readers, offset: int, limit: int
    ) -> list[Stored]:
        """Unhidden records below `under` whose nearest recorded ancestor is `parent`."""

    def search(
        self, namespace: str, name: str, prefix: bool, readers: Readers, limit: int
    ) -> list[Stored]:
        """Records of that name that these readers see in full."""

    def assigned(self, namespace: str, steps: Steps) -> Mapping[str, str]:
        """The values that the ledger keeps for a path, which need no longer have a record."""

    def alias(self, namespace: str, steps: Steps) -> str | None:
        """The name that a permanent alias, such as the `!1` that ends `=!1`, was assigned to."""


class RecordView(Protocol):
    """One namespace of the registry, as one reader may see it."""

    def path(self, steps: Steps) -> list[Record]: ...

    def children(
        self, parent: Record | None, offset: int, limit: int, under: Steps | None = None
    ) -> list[Record]: ...

    def assigned(self, steps: Steps) -> Mapping[str, str]: ...

    def alias(self, steps: Steps) -> str | None: ...


class IRegistry(Interface):
    """The records that this gateway holds."""

    def read(reading: Callable[[Snapshot], T]) -> Deferred[T]:
        """Run a function on a snapshot, perhaps in a thread. Fails with ResolutionError."""

    def start(changed: Callable[[], Any]) -> None:
        """Begin to watch; `changed` is called when earlier readings may no longer hold."""

    def stop() -> None:
        """Stop watching and close."""

    def errors() -> Iterable[str]:
        """Why the registry cannot be read at present; empty if it can."""
