"""Turning parsed TOML or JSON into Structs, with every fault reported rather than the first."""

import difflib
import types
import typing
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from gateway.records.findings import Finding, invalid

S = TypeVar("S", bound=Struct)

UNKNOWN_KEY = "unknown key"  # a kind of finding


def build(shape: type[S], data: Any, errors: list[Finding], place: str = "") -> S | None:
    """Convert `data`. A faulty member is reported and left at its default.

    A single value is accepted wherever the shape has a tuple.
    """
    if not isinstance(data, Mapping):
        errors.append(invalid(place or "the top level", f"expected a table, got {_kind(data)}"))
        return None
    members = _members(shape)
    values = {}
    for key, value in data.items():
        here = f"{place}.{key}" if place else key
        if key not in members:
            errors.append(Finding(UNKNOWN_KEY, f"unknown key{suggestion(key, members)}", here))
        elif (converted := _convert(members[key].type, value, errors, here)) is not None:
            values[members[key].name] = converted
    missing = [key for key, member in members.items() if member.required and key not in data]
    errors += (invalid(f"{place}.{key}".lstrip("."), "missing") for key in missing)
    if any(member.required and member.name not in values for member in members.values()):
        return None
    return shape(**values)


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), 1, 0.66)
    return f" (did you mean {close[0]}?)" if close else ""


@cache
def _members(shape: type[Struct]) -> dict[str, msgspec.structs.FieldInfo]:
    return {member.encode_name: member for member in msgspec.structs.fields(shape)}


def _convert(kind: Any, value: Any, errors: list[Finding], place: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union) and type(None) in arguments:
        if value is None:
            return None
        if len(arguments) == 2:
            return _convert(arguments[0], value, errors, place)
    if origin is tuple:
        if not isinstance(value, list | tuple):
            items = [_convert(arguments[0], value, errors, place)]
        else:
            items = [
                _convert(arguments[0], item, errors, f"{place}[{number}]")
                for number, item in enumerate(value, 1)
            ]
        return tuple(item for item in items if item is not None)
    if origin is dict and isinstance(value, Mapping):
        table = {k: _convert(arguments[1], v, errors, f"{place}.{k}") for k, v in value.items()}
        return {key: item for key, item in table.items() if item is not None}
    if isinstance(kind, type) and issubclass(kind, Struct):
        return build(kind, value, errors, place)
    if origin is typing.Literal and value not in arguments:
        errors.append(invalid(place, f"{value!r} is not one of {', '.join(map(str, arguments))}"))
        return None
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        message = str(error).replace("`", "")
        errors.append(invalid(place, f"{message[0].lower()}{message[1:]}"))
        return None


def _kind(value: Any) -> str:
    return {str: "text", list: "a list", bool: "true or false"}.get(type(value), "a number or date")
