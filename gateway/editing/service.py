"""Reading and writing for a server's users, in threads."""

import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from msgspec.structs import replace
from twisted.internet.defer import Deferred, fail
from twisted.logger import Logger
from twisted.python.failure import Failure

from gateway.config.loading import Config
from gateway.core.interfaces import IRegistry, Snapshot
from gateway.core.namespace import Namespaces
from gateway.core.values import ADMIN, ResolutionError, expect
from gateway.editing.edit import Edit
from gateway.editing.editors import Editor, Refusal, Target
from gateway.editing.records import Records, State
from gateway.records.report import Report
from gateway.registry.changes.change import Change
from gateway.registry.changes.review import Rules
from gateway.registry.changes.writing import transaction
from gateway.registry.engines.database import Busy, Database, RegistryError
from gateway.registry.reading.snapshot import SqlSnapshot

T = TypeVar("T")

_WAITING = 500
_LONGEST_NOTE = 1000
_FORCE = "; --force allows that"
_CONFLICT = "that conflicts with a record that you may not read"
_TALLY = " more like "  # in a message that counts others, which may be hidden

_log = Logger(namespace="gateway")


class Written(NamedTuple):
    """A change that is durable."""

    state: State
    is_new: bool
    change: int | None  # None if nothing had to be changed
    warnings: list[str]


class WriteQueue:
    """One thread, since writers take turns anyway. It outlives reloads."""

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._jobs: SimpleQueue[tuple[Callable[[Deferred[Any]], Any], Deferred[Any]] | None]
        self._jobs = SimpleQueue()
        self._is_running = False

    def run(self, job: Callable[[Deferred[T]], T]) -> Deferred[T]:
        """The job is given its own Deferred, to see whether that has been cancelled."""
        if self._jobs.qsize() >= _WAITING:
            return fail(_unavailable("too many changes are waiting"))
        if not self._is_running:
            self._is_running = True
            threading.Thread(target=self._work, name="writer", daemon=True).start()
        result: Deferred[T] = Deferred()
        self._jobs.put((job, result))
        return result

    def stop(self) -> None:
        if self._is_running:
            self._jobs.put(None)

    def _work(self) -> None:
        while (item := self._jobs.get()) is not None:
            job, result = item
            if not result.called:
                try:
                    outcome = job(result)
                except Exception:
                    outcome = Failure()
                self._reactor.callFromThread(result.callback, outcome)


class Editing:
    """What the API and the pages work through. Its Deferreds fail with Refusal."""

    def __init__(
        self, config: Config, namespaces: Namespaces, registry: IRegistry, queue: WriteQueue
    ) -> None:
        self.settings = config.settings
        self.namespaces = namespaces
        self._location = config.database
        self._registry = registry
        self._queue = queue

    async def read(self, editor: Editor, reading: Callable[[Records], T]) -> T:
        def job(snapshot: Snapshot) -> T:
            return reading(Records(expect(SqlSnapshot, snapshot).database, self.namespaces, editor))

        try:
            return await self._registry.read_aside(job)
        except ResolutionError as error:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, error.problem.message) from None

    async def write(
        self, editor: Editor, action: str, note: str, plan: Callable[[Edit], Target]
    ) -> Written:
        if editor.name is None:
            raise Refusal(HTTPStatus.UNAUTHORIZED, "that needs a user's token")
        # A write would make a new registry in place of one that has been lost.
        await self.read(editor, lambda _records: None)
        until = time.monotonic() + self.settings.limits.request_time

        def job(waiter: Deferred[Written]) -> Written:
            with transaction(
                self._location, self.namespaces, lambda _: None, until=until
            ) as database:
                if waiter.called:
                    raise _unavailable("the client has gone")
                return self._change(database, editor, action, note[:_LONGEST_NOTE], plan)

        try:
            written = await self._queue.run(job)
        except Busy as error:
            raise _unavailable(str(error)) from None
        except (RegistryError, OSError) as error:
            _log.error("Cannot write to the registry: {why}", why=str(error))
            message = "the registry cannot be written; check the history before you try again"
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, message) from None
        if written.change is not None:
            self._registry.refresh()
            _log.info("{user} made change {number}.", user=editor.name, number=written.change)
        return written

    def _change(
        self,
        database: Database,
        editor: Editor,
        action: str,
        note: str,
        plan: Callable[[Edit], Target],
    ) -> Written:
        """Runs in the thread."""
        errors: list[str] = []
        report = Report(errors.append)
        change = Change(database, self.namespaces, report, Rules())
        edit = Edit(change, editor, self.settings.groups)
        target = plan(edit)
        # The author gets back what they have written, even if it is now hidden from them.
        all_seeing = Records(database, self.namespaces, replace(editor, readers=frozenset([ADMIN])))
        is_new = all_seeing.state(target).stored is None
        note = note or f"{action} {target.identifier}"
        is_change = change.finish(action, str(editor.name), note, self.settings.registry.history)

        def may_tell(message: str) -> bool:
            return editor.is_admin or not (_TALLY in message or edit.names_hidden(message))

        if errors:
            told = [e.removesuffix(_FORCE) if may_tell(e) else _CONFLICT for e in errors]
            raise Refusal(HTTPStatus.CONFLICT, "; ".join(dict.fromkeys(told)))
        warnings = list(filter(may_tell, report.warnings))
        state = edit.records.state(target)
        if state.barrier is not None:
            warnings.append("none of your groups is among its readers, so you no longer see it")
            state = all_seeing.state(target)
        return Written(state, is_new, change.number if is_change else None, warnings)


def _unavailable(cause: str) -> Refusal:
    return Refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"{cause}; nothing was changed, so try again")
