"""The pieces that forms are made of."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

from twisted.web.template import Tag, tags

from gateway.core.text import for_terminal, plain
from gateway.editing.editors import Target
from gateway.web.pages import Visit

_MOST_ROWS = 16


def action_url(action: str, target: Target, **more: object) -> str:
    return f"{action}?" + urlencode({"id": target.identifier, **more})


def form(visit: Visit, url: str, *content: Any, class_: str = "edit") -> Tag:
    return tags.form(method="post", action=url, class_=class_)(hidden("csrf", visit.csrf), content)


def hidden(name: str, value: str) -> Tag:
    return tags.input(type="hidden", name=name, value=plain(value))


def button(text: str, class_: str = "") -> Tag:
    return tags.button(text, type="submit", **({"class_": class_} if class_ else {}))


def text_box(value: str, rows: int = 0) -> Tag:
    """With `rows`, it takes several lines."""
    if not rows:
        return tags.input(type="text", value=plain(value))
    rows = min(max(rows, value.count("\n") + 1), _MOST_ROWS)
    if value.startswith("\n"):
        value = "\n" + value  # a browser drops a line break that comes first
    return tags.textarea(plain(value), rows=str(rows))


def choice(value: str, options: Sequence[tuple[str, str]]) -> Tag:
    return tags.select(
        [
            tags.option(
                for_terminal(text), value=option, **({"selected": ""} if option == value else {})
            )
            for option, text in options
        ]
    )


def field(name: str, label: str, box: Tag, hint: str = "", errors: Sequence[str] = ()) -> Tag:
    """A labelled box, with its errors beside it."""
    identity = f"field-{name}"
    box(id=identity, name=name, **({"aria-invalid": "true"} if errors else {}))
    caption = tags.label(for_terminal(label), **{"for": identity})
    return tags.div(caption, box, _remarks(box, identity, hint, errors), class_="field")


def check_boxes(
    name: str, label: str, options: Mapping[str, bool], hint: str, errors: Sequence[str]
) -> Tag:
    """A box for each value, which `options` says is ticked or not."""
    boxes = [
        tags.label(
            tags.input(type="checkbox", name=name, value=value, **({"checked": ""} if on else {})),
            f" {value}",
        )
        for value, on in options.items()
    ]
    group = tags.fieldset(tags.legend(label), tags.div(boxes, class_="choices"), class_="field")
    return group(_remarks(group, f"field-{name}", hint, errors))


def _remarks(control: Tag, identity: str, hint: str, errors: Sequence[str]) -> Tag | str:
    """Return what stands below a control, and tie it to that for screen readers."""
    remarks = [tags.span(for_terminal(error), class_="error") for error in errors]
    if hint:
        remarks.append(tags.span(for_terminal(hint)))
    if not remarks:
        return ""
    control(**{"aria-describedby": f"{identity}-remarks"})
    return tags.small(remarks, id=f"{identity}-remarks")


def note_field(visit: Visit) -> Tag:
    typed = visit.parameters.get("note", "")
    return field("note", "Why", text_box(typed), "For the history.")


def alert(text: str, *more: Any) -> Tag:
    return tags.p(
        for_terminal(text[:1].upper() + text[1:]), more, class_="note error", role="alert"
    )
