"""The records below an identifier, each as its reader would get it alone."""

from collections.abc import Iterator
from http import HTTPStatus

from msgspec.structs import replace

from gateway.core.values import Record, Steps
from gateway.core.view import View
from gateway.editing.editors import EditRefused, Target
from gateway.editing.records import Records, absent

_AT_ONCE = 128


def records_below(
    records: Records, target: Target, after: Steps | None, is_deep: bool
) -> Iterator[Record]:
    """Yield the children in order or, if `is_deep`, the whole branch. Raises EditRefused."""
    namespace, steps = target
    view = records.views()[namespace.name]
    check_listable(view, target)
    below = (
        view.descendants(steps, after) if is_deep else view.current_children(steps, after, _AT_ONCE)
    )
    for record in below:
        if records.editor.name is None:
            yield record
        else:
            yield replace(
                record, fields=records.state(Target(namespace, record.steps)).fields or {}
            )


def check_listable(view: View, target: Target) -> None:
    """Raise EditRefused where an empty list would be a guess."""
    path = view.path(target.steps)
    if path and path[-1].redacted:
        message = f"what lies below {path[-1].identifier} is only for its readers"
        raise EditRefused(HTTPStatus.FORBIDDEN, message)
    if not (path and path[-1].steps == target.steps) and not view.following(target.steps, None, 1):
        raise absent(target)
