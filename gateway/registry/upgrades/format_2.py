"""From format 1 to format 2."""

from gateway.core.namespace import Namespaces
from gateway.core.text import some_of
from gateway.registry.changes import history
from gateway.registry.changes.walk import Walk
from gateway.registry.engines.database import Database
from gateway.registry.ledger import Ledgers

_SHOWN = 1000
_NOTED = 20
_ADVICE = 'a later dataset had published it; to publish it, say access = "public" there'


def convert(database: Database, namespaces: Namespaces) -> list[str]:
    """Settle the ledger, and return a warning for each record that gets its protection back."""
    ledgers, count, protected = Ledgers(database), 0, []
    for node in Walk(database, namespaces, None):
        ledgers.remember(node, upgrading=True)
        # No record of format 1 merges, so it differs from its top row only by protection.
        if node.after is not None and node.after.body is not None:
            count += 1
            if count <= _SHOWN:
                protected.append(node.identifier)
    note = "upgrade from format 1"
    if count:
        note += f"; protected again: {some_of(protected[:_NOTED], count)}"
    database.insert("changes", [(1, history.timestamp(), "gateway", "upgrade", note)])
    warnings = [f"Warning: {identifier} is protected again: {_ADVICE}" for identifier in protected]
    if count > _SHOWN:
        warnings.append(f"Warning: and {count - _SHOWN:,} more like those")
    return warnings
