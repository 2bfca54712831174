"""Reading and writing for a server's users, in threads."""

import time
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import TypeVar

from twisted.internet.defer import Deferred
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
from gateway.registry.changes.driver import ChangeRequest, Driver
from gateway.registry.engines.database import Busy, RegistryError
from gateway.registry.reading.snapshot import SqlSnapshot

T = TypeVar("T")

_WAITING = 500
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

    async def read(self, editor: Editor, reading: Callable[[Records], T]) -> T:
        def job(snapshot: Snapshot) -> T:
            return reading(Records(expect(SqlSnapshot, snapshot).database, self.namespaces, editor))

        try:
            return await self._registry.read_aside(job)
        except ResolutionError as error:
            raise EditRefused(HTTPStatus.SERVICE_UNAVAILABLE, error.problem.message) from None

    async def write(
        self, editor: Editor, action: str, note: str, plan: Callable[[Edit], Target]
    ) -> Written:
        if editor.name is None:
            raise EditRefused(HTTPStatus.UNAUTHORIZED, "that needs a user's token")
        # A write would make a new registry in place of one that has been lost.
        await self.read(editor, lambda _records: None)
        if self._queue.waiting >= _WAITING:
            raise _unavailable("too many changes are waiting")
        until = time.monotonic() + self.settings.limits.request_time
        request = ChangeRequest(action, editor.name, note[:_LONGEST_NOTE])
        waiter: Deferred[Written] = Deferred()

        def plan_if_awaited(edit: Edit) -> Target:
            if waiter.called:
                raise _unavailable("the client has gone")
            return plan(edit)

        try:
            job = partial(self._change, editor, request, plan_if_awaited, until)
            written = await self._queue.run(job, waiter)
        except Busy as error:
            raise _unavailable(str(error)) from None
        except (RegistryError, OSError) as error:
            _log.error("Cannot write to the registry: {why}", why=str(error))
            message = "the registry cannot be written; check the history before you try again"
            raise EditRefused(HTTPStatus.SERVICE_UNAVAILABLE, message) from None
        if written.number is not None:
            self._registry.refresh()
            _log.info("{user} made change {number}.", user=editor.name, number=written.number)
        return written

    def _change(
        self, editor: Editor, request: ChangeRequest, plan: Callable[[Edit], Target], until: float
    ) -> Written:
        """Runs in the thread."""
        errors: list[Finding] = []
        groups = (each.privacy.groups(editor.readers) for each in self.namespaces.values())
        report = Report(errors.append, editor.readers.union(*groups))
        written = write(
            Driver(self._config, self.namespaces, report, _warn, until=until), request, editor, plan
        )
        if errors:
            told = [error.message for error in errors if error.is_for(report.readers)]
            raise EditRefused(HTTPStatus.CONFLICT, "; ".join(dict.fromkeys(told)) or _CONFLICT)
        return written


def _warn(text: str) -> None:
    _log.warn("{text}", text=text)


def _unavailable(cause: str) -> EditRefused:
    return EditRefused(
        HTTPStatus.SERVICE_UNAVAILABLE, f"{cause}; nothing was changed, so try again"
    )
