"""A header of macros for C and C++."""

import re

from gateway import Spelling
from gateway_plugins.exporters.templating import Format

# Between the two characters of a comment's start or end, or of a trigraph.
_JOINT = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)")


class C(Format):
    """Writes strings. The prefix keeps them from the system's macros, such as EOF and NULL."""

    name = "c"
    title = "C"
    suffix = ".h"
    spelling = Spelling(case="upper", has_prefix=True)


def _comment(text: str) -> str:
    """For a /* comment */ on one line, where no backslash can come before a line break."""
    return _JOINT.sub(" ", text)


exporter = C(text=_comment)
