"""Random histories with back-ups, restores, loss and damage.

No number is given out twice, and nothing is exposed, without a warning. No back-up that has a change
which the registry lacks is destroyed.
"""

import random
import re
from pathlib import Path

import pytest

from tests.support.registries import execute, location_of, lose, wreck_page

STEPS = 60
UNKNOWN = re.compile("could be compared|no readable registry|Created a new registry")
DAMAGE = [
    *(f"DROP TABLE {table}" for table in ("records", "dropped", "grants", "changes", "names")),
    *(f"DELETE FROM {table}" for table in ("records", "children", "datasets")),
]


class History:
    def __init__(self, site, chance):
        self.site, self.chance = site, chance
        self.saved = site.folder / "saved"
        self.given, self.protected = set(), set()
        self.counts = dict.fromkeys(("warned", "unknown", "kept"), 0)
        self.start()

    def run(self, *command):
        self.check(self.site.run(*command).stderr)

    def start(self):
        self.check(self.site.load('["oid:2.9"]').stderr)
        self.back_up()

    def check(self, said):
        records = self.site.records()
        hidden = {each for each, fields in records.items() if fields.get("access") == "hidden"}
        if UNKNOWN.search(said):
            self.counts["unknown"] += 1
            self.given, self.protected = set(), set()
        for exposed in self.protected & records.keys() - hidden:
            assert f"{exposed} becomes PUBLIC" in said
            self.counts["warned"] += 1
        self.protected = hidden

    def add(self):
        number = self.site.run("add", "2.9", "name=x").stdout.strip()
        assert number not in self.given
        self.given.add(number)

    def grant(self):
        number = self.site.run("add", "2.9", "--dry-run").stdout.strip()
        assert number not in self.given
        self.given.add(number)
        self.run("grant", number, "pki")

    def hide(self):
        if children := sorted(self.site.records().keys() - {"oid:2.9"}):
            self.run("set", self.chance.choice(children), "access=hidden")

    def undo(self):
        latest = int(self.site.run("history").stdout.split()[0])
        self.run("undo", "--to", max(latest - self.chance.randint(1, 3), 1), "--force")

    def back_up(self):
        earlier = self.saved.read_bytes() if self.saved.exists() else None
        history = self.site.run("history").stdout
        self.run("backup", self.saved)
        if earlier and not history.endswith(self.saved_history):
            assert earlier in [path.read_bytes() for path in self.saved.parent.glob("saved.kept*")]
            self.counts["kept"] += 1
        self.saved_history = history

    def restore(self):
        self.run("restore", self.chance.choice(sorted(self.saved.parent.glob("saved*"))[:2]))
        self.site.run("check")

    def damage(self):
        if Path(location_of(self.site)).exists() and self.chance.random() < 0.4:
            wreck_page(self.site, self.chance.choice(["records", "dropped", "names", "earlier"]))
        else:
            execute(self.site, self.chance.choice(DAMAGE))
        good = self.saved.read_bytes()
        if "gateway reindex" in self.site.command("check").stderr:
            self.run("reindex")
            return
        if self.site.command("backup", self.saved).exit_code:
            assert self.saved.read_bytes() == good
        self.restore()

    def lose_and_rebuild(self):
        lose(self.site)
        self.start()

    def lose_and_restore(self):
        lose(self.site)
        self.restore()


WEIGHTS = {"add": 10, "grant": 4, "hide": 10, "undo": 4, "back_up": 6, "restore": 4, "damage": 6}
WEIGHTS |= {"lose_and_rebuild": 1, "lose_and_restore": 1}
OPENING = ["add", "back_up", "hide", "restore", "lose_and_rebuild"]


@pytest.mark.parametrize(
    ("location", "seed"), [("sqlite", 1), ("sqlite", 2), ("postgres", 3)], indirect=["location"]
)
def test_no_number_comes_back_and_nothing_is_exposed_without_a_warning(site, seed):
    history = History(site, chance := random.Random(seed))
    for name in OPENING + chance.choices(list(WEIGHTS), list(WEIGHTS.values()), k=STEPS):
        getattr(history, name)()
    assert [name for name, count in history.counts.items() if not count] == []
