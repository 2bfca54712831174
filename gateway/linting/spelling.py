"""Telling a mended name from another name. What is in doubt counts as another name."""

import re
import unicodedata
from difflib import SequenceMatcher

from gateway.search.words import squash

_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
# The signs of C++ and C# are no punctuation.
_WORD = re.compile(r"\d++|[^\W\d_]++(?:[+#]++(?!\w))?")
_FILLERS = {"the", "and", "of", "for"}
_ROMAN = re.compile(r"[ivx]+")
_HAVE_A_SECURE_FORM = {"http", "ftp", "ldap", "imap", "smtp", "sip"}
_ROLES = {"er", "ee", "ed"}  # as in employer and employee
_PLACEHOLDERS = {"reserved", "unassigned", "unallocated", "unused", "notused", "free", "tbd", "na"}
_PLACEHOLDERS |= {"reservedforfutureuse", "none", "unknown", "available", "spare", "vacant"}
_MOST_WORDS = 100


def words_in(name: str) -> list[str]:
    return _WORD.findall(_CAMEL.sub(" ", unicodedata.normalize("NFKC", name)))


def name_key(name: str) -> str:
    """Drop case, accents and punctuation, but keep numbers apart: 1.10 is not 11.0."""
    return _joined(words_in(name)) or name.strip()


def is_placeholder(name: str) -> bool:
    """Whether a name only says that its number has no meaning yet."""
    return squash(name) in _PLACEHOLDERS


def is_mended(old: str, new: str) -> bool:
    """Whether two names differ at most by case, punctuation, small words and slips of typing."""
    if name_key(old) == name_key(new):
        return True
    before, after = ([w for w in words_in(n) if w.lower() not in _FILLERS] for n in (old, new))
    if not before or not after or max(len(before), len(after)) > _MOST_WORDS:
        return False
    matcher = SequenceMatcher(None, list(map(_plain, before)), list(map(_plain, after)))
    # In a name that is all in capitals, they do not mark abbreviations.
    shouts = old.isupper() and new.isupper()
    for verb, start, end, new_start, new_end in matcher.get_opcodes():
        was, now = before[start:end], after[new_start:new_end]
        if verb == "equal" or _joined(was) == _joined(now):
            continue
        if len(was) != len(now):  # a slip may have split a word, or joined two
            if not was or not now or any(len(word) < 2 or word.isdigit() for word in was + now):
                return False
            was, now = ["".join(was)], ["".join(now)]
        if not all(_is_slip(a, b, shouts) for a, b in zip(was, now, strict=True)):
            return False
    return True


def _plain(word: str) -> str:
    letters = word.rstrip("+#")
    return squash(letters) + word[len(letters) :]


def _joined(words: list[str]) -> str:
    return "".join(f".{word}." if word.isdigit() else _plain(word) for word in words)


def _is_slip(one: str, other: str, shouts: bool) -> bool:
    short, long = sorted((_plain(one), _plain(other)), key=len)
    if max(short + long, default="") >= "\u2e80":
        return False  # in East Asian scripts, one character is a word
    if not (short + long).isalpha() or _ROMAN.fullmatch(short + long):
        return False
    edits = _distance(short, long) if len(long) - len(short) <= 2 and len(long) <= 60 else 3
    if edits != 1:
        return edits == 0 or (edits == 2 and len(short) >= 9 and short[:4] == long[:4])
    if sorted(short) == sorted(long):  # two letters have changed places
        return len(short) >= 3
    capitals = min(sum(map(str.isupper, word)) for word in (one, other))
    if capitals > 1 and not (shouts and len(short) > 5):  # ECDSA is not EdDSA
        return False
    if len(short) == len(long):
        return len(short) >= 5 and short[0] == long[0] and not {short[-2:], long[-2:]} <= _ROLES
    is_opposite = long[1:] == short and long[0] in "aei"  # as asymmetric is
    is_secure = short in _HAVE_A_SECURE_FORM and short in (long[1:], long[:-1])
    return len(long) >= 4 and not is_opposite and not is_secure


def _distance(one: str, other: str) -> int:
    """Count the letters that must be added, dropped, replaced or swapped with a neighbour."""
    rows = [list(range(len(other) + 1))]
    for i, a in enumerate(one, 1):
        row = [i]
        for j, b in enumerate(other, 1):
            cost = min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (a != b))
            if i > 1 and j > 1 and a == other[j - 2] and b == one[i - 2]:
                cost = min(cost, rows[-2][j - 2] + 1)
            row.append(cost)
        rows.append(row)
    return rows[-1][-1]
