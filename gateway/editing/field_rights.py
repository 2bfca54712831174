"""What an editor may do to a record's fields, and whether the addresses in them are trusted."""

from collections.abc import Iterator
from http import HTTPStatus

from gateway.core.values import Fields
from gateway.editing.editors import Editor, EditRefused
from gateway.editing.records import State
from gateway.records.fields import LEARNT, Right
from gateway.records.findings import Finding, invalid
from gateway.records.patches import value_at, with_value


def check_field_rights(editor: Editor, state: State, new: Fields | None) -> None:
    """Raise EditRefused if the editor may not make the record into this, or drop it."""
    if not editor.is_admin and (errors := list(_beyond_rights(state, new))):
        raise EditRefused(HTTPStatus.FORBIDDEN, "; ".join(each.message for each in errors), errors)


def _beyond_rights(state: State, new: Fields | None) -> Iterator[Finding]:
    schema, old = state.target.namespace.schema, state.fields or {}
    whom = f"whoever may edit the parent of {state.target.identifier}"
    for field in schema.fields:
        before, after = value_at(old, field.name), value_at(new or {}, field.name)
        if before == after or (after is None and field.is_assigned and new is not None):
            continue
        if field.right is Right.ADMIN:
            yield invalid(field.name, "only an admin may change it")
        elif field.right is Right.PARENT and not state.may_edit_parent:
            yield invalid(field.name, f"only {whom} may change it")
        elif field.right is Right.PARENT_TO_REMOVE and not state.may_edit_parent:
            if removed := [value for value in before or () if value not in (after or ())]:
                yield invalid(field.name, f"only {whom} may take {', '.join(removed)} off it")
                return
    if schema.is_retired(old) and not schema.is_retired(new or {}) and not state.may_edit_parent:
        yield invalid(None, f"only {whom} may bring it back into use")


def with_trust(editor: Editor, state: State, new: Fields) -> Fields:
    """Return the record with a list of its untrusted addresses.

    An address that a user writes is untrusted until the operator writes it or trusts it.
    """
    schema, old = state.target.namespace.schema, state.stored or {}
    before, after = set(schema.addresses(old)), set(schema.addresses(new))
    if before == after and LEARNT not in new:
        return with_value(new, LEARNT, old.get(LEARNT))
    untrusted = schema.untrusted(old) | schema.untrusted(new)
    written = {address.text for address in after - before}
    untrusted = untrusted - written if editor.is_operator else untrusted | written
    return with_value(new, LEARNT, sorted(untrusted & {each.text for each in after}) or None)
