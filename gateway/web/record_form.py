"""A record's fields as the boxes of a form, and back."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

from twisted.web.template import Tag

from gateway.core.namespace import Namespace
from gateway.core.text import plain
from gateway.core.values import Fields
from gateway.editing.editors import invalid_fields
from gateway.editing.fields import place
from gateway.importing.export import toml_pair
from gateway.parsing.toml import parse_toml
from gateway.records.fields import Field
from gateway.records.findings import invalid
from gateway.web import forms

OTHERS = "other-fields"

_ACCESS = Field("access", "Who may see it")
_READERS = Field("readers", "Its readers", "The groups that see it all.", is_list=True)
_ACCESS_CHOICES = (
    ("", "As its ancestors and the imported files say"),
    ("public", "Everyone who may see its parent"),
    ("redacted", "Its readers; others see that it exists"),
    ("hidden", "Its readers only"),
)


def texts_of(namespace: Namespace, fields: Fields) -> dict[str, str]:
    """By the name of each box. What a box could not give back unchanged goes with the others."""
    rest, texts = deepcopy(dict(fields)), {}
    for box in _boxes(namespace):
        *outer, last = box.name.split(".")
        table: Any = rest.get(outer[0]) if outer else rest
        value = table.get(last) if isinstance(table, dict) else None
        lines = value if isinstance(value, list) else [value]
        text = "\n".join(map(str, lines))
        is_plain = plain(text) == text and (box.is_list or box.is_long or "\n" not in text)
        if value and is_plain and value in (_value(box, text), [_value(box, text)]):
            texts[box.name] = text
            del table[last]
    others = (toml_pair(name, value) for name, value in rest.items() if value != {})
    texts[OTHERS] = "".join(map(_escaped, "\n".join(others)))
    return texts


def fields_of(namespace: Namespace, texts: Mapping[str, str]) -> Fields:
    """Raises EditRefused."""
    errors = []
    try:
        fields = parse_toml(texts.get(OTHERS, ""))
    except ValueError as error:
        fields, errors = {}, [invalid(OTHERS, f"not valid TOML: {error}")]
    for box in _boxes(namespace):
        try:
            if value := _value(box, texts.get(box.name, "")):
                place(fields, box.name, value)
        except ValueError:
            errors.append(
                invalid(box.name, "it is among the other fields too; give it in one place")
            )
    if errors:
        raise invalid_fields(*errors)
    order = [box.name.partition(".")[0] for box in namespace.schema.form]
    return {name: fields[name] for name in (*order, *fields) if name in fields}


def boxes_for(
    namespace: Namespace, texts: Mapping[str, str], errors: Sequence[tuple[str | None, str]]
) -> list[Tag]:
    names = {box.name for box in _boxes(namespace)}
    found = []
    for box in _boxes(namespace):
        text, own = texts.get(box.name, ""), [error for name, error in errors if name == box.name]
        control = forms.text_box(text, 3 if box.is_long else int(box.is_list))
        if box is _ACCESS:
            control = forms.choice(text, _ACCESS_CHOICES)
        hint = f"{box.hint} One on each line." if box.is_list else box.hint
        found.append(forms.field(box.name, box.form_label, control, hint.strip(), own))
    rest = [
        error if name == OTHERS else f"{name}: {error}"
        for name, error in errors
        if name is not None and name not in names
    ]
    control = forms.text_box(texts.get(OTHERS, ""), 2)(class_="code", spellcheck="false")
    hint = 'As in a file of records, such as: lang = "en"'
    return [*found, forms.field(OTHERS, "Other fields", control, hint, rest)]


def labels(namespace: Namespace) -> dict[str, str]:
    return {**{box.name: box.form_label for box in _boxes(namespace)}, OTHERS: "Other fields"}


def _boxes(namespace: Namespace) -> list[Field]:
    return [*namespace.schema.form, _ACCESS, _READERS]


def _value(box: Field, text: str) -> str | list[str]:
    text = text.replace("\r\n", "\n")
    return list(filter(None, map(str.strip, text.split("\n")))) if box.is_list else text.strip()


def _escaped(character: str) -> str:
    """Control characters occur only in TOML's strings, and would not survive in a page."""
    return character if plain(character) == character else f"\\u{ord(character):04x}"
