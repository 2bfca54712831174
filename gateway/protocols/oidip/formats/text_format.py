"""The text format (section 3.1.1) and its signature.

The draft cannot tell a wrapped line from a new line. A short line is taken to end one, and so is
a line that ends in a blank, which is what we write where a long line really ends.
"""

import base64
import re
from collections.abc import Iterator
from functools import lru_cache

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


def write(document: Document, key: SigningKey | None) -> bytes:
    column, labels = _layout(tuple([(s.name, tuple(s.fields)) for s in document.sections]))
    room = _WIDTH - column
    lines: list[str] = []
    for section, own_labels in zip(document.sections, labels, strict=True):
        for (label, wraps), values in zip(own_labels, section.fields.values(), strict=True):
            for value in values:
                if wraps and (len(value) > room or "\n" in value):
                    for line in _wrap(value, column):
                        lines.append(label + line if line else label.rstrip())
                else:
                    lines.append(label + value)
        lines.append("")
    if document.comments:
        lines += [*(f"% {one_line(comment)}" for comment in document.comments), ""]
    body = "\r\n".join(lines).encode()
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
def _layout(
    shape: tuple[tuple[str, tuple[str, ...]], ...],
) -> tuple[int, list[list[tuple[str, bool]]]]:
    """The column of the values, and for each field its padded label and whether it wraps."""
    named = [
        [(Section(name, {}).text_name(field), _wraps(Section(name, {}), field)) for field in fields]
        for name, fields in shape
    ]
    column = max(len(name) for fields in named for name, _ in fields) + 3
    return column, [[(f"{name}:".ljust(column), wraps) for name, wraps in row] for row in named]


def _wraps(section: Section, field: str) -> bool:
    return (field in v.PROSE or field == "asn1-notation") and section.is_standard(field)


def _is_new_notation(field: str, so_far: str) -> bool:
    return field == "asn1-notation" and so_far.rstrip().endswith("}")


def _was_wrapped(line: str, following: str) -> bool:
    if not following[:1].strip() or line[-1].isspace() or _FIELD_LINE.fullmatch(line):
        return False
    return len(line) + 1 + len(_BREAK.split(following, 1)[0]) > _SHORT


def _wrap(value: str, column: int) -> Iterator[str]:
    paragraphs = value.split("\n")
    for paragraph, following in zip(paragraphs, [*paragraphs[1:], ""], strict=True):
        # One column is kept free for the blank that marks a real line end.
        width = _WIDTH - 1 if following else _WIDTH
        fitting = _first_line(width - column)
        start = 0
        while (found := fitting.match(paragraph, start)) and found.end() < len(paragraph):
            yield found[0]
            start = found.end() + 1
        line = paragraph[start:]
        yield line + " " if line and _was_wrapped("-" * column + line, following) else line


@lru_cache(maxsize=256)
def _first_line(room: int) -> re.Pattern[str]:
    """Return a pattern for as many words as fit, or else the first word."""
    return re.compile(rf"(?:.{{1,{max(room, 1)}}}|.+?)(?:\Z|(?={_BREAK.pattern}))")
