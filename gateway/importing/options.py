"""Checking the options of an import that name an arc or a column."""

import re
from collections.abc import Mapping, Sequence

_ARC = re.compile(r"(?:(?:urn:)?oid:|\.)?([012](?:\.(?:0|[1-9][0-9]*))*)\.?")
_COLUMN = re.compile(r"[A-Za-z][A-Za-z0-9-]*=.*\S.*")


def read_arc(text: str) -> str:
    """The dotted form. Raises ValueError."""
    if arc := _ARC.fullmatch(text.strip()):
        return arc[1]
    raise ValueError("expected an OID, such as 1.3.6.1.4.1.32473")


def read_columns(pairs: Sequence[str]) -> str:
    """Importers get them as one option, a pair to a line. Raises ValueError."""
    for pair in pairs:
        if not _COLUMN.fullmatch(pair):
            raise ValueError(f"{pair!r} is not like oid=Number or ra-email=Contact")
    return "\n".join(pairs)


def read_headers(headers: Sequence[str]) -> str:
    """Importers get them as one option, a header to a line. Raises ValueError."""
    if not all(map(str.strip, headers)):
        raise ValueError("give a column's header, or its number")
    return "\n".join(" ".join(header.split()) for header in headers)


def withheld_columns(options: Mapping[str, str]) -> list[tuple[str, str]]:
    """Return each column that is not to be published, after "drop" or "private"."""
    return [
        (use, header)
        for use in ("drop", "private")
        for header in options.get(f"{use}-column", "").splitlines()
    ]
