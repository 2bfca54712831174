"""The file of a UNIX socket that the gateway has bound, and Twisted's lock beside it."""

import os
from contextlib import suppress

from twisted.logger import Logger
from twisted.python.lockfile import FilesystemLock

_log = Logger(namespace="gateway")


class SocketFile:
    """A UNIX socket's file and its lock.

    It outlasts twistd's fork, its change of folder and its change of user.
    """

    def __init__(self, path: str, is_locked: bool) -> None:
        self._path = os.path.abspath(path)
        self._lock = f"{self._path}.lock" if is_locked else None
        self._status = os.stat(self._path)
        self._locked_by = os.getpid()

    def claim(self) -> None:
        """Put this process's id in the lock.

        After a fork the lock names a process that ends, and the next start would break it.
        """
        if self._lock is not None and self._locked_by != os.getpid():
            self._locked_by = os.getpid()
            with suppress(OSError):
                os.remove(self._lock)
                FilesystemLock(self._lock).lock()

    def remove(self) -> None:
        """Remove the socket and its lock, unless a successor has taken the path.

        If the socket stays then so must the lock, by which the next start knows it as stale.
        """
        try:
            with suppress(FileNotFoundError):
                if not os.path.samestat(os.stat(self._path), self._status):
                    return  # a successor's
                os.remove(self._path)
            if self._lock is not None:
                with suppress(FileNotFoundError):
                    os.remove(self._lock)
        except OSError as error:
            _log.info("Leaving {path} in place: {why}", path=self._path, why=error.strerror)
