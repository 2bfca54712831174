"""The edits that there are. Each plans one change, if the editor may make it."""

import json
from collections.abc import Callable, Collection, Container
from hashlib import sha256
from http import HTTPStatus

from gateway.config.checks import READER_NAME
from gateway.core.values import Fields
from gateway.editing.editors import (
    Editor,
    EditRefused,
    Target,
    invalid_fields,
    target_at,
    target_of,
)
from gateway.editing.field_rights import check_field_rights, with_trust
from gateway.editing.fields import is_shallow, merged, replaced_whole
from gateway.editing.numbers import next_number
from gateway.editing.records import Records, State, absent, without_learnt
from gateway.importing.validation import check_record
from gateway.records.fields import LEARNT
from gateway.records.findings import Diagnostics, Finding, invalid
from gateway.records.private import PRIVATE, with_private
from gateway.records.site_rules import missing_fields
from gateway.registry import rights
from gateway.registry.changes import history, undo
from gateway.registry.changes.allocation import added_by, has_records, note_added
from gateway.registry.changes.change import Change
from gateway.registry.changes.review import Rules
from gateway.registry.keys import decode_steps, namespace_of
from gateway.registry.layers import DEFAULTS, PATCHES, REPLACES, decode
from gateway.registry.reading.snapshot import SqlSnapshot

# Whether a record's version, which is empty if there is none, is one that the editor has seen.
Condition = Callable[[str], bool]

_SIBLINGS_LOOKED_AT = 100


def always(_version: str) -> bool:
    return True


class Edit:
    """One editor's change. Each method returns the identifier written to, or raises EditRefused."""

    def __init__(self, change: Change, editor: Editor, groups: Container[str]) -> None:
        """`groups` are those that the configuration knows."""
        self.records = Records(change.database, change.namespaces, editor)
        self._change = change
        self._editor = editor
        self._groups = groups

    def put(self, target: Target, fields: Fields, condition: Condition = always) -> Target:
        """Create or replace a record. Its protection stays unless the fields speak of `access`."""
        state = self._unchanged(self.records.editable(target), condition)
        self._check_depth(fields)
        if state.stored is not None:
            fields = target.namespace.schema.cover(fields, state.stored, merges=False)
        return self._write(state, fields, REPLACES)

    def save(self, target: Target, fields: Fields, condition: Condition) -> Target:
        """Take a whole record from a form, and edit the fields in which it differs."""
        return self._write(self._unchanged(self.records.editable(target), condition), fields)

    def patch(
        self, target: Target, patch: Fields, condition: Condition = always, create: bool = False
    ) -> Target:
        state = self.records.editable(target) if create else self.records.existing(target)
        self._check_depth(patch)
        if self._editor.is_operator and (lost := replaced_whole(state.fields or {}, patch)):
            raise invalid_fields(invalid(lost, "a part would replace all of it; remove it first"))
        fields = merged(dict(self._unchanged(state, condition).fields or {}), patch)
        return self._write(state, fields, sets_trust=self._editor.is_operator and LEARNT in patch)

    def supply(self, target: Target, defaults: Fields) -> Target:
        """Give a record the fields that it lacks, until a file has them."""
        state = self.records.editable(target)
        if state.stored is None:
            return self._write(state, {**(state.fields or {}), **defaults}, DEFAULTS)
        return self._write(state, {**defaults, **state.stored})

    def add(
        self, parent: Target, fields: Fields, condition: Condition = always, once: str = ""
    ) -> Target:
        """Take one more than the highest number that has ever been used below the parent.

        Given the same `once` and the same fields again, return the child that they added.
        """
        state = self._unchanged(self.records.editable(parent), condition)
        database, namespace = self._change.database, parent.namespace
        if state.barrier is not None or (state.record is None and not self._is_in_use(state)):
            raise absent(parent)
        self._child(parent, 1)
        self._check_depth(fields)
        request = self._digest(once, parent.identifier, fields)
        if once and (key := added_by(database, request)) and self._change.served(key):
            return self._added_earlier(Target(namespace, decode_steps(key)))
        for steps, held in SqlSnapshot(database).path(namespace.name, parent.steps):
            above = namespace.format(steps)
            if namespace.schema.is_retired(held):
                raise EditRefused(HTTPStatus.CONFLICT, f"{above} is retired")
            if namespace.schema.delegates(held):
                message = f"{above} is delegated, so another server allocates below it"
                raise EditRefused(HTTPStatus.CONFLICT, message)
        child = self._child(parent, next_number(database, parent))
        if once:
            note_added(database, request, child.key)
        return self._write(self.records.editable(child), merged({}, fields))

    def add_once(self, parent: Target, fields: Fields, condition: Condition, key: str) -> Target:
        """`add`, for a client's own idempotency key, which may stand for only one request."""
        database, request = self._change.database, self._digest(key)
        child, earlier = self.add(parent, fields, condition, key), added_by(database, request)
        if earlier and earlier != child.key and self._change.served(earlier):
            message = "that Idempotency-Key has been used for another request"
            raise EditRefused(HTTPStatus.UNPROCESSABLE_ENTITY, message)
        note_added(database, request, child.key)
        return child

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
        if following:
            if (record := self.records.state(following).record) is None:
                self._warn("successor", f"there is no record of {following.identifier} here")
            elif following.namespace.schema.is_retired(record.fields):
                self._warn("successor", f"{following.identifier} is retired itself")
        fields = target.namespace.schema.retired(
            state.fields or {}, following and following.identifier
        )
        if fields is None:
            raise EditRefused(HTTPStatus.CONFLICT, f"{target.identifier} cannot be retired")
        return self._write(state, fields)

    def reset(self, target: Target, condition: Condition = always) -> Target:
        """Serve the imported record again. One that is protected from the editor is absent."""
        state = self._writable(self._unchanged(self.records.existing(target), condition))
        served, view = self._change.served(target.key), self.records.view(target.namespace)
        is_protected = served and served.unedited and not view.passes(served.unedited.fields)
        if is_protected or not self._change.drop_edit(target.key):
            message = f"{target.identifier} has no edit that lies on an imported record"
            raise EditRefused(HTTPStatus.CONFLICT, message)
        return self._check_as_write(state)

    def release(self, target: Target, value: str) -> Target:
        """Free a value that is reserved for an identifier. Only the command offers this."""
        (namespace, steps), state = target, self.records.editable(target)
        if namespace.assigner is None:
            raise EditRefused(HTTPStatus.CONFLICT, f"nothing is reserved for {target.identifier}")
        try:
            ledger = self._change.ledgers[namespace.name]
            namespace.assigner.release(steps, value, state.stored or {}, ledger)
        except ValueError as error:
            raise EditRefused(HTTPStatus.CONFLICT, f"{target.identifier}: {error}") from None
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
            self._warn("granted", f"{group} may still edit it, as part of {kept[0].identifier}")
        for key, other in rights.grants_to(self._change.database, None, target.key):
            below = self.records.state(Target(target.namespace, decode_steps(key)))
            if below.barrier != "hidden":
                text = f"{other} may still edit {below.target.identifier}, by a grant of its own"
                self._warn("granted below" if other == group else "granted to others", text)
        return target

    def undo(self, target: Target, number: int) -> Target:
        """Take back an edit of this one identifier."""
        database, state = self._change.database, self.records.editable(target)
        shown = next((r for r in self.records.history(target) if r.entry.id == number), None)
        edited = history.edited_by(database, number) if shown and shown.can_be_undone else []
        if {each.key for each in edited} != {target.key}:
            message = f"change {number} is not an edit of {target.identifier} alone"
            raise EditRefused(HTTPStatus.NOT_FOUND, message)
        if any(each.kind == history.GRANTS for each in edited):
            self._check_granting(state)
        self._undo(number)
        # Whoever may edit a record may also publish it, so that is warned of and not refused.
        self._change.rules = Rules(force=True)
        return self._check_as_write(state)

    def undo_change(self, number: int) -> None:
        """Take back a change. Only admins may do so with one that is more than a single edit."""
        database, namespaces = self._change.database, self._change.namespaces
        message = f"there is no change {number} that you may undo"
        if history.find_entry(database, number) is None:
            raise EditRefused(HTTPStatus.NOT_FOUND, message)
        keys = {each.key for each in history.edited_by(database, number)}
        if len(keys) == 1 and namespace_of(key := keys.pop()) in namespaces:
            target = target_at(namespaces, key)
            if self._may_undo(target, number):
                self.undo(target, number)
                return
        if not self._editor.is_admin:
            raise EditRefused(HTTPStatus.NOT_FOUND, message)
        self._undo(number)

    def _may_undo(self, target: Target, number: int) -> bool:
        changes = history.changes_by(self._change.database, number, target.key)
        revision = self.records.revision(target, number, changes)
        return bool(revision and revision.can_be_undone and self.records.state(target).is_editable)

    def _undo(self, number: int) -> None:
        try:
            undo.undo(self._change, number)
        except undo.CannotUndo as error:
            raise EditRefused(HTTPStatus.CONFLICT, str(error)) from None

    def _digest(self, *request: object) -> bytes:
        return sha256(
            json.dumps([self._editor.name, *request], sort_keys=True, default=str).encode()
        ).digest()

    def _added_earlier(self, child: Target) -> Target:
        """A repeated request must not become a way to read a record that is protected now."""
        if self.records.state(child).barrier is not None:
            message = f"that request has already added {child.identifier}"
            raise EditRefused(HTTPStatus.CONFLICT, message)
        return child

    def _warn(self, kind: str, text: str) -> None:
        """Add a warning that is made only from what the editor sees."""
        self._change.report.warnings.add(Finding(kind, text))

    def _write(
        self, state: State, fields: Fields, how: int = PATCHES, sets_trust: bool = False
    ) -> Target:
        target, diagnostics = state.target, Diagnostics()
        self._check_depth(fields)
        fields = _as_private_as_siblings(self.records, state, fields)
        own = dict(fields if sets_trust else without_learnt(fields))
        key, body = check_record(*target, own, self._groups, diagnostics, state.stored)
        faulty = {error.field for error in diagnostics.errors}
        for finding in missing_fields(target.namespace.schema, decode(body or b"{}"), state.stored):
            if finding.field not in faulty:
                is_operator = self._editor.is_operator
                (diagnostics.warnings if is_operator else diagnostics.errors).append(finding)
        if diagnostics.errors:
            raise invalid_fields(*diagnostics.errors)
        checked = decode(body)
        check_field_rights(self._editor, state, checked)
        self._writable(state)
        for finding in (*diagnostics.warnings, *diagnostics.notices):
            self._change.report.warnings.add(finding)
        schema = target.namespace.schema
        if schema.is_retired(state.fields or {}) and not schema.is_retired(checked):
            self._warn("revived", f"{target.identifier} was retired, and is now in use again")
        self._change.edit(
            key, checked if sets_trust else with_trust(self._editor, state, checked), how
        )
        return target

    def _check_as_write(self, state: State) -> Target:
        """Hold what an undo or a reset has brought back to the rules of a write."""
        served = self._change.served(state.target.key)
        check_field_rights(self._editor, state, served.fields if served else None)
        if served is not None and not self._editor.is_operator:
            trusted = with_trust(self._editor, state, served.fields)
            schema = state.target.namespace.schema
            if schema.untrusted(trusted) != schema.untrusted(served.fields):
                self._change.edit(state.target.key, trusted)
        return state.target

    def _writable(self, state: State) -> State:
        """A hidden record is absent in every other way, but its place is taken."""
        if state.barrier is not None:
            raise absent(state.target)
        return state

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

    def _editors(self, target: Target, group: str) -> Collection[str]:
        state = self.records.editable(target)
        self._check_granting(state)
        if not READER_NAME.fullmatch(group):
            rule = "a name has up to 64 letters, digits, '_', '.' and '-'"
            raise invalid_fields(invalid("group", rule))
        if state.record is None and not self._is_in_use(state):
            if not self._editor.is_admin:
                raise absent(target)
            self._warn("absent", f"there is no record of {target.identifier} yet")
        return rights.editors_of(self._change.database, self._writable(state).target.key)

    def _check_granting(self, state: State) -> None:
        if not state.may_edit_parent:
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


def _as_private_as_siblings(records: Records, state: State, fields: Fields) -> Fields:
    """Whoever fills in a spreadsheet's private column for a new record does not mean to publish."""
    (namespace, steps), schema = state.target, state.target.namespace.schema
    new = [n for n in fields if n not in (state.stored or {}) and schema.may_be_private(n)]
    if not (new and steps) or not isinstance(fields.get(PRIVATE, []), list):
        return fields
    siblings = records.view(namespace).following(steps[:-1], None, _SIBLINGS_LOOKED_AT)
    private = {name for each in siblings for name in each.fields.get(PRIVATE, ())}
    return with_private(fields, (name for name in new if name in private))
