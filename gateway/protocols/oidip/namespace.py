"""How the namespaces of OID-IP are stored and resolved."""

from collections.abc import Iterable, Sequence
from typing import Any

from msgspec.structs import replace
from zope.interface import implementer

from gateway.config.settings import Limits
from gateway.core.interfaces import INamespace, RecordView
from gateway.core.namespace import Branching, Diagnostics, Namespace, limit_steps
from gateway.core.text import fold
from gateway.core.upstream.messages import Delegation
from gateway.core.values import Fields, InvalidIdentifier, Query, Reach, Readers, Record, Steps
from gateway.display.blocks import Block, Card, FormField, Label
from gateway.parsing.languages import translation
from gateway.protocols.oidip import presentation
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.describe import referring, title_of
from gateway.protocols.oidip.oid.guessing import bare_uuid
from gateway.protocols.oidip.records import OTHER_NAME, SUCCESSOR, check_fields
from gateway.protocols.oidip.request import path_of
from gateway.protocols.oidip.values import Page, Parameters, options_of
from gateway.search.words import squash

_SEARCHED = ("name", "identifier", "standardized-id", "unicode-label", "long-arc", OTHER_NAME)
_TEXTS = ("description", "information", "ra")
_CONTACTS = ("ra-contact-name", "ra-email")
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

    form: Sequence[FormField] = presentation.FORM

    def __init__(self, syntax: INamespace, limits: Limits, reach: Reach) -> None:
        self.name = syntax.name
        self.is_plugin = True
        self.caption = self.name.upper()
        self.aliases = ("guid",) if self.name == "uuid" else ()  # as OIDplus calls them
        self.reach = reach
        self._syntax = syntax
        self._limits = limits

    def parse(self, text: str) -> Steps:
        return limit_steps(tuple(self._syntax.parse(text)), self._limits.steps)

    def format(self, steps: Steps) -> str:
        return f"{self.name}:{self._syntax.format(steps)}"

    def recognise(self, text: str) -> str | None:
        return bare_uuid(text) if self.name == "uuid" else None

    def links(self, record: Record) -> list[tuple[str, str]]:
        names = ("Text", "JSON", "XML")
        return [(name, f"oidip/{path_of(record.identifier, name.lower())}") for name in names]

    def cards(self, chain: Sequence[Record], languages: Sequence[str]) -> list[Card]:
        return presentation.cards(chain, languages)

    def label(self, field: str, value: str) -> Label:
        return presentation.label(field, value)

    def display(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Block]:
        return presentation.display(chain, languages)

    def inherited(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> Block:
        return presentation.inherited(chain, languages)

    def remark(self, record: Record) -> str:
        return "retired" if self.is_retired(record.fields) else ""

    def describe(self, record: Record, languages: Sequence[str] = ()) -> str:
        text = record.fields.get("description", "")
        return translation(text, languages)[1] if isinstance(text, dict) else str(text)

    def title(self, record: Record, languages: Sequence[str] = ()) -> str:
        return title_of(record, languages)

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        return check_fields(fields, False, diagnostics)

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
        return _values(fields, _SEARCHED)

    def name_key(self, name: str) -> str:
        return squash(name) or fold(name)

    def texts(self, steps: Steps, fields: Fields) -> Iterable[str]:
        is_confidential = "confidential" in fields.get("ra-attribute", ())
        return _values(fields, _TEXTS if is_confidential else _TEXTS + _CONTACTS)

    def closes(self, record: Record) -> bool:
        is_leaf = self.branching(record.fields) is Branching.LEAF
        return record.redacted or is_leaf or "oidip-service" in record.fields

    def lacking(self, own: Fields, beneath: Fields) -> Fields:
        """Fields that make sense only together are taken together, or not at all."""
        groups = set(map(_group_of, own))
        if not groups.isdisjoint(("name", "description", "information")):
            groups.update(("lang", "status"))  # they speak of the text beneath
        return {name: value for name, value in beneath.items() if _group_of(name) not in groups}

    def addresses(self, fields: Fields) -> object:
        return fields.get("oidip-service")

    def retired(self, fields: Fields, successor: str | None) -> Fields:
        attributes = list(dict.fromkeys([*fields.get("attribute", ()), "retired"]))
        return {
            **fields,
            "attribute": attributes,
            **({SUCCESSOR: [successor]} if successor else {}),
        }

    def is_retired(self, fields: Fields) -> bool:
        return "retired" in fields.get("attribute", ())

    def branching(self, fields: Fields) -> Branching:
        attributes = fields.get("attribute", ())
        if "leaf" in attributes:
            return Branching.LEAF
        return Branching.FROZEN if "frozen" in attributes else Branching.OPEN

    def disclose(self, fields: Fields, readers: Readers, privileged: bool) -> Fields:
        """Of a confidential RA, others get the name and the attributes."""
        if privileged or _RA_ATTRIBUTE not in "".join(fields):
            return fields
        closed = [
            name.removesuffix(_RA_ATTRIBUTE) + "-"
            for name in fields
            if name.endswith(_RA_ATTRIBUTE) and "confidential" in fields[name]
            if v.RA_FIELD.fullmatch(name)
        ]
        if not closed:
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
        return Delegation(addresses, source.is_configured, parameters, start=len(source.steps))


def _group_of(field: str) -> str:
    """Each RA's fields are one group, and a service and its key are another."""
    ra = v.RA_FIELD.fullmatch(field)
    return ra[1] if ra else "oidip-service" if field == "oidip-pubkey" else field


def _values(fields: Fields, names: Sequence[str]) -> list[str]:
    """In every language."""
    found: list[str] = []
    for name in names:
        if type(value := fields.get(name)) is str:
            found.append(value)
        elif value:
            found += value.values() if isinstance(value, dict) else value
    return found
