"""How XRIs are stored and resolved."""

from collections.abc import Sequence

from msgspec.structs import replace

from gateway.core.clock import wall_time
from gateway.core.interfaces import RecordView
from gateway.core.namespace import Namespace, limit_steps
from gateway.core.upstream.messages import Delegation, Redirect
from gateway.core.values import Fault, InvalidIdentifier, Query, Record, ResolutionError, Steps
from gateway.protocol import Site
from gateway.protocols.xri.client.referrals import referral
from gateway.protocols.xri.formats.descriptor import read_time
from gateway.protocols.xri.hosting.descriptors import Hosting, is_hosted_authority
from gateway.protocols.xri.hosting.identifiers import XriAssigner
from gateway.protocols.xri.hosting.records import XriPrivacy, XriSchema
from gateway.protocols.xri.presentation import XriPresenter
from gateway.protocols.xri.syntax.equivalence import (
    authority_of,
    identifier_of,
    steps_of,
    written_steps_of,
)
from gateway.protocols.xri.syntax.normal_forms import UriNormal, read_uri, split_uri, to_uri
from gateway.protocols.xri.syntax.parser import ROOT_OPENERS, Xri, parse
from gateway.protocols.xri.values import Options, Status, options_of


class XriNamespace(Namespace):
    """XRI authorities, such as `@shop*outlet`."""

    name = "xri"
    schema = XriSchema()
    privacy = XriPrivacy()
    presenter = XriPresenter()

    def __init__(self, site: Site, ttl: float) -> None:
        self.assigner = XriAssigner(site.base_url, is_named=bool(site.settings.base_url))
        self._hosting = Hosting(site.base_url, site.key.public.text if site.key else None, ttl)
        self._clock = site.clock
        self._limits = site.settings.limits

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

    def is_current(self, record: Record) -> bool:
        expires = record.fields.get("expires")
        return not expires or read_time(expires) > wall_time(self._clock)

    def delegates(self, record: Record) -> bool:
        return not is_hosted_authority(record)

    def local(self, view: RecordView, query: Query) -> Sequence[Record]:
        return self._hosting.chain(view, query, options_of(query).trusted, wall_time(self._clock))

    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | Redirect | None:
        if options_of(query).trusted and self._hosting.key is None and chain:
            if is_hosted_authority(chain[0]):
                message = f"{chain[0].identifier} is hosted here, and there is no signing key"
                raise ResolutionError(Fault.UNTRUSTED, message, Status(http=406))
        return referral(chain, query, self.query_for)
