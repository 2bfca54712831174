"""Random sequences of import, remove and undo, against a model that is plain to see."""

import itertools
import re

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.core.view import View
from gateway.registry import schema
from gateway.registry.engines.full_text import full_text
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.registry.recovery.verification import verify_indexes, verify_stored
from gateway.search.words import terms_of
from gateway.service import load_config, load_namespaces
from tests.support.registries import opened

OIDS = ["2", "2.1", "2.1.1", "2.1.1.1", "2.1.2", "2.10", "2.10.1.1"]
READERS = [frozenset(), frozenset("a"), frozenset("b"), frozenset("ab")]
NAMES = ["x", "y", "z"]
PROTECTIONS = [
    *[{}] * 4,
    {"access": "public"},
    {"access": "hidden"},
    {"access": "hidden", "readers": ["a"]},
    {"access": "hidden", "readers": ["a", "b"]},
    {"access": "redacted", "readers": ["b"]},
]
ABSENT, REDACTED, WHOLE = range(3)
EXAMPLES = 60

texts = st.fixed_dictionaries({}, optional=dict.fromkeys(["name", "ra"], st.sampled_from(NAMES)))
records = st.builds(dict.__or__, texts, st.sampled_from(PROTECTIONS))
datasets = st.sampled_from(["d1", "d2", "d3"])
imports = st.tuples(
    st.just("import"),
    datasets,
    st.dictionaries(st.sampled_from(OIDS), records, min_size=1, max_size=5),
    st.booleans(),
)
removals = st.tuples(st.just("remove"), datasets)
undos = st.tuples(st.just("undo"), st.sampled_from([0, 0, 1, 2]))
returns = st.tuples(st.just("undo to"), st.sampled_from([1, 2, 3]))
steps = st.tuples(st.one_of(imports, imports, imports, removals, undos, returns), st.booleans())


class Model:
    """A state is {dataset: (place in the order, {oid: (fields, merges)})}."""

    def __init__(self):
        self.states = [{}]
        self.places = itertools.count()

    @property
    def state(self):
        return self.states[-1]

    def imported(self, name, content, merges):
        place = self.state[name][0] if name in self.state else next(self.places)
        return {**self.state, name: (place, {oid: (f, merges) for oid, f in content.items()})}

    def removed(self, name):
        return {k: v for k, v in self.state.items() if k != name} if name in self.state else None

    def undone(self, number):
        """None if there is no such change, or if what it left has been changed since."""
        if number < 1:
            return None
        before, after = self.states[number - 1 : number + 1]
        state = self.state
        for name in (n for n in {*before, *after} if before.get(n) != after.get(n)):
            state = state if state is None else self._undone(name, before, after, state)
        return state

    def _undone(self, name, before, after, present):
        (place, old), (left_place, left), (now_place, now) = (
            state.get(name, (None, {})) for state in (before, after, present)
        )
        changed = {oid for oid in {*old, *left} if old.get(oid) != left.get(oid)}
        if now_place != left_place or any(now.get(oid) != left.get(oid) for oid in changed):
            return None
        rows = {oid: row for oid, row in now.items() if oid not in changed}
        rows |= {oid: row for oid, row in old.items() if oid in changed}
        if place is None:
            return None if rows else {k: v for k, v in present.items() if k != name}
        return {**present, name: (place, rows)}


def served(state):
    """{oid: (fields, the names that it is found by)}"""
    result = {}
    for _, rows in sorted(state.values(), key=lambda dataset: dataset[0]):
        for oid, (own, merges) in rows.items():
            beneath, names = result.get(oid, ({}, set()))
            fields = {k: beneath[k] for k in ("name", "ra") if merges and k in beneath}
            if "access" not in own and beneath.get("access", "public") != "public":
                fields |= {k: beneath[k] for k in ("access", "readers") if k in beneath}
            result[oid] = fields | own, (names if merges else set()) | {own.get("name")}
    return result


def is_below(oid, ancestor):
    return oid.startswith(ancestor + ".")


def sight(state, readers):
    """How much of each record a reader gets."""
    records = served(state)
    level = {
        oid: {"hidden": ABSENT, "redacted": REDACTED}.get(fields.get("access"), WHOLE)
        if readers.isdisjoint(fields.get("readers", ()))
        else WHOLE
        for oid, (fields, _) in records.items()
    }
    return {oid: min(level[a] for a in level if a == oid or is_below(oid, a)) for oid in level}


def expected_answers(state, readers):
    records = served(state)
    seen = {oid: level for oid, level in sight(state, readers).items() if level != ABSENT}

    def parent(oid):
        return max((a for a in records if is_below(oid, a)), key=len, default=None)

    answers = {
        oid: (
            records[oid][0].get("name") if level == WHOLE else "(redacted)",
            [child for child in OIDS if child in seen and parent(child) == oid],
        )
        for oid, level in seen.items()
    }
    for name in NAMES:
        answers[name] = {oid for oid in seen if seen[oid] == WHOLE and name in records[oid][1]}
    return answers


def answers(database, namespace, readers):
    view, found = View(SqlSnapshot(database), namespace, readers), {}
    for oid in OIDS:
        *_, record = None, *view.path(tuple(oid.split(".")))
        if record and record.identifier == f"oid:{oid}":
            found[oid] = (
                "(redacted)" if record.redacted else record.fields.get("name"),
                [".".join(child.steps) for child in view.children(record, 0, 99)],
            )
    for name in NAMES:
        found[name] = {".".join(hit.steps) for hit in view.search(name, False, 99)}
        matches = SqlSnapshot(database).index(readers).matches(terms_of(name), 99)
        assert found[name] == {".".join(m.steps) for m in matches if name in m.name_words}
    return found


def carry_out(site, model, step, options):
    """The command's result, and the state that it should lead to: None if it must fail."""
    match step:
        case ("import", name, content, merges):
            text = tomli_w.dumps({f"oid:{oid}": fields for oid, fields in content.items()})
            options += ["--format", "toml", *["--merge"] * merges]
            return site.try_import(text, *options, name=name), model.imported(*step[1:])
        case ("remove", name):
            return site.command("remove", name, *options), model.removed(name)
        case ("undo", back):
            number = max(len(model.states) - 1 - back, 0)
            return site.command("undo", *[number] * bool(back), *options), model.undone(number)
        case ("undo to", back):
            number = max(len(model.states) - 1 - back, 0)
            return site.command("undo", "--to", number, *options), model.states[
                number
            ] if number else None


@pytest.mark.xdist_group("model")  # groups start first, and this is the longest test
def test_indexes_answers_undo_and_warnings_follow_the_model(site, monkeypatch):
    config = load_config(site.config)
    namespaces = load_namespaces(config)
    # Reading the same settings anew would take most of each command's time.
    monkeypatch.setattr("gateway.cli.common.load_config", lambda *_: config)
    # So that batches and cursors end in the middle of these small trees.
    for module in (
        "changes.change",
        "engines.cursor",
        "datasets",
        "indexes.writer",
        "changes.review",
    ):
        monkeypatch.setattr(f"gateway.registry.{module}.BATCH", 2)
    monkeypatch.setattr("gateway.registry.engines.cursor._FEW", 2)
    site.load('["oid:1"]')

    @settings(max_examples=EXAMPLES)
    @given(st.lists(steps, min_size=6, max_size=10))
    def follows(sequence):
        model = Model()
        with opened(site) as database:
            with database.writing():
                for table in set(schema.TABLES) - {"registry", "derived", "identity"}:
                    database.query(f"DELETE FROM {table}")
                full_text(database).rebuild()
            for step, force in sequence:
                result, state = carry_out(site, model, step, ["--force"] * force)
                widened = state is not None and {
                    oid
                    for readers in READERS
                    for oid, level in sight(model.state, readers).items()
                    if sight(state, readers).get(oid, ABSENT) > level
                }
                said = set(re.findall(r"oid:(\S+) becomes", result.stderr))
                if result.exit_code == 0:
                    assert state is not None and said >= widened, result.output
                    model.states += [state] * (state != model.state)
                else:
                    assert state is None or (said and not force), result.output
                with database.reading():
                    for readers in READERS:
                        found = answers(database, namespaces["oid"], readers)
                        assert found == expected_answers(model.state, readers), result.output
                    verify_stored(database)
                    verify_indexes(database, namespaces, database.damage())

    follows()
