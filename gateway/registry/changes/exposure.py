"""Whether more people get to see a record, or a part of it, than before."""

from gateway.core.namespace import Namespace
from gateway.core.privacy import Barrier
from gateway.core.values import Fields
from gateway.records.private import PRIVATE, private_names, public_part
from gateway.registry.changes.walk import Barriers, Node
from gateway.registry.layers import Combined


def lost_barriers(before: Barriers, after: Barriers) -> Barriers:
    """Those that kept out someone whom nothing keeps out as much now."""
    return tuple(old for old in before if not any(_is_as_strong(new, old[0]) for new, _ in after))


def _is_as_strong(new: Barrier, old: Barrier) -> bool:
    return new.access in ("hidden", old.access) and set(new.readers) <= set(old.readers)


def widening(identifier: str, after: Barriers) -> str:
    return f"{identifier} becomes " + ("visible to more readers" if after else "PUBLIC")


def disclosure(node: Node, before: Combined, now: Combined) -> str | None:
    """Parts of a record can be confidential, where the record itself is not."""
    for group in ("", *now.fields.get("readers", ())):
        withheld = _withheld(node.namespace, before.fields, group) & now.fields.keys()
        if withheld and (shown := withheld - _withheld(node.namespace, now.fields, group)):
            whom = f"the readers {group}" if group else "everyone who sees it"
            return f"{node.identifier} now shows {', '.join(sorted(shown))} to {whom}"
    return None


def _withheld(namespace: Namespace, fields: Fields, group: str) -> set[str]:
    is_reader = group in fields.get("readers", ())
    shown = namespace.privacy.disclose(
        fields if is_reader else public_part(fields), frozenset([group]), is_reader
    )
    if shown is fields:
        return set()
    return {name for name in fields if shown.get(name) != fields[name] and name != PRIVATE}


def ends_privacy(before: Combined, now: Combined) -> bool:
    """Whether a field that was private is so no longer."""
    ended = set(private_names(before.fields)) - set(private_names(now.fields))
    return not ended.isdisjoint(now.fields)
