"""How the namespaces of OID-IP are stored and resolved."""

from collections.abc import Sequence

from msgspec.structs import replace
from zope.interface import implementer

from gateway.config.settings import Limits
from gateway.core.interfaces import INamespace, RecordView
from gateway.core.namespace import Namespace, limit_steps
from gateway.core.upstream.messages import Delegation
from gateway.core.values import InvalidIdentifier, Query, Reach, Record, Steps
from gateway.protocols.oidip.describe import referring
from gateway.protocols.oidip.oid.guessing import bare_uuid
from gateway.protocols.oidip.presentation import ObjectPresenter
from gateway.protocols.oidip.records import ObjectPrivacy, ObjectSchema
from gateway.protocols.oidip.values import Parameters, SubordinatePage, options_of
from gateway.records.schema import Schema


@implementer(INamespace)
class MissingSyntax:
    """Stands for a plugin that is no longer installed, well enough to name its records."""

    def __init__(self, name: str) -> None:
        self.name = name

    def parse(self, text: str) -> Steps:
        raise InvalidIdentifier(f"the plugin for {self.name} is not installed")

    def format(self, steps: Steps) -> str:
        return "/".join(steps)


class ObjectNamespace(Namespace):
    """A namespace whose records are OID-IP objects: `oid`, or one that a plugin adds."""

    schema: Schema = ObjectSchema()
    privacy = ObjectPrivacy()

    def __init__(self, syntax: INamespace, limits: Limits, reach: Reach) -> None:
        self.name = syntax.name
        self.is_plugin = True
        self.presenter = ObjectPresenter(self.name.upper())
        self.aliases = ("guid",) if self.name == "uuid" else ()  # as OIDplus calls them
        self.reach = reach
        self._syntax = syntax
        self._limits = limits

    def parse(self, text: str) -> Steps:
        return limit_steps(tuple(self._syntax.parse(text)), self._limits.steps)

    def format(self, steps: Steps) -> str:
        return f"{self.name}:{self._syntax.format(steps) if steps else ''}"

    def query(self, text: str) -> Query:
        """Every namespace has a root to ask for, whether or not its syntax can spell one."""
        return Query(self.name, self.parse(text) if text else ())

    def recognise(self, text: str) -> str | None:
        return bare_uuid(text) if self.name == "uuid" else None

    def local(self, view: RecordView, query: Query) -> Sequence[Record]:
        options = options_of(query)
        chain = view.path(query.steps)
        if not chain and not query.steps and view.children(None, 0, 1):
            chain = [Record(self.format(()), (), {})]
        if chain and not chain[-1].redacted:
            most = self._limits.subordinates
            found = view.children(chain[-1], options.offset, most + 1)
            page = SubordinatePage(found[:most], options.offset, len(found) > most)
            chain[-1] = replace(chain[-1], detail=page)
        return chain

    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | None:
        options = options_of(query)
        if not chain:
            if not options.server:
                return None
            keys = (options.key,) if options.key else ()
            return Delegation(
                (options.server,),
                True,
                Parameters(keys, options.languages, options.offset),
                shared=not query.tokens,
                tokens=query.tokens,
            )
        source = None if chain[-1].steps == query.steps else referring(chain)
        if source is None or not source.fields["oidip-service"]:
            return None
        parameters = Parameters(
            tuple(source.fields.get("oidip-pubkey", ())), options.languages, options.offset
        )
        addresses = tuple(source.fields["oidip-service"])
        return Delegation(
            addresses,
            source.raw is None,
            parameters,
            start=len(source.steps),
            untrusted=source.untrusted_addresses,
        )
