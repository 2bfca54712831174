"""Whether a record that cannot be read might have protected others."""

import io
import re
import zipfile
from pathlib import Path
from typing import IO

from gateway.parsing.decoding import marked_encoding

PROTECTIVE = re.compile(r"\b(hidden|redacted|confidential|private)\b", re.IGNORECASE)

_CHUNK = 1 << 20
_MOST_CHUNKS = 1024
_CELLS = re.compile(r"sharedStrings|worksheets/")


def mentions_protection(path: Path) -> bool:
    """True too if that cannot be told."""
    try:
        if path.is_fifo():  # opening it would wait for a writer
            return True
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as parts:
                return any(
                    _mentions(parts.open(n)) for n in filter(_CELLS.search, parts.namelist())
                )
        return _mentions(path.open("rb"))
    except Exception:  # a damaged archive fails in many ways
        return True


def _mentions(file: IO[bytes]) -> bool:
    encoding = marked_encoding(file.read(4096)) or "utf-8"
    file.seek(0)
    with io.TextIOWrapper(file, encoding, "replace") as text:
        tail = ""
        for _ in range(_MOST_CHUNKS):
            chunk = text.read(_CHUNK)
            if not chunk:
                return False
            if PROTECTIVE.search(tail + chunk):
                return True
            tail = chunk[-16:]
    return True
