"""Reading and writing for a server's users, in threads."""

import time
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import TypeVar

from twisted.internet.defer import Deferred, DeferredLock
from twisted.logger import Logger

from gateway.config.loading import Config
from gateway.core.interfaces import IRegistry, Snapshot
from gateway.core.namespace import Namespaces
from gateway.core.threads import JobQueue
from gateway.core.values import ResolutionError, expect
from gateway.editing.edit import Edit
from gateway.editing.editors import Editor, EditRefused, Target
from gateway.editing.records import Records
from gateway.editing.writing import Written, write
from gateway.records.findings import Finding
from gateway.records.report import Report
from gateway.registry.changes.change import Change
from gateway.registry.changes.driver import ChangeRequest, Driver
from gateway.registry.changes.review import SIDE_EFFECT
from gateway.registry.engines.database import Busy, RegistryError
from gateway.registry.reading.snapshot import SqlSnapshot

T = TypeVar("T")
_Job = Callable[[Driver, ChangeRequest], T]  # runs in the thread

_WAITING = 500
_LONG_READS_WAITING = 16
_MOST_TOLD = 3
_LONGEST_NOTE = 1000
_CONFLICT = "that conflicts with a record that you may not read"

_log = Logger(namespace="gateway")


class Editing:
    """What the API and the pages work through. Its Deferreds fail with EditRefused."""

    def __init__(
        self, config: Config, namespaces: Namespaces, registry: IRegistry, queue: JobQueue
    ) -> None:
        self.settings = config.settings
        self.namespaces = namespaces
        self._config = config
        self._registry = registry
        self._queue = queue
        self._long_reads = DeferredLock()

    async def read(self, editor: Editor, reading: Callable[[Records], T]) -> T:
        def job(snapshot: Snapshot) -> T:
            return reading(Records(expect(SqlSnapshot, snapshot).database, self.namespaces, editor))

        try:
            return await self._registry.read_aside(job)
        except ResolutionError as error:
            raise EditRefused(HTTPStatus.SERVICE_UNAVAILABLE, error.problem.message) from None

    async def read_at_length(self, editor: Editor, reading: Callable[[Records], T]) -> T:
        """`read`, for work that may take seconds. It takes turns, so that other reads go on."""
        if len(self._long_reads.waiting) >= _LONG_READS_WAITING:
            message = "too many exports and long searches are waiting; try again"
            raise EditRefused(HTTPStatus.SERVICE_UNAVAILABLE, message)
        await self._long_reads.acquire()
        # The turn lasts as long as the thread works, whether or not its client is still there.
        result: Deferred[T] = Deferred()
        work = Deferred.fromCoroutine(self.read(editor, reading))
        work.addBoth(self._end_turn).addCallbacks(result.callback, result.errback)
        return await result

    def _end_turn(self, outcome: T) -> T:
        self._long_reads.release()
        return outcome

    async def write(
        self, editor: Editor, action: str, note: str, plan: Callable[[Edit], Target]
    ) -> Written:
        written = await self._submit(editor, action, note, partial(write, editor=editor, plan=plan))
        self._announce(editor, written.change)
        return written

    async def undo(self, editor: Editor, number: int, note: str) -> Change:
        def plan(change: Change) -> str:
            Edit(change, editor, self.settings.groups).undo_change(number)
            return f"undo change {number}"

        change = await self._submit(editor, "undo", note, partial(Driver.carry_out, plan=plan))
        self._announce(editor, change)
        return change

    async def _submit(self, editor: Editor, action: str, note: str, job: _Job[T]) -> T:
        if editor.name is None:
            raise EditRefused(HTTPStatus.UNAUTHORIZED, "that needs a user's token")
        # A write would make a new registry in place of one that has been lost.
        await self.read(editor, lambda _records: None)
        if self._queue.waiting >= _WAITING:
            raise _unavailable("too many changes are waiting")
        request = ChangeRequest(action, editor.name, note[:_LONGEST_NOTE])
        errors: list[Finding] = []
        groups = (each.privacy.groups(editor.readers) for each in self.namespaces.values())
        report = Report(errors.append, editor.readers.union(*groups))
        waiter: Deferred[T] = Deferred()

        def check_awaited() -> None:
            if waiter.called:
                raise _unavailable("the client has gone")

        until = time.monotonic() + self.settings.limits.request_time
        driver = Driver(
            self._config, self.namespaces, report, _warn, until=until, before_plan=check_awaited
        )
        try:
            result = await self._queue.run(partial(job, driver, request), waiter)
        except Busy as error:
            raise _unavailable(str(error)) from None
        except (RegistryError, OSError) as error:
            _log.error("Cannot write to the registry: {why}", why=str(error))
            message = "the registry cannot be written; check the history before you try again"
            raise EditRefused(HTTPStatus.SERVICE_UNAVAILABLE, message) from None
        if errors:
            raise _conflict([error for error in errors if error.is_for(report.readers)])
        return result

    def _announce(self, editor: Editor, change: Change) -> None:
        if not change.is_empty:
            self._registry.refresh()
            _log.info("{user} made change {number}.", user=editor.name, number=change.number)


def _conflict(errors: list[Finding]) -> EditRefused:
    told = list(dict.fromkeys(error.message for error in errors))
    if len(told) > _MOST_TOLD:
        told[_MOST_TOLD:] = ["and more"]
    if any(error.kind == SIDE_EFFECT for error in errors):
        told.append("if that is meant, first take the protection off by an edit")
    return EditRefused(HTTPStatus.CONFLICT, "; ".join(told) or _CONFLICT)


def _warn(text: str) -> None:
    _log.warn("{text}", text=text)


def _unavailable(cause: str) -> EditRefused:
    return EditRefused(
        HTTPStatus.SERVICE_UNAVAILABLE, f"{cause}; nothing was changed, so try again"
    )
