"""Reading the value in one cell of a table."""

import json
import re
from collections.abc import Callable
from datetime import date, datetime, time
from functools import partial
from typing import Any

PADDING = " \t\r\n\xa0\u200b\u202f\u3000\ufeff"
_LISTS = re.compile(
    r"(ra\d*-)?attribute|identifier|standardized-id|unicode-label|long-arc|readers"
    r"|oidip-service"
)
_LINE_LISTS = re.compile(r"ra\d*-(contact-name|phone|mobile|fax)")


def reader_of(field: str) -> Callable[[Any], Any]:
    if field == "access":
        return lambda cell: str(cell).lower()
    if field in ("attribute", "ra-attribute"):
        return lambda cell: _items(r"[;,|\n]", str(cell).lower())
    if field.endswith("-email"):
        return lambda cell: _items(r"[;|\n]|(?<=>),|,(?![^<]*<)", cell)  # Doe, John <j@...>
    if _LISTS.fullmatch(field):
        return partial(_items, r"[;,|\n]")
    if _LINE_LISTS.fullmatch(field):
        return partial(_items, r"[;|\n]")
    if field in ("url", "ra-url"):
        return partial(_items, r"\n|[;,| ]\s*(?=https?://)")
    return cell_text


def trimmed(cell: Any) -> Any:
    return "" if cell is None else cell.strip(PADDING) if isinstance(cell, str) else cell


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, datetime):
        return str(cell.date() if cell.time() == time() else cell.replace(microsecond=0))
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def _items(separator: str, cell: Any) -> list[str]:
    return list(filter(None, map(str.strip, re.split(separator, cell_text(cell)))))


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def exported_value(cell: Any) -> Any:
    text = cell_text(cell)
    return json.loads(text[5:]) if text.startswith("json:") else text
