"""From a resolution to an OID-IP response. No I/O."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from msgspec.structs import replace

from gateway.core.upstream.budget import Usage
from gateway.core.values import Fault, Outcome, Record, Resolution
from gateway.parsing.hosts import with_port
from gateway.parsing.languages import translation
from gateway.parsing.via import fault_name
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.document import Document, Section, custom_section, in_order, section
from gateway.protocols.oidip.oid.notations import notations
from gateway.protocols.oidip.request import Request, write_request
from gateway.protocols.oidip.values import SubordinatePage

_LABEL_LENGTH = 120
_UNNAMED = "(unnamed)"
_SERVICE, _KEY = "oidip-service", "oidip-pubkey"
_OFFSET = re.compile(r"\$offset=([0-9]{1,12})(?:\$|$)")
_RA_FRAME = {"ra", "lang", "attribute"}


def error_document(echo: str, message: str) -> Document:
    # The query field must be there even when the line was empty.
    fields = section("query", {"result": (v.SERVICE_ERROR,), "message": (message,)}).fields
    return Document((Section("query", {"query": (echo,), **fields}),))


def not_found(echo: str, *comments: str) -> Document:
    return Document((Section("query", {"query": (echo,), "result": (v.NOT_FOUND,)}),), comments)


def respond(resolution: Resolution, request: Request, usage: Usage | None = None) -> Document:
    echo, problem, record = request.echo, resolution.problem, resolution.record
    if problem is not None and (record is None or problem.fault is Fault.UNAVAILABLE):
        return error_document(echo, problem.message)
    if record is None:
        return not_found(echo)
    query: dict[str, tuple[str, ...]] = {"query": (echo,), "result": (v.FOUND,)}
    if distance := len(resolution.query.steps) - len(record.steps):
        query.update(result=(v.SUPERIOR,), distance=(str(distance),))
    if usage is not None:
        query[v.VIA_REQUESTS] = (str(usage.requests),)
        if usage.fault is not None:
            query[v.VIA_FAULT] = (fault_name(usage.fault),)
    chain = resolution.chain
    if resolution.outcome in (Outcome.REFERRED, Outcome.FAILED):
        chain = _with_referral(chain)
    sections = sections_of(chain, request.languages, request.format)
    comments = []
    if problem is not None:
        comments.append(f"The referral was not followed: {problem.message}")
    if following := sections[0].first(v.NEXT_PAGE):
        comments.append(f"There are more subordinates. For the next ones, ask: {following}")
        if resolution.query.readers:
            comments.append("If you sent a token, repeat it: the offset counts what you may see.")
    return Document((Section("query", query), *sections), tuple(comments))


def referring(chain: Sequence[Record]) -> Record | None:
    """The record whose service knows more. One of ours delegates below our deeper ones too."""
    last = chain[-1]
    inherits = last.raw is None and "leaf" not in last.fields.get("attribute", ())
    return next((r for r in reversed(chain if inherits else [last]) if _SERVICE in r.fields), None)


def _with_referral(chain: tuple[Record, ...]) -> tuple[Record, ...]:
    """Copy an ancestor's referral to the nearest record, where clients look for it."""
    last, source = chain[-1], referring(chain)
    if source is None or source is last:
        return chain
    referral = {name: source.fields[name] for name in (_SERVICE, _KEY) if name in source.fields}
    referral[v.SERVICE_OF] = [source.identifier]
    return (*chain[:-1], replace(last, fields={**last.fields, **referral}))


def sections_of(
    chain: Sequence[Record], languages: Sequence[str], form: str = "text"
) -> Sequence[Section]:
    """The object section of the last record, and those that follow it."""
    record = chain[-1]
    if isinstance(record.detail, Document):
        described, *others = record.detail.sections[1:]
        if theirs := _OFFSET.search(described.first(v.NEXT_PAGE) or ""):
            # The upstream's query has the format that we asked for, which is not the client's.
            ours = write_request(record.identifier, form, languages, int(theirs[1]))
            described = replace(described, fields={**described.fields, v.NEXT_PAGE: (ours,)})
        return [_with_ports(described), *others]
    own: dict[str, Any] = {}
    authorities: dict[str, dict[str, Any]] = {}
    for name, value in record.fields.items():
        if ra := _ra_field(name):
            authorities.setdefault(ra[0], {})[ra[1]] = value
        elif name != "section":
            own[name] = value
    sections = [_with_ports(_object_section(chain, own, languages, form))]
    for name, fields in authorities.items():
        sections.append(_authority(name, fields, languages))
    for table in record.fields.get("section", ()):
        custom = custom_section(_translated(table, languages)[0])
        if custom.name in custom.fields:
            sections.append(custom)
    return in_order(sections) if len(sections) > 2 else sections


def title_of(record: Record, languages: Sequence[str] = ()) -> str:
    """A record's name or else its identifiers; empty if it has neither."""
    name = record.fields.get("name")
    if isinstance(name, dict):
        return translation(name, languages)[1]
    return str(name or ", ".join(record.fields.get("identifier", ())))


@lru_cache(maxsize=1024)
def _ra_field(name: str) -> tuple[str, str] | None:
    """(section, field) if the name is that of an RA's field."""
    ra = v.RA_FIELD.fullmatch(name)
    return (ra[1], ra[2] or "ra") if ra else None


def _object_section(
    chain: Sequence[Record], own: dict[str, Any], languages: Sequence[str], form: str
) -> Section:
    record = chain[-1]
    fields, used = _labelled(own, languages)
    fields["object"] = record.identifier
    if record.redacted:
        fields.update(status=v.UNAVAILABLE, attribute="confidential")
        return section("object", fields)
    fields.setdefault("status", v.AVAILABLE if record.fields else v.UNAVAILABLE)
    if record.steps and record.identifier.startswith("oid:"):
        fields["asn1-notation"], fields["iri-notation"] = notations(chain)
    if len(chain) > 1:
        fields["parent"] = _reference(chain[-2], languages)
    page = record.detail
    if isinstance(page, SubordinatePage) and (page.subordinates or page.offset):
        fields["subordinate"] = [_reference(child, languages) for child in page.subordinates]
        if page.more or page.offset:
            fields["status"] = v.PARTIAL
        if page.more:
            offset = page.offset + len(page.subordinates)
            fields[v.NEXT_PAGE] = write_request(record.identifier, form, languages, offset)
    made = section("object", fields)
    return replace(made, languages=used) if used else made


def _with_ports(described: Section) -> Section:
    """Section 3.2.2 wants a port after each host, which a record may leave out."""
    if _SERVICE not in described.fields:
        return described
    services = tuple(map(with_port, described.fields[_SERVICE]))
    return replace(described, fields={**described.fields, _SERVICE: services})


def _authority(name: str, stored: dict[str, Any], languages: Sequence[str]) -> Section:
    fields, _ = _labelled(stored, languages)
    fields.setdefault("status", v.UNAVAILABLE if _RA_FRAME.issuperset(fields) else v.AVAILABLE)
    made = section(name, fields)
    return made if "ra" in made.fields else section(name, {**fields, "ra": _UNNAMED})


def _translated(
    stored: dict[str, Any], languages: Sequence[str]
) -> tuple[dict[str, Any], list[str]]:
    """The fields with one translation of each chosen, and the languages of those."""
    fields: dict[str, Any] = {}
    chosen = []
    for name, value in stored.items():
        if isinstance(value, dict):
            tag, value = translation(value, languages)
            chosen.append(tag)
        fields[name] = (value,) if isinstance(value, str) else value
    return fields, chosen


def _labelled(
    stored: dict[str, Any], languages: Sequence[str]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """`_translated`, with `lang` if all the text is in one language; else with their list."""
    if dict not in map(type, stored.values()):
        return stored, ()
    stated = stored.get("lang")
    fields, used = _translated(stored, [*languages, stated] if stated else languages)
    # A name is often in no language at all, so only `lang` says that it is in one.
    prose = ("name", "description", "information") if stated else ("description", "information")
    if any(isinstance(stored.get(name), str) for name in prose):
        used.append(stated or next(next(iter(x)) for x in stored.values() if isinstance(x, dict)))
    if len({tag.lower().partition("-")[0] for tag in used}) == 1:
        return {**fields, "lang": min(used, key=len)}, ()
    fields.pop("lang", None)
    return fields, tuple(dict.fromkeys(used))


def _reference(record: Record, languages: Sequence[str]) -> str:
    identifiers = record.fields.get("identifier")
    label = ", ".join(identifiers) if identifiers else title_of(record, languages)
    return f"{record.identifier} ({label[:_LABEL_LENGTH]})" if label else record.identifier
