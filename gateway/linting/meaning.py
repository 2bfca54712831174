"""Whether an identifier still stands for what it stood for."""

import re
from collections.abc import Iterator
from functools import cache

from gateway.linting.definitions import Definition, text_of, texts_in
from gateway.linting.spelling import is_mended, is_placeholder, name_key, words_in
from gateway.records.schema import Schema

_FORMERLY = re.compile(r"\b(?:formerly|previously|renamed from)\b(?=(.{0,400}))", re.I | re.S)
_MOST_WORDS = 50
_COMMENT = re.compile(r"\s*+(?:#|;|//|/\*|--|<!--|\.\. )")
_BRACKETS = re.compile(r"\([^()]*+\)|\[[^\[\]]*+\]")
_STATUS = re.compile(r"\b(?:retired|deprecated|obsoleted?|withdrawn|superseded|do not use)\b", re.I)


class Meanings:
    """Compares definitions. It reads a file again only to look for a comment on a rename."""

    def __init__(self) -> None:
        self._lines_of = cache(lambda file: text_of(file).split("\n"))

    def is_kept(self, schema: Schema, old: Definition, new: Definition) -> bool:
        if old.body == new.body:
            return True
        if not (titles := old.titles):
            return _is_described_alike(old, new)
        if all(map(is_placeholder, titles)):
            return True
        fields, names = new.fields, new.titles
        if schema.is_retired(fields) or schema.is_retired(old.fields):
            names += map(_without_status, names.copy())
            titles += map(_without_status, titles.copy())
        if "name" not in old.fields:
            names += texts_in(fields.get("identifier"))
        if not new.titles or old.fields.get("name") == old.fields.get("description"):
            # A table without names is named by its descriptions.
            names += texts_in(fields.get("description"))
        if any(is_mended(title, name) for title in titles for name in names):
            return True
        return any(self._is_declared(title, new) for title in titles)

    def _is_declared(self, title: str, new: Definition) -> bool:
        """Whether the record says that it had this name."""
        key = name_key(title)
        aliases = list(texts_in(new.fields.get("other-name")))
        # An LDAP definition's names are all in this field.
        if new.fields.get("name") in new.fields.get("identifier", ()):
            aliases += new.fields["identifier"]
        for text in aliases:
            if key in map(name_key, (text, *re.split(r"[;,\n]", text))):
                return True
        texts = (*texts_in(new.fields), *self._remarks(new))
        return any(_starts_with(found[1], key) for t in texts for found in _FORMERLY.finditer(t))

    def _remarks(self, definition: Definition) -> Iterator[str]:
        """Yield a definition's line and a comment above it, for formats that have only names."""
        lines, line = self._lines_of(definition.place.file), definition.place.line
        if line is not None and 0 < line <= len(lines):
            yield lines[line - 1]
            if line > 1 and _COMMENT.match(lines[line - 2]):
                yield lines[line - 2]


def _without_status(name: str) -> str:
    """Retiring may add a remark to a name, as in "Builds (obsolete: use 2.999.8)"."""
    return _STATUS.sub("", _BRACKETS.sub(_unless_status, name))


def _unless_status(remark: re.Match[str]) -> str:
    return "" if _STATUS.search(remark[0]) else remark[0]


def _starts_with(text: str, key: str) -> bool:
    words = words_in(text)
    return any(name_key(" ".join(words[:n])) == key for n in range(1, len(words) + 1))


def _is_described_alike(old: Definition, new: Definition) -> bool:
    """A record without a name may be reworded, so long as some of its words remain."""
    before, after = (
        [word for text in texts for word in words_in(text) if len(word) > 3][:_MOST_WORDS]
        for texts in (
            texts_in(old.fields.get("description")),
            (*new.titles, *texts_in(new.fields.get("description"))),
        )
    )
    return not before or any(is_mended(a, b) for a in before for b in after)
