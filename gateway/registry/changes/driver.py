"""Carrying out a change from start to finish, for the command and the server alike."""

from collections.abc import Callable
from math import inf

from msgspec import Struct

from gateway.config.loading import Config
from gateway.core.namespace import Namespaces
from gateway.records.report import Report
from gateway.registry.changes.change import Change, Progress
from gateway.registry.changes.review import Rules
from gateway.registry.changes.writing import Abandon, transaction


class ChangeRequest(Struct, frozen=True):
    """Who wants a change, and how."""

    action: str
    author: str
    note: str | None = None
    rules: Rules = Rules()
    dry_run: bool = False


class Driver(Struct, frozen=True):
    """Makes changes. It blocks, so a server calls it in a thread."""

    config: Config
    namespaces: Namespaces
    report: Report
    say: Callable[[str], None] = lambda _text: None  # that it waits, or upgrades the registry
    progress: Progress = lambda _phase, _count: None
    until: float = inf  # the monotonic time at which it stops waiting for other writers
    before_plan: Callable[[], None] = lambda: None  # may raise, if the change is no longer wanted

    def carry_out(
        self,
        request: ChangeRequest,
        plan: Callable[[Change], str],
        before_commit: Callable[[Change], None] = lambda _change: None,
    ) -> Change:
        """`plan` fills the change in, and returns its default note. An error rolls it back."""
        keep = self.config.settings.registry.history
        with transaction(
            self.config, self.namespaces, self.say, request.dry_run, self.until
        ) as database:
            self.before_plan()
            change = Change(database, self.namespaces, self.report, request.rules, self.progress)
            summary = plan(change)
            change.finish(request.action, request.author, request.note or summary, keep)
            before_commit(change)
            if self.report.errors:
                raise Abandon
        return change
