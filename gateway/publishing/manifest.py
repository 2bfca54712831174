"""The list of the files that publishing has written to a folder, each with its SHA-256."""

import re
from collections.abc import Iterable, Iterator

NAME = ".gateway-manifest"

_HEADER = "# gateway publish wrote these files, and may replace or remove them.\n"
# Whoever can change the list still cannot make it name a parent folder, .git or CNAME.
_FILE = re.compile(
    r"index\.html|gateway\.(?:css|ico)"
    r"|(?:tree|[a-z0-9]+/[0-9][0-9.]*(?:/tree)?)/(?:index|page-[0-9]+)\.html"
    r"|[a-z0-9]+/[0-9][0-9.]*/export/\w[\w.+-]*/\w[\w.+-]*",
    re.ASCII,
)
_LINE = re.compile(r"([0-9a-f]{64})  (.+)\n")

# A file has two digests while it is being replaced.
Manifest = dict[str, tuple[bytes, ...]]


class CannotPublish(Exception):
    """The site cannot be written; the message says why."""


def may_list(file: str) -> bool:
    return _FILE.fullmatch(file) is not None


def parse(lines: Iterable[str]) -> Manifest:
    """Raises CannotPublish."""
    manifest: Manifest = {}
    for number, line in enumerate(lines, 1):
        if number == 1 and line == _HEADER:
            continue
        entry = _LINE.fullmatch(line)
        if entry is None or not may_list(entry[2]):
            raise CannotPublish(
                f"line {number} of {NAME} is not one that gateway publish writes;"
                " restore that file, or publish to an empty folder"
            )
        manifest[entry[2]] = (*manifest.get(entry[2], ()), bytes.fromhex(entry[1]))
    return manifest


def lines(*manifests: Manifest) -> Iterator[str]:
    """Yield the lines of one manifest that has all their entries, as sha256sum reads them."""
    yield _HEADER
    for file in sorted(set().union(*manifests)):
        for digest in sorted({each for one in manifests for each in one.get(file, ())}):
            yield f"{digest.hex()}  {file}\n"
