"""Reading and writing for a server's users, in threads."""

import time
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import NamedTuple, TypeVar

from msgspec.structs import replace
from twisted.internet.defer import Deferred
from twisted.logger import Logger

from gateway.config.loading import Config
from gateway.core.interfaces import IRegistry, Snapshot
from gateway.core.namespace import Namespaces
from gateway.core.threads import JobQueue
from gateway.core.values import ADMIN, ResolutionError, expect
from gateway.editing.edit import Edit
from gateway.editing.editors import Editor, EditRefused, Target
from gateway.editing.records import Records, State
from gateway.records.findings import Finding
from gateway.records.report import Report
from gateway.registry.changes.change import Change
from gateway.registry.changes.driver import ChangeRequest, Driver
from gateway.registry.engines.database import Busy, RegistryError
from gateway.registry.reading.snapshot import SqlSnapshot

T = TypeVar("T")

_WAITING = 500
_LONGEST_NOTE = 1000
_CONFLICT = "that conflicts with a record that you may not read"

_log = Logger(namespace="gateway")


class Written(NamedTuple):
    """A change that is durable."""

    state: State
    is_new: bool
    change: int | None  # None if nothing had to be changed
    warnings: list[str]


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
        if written.change is not None:
            self._registry.refresh()
            _log.info("{user} made change {number}.", user=editor.name, number=written.change)
        return written

    def _change(
        self, editor: Editor, request: ChangeRequest, plan: Callable[[Edit], Target], until: float
    ) -> Written:
        """Runs in the thread."""
        errors: list[Finding] = []
        driver = Driver(self._config, self.namespaces, Report(errors.append), until=until)
        reply = _Reply(editor, request.action, self.settings.groups, plan, errors)
        driver.carry_out(request, reply.plan, reply.read)
        return reply.written


class _Reply:
    """Works out, within the transaction, what the author of an edit is told."""

    written: Written

    def __init__(
        self,
        editor: Editor,
        action: str,
        groups: frozenset[str],
        plan: Callable[[Edit], Target],
        errors: list[Finding],
    ) -> None:
        self._editor = editor
        self._action = action
        self._groups = groups
        self._plan = plan
        self._errors = errors

    def plan(self, change: Change) -> str:
        self._target = self._plan(Edit(change, self._editor, self._groups))
        self._is_new = self._whole_state(change).stored is None
        return f"{self._action} {self._target.identifier}"

    def read(self, change: Change) -> None:
        records = Records(change.database, change.namespaces, self._editor)
        if self._errors:
            told = [e.message if records.may_learn(e) else _CONFLICT for e in self._errors]
            raise EditRefused(HTTPStatus.CONFLICT, "; ".join(dict.fromkeys(told)))
        warnings = [each.message for each in change.report.warnings if records.may_learn(each)]
        state = records.state(self._target)
        if state.barrier is not None:
            # The author gets back what they have written, even if it is now hidden from them.
            warnings.append("none of your groups is among its readers, so you no longer see it")
            state = self._whole_state(change)
        number = None if change.is_empty else change.number
        self.written = Written(state, self._is_new, number, warnings)

    def _whole_state(self, change: Change) -> State:
        admin = replace(self._editor, readers=frozenset([ADMIN]))
        return Records(change.database, change.namespaces, admin).state(self._target)


def _unavailable(cause: str) -> EditRefused:
    return EditRefused(
        HTTPStatus.SERVICE_UNAVAILABLE, f"{cause}; nothing was changed, so try again"
    )
