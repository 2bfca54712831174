"""What an editor can learn from the history, from warnings and from refusals; and gateway forget."""

from pathlib import Path

import pytest

from gateway.protocols.xri.hosting.identifiers import default_persistent
from tests.support.pages import User
from tests.support.registries import location_of, rows_of, settled
from tests.support.sites import Site
from tests.support.teams import ARC, TOKENS

PKI = f"{ARC}.1"
SECRET = f'["{PKI}.5"]\nname = "Merger"\naccess = "hidden"\n["{PKI}.5.1"]\nname = "Target"\n'


def test_the_history_of_a_removed_hidden_branch_stays_hidden(team):
    team.load(SECRET)
    team.run("remove", "records.toml")
    assert team.api("ann", "GET", f"{PKI}.5.1", "/history").status == 404
    assert "Target" in team.api("root", "GET", f"{PKI}.5.1", "/history").text


def test_a_reader_of_the_branch_keeps_its_history(team):
    team.load(SECRET.replace('"hidden"', '"hidden"\nreaders = "pki"'))
    team.run("remove", "records.toml")
    assert "Target" in team.api("ann", "GET", f"{PKI}.5.1", "/history").text


def test_publishing_a_parent_does_not_publish_its_childs_earlier_text(team):
    team.load(SECRET)
    number = team.api("root", "PATCH", f"{PKI}.5.1", "", {"fields": {"name": "Plan"}}).json[
        "change"
    ]
    team.run("set", f"{PKI}.5", "access=public")
    history = team.api("ann", "GET", f"{PKI}.5.1", "/history")
    assert (history.status, history.json) == (200, {"changes": []})
    ann = User(team, "ann")
    form = ann.form(f"/edit?id={PKI}")
    for identifier, change in ((f"{PKI}.5.1", number), (f"{PKI}.5", number + 1)):
        form.action = f"history?id={identifier}"
        assert ann.submit(form, undo=change).status == 404
    assert team.records()[f"{PKI}.5.1"] == {"name": "Plan"}


@pytest.mark.parametrize(("user", "is_told"), [("ann", False), ("root", True)])
def test_only_its_readers_are_told_what_a_number_was_dropped_as(team, user, is_told):
    team.load(SECRET)
    team.run("remove", "records.toml")
    made = team.api(user, "PUT", f"{PKI}.5.1", "", {"fields": {"name": "New"}})
    assert ("was dropped as 'Target'" in made.text) is is_told


@pytest.mark.parametrize("is_removed", [False, True])
def test_a_refusal_does_not_name_the_hidden_holder_of_a_value(team, is_removed):
    team.load(
        '["@corp*merger"]\npersistent = "!9"\naccess = "hidden"\n["@corp*open"]\npersistent = "!8"'
    )
    if is_removed:
        team.run("remove", "records.toml")
    team.run("grant", "@corp", "pki")
    hidden, shown = (
        team.api("ann", "PUT", "@corp*team", "", {"fields": {"former": [value]}})
        for value in ("!9", "!8")
    )
    assert (hidden.status, "merger" in hidden.text) == (409, False)
    assert "was given to xri://@corp*open" in shown.text


def test_a_hidden_successor_is_warned_of_as_an_absent_one_is(team):
    team.load('["oid:2.7"]\naccess = "hidden"')
    for successor in ("oid:2.7", "oid:2.8"):
        retired = team.api("ann", "POST", PKI, "/retire", {"successor": successor})
        assert retired.json["warnings"] == [f"there is no record of {successor} here"]


def test_a_leaf_is_refused_only_for_children_that_the_editor_sees(team):
    team.load(f'{SECRET}["{ARC}.2.5"]\naccess = "redacted"')
    leaf = {"fields": {"attribute": "leaf"}}
    assert team.api("root", "PATCH", PKI, "", leaf).status == 409
    assert team.api("ann", "PATCH", PKI, "", leaf).status == 200
    assert team.api("ben", "PATCH", f"{ARC}.2", "", leaf).status == 409


def test_a_hidden_record_has_the_toolbar_and_the_editors_of_an_absent_one(team):
    team.load(SECRET)
    team.run("grant", f"{PKI}.5", "net")
    assert settled(team, lambda: team.api("root", "GET", f"{PKI}.5").status == 200)
    ann = User(team, "ann")
    for page in (f"/oid/{PKI[4:]}", f"/editors?id={PKI}"):
        hidden, absent = (ann.get(f"{page}.{number}").text for number in (5, 6))
        assert hidden.replace(".1.5", ".1.6") == absent
    assert "Create this record" in ann.get(f"/oid/{PKI[4:]}.5").text


def test_only_its_editors_get_a_records_editors(team):
    assert team.api("ben", "GET", PKI, "/editors").status == 403
    assert User(team, "ben").get(f"/editors?id={PKI}").status == 403


def test_two_users_tokens_at_once_are_no_user(team):
    both = f"{TOKENS['ann']}, {TOKENS['ben']}"
    for branch in (PKI, f"{ARC}.2"):
        assert team.api(both, "POST", branch, "/children").status == 403


@pytest.mark.parametrize("form", ["toml", "jsonl", "csv"])
def test_an_export_has_no_raw_control_characters(tmp_path, form):
    site, copy, text = Site(tmp_path / "a"), Site(tmp_path / "b"), "a\x9b2J\u202eb\x7f\u2066\x85c"
    site.run("set", "2.9", f"name={text}")
    exported = site.run("export", "--format", form).stdout_bytes
    assert set(exported.decode()) & set(text) == set("a2Jbc")
    copy.load(exported, name=f"all.{form}")
    assert copy.records() == {"oid:2.9": {"name": text}}


def test_forget_erases_every_earlier_version(site):
    site.load('["oid:2.9"]\nname = "hunter2"\n["oid:2.8"]\nname = "Kept"')
    site.run("set", "2.9", "description=swordfish")
    site.load('["oid:2.9"]\nname = "Clean"\n["oid:2.8"]\nname = "Other"')
    site.run("set", "2.9", "description=")
    site.run("forget", "2.9", "--dry-run")
    assert "hunter2" in site.run("history", "2.9").stdout
    site.run("forget", "2.9")
    stored = repr(rows_of(site)).encode()
    if (path := Path(location_of(site))).exists():
        stored += b"".join(each.read_bytes() for each in path.parent.glob(f"{path.name}*"))
    assert [word for word in (b"hunter2", b"swordfish") if word in stored] == []
    assert site.records()["oid:2.9"] == {"name": "Clean"}
    assert "Kept" in site.run("history", "2.8").stdout
    assert "forget oid:2.9" in site.run("history").stdout
    for number in (3, 4):
        assert "has been forgotten" in site.command("undo", number).stderr
    site.run("check")


def test_forget_erases_a_dropped_name_and_keeps_its_number_taken(site):
    site.load('["oid:2.9"]\n["oid:2.9.1"]\nname = "hunter2"')
    site.load('["oid:2.9"]')
    site.run("forget", "2.9.1")
    assert "hunter2" not in repr(rows_of(site))
    assert site.run("add", "2.9").stdout == "oid:2.9.2\n"


def test_forget_says_which_dataset_still_holds_a_version(site):
    site.load('["oid:2.9"]\nname = "hunter2"')
    site.run("set", "2.9", "name=Clean")
    assert "the dataset records.toml still holds" in site.run("forget", "2.9").stderr


def test_a_removed_hidden_names_persistent_value_does_not_pass_to_an_editor(team):
    team.load('["@corp*merger"]\npersistent = "!7"\naccess = "hidden"')
    team.run("remove", "records.toml")
    team.run("grant", "@corp", "pki")
    made = team.api("ann", "PUT", "@corp*merger", "", {"fields": {}})
    assert made.json["fields"] == {"persistent": default_persistent(("@", "*corp", "*merger"))}


def test_nor_is_a_holder_named_that_is_protected_in_another_way(team):
    team.load('["@corp*merger"]\npersistent = "!9"\naccess = "redacted"')
    team.run("grant", "@corp", "pki")
    assert (
        "merger" not in team.api("ann", "PUT", "@corp*a", "", {"fields": {"persistent": "!9"}}).text
    )


def test_a_hidden_descendant_opens_no_place_below_a_frozen_record(team):
    team.load(
        f'["{PKI}.1"]\nattribute = "frozen"\n["{PKI}.1.1.1"]\naccess = "hidden"\n["{PKI}.1.3.1"]'
    )
    statuses = [
        team.api("ann", "PUT", f"{PKI}.1.{arcs}", "", {"fields": {}}).status
        for arcs in ("1", "2", "3", "3.1.1")
    ]
    assert statuses == [409, 409, 201, 201]


def test_a_hidden_siblings_identifier_is_not_warned_of(team):
    hidden = (f'["{PKI}.{n}"]\nidentifier = "a"\naccess = "hidden"\n' for n in range(1, 30))
    team.load("".join(hidden))
    assert (
        team.api("ann", "POST", PKI, "/children", {"fields": {"identifier": "a"}}).json["warnings"]
        == []
    )


def test_a_record_that_is_hidden_now_has_no_history(team):
    team.load(f'["{PKI}.5"]\nname = "Merger"')
    team.run("set", f"{PKI}.5", "access=hidden")
    assert team.api("ann", "GET", f"{PKI}.5", "/history").status == 404


def test_nor_has_a_removed_one_the_history_of_its_grants(team):
    team.load(SECRET)
    for action in ("grant", "revoke"):
        team.run(action, f"{PKI}.5", "net")
    team.run("remove", "records.toml")
    assert team.api("ann", "GET", f"{PKI}.5", "/history").status == 404


def test_a_hidden_version_beneath_a_public_one_is_not_shown(team):
    team.load('["oid:2.7"]', name="low.toml")
    team.load(f'["{PKI}.5"]\naccess = "public"', name="high.toml")
    team.load(f'["oid:2.7"]\n{SECRET}', name="low.toml")
    assert "Merger" not in team.api("ann", "GET", f"{PKI}.5", "/history").text


def test_a_grant_on_a_hidden_record_gives_no_way_in(team):
    team.load(SECRET)
    team.run("grant", f"{PKI}.5", "pki")
    team.run("set", f"{PKI}.5", "attribute=retired")
    assert team.api("ann", "POST", f"{PKI}.5", "/children").status == 404
    assert team.api("ann", "PUT", f"{PKI}.5", "/editors/net").status == 404


def test_a_revocation_does_not_name_hidden_grants_below_it(team):
    team.load(f'["{PKI}.5"]\n["{PKI}.5.1"]\naccess = "hidden"')
    for identifier in (f"{PKI}.5", f"{PKI}.5.1"):
        team.run("grant", identifier, "net")
    assert team.api("ann", "DELETE", f"{PKI}.5", "/editors/net").json["warnings"] == []
