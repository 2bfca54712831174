"""How the namespaces of OID-IP are stored and resolved."""

from collections.abc import Iterable, Sequence
from typing import Any

from msgspec.structs import replace
from zope.interface import implementer

from gateway.config.settings import Limits
from gateway.core.display import Block, Card
from gateway.core.interfaces import INamespace, RecordView
from gateway.core.messages import Delegation
from gateway.core.namespace import Branching, Diagnostics, Namespace, limit_steps
from gateway.core.values import Fields, InvalidIdentifier, Query, Reach, Readers, Record, Steps
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.describe import referring, sections_of, title_of
from gateway.protocols.oidip.guessing import bare_oid, bare_uuid
from gateway.protocols.oidip.oids import OidSyntax, x660_objections
from gateway.protocols.oidip.records import OTHER_NAME, check_fields
from gateway.protocols.oidip.request import path_of
from gateway.protocols.oidip.values import Page, Parameters, options_of

_SEARCHED = ("name", "identifier", "standardized-id", "unicode-label", OTHER_NAME)
# A page shows these in its own way.
_TREE_FIELDS = ("object", "parent", "subordinate", v.NEXT_PAGE)
_NOTATIONS = {"oid": bare_oid, "uuid": bare_uuid}
_RA_ATTRIBUTE = "-attribute"
_MOST_OTHER_NAMES = 100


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

    def __init__(self, syntax: INamespace, limits: Limits, reach: Reach) -> None:
        self.name = syntax.name
        self.is_plugin = not isinstance(syntax, OidSyntax)
        self.caption = self.name.upper() if self.is_plugin else "Object identifiers"
        self.aliases = ("guid",) if self.name == "uuid" else ()  # as OIDplus calls them
        self.reach = reach
        self._syntax = syntax
        self._limits = limits

    def parse(self, text: str) -> Steps:
        return limit_steps(tuple(self._syntax.parse(text)), self._limits.steps)

    def format(self, steps: Steps) -> str:
        return f"{self.name}:{self._syntax.format(steps)}"

    def recognise(self, text: str) -> str | None:
        return _NOTATIONS[self.name](text) if self.name in _NOTATIONS else None

    def links(self, record: Record) -> list[tuple[str, str]]:
        names = ("Text", "JSON", "XML")
        return [(name, f"oidip/{path_of(record.identifier, name.lower())}") for name in names]

    def cards(self, chain: Sequence[Record], languages: Sequence[str]) -> list[Card]:
        described, *others = self.display(chain, languages)
        if chain[-1].raw is None:
            # The status speaks of the protocol's own paging too, which the page does not use.
            paged = any(name == v.NEXT_PAGE for name, _ in described)
            left_out = (*_TREE_FIELDS, "status") if paged else _TREE_FIELDS
            described = [field for field in described if field[0] not in left_out]
        return [Card("Record", described), *(Card(_caption(b[0][0]), b) for b in others)]

    def display(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Block]:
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
            diagnostics.errors.append(
                "an OID starts with 0, 1 or 2; is this a date, or a number that needs --under OID?"
            )
        checked = check_fields(fields, self.name == "oid", diagnostics)
        if self.name == "oid":
            diagnostics.warnings += x660_objections(steps, checked)
        return checked

    def unite(self, own: Fields, other: Fields) -> Fields:
        united = dict(super().unite(own, other))
        known = set(self.names(united))
        if more := [name for name in dict.fromkeys(self.names(other)) if name not in known]:
            united[OTHER_NAME] = [*united.get(OTHER_NAME, ()), *more][:_MOST_OTHER_NAMES]
        return united

    def labels(self, fields: Fields) -> Sequence[str]:
        labels: Sequence[str] = fields.get("unicode-label", ())
        return labels

    def names(self, fields: Fields) -> Iterable[str]:
        for field in _SEARCHED:
            if value := fields.get(field):
                yield from [value] if isinstance(value, str) else _texts(value)

    def lacking(self, own: Fields, beneath: Fields) -> Fields:
        """Fields that make sense only together are taken together, or not at all."""
        groups = set(map(_group_of, own))
        if not groups.isdisjoint(("name", "description", "information")):
            groups.update(("lang", "status"))  # they speak of the text beneath
        return {name: value for name, value in beneath.items() if _group_of(name) not in groups}

    def is_retired(self, fields: Fields) -> bool:
        return "retired" in fields.get("attribute", ())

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

    def local(self, view: RecordView, query: Query) -> Sequence[Record]:
        options = options_of(query)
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
        options = options_of(query)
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


def _group_of(field: str) -> str:
    """Each RA's fields are one group, and a service and its key are another."""
    ra = v.RA_FIELD.fullmatch(field)
    return ra[1] if ra else "oidip-service" if field == "oidip-pubkey" else field


def _caption(section: str) -> str:
    if not v.RA_SECTION.fullmatch(section):
        return section
    return "Registration authority" if section == "ra" else "Earlier registration authority"


def _texts(value: list[str] | dict[str, str]) -> Iterable[str]:
    return value.values() if isinstance(value, dict) else value
