"""Whether more people get to see a record, or a part of it, than before."""

from collections.abc import Iterator

from gateway.core.namespace import Namespace
from gateway.core.privacy import Barrier
from gateway.core.values import Fields
from gateway.records.private import PRIVATE, public_part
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


class PrivacyCheck:
    """Finds the fields that were private, and that a change of files would publish.

    A file does not say so itself: an option or a setting may just have gone missing.
    """

    def __init__(self) -> None:
        self._unlisted: dict[str, Node] = {}  # each with a record that no longer has it private
        self._public: set[str] = set()  # the fields that records have newly in public

    def add(self, node: Node, before: Combined | None, now: Combined) -> str | None:
        """Return what the record itself would publish, under its own name or another."""
        shown = public_part(now.fields)
        if before is None:
            self._public.update(shown)
            return None
        gained = shown.keys() - public_part(before.fields).keys()
        self._public |= gained
        for name in before.fields.get(PRIVATE, ()):
            if name not in now.fields.get(PRIVATE, ()):
                same = (n for n in gained if n == name or shown[n] == before.fields.get(name))
                if (published := min(same, default=None)) is not None:
                    self._public.discard(published)
                    text = f"now shows {published} to everyone who sees it, which was private"
                    return f"{node.identifier} {text}"
                self._unlisted.setdefault(name, node)
        return None

    def finish(self) -> Iterator[tuple[Node, str]]:
        """Yield the fields that only other records would publish."""
        for name in sorted(self._public & self._unlisted.keys()):
            node = self._unlisted[name]
            yield node, f"{name} was private in {node.identifier}, and other records now show it"
