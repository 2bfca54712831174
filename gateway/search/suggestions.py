"""What a search that found nothing may have meant."""

import difflib
import re
import string
from collections import Counter
from collections.abc import Callable

from gateway.core.views import Views
from gateway.search.words import squash

_WORD = re.compile(r"[^\W_]{3,40}")
_MOST_WORDS = 8
_MOST_CORRECTED = 2
_SURE_START = 3  # letters that are taken to be right, if a word has more than one slip
_LIKENESS = 0.8


def correct(views: Views, text: str, is_found: Callable[[str], bool]) -> str:
    """Replace the text's unknown words by similar ones that the reader can find.

    Return "" if it has no unknown word, or too many.
    """
    words = list(dict.fromkeys(_WORD.findall(text)))[:_MOST_WORDS]
    unknown = [word for word in words if not word.isdigit() and not is_found(word)]
    if not unknown or len(unknown) > _MOST_CORRECTED:
        return ""
    nearest = {word: _nearest(views, squash(word)) for word in unknown}
    return _WORD.sub(lambda found: nearest.get(found[0]) or found[0], text)


def _nearest(views: Views, word: str) -> str | None:
    slips, start = _one_slip_from(word), word[:_SURE_START]
    known = Counter(views.index.frequencies(slips, start))
    for namespace in views.namespaces.values():
        if namespace.well_known and namespace.serves_well_known:
            vocabulary = namespace.well_known.vocabulary.items()
            known.update({w: n for w, n in vocabulary if w in slips or w.startswith(start)})
    if near := slips & known.keys():
        return max(sorted(near), key=known.__getitem__)
    return next(iter(difflib.get_close_matches(word, sorted(known), 1, _LIKENESS)), None)


def _one_slip_from(word: str) -> set[str]:
    """Return the words with one letter left out, added, replaced, or swapped with the next."""
    letters = {*string.ascii_lowercase, *word}
    slips: set[str] = set()
    for cut in range(len(word) + 1):
        head, tail = word[:cut], word[cut:]
        slips.update((head + tail[1:], head + tail[1:2] + tail[:1] + tail[2:]))
        slips.update(head + letter + rest for letter in letters for rest in (tail, tail[1:]))
    return slips - {word}
