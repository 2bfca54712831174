"""The rows that [fields] in the configuration adds to the table of fields."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from gateway.config.settings import SiteField
from gateway.protocols.oidip.fields import default_label, is_custom
from gateway.records.fields import Field

_PATTERN_SECONDS = 1


def site_rows(settings: Mapping[str, SiteField]) -> list[Field]:
    return [
        Field(
            name,
            own.label or default_label(name),
            own.help,
            label=own.label,
            headers=own.label.replace(",", " "),
            is_prominent=True,
            choices=own.values,
            is_required=own.required,
            is_private=own.private,
            check=partial(_check, own),
        )
        for name, own in settings.items()
    ]


def site_field_errors(settings: Mapping[str, SiteField]) -> Iterator[str]:
    for name, own in settings.items():
        if not is_custom(name):
            yield (
                f"fields.{name}: the gateway uses that name itself, or it is not made of"
                " lower-case letters, digits and single hyphens"
            )
        if own.values and own.pattern is not None:
            yield f"fields.{name}: give values or a pattern, but not both"
        if not all(
            value and value == value.strip() and value.isprintable() for value in own.values
        ):
            yield f"fields.{name}.values: each is one line of text, without blanks at its ends"
        if own.pattern is not None:
            try:
                _compiled(own.pattern)
            except ValueError as error:
                yield f"fields.{name}.pattern: {error}"


def _check(field: SiteField, text: str) -> str:
    if field.values and text not in field.values:
        raise ValueError(f"{text[:100]!r} is not one of {', '.join(field.values)}")
    if field.pattern is not None and not _matches(field.pattern, text):
        raise ValueError(f"{text[:100]!r} does not fit the pattern {field.pattern}")
    return text


def _matches(pattern: str, text: str) -> bool:
    try:
        return bool(_compiled(pattern).fullmatch(text, timeout=_PATTERN_SECONDS, concurrent=True))
    except TimeoutError:
        raise ValueError(f"it takes too long to compare with the pattern {pattern}") from None


def _compiled(pattern: str) -> Any:
    import regex  # unlike re, it can give up; few commands need it

    try:
        return regex.compile(pattern)
    except regex.error as error:
        raise ValueError(f"{pattern!r} is not a regular expression: {error}") from None
