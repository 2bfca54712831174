"""How XRIs are stored and resolved."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace
from twisted.internet.interfaces import IReactorTime

from gateway.config.settings import Limits
from gateway.core.asking import Delegation, Redirect
from gateway.core.facts import Facts
from gateway.core.scheme import Findings, Ledger, Scheme, Served, limit_steps
from gateway.core.values import (
    NEVER,
    Fault,
    Fields,
    InvalidIdentifier,
    Query,
    Record,
    Steps,
    Unanswered,
)
from gateway.core.view import View
from gateway.reading.hosts import service_url
from gateway.xri import assigning, hosting
from gateway.xri.descriptor import Descriptor, authorities_first, in_priority_order, write_time
from gateway.xri.equivalence import authority_of, identifier_of, spelling_of, steps_of
from gateway.xri.normal_forms import UriNormal, from_uri, split_uri, to_uri
from gateway.xri.onward import onward
from gateway.xri.records import check_record
from gateway.xri.syntax import Xri, parse
from gateway.xri.values import Options, Status


class XriScheme(Scheme):
    name = "xri"
    assigns = True

    def __init__(self, clock: IReactorTime, hosted: hosting.Hosting, limits: Limits) -> None:
        self._clock = clock
        self._hosting = hosted
        self._limits = limits

    def parse(self, text: str) -> Steps:
        query = self.query(text)
        if query.options.xri.local_part:
            raise InvalidIdentifier("a record describes an authority, without a path or a query")
        return query.steps

    def format(self, steps: Steps) -> str:
        return identifier_of(steps)

    def query(self, text: str) -> Query:
        if not text.startswith("//"):
            raise InvalidIdentifier("an XRI starts with xri:// or with one of = @ + $ ! (")
        xri = parse(f"xri:{text}", self._limits.nested_references)
        return self._query(xri, to_uri(xri.text))

    def query_for(self, text: UriNormal) -> Query:
        """The query for an absolute XRI as HTTP and descriptors carry it."""
        return self._query(parse(from_uri(text), self._limits.nested_references), text)

    def _query(self, xri: Xri, text: UriNormal) -> Query:
        steps, uri = limit_steps(steps_of(xri), self._limits.steps), split_uri(text)
        return Query(self.name, steps, spelling=spelling_of(xri, uri), options=Options(xri, uri))

    def complete(self, query: Query) -> Query:
        if query.options is not None:
            return query
        whole = self.query(f"//{authority_of(query.steps)}")
        return replace(query, spelling=whole.spelling, options=whole.options)

    def at_server(self, query: Query, server: str, key: str | None) -> Query:
        proxy = service_url(server, "xri-proxy/")
        trusted = query.options.trusted or key is not None
        return replace(
            query,
            remote=True,
            options=replace(query.options, server=proxy, key=key, trusted=trusted),
        )

    def check(self, steps: Steps, fields: Fields, findings: Findings) -> dict[str, Any]:
        return check_record(steps, fields, findings)

    def assign(
        self, steps: Steps, fields: Fields, ledger: Ledger, findings: Findings
    ) -> Fields | None:
        return assigning.assign(steps, fields, ledger, findings)

    def remember(self, path: Sequence[Served], ledger: Ledger, upgrading: bool) -> None:
        hosted = self._hosting
        # A URL that nobody chose is every gateway's, so it cannot make an id of this one's own.
        base_url = hosted.base_url if upgrading or hosted.is_named else None
        assigning.remember(path, ledger, base_url, upgrading)

    def exported(self, steps: Steps, fields: Fields, ledger: Ledger) -> Fields:
        return assigning.exported(steps, fields, ledger)

    def reserved(self, ledger: Ledger) -> dict[Steps, Fields]:
        return assigning.reserved(ledger)

    def redact(self, fields: Fields) -> Fields:
        return {name: fields[name] for name in ("persistent", "expires") if name in fields}

    def local(self, view: View, query: Query) -> Sequence[Record]:
        return self._hosting.chain(view, query, query.options.trusted, self._clock.seconds())

    def onward(self, chain: Sequence[Record], query: Query) -> Delegation | Redirect | None:
        if query.options.trusted and self._hosting.key is None and chain:
            if hosting.is_hosted_authority(chain[0]):
                message = f"{chain[0].identifier} is hosted here, and there is no signing key"
                raise Unanswered(Fault.UNTRUSTED, message, Status(http=406))
        return onward(chain, query, self.query_for)

    def facts(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Facts]:
        return list(map(_facts, chain))


def _facts(record: Record) -> Facts:
    descriptor: Descriptor = record.detail
    facts = [
        ("xri", record.identifier),
        ("described-by", descriptor.provider_id),
        ("source", descriptor.source or "this gateway"),
        ("signature", "good" if descriptor.verified else None),
        ("attribute", "confidential" if record.redacted else None),
        ("expires", None if descriptor.expires == NEVER else write_time(descriptor.expires)),
        ("canonical-id", descriptor.canonical_id),
        *(("synonym", value) for value in descriptor.internal),
        *(("synonym", link.value) for link in descriptor.equiv_ids),
        *(("redirect", link.value) for link in (*descriptor.refs, *descriptor.redirects)),
    ]
    for service in authorities_first(descriptor.services):
        links = in_priority_order((*service.uris, *service.refs, *service.redirects))
        if not service.is_authority:
            facts += [("service-type", kind.value) for kind in service.types]
        facts += [
            ("authority" if service.is_authority else "service", link.value) for link in links
        ]
        facts += [("media-type", media_type.value) for media_type in service.media_types]
    return [(name, value) for name, value in facts if value]
