"""Text that knows its line, so that plain lists and dictionaries can carry their places."""

from typing import Any


class Placed(str):
    """It must not reach a record's fields; `str` makes plain text of it."""

    __slots__ = ("line",)
    line: int | None


def at_line(text: str, line: int | None) -> str:
    result = Placed(text)
    result.line = line
    return result


def line_of(value: Any) -> int | None:
    return value.line if isinstance(value, Placed) else None
