"""The words of a text, as a search indexes them and asks for them."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from gateway.core.patterns import lazy_pattern

_LONGEST_WORD = 64
_LONGEST_TEXT = 100_000
_MOST_TERMS = 16
_RECENT_TOKENS = 50_000
_LONGEST_TOKEN = 200
# Thai, kana, Han and Hangul, in which a run of letters is more than one word.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af\uf900-\ufaff\U00020000-\U0003ffff"
_RUN = lazy_pattern(rf"([{_UNSPACED}]+)|([^\W_{_UNSPACED}]+)")
_PART = re.compile(r"\d+|[A-Z]+(?![^\dA-Z])|[A-Z]?[^\dA-Z]+")
# Only from the start of a run, or a long one would be read again from each of its letters.
_HYPHENATED = re.compile(r"(?<![^\W_])[^\W_]++(?:[-_'][^\W_]++)+")
_ACCENTS = re.compile("[\u0300-\u036f]")
_PUNCTUATION = re.compile(r"[\W_]+")
_ASCII_PUNCTUATION = bytes(code for code in range(128) if not chr(code).isalnum())
# Letters whose stroke or ligature Unicode does not take apart.
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "đ": "d", "Đ": "D", "ı": "i", "\u2019": "'"}
    | {"æ": "ae", "Æ": "Ae", "œ": "oe", "Œ": "Oe"}
)


class Word(NamedTuple):
    """A word that is asked for, whole or as the start of one."""

    text: str
    is_prefix: bool


# The readings of one typed word. It is found if all the words of any one reading are.
Term = tuple[tuple[Word, ...], ...]


def squash(text: str) -> str:
    """Drop case, accents, blanks and punctuation from a name: `SHA-256` gives `sha256`."""
    if text.isascii():
        return text.encode().lower().translate(None, _ASCII_PUNCTUATION).decode()
    return _PUNCTUATION.sub("", _unaccented(text).casefold())


def words_of(text: str) -> dict[str, None]:
    """Return each word once, in order. `extKeyUsage` gives its parts, their pairs and itself."""
    tokens = text[:_LONGEST_TEXT].split()
    return dict.fromkeys(chain.from_iterable(map(_RECENT.__getitem__, tokens)))


def terms_of(text: str) -> list[Term]:
    """Return the terms of a search for this text. A record must have them all."""
    terms: list[Term] = []
    for unspaced, run in (runs := _RUN().findall(_unaccented(text))):
        if unspaced:
            pairs = list(map("".join, pairwise(unspaced))) or [unspaced]
            terms.append((tuple(Word(pair, False) for pair in pairs[:_MOST_TERMS]),))
            continue
        *first, last = _parts(run)[:_MOST_TERMS]
        # One letter starts many words, so it is completed only where someone may still be typing.
        is_last = (unspaced, run) == runs[-1]
        parts = (*(Word(part, False) for part in first), _begun(last, 1 if is_last else 2))
        terms.append(((_begun(run.casefold(), 2),), parts) if first else (parts,))
    return list(dict.fromkeys(terms))[:_MOST_TERMS]


def has_terms(words: Collection[str], terms: Sequence[Term], whole: bool = False) -> bool:
    """Whether the words satisfy every term. With `whole`, a word's start is not enough."""

    def has(word: Word) -> bool:
        if word.text in words:
            return True
        return word.is_prefix and not whole and any(each.startswith(word.text) for each in words)

    return all(any(all(map(has, reading)) for reading in term) for term in terms)


def _begun(text: str, shortest: int) -> Word:
    """Make a word that also matches as a prefix, unless it is too short or a number."""
    return Word(text[:_LONGEST_WORD], len(text) >= shortest and not text.isdigit())


class _Recent(dict[str, tuple[str, ...]]):
    """The words of recent tokens. A large import asks for millions, and lru_cache is slower."""

    def __missing__(self, token: str) -> tuple[str, ...]:
        if len(token) > _LONGEST_TOKEN or token[0].isdigit():
            return _words(token)
        if len(self) >= _RECENT_TOKENS:
            self.clear()
        words = self[token] = _words(token)
        return words


_RECENT = _Recent()


def _words(token: str) -> tuple[str, ...]:
    bare = token.strip(".,;:()'\"")
    if bare.isascii() and (bare.isdigit() or (bare.isalpha() and bare[1:].islower())):
        return (bare.lower()[:_LONGEST_WORD],)
    if bare.isascii() and bare.isalnum() and len(bare) <= _LONGEST_WORD:
        return tuple(_of_run(bare))
    words = _of_any(_unaccented(token))
    return tuple(words if len(token) < _LONGEST_WORD // 2 else (w[:_LONGEST_WORD] for w in words))


def _of_any(token: str) -> list[str]:
    words: list[str] = []
    for unspaced, run in _RUN().findall(token):
        words += [*unspaced, *map("".join, pairwise(unspaced))] if unspaced else _of_run(run)
    return [*words, *map(squash, _HYPHENATED.findall(token))]


def _of_run(run: str) -> list[str]:
    parts = _parts(run)
    if len(parts) < 2:
        return parts
    # Capitals cut some words in two, as in ciscoIPsecMIB.
    return [*parts, run.casefold(), *filter(str.isalpha, map("".join, pairwise(parts)))]


def _parts(run: str) -> list[str]:
    return " ".join(_PART.findall(run)).casefold().split()


def _unaccented(text: str) -> str:
    if text.isascii():
        return text
    bare = _ACCENTS.sub("", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare).translate(_PLAIN_LETTERS)
