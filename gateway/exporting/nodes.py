"""A record as a template sees it."""

import re
from typing import Any

from gateway.core.text import for_terminal
from gateway.core.values import Record
from gateway.parsing.languages import translation

# Marks of direction, which compilers warn of, and the byte order mark, which Go refuses.
_INVISIBLE = re.compile("[\u061c\u200e\u200f\ufeff]")


class Node:
    """One OID. Each of its texts is one line, and has no control characters."""

    __slots__ = ("_fields", "arcs", "is_redacted", "oid", "parent", "symbol")

    def __init__(self, record: Record) -> None:
        self._fields = record.fields
        self.arcs = record.steps  # as text, since an arc can be longer than int() takes
        self.oid = ".".join(record.steps)
        self.is_redacted = record.redacted
        self.parent: Node | None = None  # the nearest ancestor that is exported
        self.symbol = ""

    @property
    def name(self) -> str:
        return self.field("name") or self.identifier

    @property
    def identifier(self) -> str:
        return next(iter(self._fields.get("identifier", ())), "")

    @property
    def description(self) -> str:
        return self.field("description")

    @property
    def owner(self) -> str:
        return self.field("ra")

    @property
    def is_retired(self) -> bool:
        return "retired" in self._fields.get("attribute", ())

    @property
    def status(self) -> str:
        if self.is_redacted:
            return "not shown"
        if self.is_retired:
            successor = self.field("successor")
            return f"retired, replaced by {successor}" if successor else "retired"
        return "draft" if "draft" in self._fields.get("attribute", ()) else "active"

    def field(self, name: str) -> str:
        """Return any field as text: its default translation, or its values with commas."""
        value = self._fields.get(name)
        return _line(self._text(value)) if value else ""

    def _text(self, value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(map(self._text, value))
        if isinstance(value, dict):
            language = self._fields.get("lang")
            return self._text(translation(value, [language] if language else [])[1])
        return str(value)


def _line(text: str) -> str:
    if not text.isprintable():
        text = for_terminal(_INVISIBLE.sub("", text))
    return " ".join(text.split())
