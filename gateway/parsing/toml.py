"""TOML, with every way in which it can fail as one error."""

import re
import tomllib
from typing import Any

# tomllib takes time and memory by the square of a key's length.
_DEEP_KEY = re.compile(
    r"""(?:^[ \t\[]*+|[{,] ?)(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){100}"""
    r"""[^=\]\n]*+[=\]]""",
    re.MULTILINE,
)


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML. Raises ValueError, whose text ends with the place if that is known."""
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise ValueError(f"a key has over 100 parts (at line {line}, column 1)")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("its values are nested too deeply") from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise ValueError("a number has too many digits; put it in quotes") from None
