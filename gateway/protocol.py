"""The one interface between a protocol and the rest of the gateway."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from msgspec import Struct
from twisted.internet.interfaces import IReactorTime

from gateway.config.loading import NamedFile
from gateway.config.settings import Settings
from gateway.core.interfaces import IUpstream
from gateway.core.namespace import Namespace
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.upstream.daily import Allowances
from gateway.core.upstream.pauses import Pauses
from gateway.core.values import InvalidIdentifier, Listing, Query, Reach, Resolution, expect

if TYPE_CHECKING:
    from gateway.client.dialer import Dialer
    from gateway.client.http import Fetched, HttpClient
    from gateway.config.lookup_options import LookupOptions
    from gateway.importing.source import IImporter
    from gateway.server.http.messages import Route
    from gateway.server.lines import LineHandler
    from gateway.server.pipeline import RequestPipeline
    from gateway.signing.keys import SigningKey

S = TypeVar("S", bound=Struct)
T = TypeVar("T")


class Site(Struct, frozen=True):
    """What a protocol knows of the gateway that it is part of."""

    clock: IReactorTime
    settings: Settings
    base_url: str
    key: SigningKey | None
    kept: dict[object, object]
    folder: str = ""  # that the configuration's paths are relative to
    files: dict[str, str] = {}  # the text of each of the protocols' `files`
    tables: dict[str, Any] = {}  # every protocol's settings, as plain data
    state_folder: str = ""  # for files that are to outlast a restart

    def lasting(self, kind: type[T], make: Callable[[], T]) -> T:
        """The process's one object of this kind, which outlives reloads."""
        if kind not in self.kept:
            self.kept[kind] = make()
        return expect(kind, self.kept[kind])


class Clients(Struct, frozen=True):
    """The ways out, both held to the address rule, and what limits their use."""

    dialer: Dialer
    http: HttpClient
    pauses: Pauses
    allowances: Allowances
    is_serving: bool  # whether what they fetch is passed on to others


class HandlerContext(Struct, frozen=True):
    """What routes and line handlers answer from."""

    resolver: Resolver
    pipeline: RequestPipeline
    # By the namespace that each answers for. It is complete by the time of the first query.
    line_handlers: dict[str, LineHandler]
    clients: Clients


class Protocol(Generic[S]):
    """One protocol under one configuration; a reload makes another.

    A subclass overrides what it has to offer, and is listed in `gateway.protocols.PROTOCOLS`.
    Every command loads every protocol's settings and namespaces. So that it starts quickly, a
    method imports the client, the routes or the importers that it makes.
    """

    name: ClassVar[str]  # of its table of settings, and of its listener
    table: ClassVar[type[Any]]  # a Struct of those settings, each with a default
    line_port: ClassVar[int | None] = None  # its listener's default port, if it answers lines
    only_serves: ClassVar[bool] = False  # no command uses its settings
    lookup_options: ClassVar[Sequence[str]] = ()  # those that it takes

    namespaces: Sequence[Namespace] = ()

    def __init__(self, site: Site, settings: S) -> None:
        self.site = site
        self.settings = settings

    @classmethod
    def check(cls, table: S, settings: Settings) -> Iterable[str]:
        """What is wrong with its settings, beyond what their types can say."""
        return ()

    @classmethod
    def files(cls, table: S) -> Iterable[NamedFile]:
        """The files that its settings name, to be read and checked with the configuration."""
        return ()

    @classmethod
    def importers(cls) -> Sequence[IImporter]:
        return ()

    def stand_in(self, name: str) -> Namespace | None:
        """A namespace for stored records whose plugin is gone, if they can be this protocol's."""
        return None

    def upstream(self, namespace: Namespace, clients: Clients) -> IUpstream | None:
        """The client that asks the servers to which this namespace delegates."""
        return None

    def backends(self) -> Iterable[str]:
        """The addresses that its settings name, whose health is to be reported."""
        return ()

    def spellings(self, text: str) -> Iterable[str]:
        """The words under which it may have cached something to purge that is no identifier."""
        return ()

    def routes(self, context: HandlerContext) -> Sequence[Route]:
        return ()

    def line_handler(self, context: HandlerContext) -> LineHandler | None:
        return None

    def with_options(self, query: Query, options: LookupOptions) -> Query:
        """The query with those of the options that are in `lookup_options`.

        Raises InvalidIdentifier.
        """
        return query

    def as_xml(self, resolution: Resolution, resolver: Resolver) -> bytes:
        raise InvalidIdentifier(f"{self.name} has no XML")

    async def fetch(self, resolution: Resolution, clients: Clients, budget: Budget) -> Fetched:
        """Get the resource that the identifier names. Raises ResolutionError."""
        raise InvalidIdentifier(f"{self.name} names no resources")

    async def search_names(
        self, query: Query, resolver: Resolver, clients: Clients, budget: Budget
    ) -> Listing:
        """Find the records whose names fit `query.name`. Raises ResolutionError."""
        raise InvalidIdentifier(f"{self.name} has no search")


def reach_of(follow_referrals: bool) -> Reach:
    return Reach.PROXY if follow_referrals else Reach.LOCAL
