"""Keeping the bootstrap registries, which are files or URLs, and finding a service in them."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThreadPool
from twisted.logger import Logger

from gateway.client.http import HttpClient
from gateway.core.deferreds import within
from gateway.core.resolver import Resolver
from gateway.core.text import one_line
from gateway.core.values import Fault, ResolutionError
from gateway.parsing.decoding import Unreadable, read_text
from gateway.protocols.registration.routing.bootstrap_file import BootstrapFile, Urls, read_registry
from gateway.protocols.registration.routing.subjects import Subject

_RETRY = 60
_FIRST_RETRY = 5  # while there is no copy at all
_LOOK_AT_FILE = 5

_log = Logger(namespace="gateway")


class RdapService(NamedTuple):
    """An RDAP service that no setting names."""

    urls: Urls
    configured: bool  # it is from a file of the operator's


class BootstrapSource:
    """One file or URL, with its last good copy.

    It outlives reloads, and a URL's copy outlives restarts too.
    """

    def __init__(self, reactor: Any, location: str, state_folder: str) -> None:
        self.registry: BootstrapFile | None = None
        self.is_file = "://" not in location
        self.has_failed = False
        self._reactor = reactor
        self._location = location
        digest = hashlib.sha256(location.encode()).hexdigest()[:16]
        self._copy = Path(state_folder, f"rdap-bootstrap-{digest}.json")
        self._due = 0.0
        self._stamp: tuple[int, int] | None = None
        self._waiting: list[Deferred[None]] | None = None  # for the request under way
        if not self.is_file:
            with suppress(OSError, ValueError):
                self.registry = read_registry(self._copy.read_bytes())

    def refresh(self, http: HttpClient, resolver: Resolver, interval: float) -> None:
        """Read the source again if that is due. A URL is fetched in the background."""
        now = self._reactor.seconds()
        if now >= self._due and self.is_file:
            self._due = now + _LOOK_AT_FILE
            self._read_file()
        elif now >= self._due and self._waiting is None:
            self._waiting = []
            Deferred.fromCoroutine(self._fetch(http, resolver, interval))

    async def first_copy(self) -> None:
        """Wait if there is no copy and one is being fetched."""
        if self.registry is None and self._waiting is not None:
            self._waiting.append(waiter := Deferred[None]())
            await waiter

    def _read_file(self) -> None:
        try:
            status = os.stat(self._location)
            earlier, self._stamp = self._stamp, (status.st_ino, status.st_ctime_ns)
            if earlier != self._stamp:
                self._use(read_text(Path(self._location)))
        except Unreadable as error:
            self._failed(ValueError(f"line {error.line}: not valid UTF-8; save the file as UTF-8"))
        except (OSError, ValueError) as error:
            self._failed(error)

    async def _fetch(self, http: HttpClient, resolver: Resolver, interval: float) -> None:
        budget, reactor = resolver.budget(), self._reactor
        try:
            fetching = http.get(self._location, "application/json", True, budget)
            fetched = await within(
                Deferred.fromCoroutine(fetching), budget.timeout, reactor, budget.timed_out
            )
            if fetched.status != 200:
                raise ValueError(f"it answered HTTP {fetched.status}")
            self._use(fetched.body)
            now = reactor.seconds()
            self._due = min(max(fetched.expires or now + interval, now + _RETRY), now + interval)
            await deferToThreadPool(reactor, reactor.getThreadPool(), self._save, fetched.body)
        except (ResolutionError, ValueError) as error:
            self._failed(error)
        except OSError as error:
            self._warn(f"cannot keep a copy for the next start: {error}")
        finally:
            waiting, self._waiting = self._waiting or [], None
            for waiter in waiting:
                if not waiter.called:
                    waiter.callback(None)

    def _use(self, text: str | bytes) -> None:
        self.registry = read_registry(text)
        if ignored := self.registry.ignored:
            self._warn(f"ignoring {len(ignored)} of its entries, such as {ignored[0]}")

    def _save(self, body: bytes) -> None:
        draft = self._copy.with_suffix(f".{os.getpid()}.new")  # each worker saves its own
        try:
            draft.write_bytes(body)
            draft.replace(self._copy)
        finally:
            draft.unlink(missing_ok=True)

    def _failed(self, error: Exception) -> None:
        self.has_failed = True
        self._due = self._reactor.seconds() + (_RETRY if self.registry else _FIRST_RETRY)
        self._warn(f"{error}; keeping the last good copy" if self.registry else str(error))

    def _warn(self, text: str) -> None:
        _log.warn("RDAP bootstrap {name}: {text}", name=self._location, text=one_line(text))


class BootstrapSources(dict[str, BootstrapSource]):
    """Every source that is in use, by its location."""


class Bootstrap:
    """The sources of one configuration, in their order."""

    def __init__(
        self,
        sources: Sequence[BootstrapSource],
        http: HttpClient,
        resolver: Resolver,
        interval: float,
    ) -> None:
        self._sources = sources
        self._http = http
        self._resolver = resolver
        self._interval = interval

    async def find(self, subject: Subject) -> RdapService | None:
        """Return the service of a subject, if any. Raises ResolutionError if that is unknown."""
        if subject.kind == "domain" and subject.network is not None:  # a reverse zone
            if service := await self.find(subject._replace(kind="ip")):
                return service
        for source in self._sources:
            source.refresh(self._http, self._resolver, self._interval)
            if not source.has_failed:  # else it is waited for only if no other has the subject
                await source.first_copy()
            if service := _match(source, subject):
                return service
        for source in self._sources:
            await source.first_copy()
            if service := _match(source, subject):
                return service
        if any(source.registry is None for source in self._sources):
            raise ResolutionError(Fault.UNAVAILABLE, "the list of RDAP services is unavailable")
        return None

    def services(self, most: int) -> Iterator[RdapService]:
        """Some of each source's services."""
        return chain.from_iterable(
            (RdapService(urls, source.is_file) for urls in islice(source.registry.services, most))
            for source in self._sources
            if source.registry is not None
        )


def _match(source: BootstrapSource, subject: Subject) -> RdapService | None:
    urls = next(source.registry.table.matches(subject), None) if source.registry else None
    return RdapService(urls, source.is_file) if urls else None
