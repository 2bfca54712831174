"""Merge patches (RFC 7396), which is how edits are stored."""

from typing import Any

from gateway.core.values import Fields


def patched(fields: Fields, patch: Fields) -> dict[str, Any]:
    """Apply a patch. One that only removes members of a table leaves anything else alone."""
    result = dict(fields)
    for name, value in patch.items():
        held = result.get(name)
        if value is None:
            result.pop(name, None)
        elif not isinstance(value, dict):
            result[name] = value
        elif isinstance(held, dict):
            result[name] = patched(held, value)
        elif (table := patched({}, value)) or not value:
            result[name] = table
    return result


def difference(old: Fields, new: Fields) -> dict[str, Any]:
    """Return the patch that makes one record of the other."""
    return revised({}, old, old, new)


def revised(patch: Fields, base: Fields, old: Fields, new: Fields) -> dict[str, Any]:
    """Given the patch that makes `old` of `base`, return the one that makes `new` of it.

    A field that has not changed keeps its entry, and one that is as in `base` again loses it.
    """
    result = {}
    for name in {**new, **old, **patch}:
        before, after, beneath = old.get(name), new.get(name), base.get(name)
        if before == after:
            if name in patch:
                result[name] = patch[name]
        elif isinstance(after, dict) and isinstance(beneath, dict):
            if isinstance(before, dict):
                inner = revised(patch.get(name) or {}, beneath, before, after)
            else:
                inner = difference(beneath, after)
            if inner:
                result[name] = inner
        elif after != beneath:
            result[name] = after
    return result


def value_at(fields: Fields, name: str) -> Any:
    """Return the value of a dotted name, or None."""
    value: Any = fields
    for part in name.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value


def with_value(fields: Fields, name: str, value: Any) -> dict[str, Any]:
    """Return a record that has this value at a dotted name. None removes it."""
    for part in reversed(name.split(".")):
        value = {part: value}
    return patched(fields, value)
