"""Settings whose values are kept outside the configuration file."""

import os
from pathlib import Path
from typing import Any

from gateway.parsing.decoding import Unreadable, read_text


def fill_in(value: Any, folder: Path, errors: list[str], place: str = "") -> Any:
    """Replace each `{ file = "NAME" }` and `{ env = "NAME" }` by its text."""
    match value:
        case {"file": str(name), **rest} if not rest:
            return _stripped(
                _from_file(folder / os.path.expandvars(name), place, errors), place, errors
            )
        case {"env": str(name), **rest} if not rest:
            if name not in os.environ:
                errors.append(f"{place}: the variable {name} is not set")
            return _stripped(os.environ.get(name), place, errors)
        case dict():
            return {
                k: fill_in(v, folder, errors, f"{place}.{k}".lstrip(".")) for k, v in value.items()
            }
        case list():
            return [fill_in(v, folder, errors, f"{place}[{n}]") for n, v in enumerate(value, 1)]
    return value


def _from_file(path: Path, place: str, errors: list[str]) -> str | None:
    try:
        return read_text(path)
    except (OSError, Unreadable) as error:
        errors.append(f"{place}: cannot read {path}: {getattr(error, 'strerror', error)}")
        return None


def _stripped(text: str | None, place: str, errors: list[str]) -> str:
    """An empty secret would pass for a setting that was left out."""
    if text is not None and not text.strip():
        errors.append(f"{place}: its file or variable is empty")
    return (text or "").strip()
