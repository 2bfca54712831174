"""The fields of a hosted XRI record, their checks, and what the registry needs to know of them."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from typing import Annotated, Any
from urllib.parse import unquote

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from gateway.core.privacy import Privacy
from gateway.core.values import Fields, Steps
from gateway.parsing.hosts import origin_of
from gateway.parsing.validation import build
from gateway.protocols.xri.formats.descriptor import Append, Dialect, Match, read_time
from gateway.protocols.xri.syntax.equivalence import is_iri_authority, steps_of
from gateway.protocols.xri.syntax.parser import is_absolute, parse
from gateway.protocols.xri.syntax.uris import absolute_uri, any_uri
from gateway.records.fields import Field, Right
from gateway.records.findings import Diagnostics, Finding, invalid
from gateway.records.schema import Address, Schema
from gateway.signing.key_text import key_text

Priority = Annotated[int, Meta(ge=0, le=2**31)]
# Goes into XML, headers and lists of one URI a line.
Word = Annotated[str, Meta(pattern="\\A[^\\s\x00-\x1f\x7f-\x9f\ufffe\uffff]+\\Z")]
Phrase = Annotated[str, Meta(pattern="\\A[^\x00-\x1f\x7f-\x9f\ufffe\uffff]*\\Z")]

_MEDIA_TYPE = re.compile(r"[\w.+-]+/[\w.+-]+\s*(;.*)?", re.ASCII)


class _Table(Struct, frozen=True, rename="kebab", omit_defaults=True, forbid_unknown_fields=True):
    """The base of the tables in an XRI record."""


class LinkTable(_Table, frozen=True):
    """A URI with its attributes, where a plain string is not enough."""

    value: Word
    priority: Priority | None = None
    append: Append | None = None


class SelectorTable(_Table, frozen=True):
    """A type, path or media type with its attributes."""

    value: Phrase = ""
    match: Match | None = None
    select: bool = False


class HostedService(_Table, frozen=True):
    """One `service` of a record."""

    type: tuple[Word | SelectorTable, ...] = ()
    path: tuple[Word | SelectorTable, ...] = ()
    media_type: tuple[Phrase | SelectorTable, ...] = ()
    uri: tuple[Word | LinkTable, ...] = ()
    redirect: tuple[Word | LinkTable, ...] = ()
    ref: tuple[Word, ...] = ()
    local_id: tuple[Word, ...] = ()
    provider_id: Word | None = None
    priority: Priority | None = None
    append: Append | None = None
    extension: tuple[str, ...] = ()


class HostedAuthority(_Table, frozen=True):
    """A record's `authority`: who describes the names below it."""

    id: Word | None = None
    uri: tuple[Word, ...] = ()
    dialect: Dialect = "xrid"
    public_key: str | None = None
    extension: tuple[str, ...] = ()


class Hosted(_Table, frozen=True):
    """The fields of an XRI record."""

    persistent: Word | None = None
    former: tuple[Word, ...] = ()
    removed: bool = False
    authority: HostedAuthority | None = None
    service: tuple[HostedService, ...] = ()
    internal: tuple[Word, ...] = ()
    external: tuple[Word, ...] = ()
    redirect: tuple[Word | LinkTable, ...] = ()
    canonical_equiv_id: Word | None = None
    expires: str | None = None
    ttl: Annotated[int, Meta(ge=0, le=2**31)] | None = None
    extension: tuple[str, ...] = ()
    assigned_id: Word | None = None
    retired: bool = False
    successor: tuple[Word, ...] = ()


class XriSchema(Schema):
    """A record describes one authority."""

    fields = (
        Field("service.uri", "Service URIs", is_list=True),
        Field("external", "Redirects to", "Other XRIs.", is_list=True),
        Field("authority.uri", "Delegated to", "The authority for all below.", is_list=True),
        Field("persistent", right=Right.PARENT, is_assigned=True),
        Field("former", right=Right.PARENT),
        Field("assigned-id", right=Right.PARENT),
        Field("authority.id", right=Right.PARENT),
    )

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        if isinstance(fields.get("expires"), date):
            fields = {**fields, "expires": fields["expires"].isoformat()}
        hosted = build(Hosted, fields, diagnostics.errors)
        if hosted is None:
            return {}
        for place, check, value in _checks(hosted):
            try:
                check(value)
            except ValueError as error:
                diagnostics.reject(place, str(error))
        diagnostics.errors += _contradictions(steps, hosted)
        diagnostics.warnings += _doubtful_uris(hosted)
        stored: dict[str, Any] = msgspec.to_builtins(hosted)
        return stored

    def restricted(self, edited: Fields, old: Fields, new: Fields) -> Fields:
        fields = super().restricted(edited, old, new)
        if new.get("retired") and not old.get("retired"):
            return self.retired(fields, None)
        return fields

    def addresses(self, fields: Fields) -> Collection[Address]:
        found = [Address(uri, "authority") for uri in fields.get("authority", {}).get("uri", ())]
        for table in (fields, *fields.get("service", ())):
            for use in ("uri", "redirect"):
                for item in table.get(use, ()):
                    link = item if isinstance(item, dict) else {"value": item}
                    # What is appended decides which of the server's URLs a client can reach.
                    append = link.get("append") or table.get("append")
                    found.append(Address(link["value"], f"{use} {append}"))
        return found

    def delegates(self, fields: Fields) -> bool:
        return "uri" in fields.get("authority", ())

    def retired(self, fields: Fields, successor: str | None) -> Fields:
        return {**fields, "retired": True, **({"successor": [successor]} if successor else {})}

    def is_retired(self, fields: Fields) -> bool:
        return bool(fields.get("retired"))

    def texts(self, steps: Steps, fields: Fields) -> Sequence[str]:
        return [unquote(steps[-1])]


class XriPrivacy(Privacy):
    """A redacted authority keeps its identity."""

    def redact(self, fields: Fields) -> Fields:
        return {name: fields[name] for name in ("persistent", "expires") if name in fields}


def _checks(hosted: Hosted) -> Iterator[tuple[str, Any, Any]]:
    """(place, a function that raises ValueError, the value that it is given)."""
    authority = hosted.authority or HostedAuthority()
    values: list[tuple[str, Any, Any]] = [
        ("persistent", _persistent, [hosted.persistent]),
        ("former", _persistent, hosted.former),
        ("expires", read_time, [hosted.expires]),
        ("internal", _absolute, hosted.internal),
        ("external", _absolute, hosted.external),
        ("successor", _absolute, hosted.successor),
        ("canonical-equiv-id", _absolute, [hosted.canonical_equiv_id]),
        ("redirect", origin_of, hosted.redirect),
        ("extension", _extension, hosted.extension),
        ("authority.uri", origin_of, authority.uri),
        ("authority.public-key", key_text, [authority.public_key]),
        ("authority.extension", _extension, authority.extension),
    ]
    for number, service in enumerate(hosted.service, 1):
        values += [
            (f"service[{number}].media-type", _media_type, service.media_type),
            (f"service[{number}].redirect", origin_of, service.redirect),
            (f"service[{number}].ref", _absolute, service.ref),
            (f"service[{number}].extension", _extension, service.extension),
        ]
    for place, check, items in values:
        for item in items:
            if value := getattr(item, "value", item):
                yield place, check, value


def _doubtful_uris(hosted: Hosted) -> Iterator[Finding]:
    for service in hosted.service:
        for uri in _texts(service.uri):
            if absolute_uri(uri) is None:
                text = f"the service URI {uri!r} is not an absolute URI, so no client is sent there"
                yield Finding("relative URI", text)
    named = [hosted.authority.id if hosted.authority else None]
    for service in hosted.service:
        named += _texts((*service.uri, *service.redirect, *service.type, *service.local_id))
        named.append(service.provider_id)
    for uri in filter(None, named):
        if (written := any_uri(uri)) != uri:
            yield Finding("URI", f"{uri!r} is not a valid URI, so it is served as {written!r}")


def _texts(items: Iterable[str | LinkTable | SelectorTable]) -> list[str]:
    return [item if isinstance(item, str) else item.value for item in items]


def _contradictions(steps: Steps, hosted: Hosted) -> Iterator[Finding]:
    authority = hosted.authority or HostedAuthority()
    if (hosted.persistent or hosted.former) and len(steps) == 1:
        yield invalid("persistent", "only a sub-segment has one")
    bare = Hosted(hosted.persistent, hosted.former, True, HostedAuthority(authority.id))
    if hosted.removed and replace(hosted, authority=authority) != bare:
        yield invalid("removed", "such an entry has only persistent, former and authority.id")
    if hosted.persistent and steps[-1][0] == "!" and hosted.persistent.lower() != steps[-1].lower():
        yield invalid("persistent", "a persistent sub-segment is its own")
    if hosted.successor and not hosted.retired:
        yield invalid("successor", "only a retired name has one")
    if authority.public_key and not (authority.id and authority.uri):
        yield invalid(
            "authority.public-key", "needs the id and the uri of the authority that signs"
        )
    if authority.public_key and authority.dialect != "xrid":
        yield invalid(
            "authority.public-key", "trusted resolution is offered in the xrid dialect only"
        )
    if authority.uri and is_iri_authority(steps):
        yield invalid("authority.uri", "an IRI authority has no sub-segments to delegate")
    for number, service in enumerate(hosted.service, 1):
        if [bool(service.uri), bool(service.redirect), bool(service.ref)].count(True) != 1:
            yield invalid(f"service[{number}]", "give one of uri, redirect and ref")


def _persistent(text: str) -> None:
    xri = parse(f"={text}")
    if (
        not text.startswith("!")
        or xri.local_part
        or {len(steps_of(xri)) - 1, len(xri.sub_segments)} != {1}
    ):
        raise ValueError(f"{text!r} is not one persistent sub-segment, such as !1234")


def _absolute(text: str) -> None:
    if not is_absolute(text):
        raise ValueError(f"{text!r} is not an absolute XRI, such as xri://=example")
    steps_of(parse(text))


def _media_type(text: str) -> None:
    if not _MEDIA_TYPE.fullmatch(text):
        raise ValueError(f"{text!r} is not a media type, such as text/html")


def _extension(text: str) -> None:
    # Few records have one, and lxml is slow to import.
    from lxml import etree

    from gateway.parsing.xml import parse_xml, split_tag
    from gateway.protocols.xri.formats.extensions import RESERVED_NAMESPACES

    element = parse_xml(text.encode())
    if split_tag(element)[0] in RESERVED_NAMESPACES:
        raise ValueError("an extension element needs a namespace of its own")
    try:
        etree.tostring(element, method="c14n", exclusive=True)
    except etree.C14NError:
        raise ValueError("it could not be signed; its namespaces must be absolute URIs") from None
