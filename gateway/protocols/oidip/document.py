"""The one value behind the text, JSON and XML formats."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from msgspec import Struct

from gateway.core.text import one_line, plain
from gateway.core.values import RecordDetail
from gateway.protocols.oidip import vocabulary as v

_LAYOUTS = {"query": v.QUERY_FIELDS, "object": v.OBJECT_FIELDS, "ra": v.RA_FIELDS}
_RANKS = {kind: {name: i for i, name in enumerate(names)} for kind, names in _LAYOUTS.items()}
_CHOICES = {
    ("query", "result"): v.RESULTS,
    ("object", "status"): v.STATUSES,
    ("object", "attribute"): v.OBJECT_ATTRIBUTES,
    ("ra", "status"): v.STATUSES,
    ("ra", "attribute"): v.RA_ATTRIBUTES,
}
_STANDARD = frozenset((*v.QUERY_FIELDS, *v.OBJECT_FIELDS, v.NEXT_PAGE))
_QUERY_ONLY = frozenset(v.QUERY_FIELDS) - frozenset(v.OBJECT_FIELDS)
# Text pads every line to the longest name, so a long one would multiply an answer's size.
_LONGEST_NAME = 80
_MOST_FIELDS = 2000


class BadDocument(ValueError):
    """The bytes are not an OID-IP response."""


class Section(Struct, frozen=True):
    """`name` is query, object, ra, ra1... or a custom one. RA fields have no prefix here."""

    name: str
    fields: dict[str, tuple[str, ...]]
    languages: tuple[str, ...] = ()  # those of its text, where there are too many for `lang`

    @property
    def kind(self) -> str:
        return kind_of(self.name)

    def first(self, field: str) -> str | None:
        values = self.fields.get(field)
        return values[0] if values else None

    def is_standard(self, field: str) -> bool:
        return field in _RANKS.get(self.kind, ())

    def text_name(self, field: str) -> str:
        if self.kind != "ra":
            return field
        return self.name if field == "ra" else f"{self.name}-{field}"


class Document(RecordDetail, frozen=True):
    """An OID-IP response, apart from its format."""

    sections: tuple[Section, ...]
    comments: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()  # what another server wrote that the draft does not allow

    def section(self, name: str) -> Section | None:
        return next((section for section in self.sections if section.name == name), None)

    @property
    def result(self) -> str:
        return self.sections[0].fields["result"][0]

    def as_fields(self) -> dict[str, Any]:
        """The content under the names, and in the shapes, of a native record."""
        fields: dict[str, Any] = {}
        for section in self.sections[1:]:
            named = {
                section.text_name(field): (
                    values[0] if field in v.SINGLE and section.is_standard(field) else list(values)
                )
                for field, values in section.fields.items()
            }
            if section.kind == "custom":
                fields.setdefault("section", []).append(named)
            else:
                fields |= {k: value for k, value in named.items() if k not in ("object", "section")}
        return fields


@lru_cache(maxsize=256)
def kind_of(name: str) -> str:
    if name in ("query", "object"):
        return name
    return "ra" if v.RA_SECTION.fullmatch(name) else "custom"


def custom_name(field: str) -> str:
    """The name of a custom section's field. Text is read by the line, so it is no standard one."""
    return f"x-{field}" if field in _STANDARD or v.RA_FIELD.fullmatch(field) else field


def custom_section(fields: Mapping[str, Sequence[str]]) -> Section:
    """A custom section, which is named after its first field."""
    renamed: dict[str, list[str]] = {}
    for field, values in fields.items():
        renamed.setdefault(custom_name(field), []).extend(values)
    return section(next(iter(renamed)), renamed)


def section(name: str, fields: Mapping[str, str | Sequence[str]]) -> Section:
    """Put fields in the schema's order, and their text in a form that all formats can carry."""
    kind = kind_of(name)
    tidy: dict[str, tuple[str, ...]] = {}
    for field in _in_schema_order(kind, *fields):
        value = fields[field]
        if type(value) is not str and len(value) == 1:
            value = value[0]
        if type(value) is str and value.isprintable():
            if value := value.strip():
                tidy[field] = (value,)
        elif kept := _tidied(kind, field, [value] if type(value) is str else value):
            tidy[field] = kept
    return Section(name, tidy)


def _tidied(kind: str, field: str, values: Sequence[str]) -> tuple[str, ...]:
    if field not in _RANKS.get(kind, ()):
        values = [line.strip() for value in values for line in plain(value).split("\n")]
    elif field in v.PROSE:
        lines = plain("\n".join(values)).strip().split("\n")
        values = ["\n".join(line.rstrip() for line in lines)]
    else:
        values = [one_line(value).strip() for value in values]
    return tuple(filter(None, values))


@lru_cache(maxsize=128)
def _in_schema_order(kind: str, *fields: str) -> list[str]:
    ranks = _RANKS.get(kind, {})
    return sorted(fields, key=lambda field: ranks.get(field, ranks.get(v.CUSTOM, 0)))


def foreign_document(
    sections: Iterable[tuple[str, Mapping[str, Sequence[str]]]], comments: Sequence[str] = ()
) -> Document:
    """Make another server's answer a response that our own schemas would pass."""
    named: dict[str, Section] = {}
    count = 0
    dropped: list[str] = []
    for name, fields in sections:
        if name in named:
            raise BadDocument(f"the {name} section appears twice")
        count += 1 + len(fields)
        if count > _MOST_FIELDS or len(name) > _LONGEST_NAME:
            raise BadDocument(f"it has more than {_MOST_FIELDS} fields, or an overlong name")
        made = section(name, _admissible(kind_of(name), fields, dropped))
        if made.kind in ("object", "ra") and "status" not in made.fields:
            made = section(name, {**made.fields, "status": (v.UNAVAILABLE,)})
        opening = "ra" if made.kind == "ra" else name
        if opening in made.fields:
            ordered = {opening: made.fields[opening], **made.fields}
            made = custom_section(ordered) if made.kind == "custom" else Section(name, ordered)
            named[made.name] = made
        elif fields:
            dropped.append(f"the section {name!r}, which lacks its first field")
    if "query" not in named or "result" not in named["query"].fields:
        raise BadDocument("it has no query section with a result")
    document = Document(in_order(named.values()), tuple(comments), tuple(dropped))
    if (document.result in (v.FOUND, v.SUPERIOR)) != ("object" in named):
        raise BadDocument(f"its sections do not fit the result {document.result!r}")
    return document


def in_order(sections: Iterable[Section]) -> tuple[Section, ...]:
    def place(section: Section) -> tuple[int, int]:
        kind = section.kind
        number = int(section.name[2:] or 0) if kind == "ra" else 0
        return ("query", "object", "ra", "custom").index(kind), number

    return tuple(sorted(sections, key=place))


def _admissible(
    kind: str, fields: Mapping[str, Sequence[str]], dropped: list[str]
) -> dict[str, Sequence[str]]:
    kept: dict[str, Sequence[str]] = {}
    for field, values in fields.items():
        if len(field) > _LONGEST_NAME or not v.FIELD_NAME.fullmatch(field):
            dropped.append(f"the field name {field[:_LONGEST_NAME]!r}")
        elif field in _RANKS.get(kind, ()):
            given = [value.strip() for value in fields.get(f"{field}-list", values)]
            kept[field] = [value for value in given if _is_allowed(kind, field, value)]
            if field in v.SINGLE and field not in v.PROSE:
                kept[field] = kept[field][:1]
            if len(kept[field]) < len(given):
                dropped.append(f"the {field} {', '.join(given)[:80]!r}")
        elif not (field.endswith("-list") and field[:-5] in _RANKS.get(kind, ())):
            kept[f"x-{field}" if kind == "object" and field in _QUERY_ONLY else field] = values
    return kept


def _is_allowed(kind: str, field: str, value: str) -> bool:
    if field in ("created", "updated"):
        return bool(v.DATE_TIME.fullmatch(value))
    return value in _CHOICES.get((kind, field), (value,))
