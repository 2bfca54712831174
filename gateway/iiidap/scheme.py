"""How industrial identifiers are stored and resolved."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from urllib.parse import quote

from msgspec.structs import replace

from gateway.config.settings import Iiidap, Limits
from gateway.core.asking import Delegation
from gateway.core.facts import Facts
from gateway.core.scheme import Findings, Scheme, limit_steps
from gateway.core.values import Fields, InvalidIdentifier, Query, Readers, Record, Steps
from gateway.iiidap.privacy import WITHHELD, PrivacyPolicy
from gateway.iiidap.records import SERVICE, check_members

_LEVELS = 3  # top-level, second-level and enterprise nodes


def lookup_url(base: str, steps: Steps) -> str:
    return f"{base.removesuffix('/')}/identifier/{quote('.'.join(steps), safe='')}"


class IiidapScheme(Scheme):
    """A query's options, if any, are the base URL of a server to ask in place of the registry."""

    name = "iiidap"

    def __init__(self, settings: Iiidap, limits: Limits) -> None:
        self._policy = PrivacyPolicy(settings.privacy)
        self._readers = frozenset(settings.readers)
        self._limits = limits

    def parse(self, text: str) -> Steps:
        parts = tuple(text.split("."))
        if "" in parts:
            raise InvalidIdentifier("a part of it is empty")
        if "/" in text or "\ufffd" in text or not text.isprintable() or text != text.strip():
            raise InvalidIdentifier("its parts are UTF-8 without slashes or control characters")
        return limit_steps(parts, self._limits.steps)

    def format(self, steps: Steps) -> str:
        return f"iiidap:{'.'.join(steps)}"

    def at_server(self, query: Query, server: str, key: str | None) -> Query:
        return replace(query, remote=True, options=server)

    def check(self, steps: Steps, fields: Fields, findings: Findings) -> dict[str, Any]:
        if len(steps) > _LEVELS:
            findings.faults.append(f"a node's identifier has at most {_LEVELS} parts")
        return check_members(fields, findings)

    def names(self, fields: Fields) -> Iterable[str]:
        return filter(None, [fields.get("node", {}).get("name")])

    def title(self, record: Record, languages: Sequence[str] = ()) -> str:
        return next(iter(self.names(record.fields)), "")

    def disclose(self, fields: Fields, readers: Readers, privileged: bool) -> Fields:
        return self._policy.apply(fields, privileged or not self._readers.isdisjoint(readers))

    def redact(self, fields: Fields) -> Fields:
        return {WITHHELD: {"private": ["regTime", "status", "country", "node"]}}

    def onward(self, chain: Sequence[Record], query: Query) -> Delegation | None:
        if not chain:
            return Delegation((query.options,), configured=True) if query.options else None
        last = chain[-1]
        described = last.steps == query.steps and last.fields.keys() != {SERVICE}
        if described or SERVICE not in last.fields:
            return None
        return Delegation(tuple(last.fields[SERVICE]), configured=True)

    def facts(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Facts]:
        record = chain[-1]
        return [[("identifier", ".".join(record.steps)), *_flatten("", record.fields)]]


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
