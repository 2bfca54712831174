"""Registries with edits, grants and history that the second release wrote, with its own code."""

import tomllib

import pytest

from tests.support.registries import location_of, serves, settings_for
from tests.support.releases import Release
from tests.support.sites import Site
from tests.support.teams import call, users

pytestmark = pytest.mark.xdist_group("format 2")  # so that the release is compiled once

FORMAT_2 = "3842b09"
TEAM = """
["oid:2.9"]
name = "Tpyo"
description = { en = "Text", de = "Text" }
ra = "Owner"
["oid:2.9.1"]
name = "Open"
url = "http://a.example/"
["oid:2.9.2"]
access = "hidden"
readers = "pki"
["@corp*team"]
service.uri = "http://a.example/"
["iiidap:86.1"]
status = "ok"
"""
SECRET = '["oid:2.9.5"]\nname = "Merger"\naccess = "hidden"\n["oid:2.9.5.1"]\nname = "Target"\n'
STEPS = [
    ("import", "team.toml", "secret.toml"),
    ("grant", "2.9", "pki"),
    ("set", "2.9", "name=Typo", "description.de=Worte"),
    ("set", "2.9.1", "url=", "oidip-service=a.example:43", "learnt-addresses=true"),
    ("set", "2.9.2", "name=Ours"),
    ("add", "2.9", "name=Added"),
    ("retire", "@corp*team", "--successor", "@corp*other"),
    ("retire", "86.1", "--successor", "86.2"),
    ("set", "2.9", "ra=Mistake"),
    ("undo",),
    ("remove", "secret.toml"),
    ("grant", "2.9.8", "net"),
    ("revoke", "2.9.8", "net"),
]
SHOWN = ["oid:2.9", "oid:2.9.1", "oid:2.9.2", "oid:2.9.6"]


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"), FORMAT_2)


@pytest.fixture
def old(processes, release, location):
    site = processes.site(None, settings_for(location) + users())
    (site.folder / "team.toml").write_text(TEAM)
    (site.folder / "secret.toml").write_text(SECRET)
    release.run_all(site, STEPS)
    return site


def answers(server):
    server.wait_for("oid:2.9", "name", ["Typo"])
    paths = ("/xri-proxy/@corp*team?_xrd_r=application/xrds%2Bxml;refs=false", "/identifier/86.1")
    xri, node = (server.get(path) for path in paths)
    return [
        *(server.ask(identifier) for identifier in SHOWN),
        *(xri.texts(name) for name in ("Ref", "CanonicalID", "ProviderID")),
        node.json,
        *(
            call(server, "ann", "GET", each, part).json
            for each in SHOWN
            for part in ("", "/history", "/editors")
        ),
    ]


def test_answers_exports_grants_and_history_stay(old, release, processes):
    commands = [("history",), ("history", "2.9", "--format", "json"), ("grants",), ("datasets",)]
    printed = [release.run(old, *command) for command in commands]
    exports = [release.run(old, "export", *more) for more in ((), ("--dataset", "(edits)"))]
    old.start(processes, env=release.environment)
    given = answers(old)
    assert "Target" in call(old, "ann", "GET", "2.9.5.1", "/history").text
    old.process.terminate()
    old.process.wait()
    assert "from format 2 to format 3" in old.run("grants").stderr
    assert [old.run(*command).stdout for command in commands] == printed
    assert [old.records(), old.records("--dataset", "(edits)")] == list(map(tomllib.loads, exports))
    old.run("check")
    new = processes.site(None, settings_for(location_of(old)) + users()).start(processes)
    assert answers(new) == given
    assert call(new, "ann", "GET", "2.9.5.1", "/history").status == 404
    assert "Target" in call(new, "root", "GET", "2.9.5.1", "/history").text
    assert "Merger" not in call(new, "ann", "PUT", "2.9.5", "", {"fields": {"name": "New"}}).text
    assert old.run("add", "2.9").stdout == "oid:2.9.9\n"
    assert "it has format 3" in release.command(old, "datasets").stderr


def test_edits_follow_their_files_and_old_changes_can_be_undone(old, release, tmp_path):
    old.run("backup", tmp_path / "saved")
    old.load(
        TEAM.replace('ra = "Owner"', 'ra = "Heir"').replace('en = "Text"', 'en = "New"'),
        name="team.toml",
    )
    assert old.records()["oid:2.9"] == {
        "name": "Typo",
        "description": {"en": "New", "de": "Worte"},
        "ra": "Heir",
    }
    old.run("undo", 3)
    assert old.records()["oid:2.9"]["name"] == "Tpyo"
    old.run("undo", "--to", 1)
    assert "(edits)" not in old.run("datasets").stdout
    assert "another registry" not in old.run("restore", tmp_path / "saved").stderr
    assert old.records()["oid:2.9"]["name"] == "Typo"
    assert "has format 2, so it is kept" in old.run("backup", tmp_path / "saved").stderr


def test_versions_whose_guard_cannot_be_worked_out_are_for_admins(lab, release, location):
    site = Site(
        lab.folder / "gateway0",
        settings := settings_for(location) + users() + "registry.history = 1",
    )
    for name, text in (
        ("a", SECRET),
        ("b", '["oid:2.9.5"]\naccess = "public"'),
        ("c", '["oid:2.9"]'),
    ):
        (site.folder / f"{name}.toml").write_text(text)
    into = ("--dataset", "parents", "--force")
    release.run_all(
        site,
        [
            ("import", "a.toml", *into),
            ("set", "2.9.5.2", "name=Secret"),
            ("set", "2.9.5.2", "name=Clean"),
            ("import", "b.toml", *into),
            ("import", "c.toml", *into),
            ("set", "2.9.5.2", "name=Later"),
            ("grant", "2.9", "pki"),
        ],
    )
    site.run("grants")
    gateway = lab.gateway(None, settings)
    assert serves(gateway, "oid:2.9.5.2", "name", ["Later"])
    histories = [
        call(gateway, user, "GET", "2.9.5.2", "/history").json["changes"]
        for user in ("ann", "root")
    ]
    assert [[change["change"] for change in changes] for changes in histories] == [[6], [6, 3, 2]]


def test_the_upgrade_names_the_fields_that_an_edit_overrides_by_being_old(old, release):
    (old.folder / "team.toml").write_text(
        TEAM.replace('ra = "Owner"', 'ra = "Owner"\nattribute = "retired"')
    )
    release.run(old, "import", "team.toml")
    warnings = [
        line for line in old.run("grants").stderr.splitlines() if line.startswith("Warning")
    ]
    assert [line.partition(";")[0] for line in warnings] == [
        "Warning: oid:2.9: its edit overrides its file's later attribute"
    ]
