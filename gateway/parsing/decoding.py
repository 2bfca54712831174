"""Finding out how a text file was saved."""

import codecs
import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

LEGACY = "cp1252"

_LONGEST_PIPE = 64 << 20
_CHUNK = 1 << 20
# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REAL_NON_ASCII = re.compile("[^\x00-\x7f\udc80-\udcff]")
# Western text has its accented letters in ones and twos; other scripts have whole words of them.
_FOREIGN_WORD = re.compile("[\udc80-\udc9f\udca1-\udcff]{4}")
_UNDECODED = re.compile("[\udc80-\udcff]")


class Unreadable(Exception):
    """A file cannot be read on; `line` is where, if that is known."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 and min(even, odd) <= max(even, odd) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def detect_encoding(path: Path) -> str:
    """Return the encoding that the file's start shows, else UTF-8 if valid, else Windows-1252."""
    with path.open("rb") as file:
        if marked := marked_encoding(file.read(4096)):
            return marked
    has_utf8, western, bad_line, line = False, True, None, 1
    with path.open(encoding="utf-8", errors="surrogateescape") as text:
        while chunk := text.read(_CHUNK):
            if not chunk.isascii():
                has_utf8 = has_utf8 or bool(_REAL_NON_ASCII.search(chunk))
                western = western and not _FOREIGN_WORD.search(chunk)
                if bad_line is None and (bad := _UNDECODED.search(chunk)):
                    bad_line = line + chunk.count("\n", 0, bad.start())
            line += chunk.count("\n")
    if bad_line is None:
        return "utf-8"
    if has_utf8:
        raise Unreadable(
            "this line is not UTF-8, though other text in the file is; "
            "mend it, or name the file's encoding with --encoding",
            bad_line,
        )
    if not western:
        raise Unreadable(
            "the text is neither UTF-8 nor, by its look, Windows-1252; "
            "name the file's encoding with --encoding",
            bad_line,
        )
    return LEGACY


def read_lines(file: io.BufferedReader, encoding: str) -> Iterator[str]:
    """Lines that end in LF whatever they were saved with, less any byte-order mark."""
    codecs.register_error("gateway-mark", _mark_undecodable)
    with io.TextIOWrapper(file, encoding, errors="gateway-mark") as text:
        for number, line in enumerate(text, 1):
            if not line.isascii():
                if _UNDECODED.search(line):
                    message = (
                        f"this line is not valid {encoding}; name the encoding with --encoding"
                    )
                    raise Unreadable(message, number)
                line = line.removeprefix("\ufeff")
            # DOS editors end a file with Ctrl-Z.
            yield line if line.endswith("\n") else line.rstrip("\x1a")


def read_text(path: Path) -> str:
    if path.exists() and not path.is_file():
        # A pipe can be read only once, and finding the encoding is a reading of its own.
        with path.open("rb") as pipe, tempfile.NamedTemporaryFile() as copy:
            copy.write(pipe.read(_LONGEST_PIPE))
            copy.flush()
            return read_text(Path(copy.name))
    try:
        encoding = detect_encoding(path)
        with path.open("rb") as file:
            return "".join(read_lines(file, encoding))
    except Unreadable as error:
        # The advice for imports would name an option that only they have.
        message = f"line {error.line} cannot be decoded; save the file as UTF-8"
        raise Unreadable(message, error.line) from None


def _mark_undecodable(error: UnicodeError) -> tuple[str, int]:
    """Put a placeholder where bytes cannot be decoded.

    Decoding runs ahead of the lines, so a strict error could not name its line.
    """
    assert isinstance(error, UnicodeDecodeError)
    return "\udc80", error.end
