"""A record's fields as the boxes of a form, and back."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.namespace import Namespace
from gateway.core.text import plain
from gateway.core.values import Fields
from gateway.editing.editors import invalid_fields
from gateway.editing.fields import place
from gateway.importing.export import toml_pair
from gateway.parsing.toml import parse_toml
from gateway.records.fields import Field
from gateway.records.findings import invalid
from gateway.records.private import PRIVATE
from gateway.web import forms

OTHERS = "other-fields"

# The form uses these names itself, and a site may well have a field called version or note.
_OWN_INPUTS = ("csrf", "version", "shown", "once", "note", "id", OTHERS)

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
        lines = list(map(str, value if isinstance(value, list) else [value]))
        text = "\n".join(lines)
        is_plain = plain(text) == text and (box.is_list or box.is_long or "\n" not in text)
        if value and is_plain and value in (_value(box, text), [_value(box, text)]):
            texts[_input_name(box)] = "\n".join(_in_order(box, lines)) if box.is_list else text
            del table[last]
    others = (toml_pair(name, value) for name, value in rest.items() if value != {})
    texts[OTHERS] = "".join(map(_escaped, "\n".join(others)))
    return texts


def fields_of(namespace: Namespace, texts: Mapping[str, str], earlier: Fields) -> Fields:
    """Raises EditRefused. `earlier` is the record that the form has shown."""
    errors = []
    try:
        fields = parse_toml(texts.get(OTHERS, ""))
    except ValueError as error:
        fields, errors = {}, [invalid(OTHERS, f"not valid TOML: {error}")]
    for box in _boxes(namespace):
        try:
            value = _value(box, texts.get(_input_name(box), ""))
            if box.is_list and box.choices and set(value) == set(earlier.get(box.name, ())):
                value = earlier.get(box.name, [])  # check boxes have no order
            if value:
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
    namespace: Namespace,
    texts: Mapping[str, str],
    errors: Sequence[tuple[str | None, str]],
    is_new: bool,
) -> list[Tag]:
    """Return the prominent boxes, and then the others folded away unless one has an error."""
    boxes = _boxes(namespace)
    leading = [box for box in boxes if box.is_prominent] or namespace.schema.form
    private = texts.get(PRIVATE, "").split()

    def labelled(box: Field) -> Tag:
        own = [error for name, error in errors if name == box.name]
        text, is_private = texts.get(_input_name(box), ""), box.is_private or box.name in private
        # An older record that lacks a required field can still be edited.
        return _labelled(
            box, text, own, box.is_required and bool(is_new or text or own), is_private
        )

    rest = [
        error if name == OTHERS else f"{name}: {error}"
        for name, error in errors
        if name is not None and name not in (box.name for box in boxes)
    ]
    control = forms.text_box(texts.get(OTHERS, ""), 2)(class_="code", spellcheck="false")
    hint = 'As in a file of records, such as: lang = "en"'
    more = tags.details(
        tags.summary("More fields"),
        [labelled(box) for box in boxes if box not in leading],
        forms.field(OTHERS, "Other fields", control, hint, rest),
    )
    if {name for name, _ in errors} - {None, *(box.name for box in leading)}:
        more(open="")
    return [*map(labelled, leading), more]


def _labelled(box: Field, text: str, errors: list[str], is_required: bool, is_private: bool) -> Tag:
    if box.choices and box.is_list:
        options = {value: value in text.split() for value in box.choices}
        return forms.check_boxes(box.name, box.form_label, options, box.hint, errors)
    if box is _ACCESS:
        control = forms.choice(text, _ACCESS_CHOICES)
    elif box.choices:
        # A value from before the list was made must not be lost by saving.
        control = forms.choice(text, [(x, x) for x in dict.fromkeys(("", *box.choices, text))])
    else:
        control = forms.text_box(text, 3 if box.is_long else int(box.is_list))
    hints = [box.hint, "One on each line." if box.is_list else ""]
    if is_required:
        control(required="")
        hints.append("Required.")
    if is_private:
        hints.append("Private: the public does not see it.")
    hint = " ".join(filter(None, hints))
    return forms.field(_input_name(box), box.form_label, control, hint, errors)


def labels(namespace: Namespace) -> dict[str, str]:
    return {
        **{_input_name(box): box.form_label for box in _boxes(namespace)},
        OTHERS: "Other fields",
    }


def _boxes(namespace: Namespace) -> list[Field]:
    return [*namespace.schema.form, _ACCESS, _READERS]


def _input_name(box: Field) -> str:
    return f"field.{box.name}" if box.name in _OWN_INPUTS else box.name


def _in_order(box: Field, values: list[str]) -> list[str]:
    """Return the values as a browser sends them back."""
    return [each for each in box.choices if each in values] if box.choices else values


def _value(box: Field, text: str) -> str | list[str]:
    text = text.replace("\r\n", "\n")
    return list(filter(None, map(str.strip, text.split("\n")))) if box.is_list else text.strip()


def _escaped(character: str) -> str:
    """Control characters occur only in TOML's strings, and would not survive in a page."""
    return character if plain(character) == character else f"\\u{ord(character):04x}"
