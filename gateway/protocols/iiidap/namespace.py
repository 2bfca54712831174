"""How industrial identifiers are stored and resolved."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any
from urllib.parse import quote

import msgspec

from gateway.config.settings import Limits
from gateway.core.credentials import token_position
from gateway.core.namespace import Namespace, limit_steps
from gateway.core.resolver import Resolver
from gateway.core.text import fold
from gateway.core.upstream.messages import Delegation, RequestParameters
from gateway.core.values import (
    Fields,
    InvalidIdentifier,
    Listing,
    Query,
    QueryOptions,
    Readers,
    Record,
    Steps,
    expect,
)
from gateway.display.blocks import Block, Label
from gateway.display.presenter import Presenter
from gateway.protocol import reach_of
from gateway.protocols.iiidap.privacy import WITHHELD, NodePrivacy
from gateway.protocols.iiidap.records import SERVICE, check_members, is_private
from gateway.protocols.iiidap.settings import IiidapSettings, Notice
from gateway.records.fields import Field
from gateway.records.findings import Diagnostics, Finding
from gateway.records.schema import Address, Schema
from gateway.search.speller import Speller

# Dotted numbers that no OID starts with, or a code such as MA.156.M0.100001; perhaps with a suffix.
_LIKELY = re.compile(
    r"(?:(?![012](?:[./]|$))[0-9]+(?:\.[0-9]+)*\.?|[A-Z]{2}\.[0-9]+(?:\.[A-Za-z0-9]+)+)(?:/\S*)?"
)
_SUCCESSOR = "Successor"  # the title of the remark that names one
_LABELS = {"regTime": "registered", "lang": "language"}
_WORD_START = re.compile(r"[._]|(?<=[a-z])(?=[A-Z])")


def node_steps(steps: Steps) -> Steps:
    """The node's own identifier, without the `/suffix` of a thing that is named under it."""
    return steps[:-1] if steps and steps[-1].startswith("/") else steps


def written(steps: Steps) -> str:
    node = node_steps(steps)
    return ".".join(node) + "".join(steps[len(node) :])


def lookup_url(base: str, steps: Steps) -> str:
    return f"{base.removesuffix('/')}/identifier/{quote(written(node_steps(steps)), safe='')}"


def delegating(chain: Sequence[Record]) -> Record | None:
    """The nearest record that delegates. A deeper record of ours does not cancel it."""
    return next((record for record in reversed(chain) if SERVICE in record.fields), None)


class Options(QueryOptions, frozen=True):
    """The base URL of a server to ask in place of the registry."""

    server: str


class Parameters(RequestParameters, frozen=True):
    """The languages that a server is asked for."""

    languages: tuple[str, ...]


class IiidapNamespace(Namespace):
    """Industrial identifiers, such as 86.100.1."""

    name = "iiidap"

    def __init__(self, settings: IiidapSettings, limits: Limits) -> None:
        self.reach = reach_of(settings.follow_referrals)
        self.schema = NodeSchema()
        self.privacy = NodePrivacy(settings)
        self.presenter = NodePresenter()
        self.speller = NodeSpeller()
        self._limits = limits

    def parse(self, text: str) -> Steps:
        if "/" in text:
            raise InvalidIdentifier("a node's identifier has no slash")
        return self.query(text).steps

    def query(self, text: str) -> Query:
        prefix, slash, suffix = text.partition("/")
        parts = tuple(prefix.split("."))
        if "" in parts:
            raise InvalidIdentifier("a part of it is empty")
        if "\ufffd" in text or not text.isprintable() or prefix != prefix.strip():
            raise InvalidIdentifier("its parts are UTF-8 without control characters")
        if token_position(text) is not None:
            raise InvalidIdentifier("a token goes in the Authorization header")
        limit_steps(parts, self._limits.steps)
        return Query(self.name, (*parts, slash + suffix) if suffix else parts)

    def format(self, steps: Steps) -> str:
        return f"iiidap:{written(steps)}"

    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | None:
        node, parameters = node_steps(query.steps), Parameters(query.languages)
        if not chain:
            if query.options is None:
                return None
            return Delegation(
                (expect(Options, query.options).server,),
                True,
                parameters,
                shared=not query.tokens,
                end=len(node),
                tokens=query.tokens,
            )
        last, source = chain[-1], delegating(chain)
        if source is None or (last.steps == node and last.fields.keys() != {SERVICE}):
            return None
        return Delegation(
            tuple(source.fields[SERVICE]),
            source.raw is None,
            parameters,
            start=len(source.steps),
            end=len(node),
            untrusted=source.untrusted_addresses,
        )

    async def search(self, resolver: Resolver, text: str, readers: Readers) -> Listing:
        """Search the registry's nodes by name (section 8).

        Raises InvalidIdentifier for a pattern that is not supported, or ResolutionError.
        """
        pattern, most = fold(text), self._limits.search_results
        name = pattern.removesuffix("*")
        if not name or "*" in name:
            raise InvalidIdentifier("a pattern is a whole name, or the start of one and then *")
        found = await resolver.read_view(
            self.name, readers, lambda view: view.search(name, name != pattern, most + 1)
        )
        if len(found) <= most:
            return Listing(tuple(found))
        notice = f"A search gives at most {most} results (limits.search_results)."
        return Listing(tuple(found[:most]), True, (notice,))


class NodeSchema(Schema):
    """A record is a node as the draft's JSON has it."""

    fields = (
        Field("node.name", "Name"),
        Field("node.type", "Type"),
        Field("node.introduction", "Introduction", is_long=True),
        Field("node.address", "Address"),
        Field("status", "Status", "Such as ok or hold."),
        Field("country", "Country", "Two capital letters, such as CN."),
        Field(SERVICE, "Delegated to", "The server for all below.", is_list=True),
    )

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        members = check_members(fields, diagnostics)
        if is_private(members):
            diagnostics.notices.append(
                Finding("private", 'status "private" hides a node and all below it')
            )
        return members

    def cover(self, own: Fields, beneath: Fields, merges: bool) -> Fields:
        """A private status is protection, so it shows through like `access`."""
        fields = super().cover(own, beneath, merges)
        if is_private(beneath) and "status" not in own and "access" not in own:
            return {**{n: beneath[n] for n in ("status", "readers") if n in beneath}, **fields}
        return fields

    def restricted(self, edited: Fields, old: Fields, new: Fields) -> Fields:
        fields = super().restricted(edited, old, new)
        if self.is_retired(new) and not self.is_retired(old) and not self.is_retired(fields):
            fields = self.retired(fields, None)
        if is_private(new) and not is_private(old) and not is_private(fields):
            status = f"{fields['status']}, private" if "status" in fields else "private"
            fields = {**fields, "status": status}
        return fields

    def addresses(self, fields: Fields) -> Collection[Address]:
        return list(map(Address, fields.get(SERVICE, ())))

    def retired(self, fields: Fields, successor: str | None) -> Fields:
        retired = dict(fields)
        if not self.is_retired(fields):
            retired["status"] = "inactive, private" if is_private(fields) else "inactive"
        if successor:
            others = (each for each in fields.get("remarks", ()) if each.get("title") != _SUCCESSOR)
            retired["remarks"] = [*others, {"title": _SUCCESSOR, "description": [successor]}]
        return retired

    def is_retired(self, fields: Fields) -> bool:
        return str(fields.get("status")).startswith("inactive")

    def names(self, fields: Fields) -> Iterable[str]:
        return filter(None, [fields.get("node", {}).get("name")])


class NodePresenter(Presenter):
    """Shows each member under its path."""

    caption = "Industrial identifiers"

    def title(self, record: Record, languages: Sequence[str] = ()) -> str:
        return str(record.fields.get("node", {}).get("name") or "")

    def links(self, record: Record) -> list[tuple[str, str]]:
        return [("IIIDAP JSON", lookup_url(".", record.steps))]

    def label(self, field: str, value: str) -> Label:
        path = _LABELS.get(field) or field.removeprefix("node.")
        return Label(_WORD_START.sub(" ", path).capitalize())

    def display(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Block]:
        record = chain[-1]
        members = dict(record.fields)
        notices = msgspec.convert(members.pop("notices", ()), list[Notice])
        block = [("identifier", ".".join(record.steps)), *_flatten("", members)]
        return [[*block, *(("notice", notice.text) for notice in notices)]]


class NodeSpeller(Speller):
    """Knows an industrial identifier without its prefix."""

    def guess(self, text: str) -> str | None:
        return text.removesuffix(".") if _LIKELY.fullmatch(text) else None


def _flatten(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if name.endswith("idPhoto") and not name.startswith(WITHHELD):
        yield name, "(an image, given over HTTP)"
    elif isinstance(value, dict):
        for member, inner in value.items():
            yield from _flatten(f"{name}.{member}".lstrip("."), inner)
    elif isinstance(value, list):
        for item in value:
            yield from _flatten(name, item)
    else:
        yield name, str(value)
