"""The labelled values in a WHOIS answer, whatever its layout. No I/O."""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from gateway.core.text import plain

_LABELLED = re.compile(
    r"(?:[a-z][. ] ?)?\[(?P<bracketed>[^\]]{1,40})\]\s*+(?P<after>.*)"
    r"|(?P<sentence>Record [a-z ]{5,20} on|Domain(?= [\w.-]++$)|[^\W\d][\w-]{2,30}+(?= {3}))"
    r" ++(?P<rest>[^\s:.].*)"
    r"|[* ]*+(?P<label>[^\W\d][^:]{0,59}?)[ .]*+:(?!//)[ .]*+\s*+(?P<value>.*)"
)
# A label may be in two languages, with English last, or end in a hint.
_BESIDE_LABEL = re.compile(r".* / |\s*\([^)]*+\)$")
# A host with an IPv6 address after it is no label, though it has a colon.
_NO_LABEL = re.compile(r"\w\.\w")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|[\s_.-]++")
_COMMENT = ("%", "#", ">>>", ";")
_RULE = re.compile(r"[-=*_~ ]++")
_LONGEST_HEADING = 40


class WhoisField(NamedTuple):
    """One value. A label with several lines gives several fields."""

    label: str  # in lower-case words
    value: str
    block: int  # empty lines part the blocks
    heading: str = ""  # the label without a value that it stands under
    continues: bool = False  # it has no label of its own, but follows a line that has


class Text(NamedTuple):
    """An answer, decoded."""

    lines: list[str]
    is_certain: bool  # else its encoding was guessed, and only what is ASCII can be trusted


def decode(answer: bytes) -> Text:
    answer, is_certain = answer.rstrip(b"\0").removeprefix(b"\xef\xbb\xbf"), True
    try:
        text = answer.decode("iso-2022-jp" if b"\x1b$" in answer else "utf-8")
    except UnicodeDecodeError:
        text, is_certain = answer.decode("cp1252", "replace"), False
    return Text([line.rstrip() for line in plain(text).strip("\n").split("\n")], is_certain)


def read_fields(text: Text) -> list[WhoisField]:
    reader = _Reader()
    for line in text.lines:
        reader.read(line.expandtabs())
    return [field for field in reader.fields if text.is_certain or field.value.isascii()]


def blocks_of(fields: Iterable[WhoisField]) -> list[list[WhoisField]]:
    return [list(block) for _, block in groupby(fields, lambda field: field.block)]


def _words(label: str) -> str:
    return " ".join(_WORD_BREAK.sub(" ", label).lower().split())


class _Reader:
    """Follows blocks, headings and continued lines."""

    def __init__(self) -> None:
        self.fields: list[WhoisField] = []
        self._block = 0
        self._label = self._heading = ""  # `_label` is what a line without one belongs to
        self._label_indent = self._heading_indent = 0
        self._awaits_value = False

    def read(self, line: str) -> None:
        content = line.lstrip()
        indent = len(line) - len(content)
        if content.startswith(_COMMENT) or _RULE.fullmatch(content):
            return
        if not content:
            if not self._awaits_value:  # some layouts have an empty line after a heading
                self._block += 1
                self._label = self._heading = ""
        elif self._is_rpsl_continuation(indent):
            self._add(content, continues=True)
        elif (found := _LABELLED.fullmatch(content)) and not _NO_LABEL.search(found["label"] or ""):
            label = found["label"] or found["bracketed"] or found["sentence"]
            value = found["value"] or found["after"] or found["rest"] or ""
            self._start(_words(_BESIDE_LABEL.sub("", label)), value.strip(), indent)
        elif self._awaits_value or (self._label and indent > self._label_indent):
            self._add(content, continues=not self._awaits_value)
        elif self._label and self._label == self._heading and indent == self._label_indent:
            self._add(content, continues=True)
        elif len(content) <= _LONGEST_HEADING:  # a heading without its colon
            self._start(_words(content), "", indent)
        else:
            self._label = self._heading = ""

    def _is_rpsl_continuation(self, indent: int) -> bool:
        """Whether the line continues free text, even if it seems to have a label."""
        return self._label in ("remarks", "descr") and indent > self._label_indent

    def _start(self, label: str, value: str, indent: int) -> None:
        if self._awaits_value and value and indent <= self._heading_indent and self._is_spaced():
            self._heading = ""
        if not value and (indent <= self._heading_indent or not self._heading):
            self._heading, self._heading_indent = label, indent
        self._label, self._label_indent, self._awaits_value = label, indent, not value
        if value:
            self._add(value, continues=False)

    def _is_spaced(self) -> bool:
        """An empty field in the middle of a block is no heading of the fields after it."""
        return bool(self.fields) and self.fields[-1].block == self._block

    def _add(self, value: str, continues: bool) -> None:
        self._awaits_value = False
        self.fields.append(WhoisField(self._label, value, self._block, self._heading, continues))
