"""Keeping a field private in a record, if the records beside it do."""

from gateway.core.values import Fields
from gateway.editing.records import Records, State
from gateway.records.private import PRIVATE, with_private

_LOOKED_AT = 100


def as_private_as_siblings(records: Records, state: State, fields: Fields) -> Fields:
    """Whoever fills in a spreadsheet's private column for a new record does not mean to publish."""
    (namespace, steps), schema = state.target, state.target.namespace.schema
    new = [n for n in fields if n not in (state.stored or {}) and schema.may_be_private(n)]
    if not (new and steps) or not isinstance(fields.get(PRIVATE, []), list):
        return fields
    siblings = records.view(namespace).following(steps[:-1], None, _LOOKED_AT)
    private = {name for each in siblings for name in each.fields.get(PRIVATE, ())}
    return with_private(fields, (name for name in new if name in private))
