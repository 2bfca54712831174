"""What has become of the identifiers that the base revision had given out."""

from collections.abc import Iterator
from functools import cached_property

from gateway.core.namespace import Namespaces
from gateway.core.text import count_of
from gateway.core.values import Steps
from gateway.linting.definitions import Definition, Definitions, texts_in
from gateway.linting.kinds import REDEFINED, REMOVED, RENUMBERED, REVIVED
from gateway.linting.meaning import Meanings
from gateway.linting.moves import Move, find_moves, keys_above
from gateway.linting.spelling import is_mended, is_placeholder, name_key
from gateway.records.fields import is_removed
from gateway.records.findings import Finding
from gateway.records.schema import Schema
from gateway.registry.keys import decode_steps, identifier_at, namespace_of

_RENAMING = "give a new thing a new OID, or declare a rename with other-name or 'formerly'"


class Comparison:
    """Compares all files at once, so that a record may move from one to another."""

    def __init__(
        self, earlier: Definitions, now: Definitions, namespaces: Namespaces, revision: str
    ) -> None:
        self._earlier, self._now = earlier, now
        self._namespaces = namespaces
        self._revision = revision
        self._meanings = Meanings()

    def findings(self) -> Iterator[Finding]:
        lost = []  # gone, or given to something else
        for key in sorted(self._earlier):
            old, new = self._earlier[key], self._now.get(key, [])
            if [each.body for each in old] == [each.body for each in new]:
                continue
            if all(each.is_in_passing for each in old):
                continue
            if not new:
                lost += [key] if self._was_given_out(key) else []
            elif revived := self._revived(key):
                yield revived
            elif not self._is_same(key, key) or self._has_a_siblings_name(key):
                lost.append(key)
        changed = set(lost)
        arrived = [key for key in self._now if self._is_open(key) or key in changed]
        branches = find_moves(lost, arrived, self._earlier, self._now, self._is_same)
        for branch, moves in branches.items():
            changed.difference_update(move.old for move in moves)
            yield self._renumbered(branch, moves)
        for key in sorted(changed):
            yield self._redefined(key) if key in self._now else self._removed(key)

    def _is_same(self, old_key: bytes, new_key: bytes) -> bool:
        """Any of its definitions will do, so that a clash at the base can be mended."""
        return any(
            (is_removed(new.fields) and not new.titles)
            or self._meanings.is_kept(self._schema(old_key), old, new)
            for old in self._earlier[old_key]
            for new in self._now[new_key]
            # An arc that is named in passing keeps that name when its record is given away.
            if not old.is_in_passing or len(self._earlier[old_key]) == 1
        )

    def _has_a_siblings_name(self, key: bytes) -> bool:
        """Whether what passes for a mended name was that of the OID beside it."""
        old, new = self._earlier.fullest(key), self._now.fullest(key)
        is_respelt = old.titles != new.titles and any(
            is_mended(a, b) for a in old.titles for b in new.titles
        )
        return is_respelt and not self._earlier_names.isdisjoint(
            _in_parent(key, new) - _in_parent(key, old)
        )

    @cached_property
    def _earlier_names(self) -> set[tuple[Steps, str]]:
        return {
            name for key in self._earlier for name in _in_parent(key, self._earlier.fullest(key))
        }

    def _is_open(self, key: bytes) -> bool:
        return key not in self._earlier or not self._was_given_out(key)

    def _was_given_out(self, key: bytes) -> bool:
        old = self._earlier.fullest(key)
        is_vacant = old.titles and all(map(is_placeholder, old.titles))
        return not is_vacant or self._is_ended(key, old)

    def _is_ended(self, key: bytes, definition: Definition) -> bool:
        fields = definition.fields
        return is_removed(fields) or self._schema(key).is_retired(fields)

    def _revived(self, key: bytes) -> Finding | None:
        if not all(self._is_ended(key, d) for d in self._earlier[key] if not d.is_in_passing):
            return None
        for new in self._now[key]:
            if not self._is_ended(key, new) and not new.is_in_passing:
                old = self._earlier.fullest(key)
                state = "given out and removed" if is_removed(old.fields) else "retired"
                text = f"was {state} at {self._revision}, and is in use again as {_called(new)}"
                return self._finding(REVIVED, f"{self._name(key)} {text}", new, key)
        return None

    def _renumbered(self, branch: Move, moves: list[Move]) -> Finding:
        first = moves[0]
        old, new = map(self._name, first)
        text = f"{_called(self._earlier.fullest(first.old))} was {old} at {self._revision}"
        text += f", and is now {new}"
        # Of the branch that moved, only the part that has records is worth naming.
        top = max(set.intersection(*(set(keys_above(move.old)) for move in moves)), key=len)
        branch = Move(top, branch.new + top[len(branch.old) :])
        if moves[1:] and first == branch:
            text += f", with {count_of(len(moves) - 1, 'record')} below it"
        elif moves[1:]:
            text += f"; {len(moves):,} records in all have moved from "
            text += f"{self._name(branch.old)} to {self._name(branch.new)}"
        if first.old in self._now:
            text += f"; {old} is now {_called(self._now.fullest(first.old))}"
        return self._finding(RENUMBERED, text, self._now.fullest(first.new), *first)

    def _redefined(self, key: bytes) -> Finding:
        old, new = self._earlier.fullest(key), self._now.fullest(key)
        text = f"was {_called(old)} at {self._revision}, and is now {_called(new)}; {_RENAMING}"
        return self._finding(REDEFINED, f"{self._name(key)} {text}", new, key)

    def _removed(self, key: bytes) -> Finding:
        old = self._earlier.fullest(key)
        text = f"{self._name(key)} was {_called(old)} here at {self._revision}, and is gone"
        advice = "keep it" if self._is_ended(key, old) else "retire it instead"
        text += f"; {advice}, so that its number is not given out again"
        return Finding(REMOVED, text, records=_records(key), place=old.place)

    def _finding(self, kind: str, text: str, new: Definition, *keys: bytes) -> Finding:
        """The first of the keys is the record's at the base."""
        earlier = self._earlier.fullest(keys[0]).place
        return Finding(kind, text, records=_records(*keys), place=new.place, other_place=earlier)

    def _schema(self, key: bytes) -> Schema:
        return self._namespaces[namespace_of(key)].schema

    def _name(self, key: bytes) -> str:
        return identifier_at(self._namespaces, key)


def _in_parent(key: bytes, definition: Definition) -> set[tuple[Steps, str]]:
    return {(decode_steps(key)[:-1], name_key(title)) for title in definition.titles}


def _records(*keys: bytes) -> tuple[tuple[str, Steps], ...]:
    return tuple((namespace_of(key), decode_steps(key)) for key in keys)


def _called(definition: Definition) -> str:
    names = (*definition.titles, *texts_in(definition.fields.get("description")))
    return repr(names[0][:200]) if names else "a record without a name"
