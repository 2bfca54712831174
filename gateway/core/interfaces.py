"""The seams: each has at least two implementations."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from twisted.internet.defer import Deferred
from zope.interface import Attribute, Interface

from gateway.core.messages import Answer, CacheEntry, Question, Reply
from gateway.core.values import Fields, Readers, Steps

if TYPE_CHECKING:
    from gateway.core.budget import Budget

T = TypeVar("T")
Stored = tuple[Steps, Fields]


class INamespace(Interface):
    """A kind of identifier that OID-IP serves, such as `uuid`."""

    name: str = Attribute("The prefix before the colon: lower-case letters and digits.")

    def parse(text: str) -> Steps:
        """Return the canonical steps of the text after the colon, or raise InvalidIdentifier.

        A flat namespace returns one step.
        """

    def format(steps: Steps) -> str:
        """Return the text after the colon for steps that `parse` gave."""


class IUpstream(Interface):
    """A protocol's client. Failover, caching, sharing and the deadline are the core's."""

    stepwise: bool = Attribute("Whether a reply has one part for each step.")

    def fetch(address: str, question: Question, budget: "Budget") -> Deferred[Reply]:
        """Ask one address, or fail with Unanswered. Cancelling closes the connection.

        The first request is paid for; spend from the budget for any further one.
        """

    def read(question: Question, reply: Reply) -> Answer:
        """Parse and check a fresh or cached reply, or raise Unanswered."""


class ICache(Interface):
    """Where upstream replies are kept. A cache that is out of order just misses."""

    def get(key: bytes) -> Deferred[CacheEntry | None]:
        """Return what was put, which may be past its expiry."""

    def put(key: bytes, entry: CacheEntry, until: float) -> None:
        """Keep a part until the given time at the latest."""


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
        """The sibling that the last step has stood for, if any."""


class IRegistry(Interface):
    """The records that this gateway holds."""

    def read(reading: Callable[[Snapshot], T]) -> Deferred[T]:
        """Run a function on a snapshot, perhaps in a thread. Fails with Unanswered."""

    def start(changed: Callable[[], Any]) -> None:
        """Begin to watch; `changed` is called when earlier readings may no longer hold."""

    def stop() -> None:
        """Stop watching and close."""

    def errors() -> Iterable[str]:
        """Why the registry cannot be read at present; empty if it can."""
