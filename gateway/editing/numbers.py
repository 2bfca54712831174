"""The next free number below an identifier."""

from gateway.editing.editors import Target
from gateway.editing.records import Records
from gateway.records.guards import passes
from gateway.registry.changes.allocation import dropped_guard, highest_key
from gateway.registry.engines.database import Database
from gateway.registry.keys import decode_steps


def next_number(database: Database, parent: Target) -> int:
    """Return one more than the highest number that has ever been used below the parent."""
    return _above(parent, highest_key(database, parent.key))


def expected_child(records: Records, parent: Target) -> Target | None:
    """Return the child that would be added if there were nothing that the editor may not see."""
    database, (namespace, steps) = records.database, parent
    key = highest_key(database, parent.key)
    while key is not None:
        taken = Target(namespace, decode_steps(key))
        child = Target(namespace, taken.steps[: len(steps) + 1])
        if records.state(taken).barrier != "hidden":
            if passes(dropped_guard(database, key), records.editor.readers):
                break
        elif records.state(child).barrier == "hidden":
            key = child.key  # its branch may be large
        key = highest_key(database, parent.key, key)
    return parent.child(_above(parent, key))


def _above(parent: Target, highest: bytes | None) -> int:
    namespace, steps = parent
    paths = [r.steps for r in namespace.well_known.below(steps)] if namespace.well_known else []
    paths += [decode_steps(highest)] if highest else []
    return max((int(path[len(steps)]) for path in paths), default=0) + 1
