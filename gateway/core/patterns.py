"""Regular expressions that take milliseconds to compile, as those with most of Unicode do."""

import re
from collections.abc import Callable
from functools import cache, partial

_ALL: list[Callable[[], re.Pattern[str]]] = []


def lazy_pattern(source: str) -> Callable[[], re.Pattern[str]]:
    """Return a function that gives the pattern, so that only a command that uses it compiles it.

    Call this at the top of a module, and nowhere else.
    """
    _ALL.append(cache(partial(re.compile, source)))
    return _ALL[-1]


def compile_patterns() -> None:
    """Compile those of all loaded modules, so that no client of a server has to wait for one."""
    for pattern in _ALL:
        pattern()
