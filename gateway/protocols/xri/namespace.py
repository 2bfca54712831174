"""How XRIs are stored and resolved."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote, unquote

from msgspec.structs import replace
from twisted.internet.interfaces import IReactorTime

from gateway.config.settings import Limits
from gateway.core.clock import wall_time
from gateway.core.interfaces import RecordView
from gateway.core.namespace import Diagnostics, Ledger, Namespace, Served, limit_steps
from gateway.core.upstream.messages import Delegation, Redirect
from gateway.core.values import (
    NEVER,
    Fault,
    Fields,
    InvalidIdentifier,
    Query,
    Record,
    ResolutionError,
    Steps,
)
from gateway.display.blocks import Block, Card, FormField, Label
from gateway.protocols.xri.client.referrals import referral
from gateway.protocols.xri.formats.descriptor import (
    XRDS_TYPE,
    XRID_TYPE,
    authorities_first,
    descriptor_of,
    in_priority_order,
    read_time,
    write_time,
)
from gateway.protocols.xri.hosting import descriptors, identifiers
from gateway.protocols.xri.hosting.records import check_record
from gateway.protocols.xri.syntax.equivalence import (
    authority_of,
    identifier_of,
    steps_of,
    written_steps_of,
)
from gateway.protocols.xri.syntax.normal_forms import (
    UriNormal,
    read_uri,
    split_uri,
    to_uri,
)
from gateway.protocols.xri.syntax.parser import ROOT_OPENERS, Xri, XriNormal, parse
from gateway.protocols.xri.values import Options, Status, options_of


class XriNamespace(Namespace):
    """XRI authorities, such as `@shop*outlet`."""

    name = "xri"
    caption = "XRIs"
    assigns = True
    shows_chain = True
    form = (
        FormField("service.uri", "Service URIs", is_list=True),
        FormField("external", "Redirects to", "Other XRIs.", is_list=True),
        FormField("authority.uri", "Delegated to", "The authority for all below.", is_list=True),
    )

    def __init__(self, clock: IReactorTime, hosted: descriptors.Hosting, limits: Limits) -> None:
        self._clock = clock
        self._hosting = hosted
        self._limits = limits

    def parse(self, text: str) -> Steps:
        query = self.query(text)
        if options_of(query).xri.local_part:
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
        return self._query(parse(read_uri(text), self._limits.nested_references), text)

    def _query(self, xri: Xri, text: UriNormal) -> Query:
        steps, uri = limit_steps(steps_of(xri), self._limits.steps), split_uri(text)
        return Query(
            self.name, steps, written_steps=written_steps_of(xri, uri), options=Options(xri, uri)
        )

    def complete(self, query: Query) -> Query:
        if isinstance(query.options, Options):
            return query
        whole = self.query(f"//{authority_of(query.steps)}")
        return replace(query, written_steps=whole.written_steps, options=options_of(whole))

    @property
    def prefix(self) -> str:
        return "xri://"

    def recognise(self, text: str) -> str | None:
        return f"//{text}" if text.startswith(ROOT_OPENERS) else None

    def links(self, record: Record) -> list[tuple[str, str]]:
        base = "xri-proxy/" + to_uri(XriNormal(record.identifier.removeprefix("xri://")))
        kinds = (("XRID", XRID_TYPE), ("XRDS", XRDS_TYPE))
        return [(name, f"{base}?_xrd_r={quote(kind, safe='')}") for name, kind in kinds]

    def cards(self, chain: Sequence[Record], languages: Sequence[str]) -> list[Card]:
        return [Card(record.identifier, _display(record)[1:]) for record in chain]

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        return check_record(steps, fields, diagnostics)

    def assign(
        self,
        steps: Steps,
        fields: Fields,
        earlier: Fields,
        ledger: Ledger,
        diagnostics: Diagnostics,
    ) -> Fields | None:
        return identifiers.assign(steps, fields, earlier, ledger, diagnostics)

    def passed_down(self, fields: Fields) -> object:
        return bool(fields), fields.get("persistent"), fields.get("authority")

    def revert(self, steps: Steps, earlier: Mapping[str, str], ledger: Ledger) -> None:
        identifiers.revert(steps, earlier, ledger)

    def remember(self, path: Sequence[Served], ledger: Ledger, upgrading: bool) -> None:
        hosted = self._hosting
        # A URL that nobody chose is every gateway's, so it cannot make an id of this one's own.
        base_url = hosted.base_url if upgrading or hosted.is_named else None
        identifiers.remember(path, ledger, base_url, upgrading)

    def exported(self, steps: Steps, fields: Fields, ledger: Ledger) -> Fields:
        return identifiers.exported(steps, fields, ledger)

    def reserved(self, ledger: Ledger) -> dict[Steps, Fields]:
        return identifiers.reserved(ledger)

    def redact(self, fields: Fields) -> Fields:
        return {name: fields[name] for name in ("persistent", "expires") if name in fields}

    def addresses(self, fields: Fields) -> object:
        found = [
            fields.get("authority", {}).get("uri"),
            fields.get("redirect"),
            fields.get("service"),
        ]
        return found if any(found) else None

    def retired(self, fields: Fields, successor: str | None) -> Fields:
        """An XRI has no such state, so it loses its services, and redirects to its successor."""
        kept = {
            name: value for name, value in fields.items() if name not in ("service", "redirect")
        }
        return {**kept, "external": [successor]} if successor else kept

    def texts(self, steps: Steps, fields: Fields) -> Sequence[str]:
        return [unquote(steps[-1])]

    def is_current(self, record: Record) -> bool:
        expires = record.fields.get("expires")
        return not expires or read_time(expires) > wall_time(self._clock)

    def label(self, field: str, value: str) -> Label:
        return Label("CanonicalID") if field == "canonical-id" else super().label(field, value)

    def local(self, view: RecordView, query: Query) -> Sequence[Record]:
        return self._hosting.chain(view, query, options_of(query).trusted, wall_time(self._clock))

    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | Redirect | None:
        if options_of(query).trusted and self._hosting.key is None and chain:
            if descriptors.is_hosted_authority(chain[0]):
                message = f"{chain[0].identifier} is hosted here, and there is no signing key"
                raise ResolutionError(Fault.UNTRUSTED, message, Status(http=406))
        return referral(chain, query, self.query_for)

    def display(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Block]:
        return list(map(_display, chain))


def _display(record: Record) -> Block:
    descriptor = descriptor_of(record)
    block = [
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
            block += [("service-type", kind.value) for kind in service.types]
        block += [
            ("authority" if service.is_authority else "service", link.value) for link in links
        ]
        block += [("media-type", media_type.value) for media_type in service.media_types]
    return [(name, value) for name, value in block if value]
