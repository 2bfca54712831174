"""Keeping the bootstrap registries, which are files or URLs, and finding a service in them."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThreadPool
from twisted.logger import Logger

from gateway.core.deferreds import within
from gateway.core.text import one_line
from gateway.core.values import Fault, ResolutionError
from gateway.parsing.decoding import Unreadable, read_text
from gateway.protocol import HandlerContext, Site
from gateway.protocols.registration.routing.bootstrap_file import BootstrapFile, Urls, read_registry
from gateway.protocols.registration.routing.subjects import Subject
from gateway.protocols.registration.settings import RdapSettings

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

    def refresh(self, context: HandlerContext, interval: float) -> None:
        """Read the source again if that is due. A URL is fetched in the background."""
        now = self._reactor.seconds()
        if now >= self._due and self.is_file:
            self._due = now + _LOOK_AT_FILE
            self._read_file()
        elif now >= self._due and self._waiting is None:
            self._waiting = []
            Deferred.fromCoroutine(self._fetch(context, interval))

    async def first_copy(self) -> None:
        """Wait if there is no copy and one is being fetched."""
        if self.registry is None and self._waiting is not None:
            self._waiting.append(waiter := Deferred[None]())
            await waiter

    def service_of(self, subject: Subject) -> RdapService | None:
        urls = next(self.registry.table.matches(subject), None) if self.registry else None
        return RdapService(urls, self.is_file) if urls else None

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

    async def _fetch(self, context: HandlerContext, interval: float) -> None:
        budget, reactor = context.resolver.budget(), self._reactor
        try:
            fetching = context.clients.http.get(self._location, "application/json", True, budget)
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

    def named(self, name: str, site: Site) -> BootstrapSource:
        """Return the source for an item of rdap.bootstrap, with the file that the site has read."""
        location = name if "://" in name else str(Path(site.folder, name))
        if location not in self:
            self[location] = BootstrapSource(site.clock, location, site.state_folder)
        if name in site.files:
            self[location].registry = read_registry(site.files[name])
        return self[location]


class Bootstrap:
    """The sources of one configuration, in their order."""

    def __init__(self, site: Site, settings: RdapSettings, context: HandlerContext) -> None:
        kept = site.lasting(BootstrapSources, BootstrapSources)
        self._sources = [kept.named(name, site) for name in settings.bootstrap]
        self._context = context
        self._interval = settings.refresh

    async def find(self, subject: Subject) -> RdapService | None:
        """Return the service of a subject, if any. Raises ResolutionError if that is unknown."""
        if subject.kind == "domain" and subject.network is not None:  # a reverse zone
            if service := await self.find(subject._replace(kind="ip")):
                return service
        for source in self._sources:
            source.refresh(self._context, self._interval)
            if not source.has_failed:  # else it is waited for only if no other has the subject
                await source.first_copy()
            if service := source.service_of(subject):
                return service
        for source in self._sources:
            await source.first_copy()
            if service := source.service_of(subject):
                return service
        if any(source.registry is None for source in self._sources):
            raise ResolutionError(Fault.UNAVAILABLE, "the list of RDAP services is unavailable")
        return None

    def services(self, most: int) -> Iterator[RdapService]:
        """Some of each source's services."""
        for source in self._sources:
            if source.registry is not None:
                for urls in islice(source.registry.services, most):
                    yield RdapService(urls, source.is_file)
