"""Reading a JSON or JSON Lines file."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from gateway.importing.source import Source

_ITEM = re.compile(r"[^\s,]")


def json_values(source: Source) -> Iterator[tuple[int, Any]]:
    """(line, value) for each line that is one, else for the file. An array gives its items."""
    lines = source.lines()
    first = True
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        if first and not line.rstrip().endswith(("}", "]")):
            line = "".join(chain([line], lines))
        first = False
        try:
            value = json.loads(line, object_pairs_hook=unique_members)
        except json.JSONDecodeError as error:
            place = number + min(error.lineno - 1, line.rstrip().count("\n"))
            source.fault(f"not valid JSON: {error.msg}", place)
        except (ValueError, RecursionError) as error:
            source.fault(f"not valid JSON: {error}", number)
        else:
            if isinstance(value, list):
                yield from zip(_item_lines(line, number), value, strict=False)
            else:
                yield number, value


def _item_lines(array: str, line: int) -> Iterator[int]:
    """Yield the line at which each item of a valid array starts."""
    decoder, start, end = json.JSONDecoder(), 0, array.index("[") + 1
    while (item := _ITEM.search(array, end)) and item[0] != "]":
        line, start = line + array.count("\n", start, item.start()), item.start()
        yield line
        end = decoder.raw_decode(array, start)[1]


def unique_members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """`json` would silently keep the last of two members of one name."""
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members:
            raise ValueError(f"the member {name!r} is repeated")
        members[name] = value
    return members
