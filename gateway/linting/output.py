"""A finding as one line: for people, for programs, or as an annotation on GitHub."""

import json
import os
import re
from functools import lru_cache
from pathlib import Path

from msgspec.structs import replace

from gateway.core.namespace import Namespaces
from gateway.core.text import for_terminal, one_line
from gateway.linting.git import GitError, Repository
from gateway.records.findings import Finding, Place

# GitHub's older commands and Azure's are obeyed anywhere in a line.
_INLINE_COMMAND = re.compile(r"##(?=(?:vso)?\[)", re.IGNORECASE)
_IN_MESSAGE = str.maketrans({"%": "%25", "\r": "%0D", "\n": "%0A"})
_IN_PROPERTY = _IN_MESSAGE | str.maketrans({":": "%3A", ",": "%2C"})


def harmless(text: str) -> str:
    """Return a line that neither a terminal nor a CI runner takes for a command."""
    line = _INLINE_COMMAND.sub("## ", for_terminal(one_line(text)))
    return f"./{line}" if line.lstrip().startswith("::") else line


def as_text(finding: Finding) -> str:
    return harmless(f"{finding} [{finding.kind}]")


def as_json(finding: Finding, namespaces: Namespaces) -> str:
    named = [namespaces[name].format(steps) for name, steps in finding.records]
    value = {
        **_place_members(finding.place),
        "kind": finding.kind,
        "message": _sentence(finding),
        "identifiers": named or ([finding.subject] if finding.subject else []),
        "field": finding.field,
        "other": _place_members(finding.other_place) or None,
    }
    return _INLINE_COMMAND.sub(r"#\\u0023", json.dumps(value))


def as_annotation(finding: Finding) -> str:
    assert finding.place is not None
    file = for_terminal(_from_root(os.path.abspath(finding.place.file)).translate(_IN_PROPERTY))
    message = for_terminal(_sentence(finding).translate(_IN_MESSAGE))
    return f"::error file={file},line={finding.place.line},title={finding.kind}::{message}"


def _sentence(finding: Finding) -> str:
    return str(replace(finding, place=None))


def _place_members(place: Place | None) -> dict[str, object]:
    return {} if place is None else {"file": place.file, "line": place.line}


def _from_root(file: str) -> str:
    real = Path(os.path.realpath(file))
    return os.path.relpath(real, _root_above(real.parent) or os.environ.get("GITHUB_WORKSPACE"))


@lru_cache(maxsize=256)
def _root_above(folder: Path) -> Path | None:
    try:
        return Repository(folder).root
    except GitError:  # actions/checkout makes no repository where git is not installed
        return None
