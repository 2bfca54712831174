"""gateway history and undo."""

import getpass
import json
import re

from tests.support.registries import rows_of, serves, settings_for


def named(name, identifier="oid:2.1"):
    return f'["{identifier}"]\nname = "{name}"\n'


def history(site, *arguments):
    lines = site.run("history", "--format", "json", *arguments).stdout.splitlines()
    return list(map(json.loads, lines))


def test_each_change_has_a_number_an_author_a_time_and_a_note(site, monkeypatch):
    monkeypatch.delenv("SUDO_USER", raising=False)
    site.load(named("a"), "--note", "ticket 7\n\x1b[2Jforged")
    site.load(named("a"))
    site.run("remove", "records.toml")
    newest, oldest = history(site)
    assert (newest["change"], newest["note"]) == (2, "remove records.toml")
    assert (oldest["change"], oldest["author"]) == (1, getpass.getuser())
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", oldest["time"])
    text = site.run("history").stdout
    assert ("ticket 7" in text, "\x1b" in text, len(text.splitlines())) == (True, False, 4)


def test_an_identifiers_history_has_its_fields_and_no_other_change(site):
    site.load(named("a"))
    site.load(named("x", "oid:2.2"), name="other.toml")
    site.load(named("b"))
    site.load(named("c"))
    assert [
        (entry["change"], entry["records"][0]["fields"]["name"]) for entry in history(site, "2.1")
    ] == [
        (4, {"before": "b", "after": "c"}),
        (3, {"before": "a", "after": "b"}),
        (1, {"before": None, "after": "a"}),
    ]
    assert 'name: "b" -> "c"' in site.run("history", "oid:2.1").stdout
    assert "no change on record" in site.run("history", "oid:2.3").stderr
    assert site.command("history", "oid:2.x").exit_code == 2


def test_an_undo_is_served_and_is_a_change_that_can_be_undone(gateway):
    gateway.load(named("a") + named("kept", "oid:2.2"))
    gateway.load(named("b") + named("new", "oid:2.3"))
    gateway.run("undo")
    assert serves(gateway, "oid:", "subordinate", ["oid:2.1 (a)", "oid:2.2 (kept)"])
    gateway.run("undo")
    assert serves(gateway, "oid:", "subordinate", ["oid:2.1 (b)", "oid:2.3 (new)"])
    assert [entry["note"] for entry in history(gateway)[:2]] == ["undo change 3", "undo change 2"]


def test_a_removed_dataset_returns_to_its_place(site):
    for name in "abc":
        site.load(named(name), name=f"{name}.toml")
    site.run("remove", "c.toml")
    site.load(named("d"), name="d.toml")
    site.run("undo", 4)
    listed = [line.split()[0] for line in site.run("datasets").stdout.splitlines()]
    assert listed == ["a.toml", "b.toml", "c.toml", "d.toml"]
    assert f"from {site.folder}/c.toml" in site.run("datasets").stdout
    assert site.records() == {"oid:2.1": {"name": "d"}}


def test_an_earlier_change_is_undone_alone_unless_its_records_have_changed_since(site):
    site.load(named("a") + named("a", "oid:2.2"))
    site.load(named("b") + named("a", "oid:2.2"))
    site.load(named("b") + named("b", "oid:2.2"))
    site.run("undo", 2)
    assert site.records() == {"oid:2.1": {"name": "a"}, "oid:2.2": {"name": "b"}}
    site.load(named("a") + named("c", "oid:2.2"))
    before = rows_of(site)
    refused = site.command("undo", 3)
    assert (refused.exit_code, rows_of(site)) == (1, before)
    assert "oid:2.2 has changed since change 3; undo change 5 first" in refused.stderr


def test_undoing_protection_that_a_later_record_relies_on_needs_force(site):
    site.load('["oid:2.1"]\naccess = "hidden"')
    site.load(named("child", "oid:2.1.1"), name="other.toml")
    assert "oid:2.1.1 becomes PUBLIC" in site.command("undo", 1).stderr
    assert "oid:2.1" in site.records()
    assert "Warning: oid:2.1.1 becomes PUBLIC" in site.run("undo", 1, "--force").stderr


def test_only_the_set_number_of_earlier_contents_is_kept_for_each_dataset(site, location):
    site.configure(settings_for(location) + "registry.history = 2")
    site.load(named("quiet", "oid:2.2"), name="quiet.toml")
    for name in "abcd":
        site.load(named(name))
    assert [entry["kept"] for entry in history(site)] == [True, True, False, False, True]
    assert len(rows_of(site, "earlier")["earlier"]) == 3
    assert "no longer kept (registry.history)" in site.command("undo", 3).stderr
    site.run("undo", 1)
    assert site.records() == {"oid:2.1": {"name": "d"}}


def test_what_cannot_be_undone_is_said(site):
    site.load(named("a"))
    for number in (0, 2, 2**70):
        result = site.command("undo", number)
        assert (result.exit_code, f"no change {number}" in result.stderr) == (1, True)


def test_an_identifier_that_was_given_out_is_not_given_to_another_after_an_undo(site):
    site.load('["="]\n["=alice"]')
    site.load('["="]\n["=alice"]\n["=bob"]')
    bobs = site.records()["xri://=bob"]["persistent"]
    site.run("undo")
    site.load('["="]\n["=alice"]\n["=carol"]')
    assert site.records()["xri://=carol"]["persistent"] != bobs
    site.load('["="]\n["=alice"]\n["=bob"]')
    assert site.records()["xri://=bob"]["persistent"] == bobs


def test_walking_back_by_undo_reaches_every_version_that_is_kept(site, location):
    site.configure(settings_for(location) + "registry.history = 4")
    for name in "abcde":
        site.load(named(name))
    for number in (5, 4, 3, 2):
        site.run("undo", number)
    assert site.records() == {"oid:2.1": {"name": "a"}}


def test_undo_to_takes_back_imports_removals_edits_and_grants_as_one_change(site):
    site.load(named("a"), name="one.toml")
    site.load(named("b"), name="two.toml")
    site.run("grant", "2.1", "pki")

    def state():
        names = [line.split()[0] for line in site.run("datasets").stdout.splitlines()]
        return site.records(), names, site.run("grants").stdout

    then = state()
    site.run("remove", "one.toml")
    site.load(named("c", "oid:2.2"), name="one.toml")
    site.run("set", "2.1", "name=d")
    site.run("revoke", "2.1", "pki")
    site.run("grant", "2.1", "net")
    now = state()
    assert "Wrote change 9" in site.run("undo", "--to", 3).stderr
    assert state() == then
    site.run("undo")
    assert state() == now
    assert "no change 99" in site.command("undo", "--to", 99).stderr
    assert site.command("undo", 1, "--to", 1).exit_code == 2
    site.run("check")


def test_an_import_warns_of_a_version_that_it_no_longer_covers(site):
    site.load(named("a"), name="one.toml")
    site.load(named("b"), name="two.toml")
    assert (
        "oid:2.1 is gone from this file" in site.load(named("c", "oid:2.2"), name="two.toml").stderr
    )
