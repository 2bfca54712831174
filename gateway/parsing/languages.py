"""Language tags, and choosing among translations."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

# RFC 5646 section 2.1. langcodes matches tags but takes malformed ones too.
_TAG = re.compile(
    r"""
    (?: (?:[a-z]{2,3}(?:-[a-z]{3}){0,3} | [a-z]{4,8})
        (?:-[a-z]{4})? (?:-(?:[a-z]{2}|[0-9]{3}))?
        (?:-(?:[a-z0-9]{5,8}|[0-9][a-z0-9]{3}))*
        (?:-[0-9a-wyz](?:-[a-z0-9]{2,8})+)*
        (?:-x(?:-[a-z0-9]{1,8})+)?
      | x(?:-[a-z0-9]{1,8})+
      | i-[a-z]{3,8} | en-gb-oed | sgn-(?:be-fr|be-nl|ch-de) )
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_PREFERENCES = 8
_LONGEST_MATCHED = 35
_MOST_REMEMBERED = 2000
# On CLDR's scale: regional variants are within it, other languages and scripts beyond.
_NEAR = 25


def is_language_tag(text: str) -> bool:
    return bool(_TAG.fullmatch(text))


def translation(texts: Mapping[str, str], wanted: Sequence[str]) -> tuple[str, str]:
    """Return the (tag, text) that best fits the earliest wish that any fits; else the first."""
    for wish in wanted[:_PREFERENCES]:
        best = min(texts, key=lambda tag: (_distance(wish, tag), tag.lower() != wish.lower()))
        if _distance(wish, best) <= _NEAR:
            return best, texts[best]
    return next(iter(texts.items()))


@lru_cache(maxsize=1024)
def _distance(wish: str, tag: str) -> int:
    if wish.lower() == tag.lower():
        return 0
    if len(wish) > _LONGEST_MATCHED:
        return _NEAR + 1
    import langcodes  # which takes longer than a whole lookup
    from langcodes import language_distance

    try:
        return langcodes.tag_distance(wish, tag)
    except ValueError:
        return _NEAR + 1
    finally:
        # langcodes keeps every tag that it has seen, and here clients choose them.
        memories: tuple[dict[Any, Any], ...] = (
            langcodes.Language._PARSE_CACHE,
            langcodes.Language._INSTANCES,
            language_distance._DISTANCE_CACHE,
        )
        for memory in memories:
            if len(memory) > _MOST_REMEMBERED:
                memory.clear()
