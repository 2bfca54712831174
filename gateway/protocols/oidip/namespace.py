"""How the namespaces of OID-IP are stored and resolved."""

from collections.abc import Iterable, Sequence
from typing import Any

from msgspec.structs import replace

from gateway.config.settings import Limits
from gateway.core.display import Block
from gateway.core.interfaces import INamespace
from gateway.core.messages import Delegation
from gateway.core.namespace import Branching, Diagnostics, Namespace, limit_steps
from gateway.core.values import Fields, Query, Readers, Record, Steps
from gateway.core.view import View
from gateway.parsing.hosts import service_url
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.describe import referring, sections_of, title_of
from gateway.protocols.oidip.records import check_fields
from gateway.protocols.oidip.values import NO_OPTIONS, Options, Page, Parameters

_SEARCHED = ("name", "identifier", "standardized-id", "unicode-label")
_RA_ATTRIBUTE = "-attribute"


class ObjectNamespace(Namespace):
    def __init__(self, namespace: INamespace, limits: Limits) -> None:
        self.name = namespace.name
        self._namespace = namespace
        self._limits = limits

    def parse(self, text: str) -> Steps:
        return limit_steps(tuple(self._namespace.parse(text)), self._limits.steps)

    def format(self, steps: Steps) -> str:
        return f"{self.name}:{self._namespace.format(steps)}"

    def at_server(self, query: Query, server: str, key: str | None) -> Query:
        return replace(
            query, remote=True, options=Options(server=service_url(server, "oidip/"), key=key)
        )

    def facts(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Block]:
        return [
            [
                (section.text_name(field), value)
                for field, values in section.fields.items()
                for value in values
            ]
            for section in sections_of(chain, languages)
        ]

    def title(self, record: Record, languages: Sequence[str] = ()) -> str:
        return title_of(record, languages)

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        if self.name == "oid" and steps and steps[0] not in ("0", "1", "2"):
            diagnostics.errors.append("an OID starts with 0, 1 or 2; is this a date or a number?")
        return check_fields(fields, self.name == "oid", diagnostics)

    def names(self, fields: Fields) -> Iterable[str]:
        for field in _SEARCHED:
            if value := fields.get(field):
                yield from [value] if isinstance(value, str) else _texts(value)

    def branching(self, fields: Fields) -> Branching:
        attributes = fields.get("attribute", ())
        if "leaf" in attributes:
            return Branching.LEAF
        return Branching.FROZEN if "frozen" in attributes else Branching.OPEN

    def disclose(self, fields: Fields, readers: Readers, privileged: bool) -> Fields:
        """Of a confidential RA, others get the name and the attributes."""
        closed = [
            name.removesuffix(_RA_ATTRIBUTE) + "-"
            for name in fields
            if name.endswith(_RA_ATTRIBUTE) and "confidential" in fields[name]
            if v.RA_FIELD.fullmatch(name)
        ]
        if privileged or not closed:
            return fields
        return {
            name: value
            for name, value in fields.items()
            if not name.startswith(tuple(closed)) or name.removesuffix("attribute") in closed
        }

    def local(self, view: View, query: Query) -> Sequence[Record]:
        options: Options = query.options or NO_OPTIONS
        chain = view.path(query.steps)
        if not chain and not query.steps and view.children(None, 0, 1):
            chain = [Record(self.format(()), (), {})]
        if chain and not chain[-1].redacted:
            most = self._limits.subordinates
            found = view.children(chain[-1], options.offset, most + 1)
            page = Page(found[:most], options.offset, len(found) > most)
            chain[-1] = replace(chain[-1], detail=page)
        return chain

    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | None:
        options: Options = query.options or NO_OPTIONS
        if not chain:
            if not options.server:
                return None
            keys = (options.key,) if options.key else ()
            return Delegation(
                (options.server,), True, Parameters(keys, options.languages, options.offset)
            )
        source = None if chain[-1].steps == query.steps else referring(chain)
        if source is None or not source.fields["oidip-service"]:
            return None
        parameters = Parameters(
            tuple(source.fields.get("oidip-pubkey", ())), options.languages, options.offset
        )
        addresses = tuple(source.fields["oidip-service"])
        return Delegation(addresses, source.raw is None, parameters, start=len(source.steps))


def _texts(value: list[str] | dict[str, str]) -> Iterable[str]:
    return value.values() if isinstance(value, dict) else value
