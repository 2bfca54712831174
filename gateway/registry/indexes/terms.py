"""How words are written in the index. Raise INDEX_VERSION when this changes.

A term is the tag of a guard, a letter for where the word stands, and the word. With its guard in
each term, a search never reads, or takes time over, what it must not show.
"""

import hashlib
import re
from functools import lru_cache

IN_NAMES, IN_TEXT = "n", "t"
AUDIENCE = "a"  # such a term is no word, but says who gets the record's private fields

_TAG_LENGTH = 21
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]")
_ESCAPED = re.compile("_([0-9a-f]{5})")


@lru_cache(maxsize=1024)
def tag_of(guard: str) -> str:
    return guard and f"g{hashlib.sha256(guard.encode()).hexdigest()}"[:_TAG_LENGTH]


def private_tag(guard: str) -> str:
    """Return the tag under which a record that has private words has all its words again."""
    return tag_of(f"{guard} private")


def audience_word(holder: bytes | str) -> str:
    """Return the word for a group of readers, or for the editors of the branch with a key."""
    return "x" + hashlib.blake2b(repr(holder).encode(), digest_size=12).hexdigest()


@lru_cache(maxsize=1024)
def counter_of(guard: str, namespace: str, own: bool) -> str:
    """The row of the vocabulary that counts records, not a word."""
    return f"{tag_of(guard)}#{namespace}#{'own' if own else 'described'}"


def encode_words(text: str) -> str:
    """In ASCII, which every database can hold, and in such a way that a prefix stays one."""
    return text if text.isascii() else _BEYOND_ASCII.sub(lambda c: f"_{ord(c[0]):05x}", text)


def word_of(term: str) -> str:
    word = term[_TAG_LENGTH + 1 :] if term[0] == "g" else term[1:]
    return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), word) if "_" in word else word
