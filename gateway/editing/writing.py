"""Carrying out one edit, for the command and the server alike."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from gateway.core.values import ADMIN
from gateway.editing.edit import Edit
from gateway.editing.editors import Editor, Target
from gateway.editing.records import Records, State
from gateway.records.findings import Finding
from gateway.registry.changes.change import Change
from gateway.registry.changes.driver import ChangeRequest, Driver

_LOCKED_OUT = "none of your groups is among its readers, so you no longer see it"


class Written(NamedTuple):
    """What came of an edit. Unless its report has an error, it is durable."""

    change: Change
    state: State
    is_new: bool

    @property
    def warnings(self) -> list[str]:
        return [each.message for each in self.change.report.warnings]


def write(
    driver: Driver, request: ChangeRequest, editor: Editor, plan: Callable[[Edit], Target]
) -> Written:
    """Block until the edit is made. Raises EditRefused, and what the driver raises."""
    target: Target
    written: Written

    def fill(change: Change) -> str:
        nonlocal target
        target = plan(Edit(change, editor, driver.config.settings.groups))
        return f"{request.action} {target.identifier}"

    def read_back(change: Change) -> None:
        nonlocal written
        state = Records(change.database, change.namespaces, editor).state(target)
        if state.barrier is not None:
            # The author gets back what they have written, even if it is now hidden from them.
            change.report.warnings.add(Finding("locked out", _LOCKED_OUT))
            admin = replace(editor, readers=frozenset([ADMIN]))
            state = Records(change.database, change.namespaces, admin).state(target)
        written = Written(change, state, any(each.old is None for each in change.edited))

    driver.carry_out(request, fill, read_back)
    return written
