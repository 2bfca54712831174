"""The registry as one editor sees it: each record's state, their rights to it, and its history."""

import hashlib
from collections.abc import Iterator
from http import HTTPStatus
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple

import msgspec
from msgspec import Struct

from gateway.core.namespace import Namespace, Namespaces
from gateway.core.values import Fields, Record
from gateway.core.view import View
from gateway.core.views import Views, view_of
from gateway.editing.editors import Editor, EditRefused, Target
from gateway.records.fields import LEARNT
from gateway.records.guards import passes
from gateway.registry import rights
from gateway.registry.changes import history
from gateway.registry.changes.history import RecordChange
from gateway.registry.engines.database import Database
from gateway.registry.keys import decode_steps, namespace_of, path_keys
from gateway.registry.layers import EDITS_NAME
from gateway.registry.reading.snapshot import SqlSnapshot


class State(Struct, frozen=True):
    """One identifier at one moment, for one editor."""

    target: Target
    record: Record | None  # as they would get it from a lookup
    stored: Fields | None  # all of it, if they pass its barriers
    barrier: str | None  # what keeps them from it, on its path
    grants: list[tuple[Target, str]]  # of it and of its ancestors, each with the group
    may_edit: bool  # by their rights alone
    may_edit_parent: bool  # which is also the right to grant this identifier

    @property
    def is_editable(self) -> bool:
        return self.may_edit and self.barrier is None

    @property
    def fields(self) -> Fields | None:
        """Whoever may edit a record gets all of it, or they would erase what they do not see."""
        if self.is_editable and self.stored is not None:
            return without_learnt(self.stored)
        return None if self.record is None else self.record.fields

    @property
    def version(self) -> str:
        """Empty if there is no record."""
        if self.fields is None:
            return ""
        return hashlib.sha256(msgspec.json.encode(self.fields, order="sorted")).hexdigest()[:32]


class Revision(NamedTuple):
    """One change, with what it did to one identifier."""

    entry: history.HistoryEntry
    records: list[RecordChange]
    can_be_undone: bool = False  # it is an edit, and the editor sees all of it


class Records:
    """Reads within the caller's transaction."""

    def __init__(self, database: Database, namespaces: Namespaces, editor: Editor) -> None:
        self.editor = editor
        self.namespaces = namespaces
        self.database = database

    def state(self, target: Target) -> State:
        (namespace, steps), editor = target, self.editor
        snapshot = SqlSnapshot(self.database)
        stored = snapshot.path(namespace.name, steps)
        visible = View(snapshot, namespace, editor.readers).path(steps)
        barrier = "redacted" if visible and visible[-1].redacted else None
        barrier = barrier or ("hidden" if len(visible) < len(stored) else None)
        grants = [
            (Target(namespace, decode_steps(key)), group)
            for key, group in rights.grants_on(self.database, path_keys(namespace.name, steps))
        ]
        if barrier == "hidden":
            # Others' grants at and below a hidden record would show that it is there.
            depth = len(stored[len(visible)][0])
            grants = [g for g in grants if len(g[0].steps) < depth or g[1] in editor.groups]
        held = [granted for granted, group in grants if group in editor.groups]
        return State(
            target,
            view_of(snapshot, namespace, editor.readers).record(steps),
            stored[-1][1] if stored and stored[-1][0] == steps and barrier is None else None,
            barrier,
            grants,
            may_edit=editor.is_admin or bool(held),
            may_edit_parent=editor.is_admin or any(granted != target for granted in held),
        )

    def editable(self, target: Target) -> State:
        """Return the state, in which a hidden record is absent. Raises EditRefused.

        Rights come first, so that those without learn nothing.
        """
        state, identifier = self.state(target), target.identifier
        if self.editor.name is None:
            raise EditRefused(HTTPStatus.UNAUTHORIZED, "that needs a user's token")
        if not state.may_edit:
            message = f"none of the groups of {self.editor.name} has been granted {identifier}"
            raise EditRefused(HTTPStatus.FORBIDDEN, message)
        if state.barrier == "redacted":
            raise EditRefused(HTTPStatus.FORBIDDEN, f"{identifier} is only for its readers to edit")
        return state

    def existing(self, target: Target) -> State:
        """`editable`, for what needs a record to start from."""
        state = self.editable(target)
        if state.record is None:
            raise absent(target)
        return state

    def views(self) -> Views:
        """Return what a lookup or a search would show the editor."""
        return Views(SqlSnapshot(self.database), self.namespaces, self.editor.readers)

    def view(self, namespace: Namespace) -> View:
        """Return the registry's own records as the editor sees them."""
        return View(SqlSnapshot(self.database), namespace, self.editor.readers)

    def branches(self) -> Iterator[tuple[State, list[str]]]:
        """What has been granted to the editor's groups or, for an admin, to any group."""
        groups = None if self.editor.is_admin else self.editor.groups
        for key, same in groupby(rights.grants_to(self.database, groups), itemgetter(0)):
            if namespace := self.namespaces.get(namespace_of(key)):
                state = self.state(Target(namespace, decode_steps(key)))
                if state.barrier is None:
                    yield state, [group for _, group in same]

    def history(self, target: Target) -> list[Revision]:
        """Newest first. A version that was protected from the editor counts as absent."""
        state = self.editable(target)
        changes = [] if state.barrier else history.record_changes(self.database, target.key)
        revisions = [
            revision
            for number, same in groupby(changes, attrgetter("change"))
            if (revision := self.revision(target, number, list(same)))
        ]
        if not revisions and state.record is None:
            raise absent(target)
        return revisions

    def revision(self, target: Target, number: int, changes: list[RecordChange]) -> Revision | None:
        """Return what the editor may know of one change to a record that they see now."""
        view = self.view(target.namespace)
        groups = target.namespace.privacy.groups(self.editor.readers)
        was, became = history.guards_at(self.database, number, target.key)

        def sees(fields: Fields | None, guard: str) -> bool:
            # A dataset's row can protect itself though another dataset has published the record.
            return fields is None or (passes(guard, groups) and view.passes(fields))

        def shown(fields: Fields | None, guard: str) -> Fields | None:
            if fields is None or not sees(fields, guard):
                return None
            return fields if self.editor.is_operator else without_learnt(fields)

        records = [
            each._replace(before=shown(each.before, was), after=shown(each.after, became))
            for each in changes
        ]
        records = [each for each in records if (each.before, each.after) != (None, None)]
        entry = history.find_entry(self.database, number)
        if entry is None or not records:
            return None
        can_be_undone = entry.action not in ("import", "remove") and all(
            (each.dataset == EDITS_NAME or each.kind == history.GRANTS)
            and sees(each.before, was)
            and sees(each.after, became)
            for each in changes
        )
        return Revision(entry, records, can_be_undone)


def absent(target: Target) -> EditRefused:
    return EditRefused(HTTPStatus.NOT_FOUND, f"there is no record of {target.identifier}")


def without_learnt(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if name != LEARNT}
