"""Finding a subject's service in the registries of RFC 9224, which are files or URLs."""

import os
from collections.abc import Iterable
from pathlib import Path

import msgspec
from msgspec import Struct
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from gateway.client.http import HttpClient
from gateway.core.deferreds import within
from gateway.core.resolver import Resolver
from gateway.core.values import Fault, ResolutionError
from gateway.parsing.decoding import Unreadable, read_text
from gateway.parsing.hosts import is_http_url
from gateway.routing.subjects import Subject
from gateway.routing.table import RoutingTable

Urls = tuple[str, ...]

_RETRY = 60
_FIRST_RETRY = 5  # while there is no copy at all
_LOOK_AT_FILE = 5

_log = Logger(namespace="gateway")


class _Registry(Struct):
    """Of the file, only what is used. A service is its entries and its URLs."""

    services: list[tuple[list[str], list[str]]]


def read_registry(text: str | bytes) -> RoutingTable[Urls]:
    """Raises ValueError."""
    table: RoutingTable[Urls] = RoutingTable()
    try:
        services = msgspec.json.decode(text, type=_Registry).services
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not an RDAP bootstrap registry: {error}") from None
    for entries, given in services:
        urls = [url.removesuffix("/") + "/" for url in given if is_http_url(url)]
        # Where there is HTTPS, an outage of it must not lead to plain HTTP.
        chosen = tuple([url for url in urls if url.startswith("https:")] or urls)
        for entry in entries if chosen else ():
            table.add(entry or ".", chosen)
    if not table:
        raise ValueError("it lists no service")
    return table


class Source:
    """One file or URL, with its last good copy. It outlives reloads."""

    def __init__(self, clock: IReactorTime, location: str) -> None:
        self.table: RoutingTable[Urls] | None = None
        self.is_file = "://" not in location
        self._clock = clock
        self._location = location
        self._due = 0.0
        self._stamp: tuple[int, int] | None = None
        self._waiting: list[Deferred[None]] | None = None  # for the request under way

    async def refresh(self, http: HttpClient, resolver: Resolver, interval: float) -> None:
        """If it is due. Only a URL that has never been fetched is waited for."""
        now = self._clock.seconds()
        if now >= self._due and self.is_file:
            self._due = now + _LOOK_AT_FILE
            self._read_file()
        elif now >= self._due and self._waiting is None:
            self._waiting = []
            Deferred.fromCoroutine(self._fetch(http, resolver, interval))
        if self.table is None and self._waiting is not None:
            self._waiting.append(waiter := Deferred[None]())
            await waiter

    def _read_file(self) -> None:
        try:
            status = os.stat(self._location)
            earlier, self._stamp = self._stamp, (status.st_ino, status.st_ctime_ns)
            if earlier != self._stamp:
                self.table = read_registry(read_text(Path(self._location)))
        except Unreadable as error:
            self._failed(ValueError(f"line {error.line}: not valid UTF-8; save the file as UTF-8"))
        except (OSError, ValueError) as error:
            self._failed(error)

    async def _fetch(self, http: HttpClient, resolver: Resolver, interval: float) -> None:
        budget = resolver.budget()
        try:
            fetching = http.get(self._location, "application/json", True, budget)
            fetched = await within(
                Deferred.fromCoroutine(fetching), budget.timeout, self._clock, budget.timed_out
            )
            if fetched.status != 200:
                raise ValueError(f"it answered HTTP {fetched.status}")
            self.table = read_registry(fetched.body)
            now = self._clock.seconds()
            self._due = min(max(fetched.expires or now + interval, now + _RETRY), now + interval)
        except (ResolutionError, ValueError) as error:
            self._failed(error)
        finally:
            waiting, self._waiting = self._waiting or [], None
            for waiter in waiting:
                waiter.callback(None)

    def _failed(self, error: Exception) -> None:
        self._due = self._clock.seconds() + (_RETRY if self.table else _FIRST_RETRY)
        kept = "; keeping the last good copy" * bool(self.table)
        _log.warn("RDAP bootstrap {name}: {why}", name=self._location, why=f"{error}{kept}")


class Sources(dict[str, Source]):
    """Every source that is in use, by its location."""


def find_service(sources: Iterable[Source], subject: Subject) -> tuple[Urls, bool] | None:
    """The URLs, and whether they are from a file. Raises ResolutionError if it cannot be told."""
    is_complete = True
    for source in sources:
        if source.table is None:
            is_complete = False
        elif urls := next(source.table.matches(subject), None):
            return urls, source.is_file
    if not is_complete:
        raise ResolutionError(Fault.UNAVAILABLE, "the list of RDAP services is unavailable")
    return None
