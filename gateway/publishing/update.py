"""Brings a folder up to date with a site's files, and touches no others.

New content is first written to a folder of its own, so a refusal changes nothing. The manifest then
lists both the old and the new files while they are swapped, so the next run can finish the work.
"""

import hashlib
import io
import os
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from gateway.publishing import manifest
from gateway.publishing.folder import Folder
from gateway.publishing.manifest import CannotPublish, Manifest

_STAGING = ".gateway-staging"
_EMPTY = hashlib.sha256().digest()


class Tally(NamedTuple):
    """How many files a run has written, left as they were, and removed."""

    written: int
    unchanged: int
    removed: int


def update(path: Path, files: Iterable[tuple[str, bytes]]) -> Tally:
    """Raises CannotPublish, if so before anything has changed, or OSError."""
    is_new = not path.exists()
    if is_new:
        path.mkdir(parents=True)
    with closing(Folder(path)) as folder:
        folder.remove_folder(_STAGING)
        try:
            return _update(folder, files)
        finally:
            folder.remove_folder(_STAGING)
            if is_new:
                with suppress(OSError):
                    path.rmdir()  # which succeeds only if nothing was published


def _update(folder: Folder, files: Iterable[tuple[str, bytes]]) -> Tally:
    old = _read_manifest(folder)
    new: Manifest = {}
    staged: list[str] = []
    for file, content in files:
        if not manifest.may_list(file) or file in new:
            raise CannotPublish(f"{file!r} is not a usable name for a file of the site")
        new[file] = (hashlib.sha256(content).digest(),)
        if _digest(folder, file, old) not in new[file]:
            with folder.create(f"{_STAGING}/{len(staged)}") as out:
                out.write(content)
            staged.append(file)
    stale = [file for file in old if file not in new]
    removed = sum(_digest(folder, file, old) is not None for file in stale)
    if staged:
        _write_manifest(folder, old, new)
    for file in stale:  # first, since they may show what is no longer public
        folder.remove(file)
    for number, file in enumerate(staged):
        folder.move(f"{_STAGING}/{number}", file)
    if new != old:
        _write_manifest(folder, new)
    return Tally(len(staged), len(new) - len(staged), removed)


def _digest(folder: Folder, file: str, old: Manifest) -> bytes | None:
    """Return a file's digest, or None if it is absent. Refuse one that publishing did not write."""
    if (opened := folder.open(file)) is None:
        return None
    with opened:
        digest = hashlib.file_digest(opened, "sha256").digest()  # type: ignore[arg-type]
    if file not in old:
        raise CannotPublish(
            f"{folder.path / file} was not written by gateway publish;"
            " move it away, or publish to another folder"
        )
    # A power cut can leave a new file empty.
    if digest not in old[file] and digest != _EMPTY:
        raise CannotPublish(
            f"{folder.path / file} has been changed since gateway publish wrote it;"
            " move it away or remove it"
        )
    return digest


def _read_manifest(folder: Folder) -> Manifest:
    if (opened := folder.open(manifest.NAME)) is None:
        return {}
    with io.TextIOWrapper(opened, "utf-8", errors="replace") as text:
        return manifest.parse(text)


def _write_manifest(folder: Folder, *manifests: Manifest) -> None:
    with folder.create(f"{_STAGING}/manifest") as out:
        out.writelines(line.encode() for line in manifest.lines(*manifests))
        out.flush()
        os.fsync(out.fileno())
    folder.move(f"{_STAGING}/manifest", manifest.NAME)
