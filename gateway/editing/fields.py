"""Working on a record's fields, which may be nested."""

import json
from collections.abc import Iterable
from typing import Any

from gateway.core.values import Fields

_JSON = "json:"
_DEEPEST = 16


def merged(old: Any, patch: Any) -> Any:
    """A JSON merge patch (RFC 7396). A list of one table counts as that table, as in a file."""
    if not isinstance(patch, dict):
        return patch
    if isinstance(old, list) and len(old) == 1:
        old = old[0]
    result = dict(old) if isinstance(old, dict) else {}
    for name, value in patch.items():
        if value is None:
            result.pop(name, None)
        else:
            result[name] = merged(result.get(name), value)
    return result


def replaced_whole(old: Fields, patch: Fields) -> str | None:
    """A field of which the patch gives a part, though it is a text or a list."""
    for name, value in patch.items():
        held = old.get(name)
        held = held[0] if isinstance(held, list) and len(held) == 1 else held
        if isinstance(value, dict) and held:
            if not isinstance(held, dict):
                return name
            if inner := replaced_whole(held, value):
                return f"{name}.{inner}"
    return None


def is_shallow(value: Any, depth: int = _DEEPEST) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return depth > 0 and all(is_shallow(item, depth - 1) for item in items)


def place(fields: dict[str, Any], name: str, value: Any) -> None:
    """Put a value at a dotted name. Raises ValueError if something else is in the way."""
    *outer, last = name.split(".")
    for part in outer:
        fields = fields.setdefault(part, {})
        if not isinstance(fields, dict):
            break
    if not isinstance(fields, dict) or last in fields or len(outer) >= _DEEPEST:
        raise ValueError(f"{name}: it is given twice, or together with a part of it")
    fields[last] = value


def patch_of(assignments: Iterable[str]) -> Fields:
    """The patch that FIELD=VALUE arguments stand for. Raises ValueError."""
    values: dict[str, list[Any]] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals or not name:
            raise ValueError(f"{assignment!r} is not like name=VALUE")
        values.setdefault(name, []).extend([_value(name, text)] if text else [])
    patch: dict[str, Any] = {}
    for name, given in values.items():
        place(patch, name, given if len(given) > 1 else next(iter(given), None))
    return patch


def _value(name: str, text: str) -> Any:
    try:
        return json.loads(text.removeprefix(_JSON)) if text.startswith(_JSON) else text
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name}: not valid JSON: {error}") from None
