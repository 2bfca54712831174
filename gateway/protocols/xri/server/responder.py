"""What the authority and proxy routes share: negotiation, lifetimes and the XRID chain."""

from collections.abc import Sequence

from msgspec.structs import replace

from gateway.core.clock import skew, wall_time
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.values import Fault, Outcome, Query, Record, Resolution
from gateway.parsing.headers import bare_type, preferences
from gateway.parsing.xml import serialise
from gateway.protocol import Site
from gateway.protocols.xri.formats import trust, xrid
from gateway.protocols.xri.formats.descriptor import TRUSTED_TYPE, XRID_TYPE, descriptor_of
from gateway.protocols.xri.hosting.descriptors import is_hosted_authority
from gateway.protocols.xri.namespace import XriNamespace
from gateway.protocols.xri.server.xrds_response import status_of
from gateway.protocols.xri.values import Status, options_of, with_options
from gateway.server.http.messages import TEXT, fault_status, http_response
from gateway.server.responses import Response, weak_etag


def named_types(accept: str, offered: Sequence[str]) -> list[str]:
    """The offered types that Accept names, best first, with their parameters."""
    return [value for value, q in preferences(accept) if q and bare_type(value) in offered]


def http_status(resolution: Resolution) -> int:
    """Return the HTTP status. An upstream's passes through, in a lookahead too (2.2.4.4)."""
    problem = resolution.problem
    if problem is not None and isinstance(problem.code, Status) and problem.code.http:
        # Section 3.3.4: a lookahead that is refused trust gives what it has.
        lacks_trust = problem.code.http == 406 and options_of(resolution.query).trusted
        if not (lacks_trust and resolution.outcome is Outcome.REFERRED):
            return problem.code.http
    if resolution.outcome is Outcome.FAILED and problem is not None:
        return fault_status(problem.fault)
    return 404 if resolution.outcome is Outcome.NOT_FOUND else 200


class XriResponder:
    """Makes the HTTP responses of both XRI routes from resolutions."""

    def __init__(self, site: Site, resolver: Resolver, namespace: XriNamespace) -> None:
        self.resolver = resolver
        self.namespace = namespace
        self._clock = site.clock
        self._key = site.key
        self._negative_ttl = site.settings.cache.negative_ttl

    def finish(
        self,
        resolution: Resolution,
        status: int,
        media_type: str,
        body: bytes,
        location: str | None = None,
    ) -> Response:
        """An answer that may be kept until the soonest of its parts expires."""
        headers = {"Location": location} if location else {}
        passed = resolution.problem.code if resolution.problem else None
        if isinstance(passed, Status) and passed.http == status:
            headers.update(passed.headers)
        response = http_response(status, media_type, body, 0, headers, resolution.outcome.value)
        response.cacheable = True
        if status < 400 or resolution.outcome is Outcome.NOT_FOUND:
            response.expires = self._expiry(resolution, self._clock.seconds())
        return response

    async def xrid_chain(self, query: Query, types: Sequence[str], budget: Budget) -> Response:
        """Answer in the best of these types, trusted only if all of it is."""
        wishes = [kind for kind in map(bare_type, types) if kind in (XRID_TYPE, TRUSTED_TYPE)]
        if wishes[:1] == [TRUSTED_TYPE]:
            if query.start and self._key is None:
                if XRID_TYPE not in wishes:
                    return http_response(406, TEXT, b"there is no signing key here\n")
            else:
                trusted = with_options(query, trusted=True)
                resolution = await self.resolver.walk(trusted, budget)
                if XRID_TYPE not in wishes or not _lacks_trust(resolution):
                    return self.render_xrid(await self._with_signed_root(resolution, budget), True)
                budget.forget_visits()
        return self.render_xrid(await self.resolver.walk(query, budget), False)

    def render_xrid(self, resolution: Resolution, trusted: bool) -> Response:
        query, problem, status = resolution.query, resolution.problem, http_status(resolution)
        skipped = min(query.start, len(query.steps) - 1)
        # Of a descriptor and the one that its Redirect leads to, this dialect shows the second.
        records = {len(r.steps): r for r in resolution.chain if len(r.steps) > skipped}
        message = problem.message if problem else status_of(resolution)[1]
        if not records or (status == 406 and problem and problem.fault is Fault.UNTRUSTED):
            return self.finish(resolution, status, TEXT, f"{message}\n".encode(errors="replace"))
        now = wall_time(self._clock)
        descriptors = [self._xrid(record, trusted, now) for record in records.values()]
        body = xrid.document(descriptors, message)
        response = self.finish(resolution, status, TRUSTED_TYPE if trusted else XRID_TYPE, body)
        if trusted:
            # Nobody may keep an assertion, or renew it by a 304, beyond its end.
            ttls = (descriptor_of(record).ttl for record in records.values())
            end = min(trust.end_of_period(ttl, now) for ttl in ttls)
            response.expires = min(response.expires, end - skew(self._clock))
            content = (*map(trust.content_of, descriptors), message.encode(errors="replace"))
            response.content_tag = weak_etag(*content, *self._keys(resolution))
        return response

    def _keys(self, resolution: Resolution) -> list[bytes]:
        """The keys that may have signed a part of the answer."""
        services = (s for record in resolution.chain for s in descriptor_of(record).authorities)
        own = self._key.public.text if self._key else None
        return [key.encode() for key in (own, *(service.key for service in services)) if key]

    def _xrid(self, record: Record, trusted: bool, now: float) -> bytes:
        descriptor = descriptor_of(record)
        if record.raw is not None and descriptor.dialect == "xrid":
            if trusted:
                return record.raw
            return xrid.relabel(xrid.with_valid_uris(record.raw, descriptor))
        if trusted and self._key is not None and record.raw is None:
            return trust.sign(descriptor, self._key, now, trust.end_of_period(descriptor.ttl, now))
        return serialise(xrid.build(descriptor))

    async def _with_signed_root(self, resolution: Resolution, budget: Budget) -> Resolution:
        """A root hosted elsewhere is best described by itself, with its own signature (3.3.5)."""
        query, chain = resolution.query, resolution.chain
        if query.start or not chain or chain[0].raw or is_hosted_authority(chain[0]):
            return resolution
        if resolution.outcome is Outcome.FAILED and len(chain) == 1:
            return resolution
        written = query.written_steps or query.steps
        root = replace(query, steps=query.steps[:1], written_steps=written[:1])
        published = await self.resolver.walk(with_options(root, self_described=True), budget)
        if published.outcome is not Outcome.FOUND:
            return resolution
        expires = min(resolution.expires, published.expires)
        return replace(resolution, chain=(published.chain[-1], *chain[1:]), expires=expires)

    def _expiry(self, resolution: Resolution, now: float) -> float:
        moments = [resolution.expires]
        if resolution.outcome is Outcome.NOT_FOUND:
            moments.append(now + self._negative_ttl)
        for chain in (resolution.chain, *(followed.chain for followed in resolution.redirects)):
            for record in chain:
                descriptor = descriptor_of(record)
                moments += descriptor.expires - skew(self._clock), now + descriptor.ttl
        return min(moments)


def _lacks_trust(resolution: Resolution) -> bool:
    problem = resolution.problem
    if problem is None or resolution.outcome is not Outcome.FAILED:
        return False
    return problem.fault is Fault.UNTRUSTED or http_status(resolution) == 406
