"""How a target writes its symbols."""

import re
import unicodedata
from collections.abc import Container, Sequence
from typing import Literal

from msgspec import Struct

# The Latin letters that Unicode does not take apart into a letter and an accent.
_PLAIN = dict(
    zip("ßæœøđðþłħıŧŋə", "ss ae oe o d d th l h i t ng e".split(), strict=True)  # noqa: SIM905
)
_PLAIN |= {letter.upper(): plain.title() for letter, plain in _PLAIN.items() if letter not in "ßı"}
_TO_PLAIN = str.maketrans({**_PLAIN, "ẞ": "SS", **dict.fromkeys("'’ʼ®™℠", "")})
# A word ends before a capital that follows a small letter or a digit, or that starts a word
# after an abbreviation: user|Id, x509|Name, HTTP|Server. A plural such as OIDs stays whole.
_BREAK = re.compile(
    r"[^A-Za-z0-9]+|(?<=[a-z])(?=[A-Z])|(?<=[0-9])(?=[A-Z][a-z])|(?<=[A-Z])(?=[A-Z][a-z]{2})"
)
_NEUTRAL = "oid"


class Spelling(Struct, frozen=True, kw_only=True):
    """The rules for a target's symbols, which are made of ASCII letters and digits."""

    case: Literal["camel", "pascal", "upper"] = "camel"  # userId, UserId or USER_ID
    keeps: str = ""  # a pattern for the names that are legal as they are written
    gap: str = "_"  # between two numbers, where the case does not part them
    longest: int = 200
    ignores_case: bool = False
    has_prefix: bool = False  # whether every symbol starts with the word "oid"
    reserved: Container[str] = frozenset()  # in lower case, if case is ignored


def words_of(name: str) -> list[str]:
    """Return a name's words in ASCII, or none if it has no letters, or some that are not Latin."""
    if not name.isascii():
        parts = unicodedata.normalize("NFKD", name.translate(_TO_PLAIN)).translate(_TO_PLAIN)
        name = "".join(each for each in parts if not unicodedata.combining(each))
        if any(each.isalnum() and not each.isascii() for each in name):
            return []
    if name.lower() == name.upper():
        return []
    words = filter(None, _BREAK.split(name.replace("'", "")))
    return list(map(str.lower, words) if name.isupper() else words)


def spell(spelling: Spelling, stem: str, words: Sequence[str]) -> str:
    """Return a symbol with more words at its end. Without a stem, the words start one."""
    if not stem and (words[0][0].isdigit() or spelling.has_prefix) and words[0].lower() != _NEUTRAL:
        words = [_NEUTRAL, *words]
    if spelling.case == "upper":
        return "_".join([stem, *words] if stem else words).upper()
    for word in words:
        if not stem and spelling.case == "camel":
            stem = word.lower()
        elif word[0].isdigit() and stem[-1].isdigit():
            stem += spelling.gap + word
        else:
            stem += word[0].upper() + word[1:]
    return stem
