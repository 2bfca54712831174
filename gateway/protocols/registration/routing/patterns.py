"""The operator's regular expressions, which run on what strangers send."""

import re
from typing import AnyStr, Generic

import regex
from twisted.logger import Logger

_LONGEST_MATCH = 0.02  # seconds

_log = Logger(namespace="gateway")


class Pattern(Generic[AnyStr]):
    """Python's syntax without regard to case, on an engine that can be stopped. Raises re.error."""

    def __init__(self, text: AnyStr) -> None:
        re.compile(text)
        self._compiled: regex.Pattern[AnyStr] = regex.compile(text, regex.IGNORECASE)
        self._has_timed_out = False

    def is_in(self, text: AnyStr) -> bool:
        """Whether the pattern is found in the text; False if it takes too long to tell."""
        try:
            return self._compiled.search(text, timeout=_LONGEST_MATCH, concurrent=False) is not None
        except TimeoutError:
            if not self._has_timed_out:
                message = (
                    "The pattern {pattern!r} takes too long on some text, and then does not match."
                )
                _log.warn(message, pattern=self._compiled.pattern)
            self._has_timed_out = True
            return False
