"""Opening a registry in order to write to it: the only place where one comes into being."""

import fcntl
import glob
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from math import inf
from pathlib import Path

from gateway.config.loading import Config
from gateway.core.namespace import Namespaces
from gateway.registry import schema
from gateway.registry.engines.database import Busy, Database
from gateway.registry.engines.location import connect, display_name, is_missing
from gateway.registry.engines.sqlite import TEMPORARY, Sqlite
from gateway.registry.identity import Lost, check_id, registry_id
from gateway.registry.upgrades.steps import Say, upgrade, upgrade_within

LOGS = ("-wal", "-shm", "-journal")
_RETRY = 0.02


class Abandon(Exception):
    """Raised inside `transaction` to leave it without having changed anything."""


@contextmanager
def transaction(
    config: Config, namespaces: Namespaces, say: Say, dry_run: bool, until: float
) -> Iterator[Database]:
    """A writer's transaction on a registry of the current format, which is made if need be."""
    location, pinned = config.database, config.settings.registry.id
    name, created = display_name(location), None
    if pinned is not None and is_missing(location):
        raise Lost
    with suppress(Abandon):
        with ExitStack() as stack:
            waiting = waiting_notice(name, say)
            database = stack.enter_context(_opened(location, waiting, dry_run, until))
            with suppress(schema.NoTables):
                if not dry_run:
                    upgrade(database, namespaces, name, say, pinned)
                else:  # just to begin writing would change another program's journal mode
                    with database.reading():
                        schema.format_of(database)
            stack.enter_context(database.writing(waiting, until))
            check_id(database, pinned)
            try:
                for message in upgrade_within(database, namespaces):
                    say(message)
            except schema.NoTables:
                schema.create(database)
                created = registry_id(database)
            yield database
            if dry_run:
                raise Abandon
        if created is not None:
            say(f"Created a new registry in {name}, with the id {created}.")


def waiting_notice(name: str, say: Say) -> Callable[[], None]:
    return lambda: say(f"Waiting for another change to {name} to finish. Ctrl-C gives up.")


@contextmanager
def _opened(
    location: str, waiting: Callable[[], None], dry_run: bool, until: float
) -> Iterator[Database]:
    with ExitStack() as stack:
        if is_missing(location) and not dry_run:
            stack.enter_context(folder_lock(location, waiting, until))
        if not is_missing(location):
            stack.close()  # another writer was first
            yield stack.enter_context(closing(connect(location)))
        elif dry_run:
            yield stack.enter_context(closing(Sqlite(TEMPORARY, create=True)))
        else:
            yield stack.enter_context(new_file(location))


@contextmanager
def folder_lock(path: str, waiting: Callable[[], None], until: float = inf) -> Iterator[None]:
    """Those who make a file take turns. A lock on its folder leaves nothing behind."""
    folder = os.open(os.path.dirname(os.path.realpath(path)), os.O_RDONLY)
    try:
        if not _try_lock(folder):
            waiting()
            while not _try_lock(folder):
                if time.monotonic() >= until:
                    raise Busy
                time.sleep(_RETRY)
        yield
        os.fsync(folder)
    finally:
        os.close(folder)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def new_file(
    path: str,
    mode: int = 0o644,
    logged: bool = True,
    make_way: Callable[[str], None] = lambda _draft: None,
) -> Iterator[Database]:
    """A SQLite file that is built aside, and takes its place only if all goes well.

    The caller holds the folder's lock, so any other draft is from a process that was killed.
    `make_way` is called with the finished draft, before that replaces whatever is there.
    """
    path = os.path.realpath(path)
    draft = f"{path}.{os.getpid()}.new"
    for pattern in (".[0-9]*.new", ".[0-9]*.new-*"):
        for leftover in glob.glob(glob.escape(path) + pattern):
            Path(leftover).unlink(missing_ok=True)
    try:
        os.close(os.open(draft, os.O_CREAT | os.O_EXCL | os.O_WRONLY, mode))
        with closing(Sqlite(draft, create=True)) as database:
            yield database
            if logged:
                database.query("PRAGMA journal_mode = WAL")
        make_way(draft)
        # The logs of a file that was deleted would be applied to this one.
        for suffix in LOGS:
            Path(path + suffix).unlink(missing_ok=True)
        os.replace(draft, path)
    finally:
        for suffix in ("", *LOGS):
            Path(draft + suffix).unlink(missing_ok=True)
