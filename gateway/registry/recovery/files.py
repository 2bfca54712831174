"""Replacing a file without losing it."""

import os
from contextlib import suppress
from itertools import count

from gateway.config.checks import is_postgres
from gateway.registry.changes.writing import LOGS


def is_same_file(location: str, path: os.PathLike[str]) -> bool:
    """Whether a path is a SQLite registry's file, or one of its logs."""
    own = [os.path.realpath(location) + suffix for suffix in ("", *LOGS)]
    return not is_postgres(location) and os.path.realpath(path) in own


def set_aside(path: str, suffix: str) -> str:
    """Rename a database and its logs, to a name that is free. Return that name."""
    path = os.path.realpath(path)
    names = (f"{path}.{suffix}" if n == 1 else f"{path}.{suffix}.{n}" for n in count(1))
    name = next(name for name in names if not os.path.lexists(name))
    for log in LOGS:
        with suppress(FileNotFoundError):
            os.rename(path + log, name + log)
    os.rename(path, name)
    return name


def take_over_rights(draft: str, path: str) -> None:
    """Give a draft the owner and mode of the file that it replaces, else its folder's owner."""
    path = os.path.realpath(path)
    status = os.stat(path if os.path.exists(path) else os.path.dirname(path))
    if os.path.exists(path):
        os.chmod(draft, status.st_mode & 0o7777)
    for owner in (status.st_uid, -1):  # only root can give a file away
        with suppress(PermissionError):
            os.chown(draft, owner, status.st_gid)
