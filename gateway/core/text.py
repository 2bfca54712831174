"""Keeping text text, wherever it goes."""

import re
import unicodedata
from collections.abc import Sequence

_LINE_BREAK = re.compile("\r\n|[\r\x0b\x0c\x85\u2028\u2029]")
_UNWRITABLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_RAW_CONTROLS = re.compile("[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")
_BIDI_CONTROLS = re.compile("[\u202a-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """Turn line breaks into LF and other controls into U+FFFD, so that XML can carry the text."""
    if text.isprintable():
        return text
    return _UNWRITABLE.sub("\ufffd", _LINE_BREAK.sub("\n", text))


def one_line(text: str) -> str:
    if text.isprintable():
        return text
    return plain(text).replace("\n", " ")


def for_terminal(text: str) -> str:
    """Replace whatever would move the cursor, set a colour or reorder the text."""
    return _BIDI_CONTROLS.sub("\ufffd", plain(text))


def escaped_controls(quoted: str) -> str:
    """Escape the control characters that JSON and TOML let stand in a string."""
    return _RAW_CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", quoted)


def fold(text: str) -> str:
    """Return the form in which names are compared: NFKC, case-folded, single blanks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    return " ".join(text.lower().split())


def some_of(names: Sequence[str], total: int) -> str:
    """Return a list of names, and how many more there are."""
    listed = ", ".join(names)
    return f"{listed} and {total - len(names):,} more" if total > len(names) else listed


def count_of(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
