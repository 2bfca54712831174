"""From a subject to its service's answer, for both front ends."""

from pathlib import Path

from gateway.core.budget import Budget
from gateway.core.pace import Pace
from gateway.core.values import Query, Resolution
from gateway.protocol import Backing, Site
from gateway.protocols.rdap.bootstrap import Source, Sources, Urls, find_service, read_registry
from gateway.protocols.rdap.settings import RdapSettings
from gateway.protocols.rdap.upstream import NAME, Options
from gateway.routing.services import RdapService
from gateway.routing.subjects import Subject

_QUEUE = 1000


class Lookups:
    """Finds services, and asks them through the core."""

    def __init__(self, site: Site, settings: RdapSettings, backing: Backing) -> None:
        self.resolver = backing.resolver
        self._site = site
        self._settings = settings
        self._backing = backing
        self._paces: dict[Urls, Pace] = {}
        kept = site.lasting(Sources, Sources)
        self._sources = []
        for name in settings.bootstrap:
            location = name if "://" in name else str(Path(site.folder, name))
            self._sources.append(source := kept.setdefault(location, Source(site.clock, location)))
            if name in site.files:
                source.table = read_registry(site.files[name])

    def named(self, subject: Subject) -> RdapService | None:
        return self._backing.crossing.named(subject)

    async def bootstrap(self, subject: Subject) -> RdapService | None:
        """Raises ResolutionError."""
        settings, site = self._settings, self._site
        for source in self._sources:
            await source.refresh(self._backing.clients.http, self.resolver, settings.refresh)
        found = find_service(self._sources, subject)
        if found is None:
            return None
        urls, is_configured = found
        if settings.rate and urls not in self._paces:
            rate = settings.rate / site.settings.workers
            self._paces[urls] = Pace(site.clock, rate, _QUEUE, site.settings.upstream.timeout)
        return RdapService(
            urls,
            is_configured,
            settings.cache,
            settings.stale,
            settings.follow_referrals,
            self._paces.get(urls),
        )

    async def ask(
        self, service: RdapService, subject: Subject | None, budget: Budget
    ) -> Resolution:
        """Without a subject, the service's URL is that of the object."""
        path = _path(subject) if subject else ""
        query = Query(NAME, (path,), remote=True, options=Options(service))
        return await self.resolver.walk(query, budget)


def _path(subject: Subject) -> str:
    if subject.kind == "autnum":
        return f"autnum/{subject.number}"
    # RDAP cannot ask for a range, so it gets the prefix that covers it.
    is_range = subject.kind == "ip" and "-" in subject.text
    return f"{subject.kind}/{subject.network if is_range else subject.text}"
