"""Settings whose values are kept outside the configuration file."""

import os
import re
from collections.abc import Collection
from enum import Enum
from pathlib import Path
from typing import Any

from gateway.parsing.decoding import Unreadable, read_text

_OF_A_SERVER = (
    r"listener|tls|trusted_proxies|cache\.redis|limits\.(?:exempt|blocked)"
    r"|(?:users|readers)\..*\.(?:tokens|networks)"
)


class Purpose(Enum):
    """What a configuration is loaded for. Its value matches the settings that it can go without."""

    SERVING = "(?!)"
    # A lookup that does need the proxy fails then, rather than going round it.
    SIGNED_LOOKUP = rf"{_OF_A_SERVER}|upstream\.proxy"
    LOOKUP = rf"{SIGNED_LOOKUP}|signing"
    REMOTE_LOOKUP = rf"{LOOKUP}|registry\.database"
    REGISTRY = rf"{_OF_A_SERVER}|upstream|signing"

    def unneeded_part(self, place: str) -> str | None:
        """The table or key around this place that can be left out."""
        found = re.match(rf"(?:{self.value})(?=$|[.\[])", place)
        return found[0] if found else None


class Secrets:
    """Replaces each `{ file = "NAME" }` and `{ env = "NAME" }` by its text."""

    def __init__(self, folder: Path, purpose: Purpose, server_tables: Collection[str]) -> None:
        """`server_tables` are those of the protocols that no command uses."""
        self.errors: list[str] = []
        self.left_out: dict[str, str] = {}  # each part, with why its secret is missing
        self._folder = folder
        self._purpose = purpose
        self._unneeded_tables = () if purpose is Purpose.SERVING else server_tables

    def fill_in(self, value: Any, place: str = "") -> Any:
        match value:
            case {"file": str(name), **rest} if not rest:
                return self._from_file(self._folder / os.path.expandvars(name), place)
            case {"env": str(name), **rest} if not rest:
                if name not in os.environ:
                    return self._missing(place, f"the variable {name} is not set")
                return self._stripped(os.environ[name], place)
            case dict():
                places = {key: f"{place}.{key}".lstrip(".") for key in value}
                filled = {key: self.fill_in(item, places[key]) for key, item in value.items()}
                return {k: item for k, item in filled.items() if places[k] not in self.left_out}
            case list():
                return [self.fill_in(item, f"{place}[{n}]") for n, item in enumerate(value, 1)]
        return value

    def _from_file(self, path: Path, place: str) -> str:
        try:
            return self._stripped(read_text(path), place)
        except (OSError, Unreadable) as error:
            return self._missing(place, f"cannot read {path}: {getattr(error, 'strerror', error)}")

    def _stripped(self, text: str, place: str) -> str:
        """Strip a secret. An empty one counts as missing, or it would pass for one left out."""
        return text.strip() or self._missing(place, "its file or variable is empty")

    def _missing(self, place: str, why: str) -> str:
        table = place.partition(".")[0]
        if part := table if table in self._unneeded_tables else self._purpose.unneeded_part(place):
            self.left_out[part] = f"{place}: {why}"
        else:
            self.errors.append(f"{place}: {why}")
        return ""
