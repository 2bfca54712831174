"""A folder whose files are reached without following any symbolic link inside it."""

import errno
import fcntl
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gateway.publishing.manifest import CannotPublish

_FOLDER = os.O_RDONLY | os.O_DIRECTORY


class Folder:
    """Its methods take relative names with slashes, and raise CannotPublish or OSError."""

    def __init__(self, path: Path) -> None:
        """Open and lock it, until `close`."""
        self.path = path
        self._descriptor = os.open(path, _FOLDER)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise CannotPublish(f"another gateway publish is writing to {path}") from None

    def close(self) -> None:
        os.close(self._descriptor)

    def open(self, file: str) -> BinaryIO | None:
        """Open a file to read it; None if there is none."""
        try:
            with self._parent(file) as (parent, name):
                if not stat.S_ISREG(mode := os.lstat(name, dir_fd=parent).st_mode):
                    raise self._in_the_way(file, mode, "file")
                return open(os.open(name, os.O_RDONLY | os.O_NOFOLLOW, dir_fd=parent), "rb")
        except FileNotFoundError:
            return None

    def create(self, file: str) -> BinaryIO:
        """Open a new file to write it."""
        with self._parent(file, create=True) as (parent, name):
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
            return open(os.open(name, flags, 0o666, dir_fd=parent), "wb")

    def move(self, source: str, target: str) -> None:
        """Put one file in another's place at once, so that a web server never sees half of it."""
        with self._parent(source) as (old, name), self._parent(target, create=True) as (new, to):
            os.rename(name, to, src_dir_fd=old, dst_dir_fd=new)

    def remove(self, file: str) -> None:
        """Remove a file, if it is there, and the folders that this leaves empty."""
        with suppress(FileNotFoundError), self._parent(file) as (parent, name):
            os.unlink(name, dir_fd=parent)
        while file := file.rpartition("/")[0]:
            try:
                with suppress(FileNotFoundError), self._parent(file) as (parent, name):
                    os.rmdir(name, dir_fd=parent)
            except OSError as error:
                if error.errno not in (errno.ENOTEMPTY, errno.EBUSY):
                    raise
                break

    def remove_folder(self, name: str) -> None:
        """Remove a folder of plain files, if it is there."""
        with suppress(FileNotFoundError):
            with self._parent(f"{name}/") as (inside, _):
                for file in os.listdir(inside):
                    os.unlink(file, dir_fd=inside)
            os.rmdir(name, dir_fd=self._descriptor)

    @contextmanager
    def _parent(self, file: str, create: bool = False) -> Iterator[tuple[int, str]]:
        """Give the descriptor of the folder that a file is in, and the file's name there."""
        *folders, name = file.split("/")
        parent = self._descriptor
        with ExitStack() as opened:
            try:
                for depth, folder in enumerate(folders, 1):
                    if create:
                        with suppress(FileExistsError):
                            os.mkdir(folder, dir_fd=parent)
                    try:
                        parent = os.open(folder, _FOLDER | os.O_NOFOLLOW, dir_fd=parent)
                    except NotADirectoryError:
                        mode = os.lstat(folder, dir_fd=parent).st_mode
                        raise self._in_the_way("/".join(folders[:depth]), mode, "folder") from None
                    opened.callback(os.close, parent)
                yield parent, name
            except OSError as error:
                # It would name only the last part of the path.
                raise OSError(error.errno, error.strerror, f"{self.path}/{file}") from None

    def _in_the_way(self, name: str, mode: int, expected: str) -> CannotPublish:
        what = "is a symbolic link" if stat.S_ISLNK(mode) else f"is not a {expected}"
        return CannotPublish(f"{self.path / name} {what}; move it away")
