"""From a resolution to an OID-IP response. No I/O."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from gateway.core.values import Fault, Record, Resolution
from gateway.oidip import vocabulary as v
from gateway.oidip.languages import translation
from gateway.oidip.oids import notations
from gateway.oidip.response import Response, Section, in_order, section
from gateway.oidip.values import Page

_LABEL_LENGTH = 120
_UNNAMED = "(unnamed)"
_RA_FRAME = {"ra", "lang", "attribute"}


def error_response(echo: str, message: str) -> Response:
    # The query field must be there even when the line was empty.
    fields = section("query", {"result": (v.SERVICE_ERROR,), "message": (message,)}).fields
    return Response((Section("query", {"query": (echo,), **fields}),))


def not_found(echo: str, *comments: str) -> Response:
    return Response((Section("query", {"query": (echo,), "result": (v.NOT_FOUND,)}),), comments)


def respond(resolution: Resolution, echo: str, languages: Sequence[str]) -> Response:
    problem, record = resolution.problem, resolution.record
    if problem is not None and (record is None or problem.fault is Fault.UNAVAILABLE):
        return error_response(echo, problem.message)
    if record is None:
        return not_found(echo)
    query: dict[str, tuple[str, ...]] = {"query": (echo,), "result": (v.FOUND,)}
    if distance := len(resolution.query.steps) - len(record.steps):
        query.update(result=(v.SUPERIOR,), distance=(str(distance),))
    sections = sections_of(resolution.chain, languages)
    comments = []
    if problem is not None:
        comments.append(f"The referral was not followed: {problem.message}")
    if following := sections[0].first(v.NEXT_PAGE):
        comments.append(f"There are more subordinates. For the next ones, ask: {following}")
    return Response((Section("query", query), *sections), tuple(comments))


def sections_of(chain: Sequence[Record], languages: Sequence[str]) -> Sequence[Section]:
    """The object section of the last record, and those that follow it."""
    record = chain[-1]
    if isinstance(record.detail, Response):
        return record.detail.sections[1:]
    own: dict[str, Any] = {}
    authorities: dict[str, dict[str, Any]] = {}
    for name, value in record.fields.items():
        if ra := _ra_field(name):
            authorities.setdefault(ra[0], {})[ra[1]] = value
        elif name != "section":
            own[name] = value
    sections = [section("object", _object_fields(chain, own, languages))]
    for name, fields in authorities.items():
        sections.append(_authority(name, fields, languages))
    for table in record.fields.get("section", ()):
        name = next(iter(table))
        custom = section(name, _translated(table, languages, labelled=False))
        sections += [custom] * (name in custom.fields)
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


def _object_fields(
    chain: Sequence[Record], own: dict[str, Any], languages: Sequence[str]
) -> dict[str, Sequence[str]]:
    record = chain[-1]
    fields = _translated(own, languages)
    fields["object"] = (record.identifier,)
    if record.redacted:
        return {**fields, "status": (v.UNAVAILABLE,), "attribute": ("confidential",)}
    fields.setdefault("status", (v.AVAILABLE if record.fields else v.UNAVAILABLE,))
    if record.steps and record.identifier.startswith("oid:"):
        asn1, iri = notations(chain)
        fields["asn1-notation"], fields["iri-notation"] = (asn1,), (iri,)
    if len(chain) > 1:
        fields["parent"] = (_reference(chain[-2], languages),)
    page = record.detail
    if isinstance(page, Page) and (page.subordinates or page.offset):
        fields["subordinate"] = [_reference(child, languages) for child in page.subordinates]
        if page.more or page.offset:
            fields["status"] = (v.PARTIAL,)
        if page.more:
            offset = page.offset + len(page.subordinates)
            fields[v.NEXT_PAGE] = (f"{record.identifier}$offset={offset}",)
    return fields


def _authority(name: str, stored: dict[str, Any], languages: Sequence[str]) -> Section:
    fields = _translated(stored, languages)
    fields.setdefault("status", (v.UNAVAILABLE if fields.keys() <= _RA_FRAME else v.AVAILABLE,))
    made = section(name, fields)
    return made if "ra" in made.fields else section(name, {**fields, "ra": (_UNNAMED,)})


def _translated(
    stored: dict[str, Any], languages: Sequence[str], labelled: bool = True
) -> dict[str, Sequence[str]]:
    """Choose among translations. `lang` names the language that best fits the reader's wish."""
    fields: dict[str, Sequence[str]] = {}
    chosen: dict[str, str] = {}
    for name, value in stored.items():
        if isinstance(value, dict):
            wanted = [*languages, stored["lang"]] if labelled and "lang" in stored else languages
            tag, value = translation(value, wanted)
            chosen[tag] = tag
        fields[name] = (value,) if isinstance(value, str) else value
    if chosen and labelled:
        fields["lang"] = (translation(chosen, languages)[0],)
    return fields


def _reference(record: Record, languages: Sequence[str]) -> str:
    identifiers = record.fields.get("identifier")
    label = ", ".join(identifiers) if identifiers else title_of(record, languages)
    return f"{record.identifier} ({label[:_LABEL_LENGTH]})" if label else record.identifier
