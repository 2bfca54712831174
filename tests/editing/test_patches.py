"""An edit changes only what it names, and the rest follows the files."""

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from gateway.records.patches import difference, patched, revised
from tests.support.pages import User
from tests.support.sites import Site
from tests.support.teams import ARC

PKI = f"{ARC}.1"
values = st.recursive(
    st.sampled_from(["x", "y", ["x"]]), lambda inner: st.dictionaries(st.sampled_from("ab"), inner)
)
records = st.dictionaries(st.sampled_from("abc"), values)


@given(records, records, records)
def test_a_patch_gives_the_record_that_it_was_made_for(base, first, second):
    patch = difference(base, first)
    assert patched(base, patch) == first
    assert patched(base, revised(patch, base, first, second)) == second


def load(site, identifier, fields, *options):
    return site.load(tomli_w.dumps({identifier: fields}), *options)


def test_after_a_typo_is_mended_on_the_page_the_other_fields_follow_the_file(team):
    record = {
        "name": "Polcy",
        "description": {"en": "Old", "de": "Alt"},
        "ra": "A",
        "url": ["http://a/"],
    }
    load(team, f"{PKI}.1", record)
    ann = User(team, "ann")
    assert ann.submit(ann.form(f"/edit?id={PKI}.1"), name="Policy").status == 303
    team.run("set", f"{PKI}.1", "description.de=Neu")
    later = {
        "name": "Polcy",
        "description": {"en": "New", "de": "Alt"},
        "ra": "B",
        "access": "hidden",
    }
    assert "Warning" not in load(team, f"{PKI}.1", later, "--strict").stderr
    expected = {**later, "name": "Policy", "description": {"en": "New", "de": "Neu"}}
    assert team.records()[f"{PKI}.1"] == expected


def test_a_field_that_is_set_back_follows_the_file_again(site):
    load(site, "oid:2.9", {"name": "A"})
    site.run("set", "2.9", "name=B")
    site.run("set", "2.9", "name=A")
    assert "(edits)" not in site.run("datasets").stdout


def test_put_replaces_the_whole_record(team):
    load(team, f"{PKI}.1", {"name": "A", "ra": "A"})
    team.api("ann", "PUT", f"{PKI}.1", "", {"fields": {"name": "A"}})
    load(team, f"{PKI}.1", {"name": "B", "ra": "B", "url": "http://b/"})
    assert team.records()[f"{PKI}.1"] == {"name": "A"}


HIDDEN, PUBLIC = {"access": "hidden"}, {"access": "public"}
RA = {"ra": "A", "ra-email": ["a@example.org"]}
NARROWED = [
    # The file, the edit, the file afterwards, and what is then served.
    ({"access": "redacted"}, PUBLIC, HIDDEN, HIDDEN),
    (HIDDEN | {"readers": ["a", "b"]}, {"readers": ["a", "b", "c"]}, HIDDEN | {"readers": ["a"]}, None),
    ({}, HIDDEN | {"readers": ["a"]}, {"access": "redacted", "readers": ["a", "b"]}, HIDDEN | {"readers": ["a"]}),
    (RA | {"readers": ["a", "b"]}, {"readers": ["b", "c"]}, RA | {"readers": ["a"]}, RA | {"readers": ["c"]}),
    (RA, {"ra-attribute": ["retired"], "attribute": ["frozen"]}, RA | {"ra-attribute": ["confidential"]}, RA | {"ra-attribute": ["retired", "confidential"], "attribute": ["frozen"]}),
    ({}, {"attribute": ["draft"]}, {"attribute": ["retired"]}, {"attribute": ["draft", "retired"]}),
    ({}, HIDDEN, PUBLIC, HIDDEN),  # a file that widens does not win
]  # fmt: skip


@pytest.mark.parametrize("method", ["PATCH", "PUT"])
def test_a_later_import_that_narrows_protection_wins(team, method):
    for number, (first, edit, second, served) in enumerate(NARROWED):
        identifier = f"oid:2.{number}"
        load(team, identifier, first, "--dataset", identifier)
        team.api("root", method, identifier, "", {"fields": first | edit})
        edited = team.records()[identifier]
        load(team, identifier, second, "--dataset", identifier)
        assert team.records()[identifier] == (served or second)
        team.run("undo")
        assert team.records()[identifier] == edited
    team.run("check")


def test_an_edit_that_publishes_stays_until_the_file_narrows_again(site):
    load(site, "oid:2.9", HIDDEN)
    site.run("set", "2.9", "access=public")
    assert (
        "is not protected as this file says" in load(site, "oid:2.9", HIDDEN | {"name": "x"}).stderr
    )
    load(site, "oid:2.9", {})
    load(site, "oid:2.9", HIDDEN)
    assert site.records()["oid:2.9"] == HIDDEN


def test_a_private_status_wins_over_an_edited_one(site):
    load(site, "iiidap:86.1", {"status": "ok"})
    site.run("set", "86.1", "status=hold")
    load(site, "iiidap:86.1", {"status": "private"})
    assert site.records()["iiidap:86.1"] == {"status": "hold, private"}


def test_an_edit_that_outlives_its_file_keeps_its_protection_and_its_persistent_value(site):
    site.load('["oid:2.9"]\nra = "A"\naccess = "hidden"\n["=a"]\npersistent = "!7"')
    site.run("set", "2.9", "name=Edited")
    site.run("set", "=a", "ttl=json:5")
    assert site.run("remove", "records.toml").stdout.count("Removed records.toml") == 1
    served = site.records()
    assert served["oid:2.9"] == {"name": "Edited", "access": "hidden"}
    assert served["xri://=a"] == {"ttl": 5, "persistent": "!7"}


def test_the_first_import_supplies_the_record_that_init_made(processes):
    processes.command("init", "2.999.7", "--name", "Acme")
    (processes.folder / "oids.csv").write_text("OID,Name,Description\n2.999.7,Acme arc,Ours\n")
    config = ("--config", "gateway.toml")
    imported = processes.command("import", "oids.csv", "--strict", *config)
    assert (imported.returncode, "Warning" in imported.stderr) == (0, False)
    exported = processes.command("export", *config).stdout
    assert exported == '["oid:2.999.7"]\nname = "Acme arc"\ndescription = "Ours"\nra = "Acme"\n\n'


def test_edits_are_moved_into_a_file_twice(site):
    site.load('["oid:2.8"]\nname = "A"\nra = "Owner"\n["oid:2.9"]\nname = "B"')
    for round_, identifier in enumerate(("2.8", "2.9")):
        site.run("set", identifier, "name=Edited")
        served = site.records()
        site.load(site.run("export", "--dataset", "(edits)").stdout, name=f"edits-{round_}.toml")
        site.run("remove", "(edits)", "--force")
        assert site.records() == served


def test_a_merge_keeps_a_record_retired_frozen_or_a_leaf(site):
    site.load(
        '["oid:2.8"]\nattribute = "leaf"\n["oid:2.9"]\nattribute = ["retired", "frozen", "draft"]\nra = "A"\nra-attribute = "retired"'
    )
    more = '["oid:2.8"]\nattribute = "draft"\n["oid:2.9"]\nattribute = "no-identifiers"'
    site.load(more, "--merge", name="more.toml")
    assert [fields["attribute"] for fields in site.records().values()] == [
        ["draft", "leaf"],
        ["no-identifiers", "retired", "frozen"],
    ]


def test_the_served_record_is_checked(site):
    load(site, "oid:2.9", {"attribute": "frozen", "ra": "A"})
    site.run("set", "2.9", "ra-attribute=retired")
    refused = site.try_import('["oid:2.9"]\nra = "A"')
    assert refused.exit_code == 1
    assert 'its RA is retired, so it needs attribute = "frozen"; gateway reset' in refused.stderr


def test_a_merge_keeps_the_distrust_of_the_addresses_that_it_takes(tmp_path):
    site = Site(tmp_path)
    site.load('["=a"]\nredirect = "http://a/"\nlearnt-addresses = true')
    more = '["=a"]\nservice.uri = ["http://b/", "http://c/"]\nlearnt-addresses = "http://b/"'
    site.load(more, "--merge", name="more.toml")
    assert site.records()["xri://=a"]["learnt-addresses"] == ["http://a/", "http://b/"]
    assert "none of the record's" in site.try_import('["=b"]\nlearnt-addresses = "yes"').stderr


def test_what_a_removed_file_gave_a_record_follows_the_file_once_it_is_back(site):
    load(site, "oid:2.9", {"access": "hidden", "readers": ["a"], "attribute": "retired"})
    site.run("set", "2.9", "description=One")
    site.run("remove", "records.toml")
    site.run("set", "2.9", "description=Two")
    assert site.records()["oid:2.9"]["access"] == "hidden"
    assert "becomes PUBLIC" in load(site, "oid:2.9", {"name": "Back"}).stderr
    assert site.records()["oid:2.9"] == {"name": "Back", "description": "Two"}


def test_an_edited_detail_is_not_published_under_a_new_owner_unasked(site):
    load(site, "oid:2.9", {"ra": "A", "ra-attribute": "confidential"})
    site.run("set", "2.9", "ra-phone=+44 11")
    said = site.try_import('["oid:2.9"]\nra = "B"', "--merge", name="mib.toml")
    assert said.exit_code == 1
    assert "now shows ra-phone to everyone who sees it; --force" in said.stderr
    assert "has a new owner, but its edited ra-phone stays" in said.stderr


def test_a_file_that_wins_is_not_said_to_be_overridden(site):
    load(site, "oid:2.9", {})
    site.run("set", "2.9", "attribute=draft")
    assert "overrides" not in load(site, "oid:2.9", {"attribute": "frozen"}).stderr


def test_once_edits_are_in_a_file_its_effects_are_warned_of(site):
    load(site, "oid:2.9", RA)
    site.run(
        "set",
        "2.9",
        "identifier=commonName",
        "oidip-service=a.example",
        "learnt-addresses=a.example",
    )
    said = site.load(site.run("export", "--dataset", "(edits)").stdout, name="edits.toml").stderr
    assert "commonName is also the well-known name of oid:2.5.4.3, and outranks it" in said
    assert "an edit overrides" not in said
    site.run("remove", "(edits)", "--force")
    said = load(
        site, "oid:2.9", RA | {"ra-attribute": "confidential", "attribute": "retired"}
    ).stderr
    assert "a later dataset overrides this file's attribute, ra-attribute" in said


def test_undoing_the_import_beneath_a_later_edit_keeps_the_protection(site):
    site.load('["oid:2.9"]\naccess = "hidden"\n["=a"]\npersistent = "!7"')
    for identifier, field in (("2.9", "name=Edited"), ("=a", "ttl=json:5")):
        site.run("set", identifier, field)
    site.run("undo", 1)
    assert site.records()["oid:2.9"] == {"name": "Edited", "access": "hidden"}
    assert site.records()["xri://=a"] == {"ttl": 5, "persistent": "!7"}
    site.run("check")


def test_an_undo_does_not_bring_a_patch_back_without_its_record(site):
    site.load('["oid:2.9"]\naccess = "hidden"')
    site.run("set", "2.9", "name=Secret")
    site.run("reset", "2.9")
    site.run("remove", "records.toml")
    assert "oid:2.9 has changed since change 3" in site.command("undo", 3).stderr
