"""The text format (section 3.1.1) and its signature.

The draft cannot tell a wrapped line from a new line. A short line is taken to end one, and so is
a line that ends in a blank, which is what we write where a long line really ends.
"""

import base64
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from gateway.core.text import one_line
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.document import (
    BadDocument,
    Document,
    Section,
    foreign_document,
    kind_of,
)
from gateway.signing.keys import BadSignature, PublicKey, SigningKey

_WIDTH = 80
# If the next word would have fitted within this, no server wrapped the line.
_SHORT = 68
_BREAK = re.compile(r"(?<=\S) (?=\S)")
_FIELD_LINE = re.compile(rf"({v.FIELD_NAME.pattern}):[ \t]*")
_SIGNATURE = re.compile(
    rb"^% -----BEGIN (\w+) SIGNATURE-----\r?\n((?:% [A-Za-z0-9+/=]+\r?\n)+)"
    rb"% -----END \1 SIGNATURE-----\s*\Z",
    re.MULTILINE,
)


class _Layout(NamedTuple):
    """What is the same in all answers that have the same fields."""

    template: str  # with %s for the values of each field
    separators: list[str]  # for each field, what stands between its lines
    wrapping: list[int]  # the fields whose long lines are wrapped
    column: int  # of the values


def write(document: Document, key: SigningKey | None) -> bytes:
    shape = []
    values: list[tuple[str, ...]] = []
    for section in document.sections:
        shape.append((section.name, *section.fields))
        values += section.fields.values()
    template, separators, wrapping, column = _layout(tuple(shape))
    texts = list(map(str.join, separators, values))
    for index in wrapping:
        if len(texts[index]) > _WIDTH - column or "\n" in texts[index]:
            texts[index] = _wrapped(values[index], separators[index], column)
    text = template % tuple(texts)
    if document.comments:
        text += "\r\n" + "".join(f"% {one_line(comment)}\r\n" for comment in document.comments)
    body = text.encode()
    return body if key is None else body + _signature(body, key)


def read(data: bytes) -> Document:
    sections: list[tuple[str, dict[str, list[str]]]] = []
    comments: list[str] = []
    fields: dict[str, list[str]] | None = None
    field, column, previous = "", 0, ""
    for line in re.split(r"\r?\n", _SIGNATURE.sub(b"", data).decode("utf-8-sig", "replace")):
        if not line.strip() or line.startswith("%"):
            comments += filter(None, [line[1:].strip()])
            fields = None
            continue
        label = _FIELD_LINE.match(line)
        if label is None:
            if fields is None:
                raise BadDocument("it is not in the OID-IP text format")
            # OIDplus leaves the name off the further lines of an address.
            fields[field][-1] += "\n" + line
            continue
        if fields is None:
            fields = {}
            sections.append((label[1], fields))
            column = label.end()
        name = sections[-1][0]
        field = label[1]
        if kind_of(name) == "ra":
            field = "ra" if field == name else field.removeprefix(f"{name}-")
        values = fields.setdefault(field, [])
        if values and _wraps(Section(name, {}), field) and not _is_new_notation(field, values[-1]):
            text = line[min(column, label.end()) :]
            values[-1] += (" " if _was_wrapped(previous, text) else "\n") + text
        else:
            values.append(line[label.end() :])
        previous = line
    return foreign_document(sections, comments)


def verify(data: bytes, key: PublicKey) -> None:
    """Check the signature, which covers every byte before its BEGIN line."""
    block = _SIGNATURE.search(data)
    if block is None:
        raise BadSignature("it is not signed")
    try:
        signature = base64.b64decode(block[2].replace(b"%", b""))
    except ValueError:
        raise BadSignature("the signature is not base64") from None
    key.verify(signature, data[: block.start()])


def _signature(body: bytes, key: SigningKey) -> bytes:
    kind = "RSA" if key.public.is_rsa else "ECDSA"
    encoded = base64.b64encode(key.sign(body)).decode()
    lines = [
        f"-----BEGIN {kind} SIGNATURE-----",
        *(encoded[start : start + 64] for start in range(0, len(encoded), 64)),
        f"-----END {kind} SIGNATURE-----",
    ]
    return "".join(f"% {line}\r\n" for line in lines).encode()


@lru_cache(maxsize=128)
def _layout(shape: tuple[tuple[str, ...], ...]) -> _Layout:
    """Lay out sections, each of which is given as its name and then those of its fields."""
    sections = [Section(name, dict.fromkeys(fields, ())) for name, *fields in shape]
    fields = [(section, field) for section in sections for field in section.fields]
    column = max(len(section.text_name(field)) for section, field in fields) + 3
    labels = [[f"{each.text_name(f)}:".ljust(column) for f in each.fields] for each in sections]
    return _Layout(
        "\r\n".join("".join(f"{label}%s\r\n" for label in own) for own in labels),
        [f"\r\n{label}" for own in labels for label in own],
        [index for index, each in enumerate(fields) if _wraps(*each)],
        column,
    )


def _wraps(section: Section, field: str) -> bool:
    return (field in v.PROSE or field == "asn1-notation") and section.is_standard(field)


def _is_new_notation(field: str, so_far: str) -> bool:
    return field == "asn1-notation" and so_far.rstrip().endswith("}")


def _was_wrapped(line: str, following: str) -> bool:
    if not following[:1].strip() or line[-1].isspace() or _FIELD_LINE.fullmatch(line):
        return False
    return len(line) + 1 + len(_BREAK.split(following, 1)[0]) > _SHORT


def _wrapped(values: Sequence[str], separator: str, column: int) -> str:
    lines: list[str] = []
    for value in values:
        paragraphs = value.split("\n")
        for paragraph, following in pairwise(paragraphs):
            # One column is kept free for the blank that marks a real line end.
            lines += _wrap(paragraph, _WIDTH - column - (1 if following else 0))
            if lines[-1] and _was_wrapped("-" * column + lines[-1], following):
                lines[-1] += " "
        lines += _wrap(paragraphs[-1], _WIDTH - column)
    # The label of an empty line has no blanks after it.
    return lines[0] + "".join(separator + x if x else separator.rstrip() for x in lines[1:])


def _wrap(paragraph: str, room: int) -> list[str]:
    lines, start = [], 0
    while len(paragraph) - start > room:
        found = _first_line(room).match(paragraph, start)
        if found is None or found.end() == len(paragraph):
            break
        lines.append(found[0])
        start = found.end() + 1
    return [*lines, paragraph[start:]]


@lru_cache(maxsize=256)
def _first_line(room: int) -> re.Pattern[str]:
    """Return a pattern for as many words as fit, or else the first word."""
    return re.compile(rf"(?:.{{1,{max(room, 1)}}}|.+?)(?:\Z|(?={_BREAK.pattern}))")
