"""The edits that there are. Each plans one change, if the editor may make it."""

from collections.abc import Callable, Collection
from http import HTTPStatus

import msgspec

from gateway.config.checks import READER_NAME
from gateway.core.values import Fields
from gateway.editing.editors import Editor, EditRefused, Target, invalid_fields, target_of
from gateway.editing.fields import is_shallow, merged, replaced_whole
from gateway.editing.records import Records, State, absent, without_mark
from gateway.importing.validation import check_record
from gateway.records.fields import LEARNT
from gateway.records.findings import Diagnostics, Finding, invalid
from gateway.registry import rights
from gateway.registry.changes import history, undo
from gateway.registry.changes.allocation import has_records, highest_number
from gateway.registry.changes.change import Change
from gateway.registry.engines.database import RegistryError
from gateway.registry.layers import decode
from gateway.registry.reading.snapshot import SqlSnapshot

# Whether a record's version, which is empty if there is none, is one that the editor has seen.
Condition = Callable[[str], bool]


def always(_version: str) -> bool:
    return True


class Edit:
    """One editor's change. Each method returns the identifier written to, or raises EditRefused."""

    def __init__(self, change: Change, editor: Editor, groups: frozenset[str]) -> None:
        """`groups` are those that the configuration knows."""
        self.records = Records(change.database, change.namespaces, editor)
        self._change = change
        self._editor = editor
        self._groups = groups

    def put(
        self,
        target: Target,
        fields: Fields,
        condition: Condition = always,
        keeps_access: bool = True,
    ) -> Target:
        """Create or replace a record. Its protection stays unless the fields speak of `access`."""
        state = self._unchanged(self.records.editable(target), condition)
        self._check_depth(fields)
        if keeps_access and state.stored is not None:
            fields = target.namespace.schema.cover(fields, state.stored, merges=False)
        return self._write(state, fields)

    def patch(
        self, target: Target, patch: Fields, condition: Condition = always, create: bool = False
    ) -> Target:
        state = self.records.editable(target) if create else self.records.existing(target)
        self._check_depth(patch)
        if self._editor.is_operator and (lost := replaced_whole(state.fields or {}, patch)):
            raise invalid_fields(invalid(lost, "a part would replace all of it; remove it first"))
        fields = merged(dict(self._unchanged(state, condition).fields or {}), patch)
        return self._write(state, fields, keeps_mark=LEARNT not in patch)

    def add(self, parent: Target, fields: Fields, condition: Condition = always) -> Target:
        """Take one more than the highest number that has ever been used below the parent."""
        state, (namespace, steps) = (
            self._unchanged(self.records.editable(parent), condition),
            parent,
        )
        if state.record is None and not self._is_in_use(state):
            raise absent(parent)
        self._child(parent, 1)
        for above, held in self._path(parent):
            if namespace.schema.is_retired(held):
                raise EditRefused(HTTPStatus.CONFLICT, f"{above.identifier} is retired")
            if namespace.schema.addresses(held):
                message = f"{above.identifier} is delegated, so another server allocates below it"
                raise EditRefused(HTTPStatus.CONFLICT, message)
        known = namespace.well_known.below(steps) if namespace.well_known else ()
        highest = highest_number(self._change.database, parent.key)
        number = max([highest, *(int(record.steps[len(steps)]) for record in known)]) + 1
        self._check_depth(fields)
        return self._write(self.records.editable(self._child(parent, number)), merged({}, fields))

    def retire(
        self, target: Target, successor: str | None, condition: Condition = always
    ) -> Target:
        state = self._unchanged(self.records.existing(target), condition)
        try:
            following = target_of(self._change.namespaces, successor) if successor else None
        except EditRefused as refusal:
            raise invalid_fields(invalid("successor", str(refusal))) from None
        if following == target:
            raise invalid_fields(invalid("successor", "it is the identifier itself"))
        if following and self.records.state(following).record is None:
            self._warn("successor", f"there is no record of {following.identifier} here", following)
        fields = target.namespace.schema.retired(
            state.fields or {}, following and following.identifier
        )
        if fields is None:
            raise EditRefused(HTTPStatus.CONFLICT, f"{target.identifier} cannot be retired")
        return self._write(state, fields)

    def reset(self, target: Target) -> Target:
        """Serve the imported record again."""
        self.records.existing(target)
        if not self._change.drop_edit(target.key):
            message = f"{target.identifier} has no edit that lies on an imported record"
            raise EditRefused(HTTPStatus.CONFLICT, message)
        return target

    def grant(self, target: Target, group: str) -> Target:
        editors = self._editors(target, group)
        if group not in self._groups:
            self._warn("unknown group", f"no user is in the group {group} yet")
        self._change.set_editors(target.key, {*editors, group})
        return target

    def revoke(self, target: Target, group: str) -> Target:
        editors = self._editors(target, group)
        if group not in editors:
            message = f"{group} has not been granted {target.identifier} itself"
            raise EditRefused(HTTPStatus.NOT_FOUND, message)
        self._change.set_editors(target.key, set(editors) - {group})
        if kept := [t for t, name in self.records.state(target).grants if name == group]:
            self._warn(
                "granted", f"{group} may still edit it, as part of {kept[0].identifier}", kept[0]
            )
        return target

    def undo(self, target: Target, number: int) -> Target:
        """Take back an edit of this one identifier."""
        database, state = self._change.database, self.records.editable(target)
        shown = next((r for r in self.records.history(target) if r.entry.id == number), None)
        edited = history.edited_by(database, number) if shown and shown.is_edit else []
        if {each.key for each in edited} != {target.key}:
            message = f"change {number} is not an edit of {target.identifier} alone"
            raise EditRefused(HTTPStatus.NOT_FOUND, message)
        if any(each.kind == history.GRANTS for each in edited):
            self._check_granting(state)
        try:
            undo.undo(self._change, number)
        except RegistryError as error:
            if error.__cause__ is not None:
                raise
            raise EditRefused(HTTPStatus.CONFLICT, str(error)) from None
        return target

    def _warn(self, kind: str, text: str, *about: Target) -> None:
        records = tuple((each.namespace.name, each.steps) for each in about)
        self._change.report.warnings.add(Finding(kind, text, records=records))

    def _write(self, state: State, fields: Fields, keeps_mark: bool = True) -> Target:
        target, diagnostics = state.target, Diagnostics()
        self._check_depth(fields)
        own = dict(fields if self._editor.is_operator else without_mark(fields))
        key, body = check_record(*target, own, self._groups, diagnostics)
        if diagnostics.errors:
            raise invalid_fields(*diagnostics.errors)
        for finding in (*diagnostics.warnings, *diagnostics.notices):
            self._change.report.warnings.add(finding)
        checked = decode(body)
        if target.namespace.schema.is_retired(
            state.stored or {}
        ) and not target.namespace.schema.is_retired(checked):
            self._warn(
                "revived", f"{target.identifier} was retired, and is now in use again", target
            )
        if self._has_learnt_addresses(state, checked, keeps_mark):
            checked[LEARNT] = True
        if checked != state.stored:
            self._change.edit(key, msgspec.json.encode(checked))
        return target

    def _has_learnt_addresses(self, state: State, fields: Fields, keeps_mark: bool) -> bool:
        """Once an editor has written an address, only the operator's word makes it trusted."""
        namespace, old = state.target.namespace, state.stored or {}
        addresses, had_mark = namespace.schema.addresses(fields), old.get(LEARNT) is True
        if not addresses:
            return False
        if self._editor.is_operator:
            return had_mark and keeps_mark
        return had_mark or addresses != namespace.schema.addresses(old)

    def _child(self, parent: Target, number: int) -> Target:
        if child := parent.child(number):
            return child
        message = f"there is no next number below {parent.identifier}; name the new identifier"
        raise EditRefused(HTTPStatus.CONFLICT, message)

    def _is_in_use(self, state: State) -> bool:
        """Whether an identifier without a record is more than a slip of the finger."""
        if any(granted == state.target for granted, _ in state.grants):
            return True
        return self._editor.is_admin and has_records(self._change.database, state.target.key)

    def _path(self, target: Target) -> list[tuple[Target, Fields]]:
        stored = SqlSnapshot(self._change.database).path(target.namespace.name, target.steps)
        return [(Target(target.namespace, steps), fields) for steps, fields in stored]

    def _editors(self, target: Target, group: str) -> Collection[str]:
        state = self.records.editable(target)
        self._check_granting(state)
        if not READER_NAME.fullmatch(group):
            rule = "a name has up to 64 letters, digits, '_', '.' and '-'"
            raise invalid_fields(invalid("group", rule))
        if state.record is None and not self._is_in_use(state):
            if not self._editor.is_admin:
                raise absent(target)
            self._warn("absent", f"there is no record of {target.identifier} yet", target)
        return rights.editors_of(self._change.database, target.key)

    def _check_granting(self, state: State) -> None:
        if not state.may_grant:
            message = (
                f"a group may grant only below its branch, not {state.target.identifier} itself"
            )
            raise EditRefused(HTTPStatus.FORBIDDEN, message)

    def _unchanged(self, state: State, condition: Condition) -> State:
        if not condition(state.version):
            message = f"{state.target.identifier} has been changed since you read it"
            raise EditRefused(HTTPStatus.PRECONDITION_FAILED, message)
        return state

    def _check_depth(self, fields: Fields) -> None:
        if not is_shallow(fields):
            raise invalid_fields(invalid(None, "the fields are nested too deeply"))
