"""What is served where datasets overlap, and what the author of a change is told."""

import pytest

from tests.support.registries import rows_of, serves, settled
from tests.support.sites import TOKEN

ENTERPRISES = """PRIVATE ENTERPRISE NUMBERS

32473
  Example Enterprise
    Help Desk
      desk&example.org
End of Document
"""
MIB = """EXAMPLE-MIB DEFINITIONS ::= BEGIN
IMPORTS enterprises FROM SNMPv2-SMI;
exampleCorp OBJECT IDENTIFIER ::= { enterprises 32473 }
products OBJECT IDENTIFIER ::= { exampleCorp 1 }
END
"""
DUMPASN1 = "OID = 1 3 6 1 4 1 32473\nComment = A vendor\nDescription = exampleCorp\n"
ARC = "oid:1.3.6.1.4.1.32473"
HIDDEN = '["oid:2.1"]\nname = "Secret"\naccess = "hidden"\nreaders = "staff"\n'


@pytest.mark.parametrize("describing", [MIB, DUMPASN1], ids=["mib", "dumpasn1"])
def test_a_describing_file_keeps_the_owner_and_both_names_can_be_searched(gateway, describing):
    gateway.load(ENTERPRISES, name="pen.txt")
    result = gateway.load(describing, name="vendor")
    assert f"vendor adds to and overrides what pen.txt says of {ARC}" in result.stderr
    assert serves(gateway, ARC, "name", ["exampleCorp"])
    fields = gateway.fields(ARC)
    assert (fields["ra"], fields["ra-email"]) == (["Example Enterprise"], ["desk@example.org"])
    for name in ("exampleCorp", "Example+Enterprise"):
        assert "32473" in gateway.get(f"/lookup?q={name}").text
    assert "ra" not in gateway.records("--dataset", "vendor")[ARC]
    gateway.run("remove", "pen.txt")
    assert serves(gateway, ARC, "ra", None)
    assert settled(gateway, lambda: gateway.get("/lookup?q=Example+Enterprise").status == 404)


def test_other_records_win_whole_unless_asked_to_merge_and_an_ra_is_never_mixed(site):
    lower = '["oid:2.1"]\ndescription = "d"\nra = "Old"\nra-email = "old@example.org"\n'
    site.load(lower, name="a.toml")
    site.load('["oid:2.1"]\nname = "n"', name="b.toml")
    assert site.records() == {"oid:2.1": {"name": "n"}}
    site.load('["oid:2.1"]\nname = "n"\nra = "New"', "--merge", name="b.toml")
    assert site.records() == {"oid:2.1": {"name": "n", "description": "d", "ra": "New"}}
    site.load('["oid:2.1"]\ndescription = "newer"', name="a.toml")
    assert site.records()["oid:2.1"]["description"] == "newer"


def test_a_file_of_the_same_name_from_elsewhere_does_not_replace_a_dataset(site):
    site.load("OID,Name\n2.1,pki\n", name="pki/oids.csv")
    refused = site.try_import("OID,Name\n2.2,net\n", name="net/oids.csv")
    assert refused.exit_code == 1
    assert f"came from {site.folder}/pki/oids.csv" in refused.stderr
    assert list(site.records()) == ["oid:2.1"]
    site.load("OID,Name\n2.2,net\n", "--dataset", "net", name="net/oids.csv")
    assert list(site.records()) == ["oid:2.1", "oid:2.2"]


@pytest.mark.parametrize(
    ("name", "rows", "options"),
    [
        ("pki/oids.csv", "2.2,b", ()),
        ("moved/oids.csv", "2.1,a\n2.2,b", ()),
        ("net/oids.csv", "2.2,b", ("--force",)),
        ("net/oids.csv", "2.2,b", ("--dataset", "oids.csv")),
    ],
)
def test_a_replacement_that_is_meant_goes_ahead(site, name, rows, options):
    site.load("OID,Name\n2.1,a\n", name="pki/oids.csv")
    site.load(f"OID,Name\n{rows}\n", *options, name=name)
    assert "oid:2.2" in site.records("--dataset", "oids.csv")


def test_both_sides_of_an_overlap_hear_of_it_and_an_unchanged_loser_has_no_change(site):
    site.load("OID,Name\n2.1,a\n2.2,a\n", name="a.csv")
    warning = "b.csv covers what a.csv says of oid:2.1"
    refused = site.try_import("OID,Name\n2.1,b\n", "--strict", name="b.csv")
    assert (refused.exit_code, warning in refused.stderr) == (1, True)
    assert site.records()["oid:2.1"] == {"name": "a"}
    assert f"Warning: {warning}" in site.load("OID,Name\n2.1,b\n", name="b.csv").stderr
    again = site.load("OID,Name\n2.1,a\n2.2,a\n", name="a.csv")
    assert "(0 added, 0 changed, 0 removed)" in again.stdout
    assert f"Warning: {warning}" in again.stderr
    lower, upper = site.run("datasets").stdout.splitlines()
    assert lower.endswith(
        f"from {site.folder}/a.csv; branch oid:2; is covered by b.csv in 1 record"
    )
    assert upper.endswith("branch oid:2.1; covers a.csv in 1 record")


@pytest.mark.parametrize("options", [(), ("--merge",)])
def test_protection_shows_through_a_later_record(gateway, options):
    gateway.load(HIDDEN + '["oid:2.1.1"]\nname = "Child"')
    gateway.load('["oid:2.1"]\nname = "Repeated"\n["oid:2.2"]', *options, name="later.toml")
    assert serves(gateway, "oid:", "subordinate", ["oid:2.2"])
    assert gateway.fields("oid:2.1.1")["result"] == ["Not found"]
    assert [gateway.get(f"/lookup?q={n}").status for n in ("Repeated", "Secret")] == [404, 404]
    assert gateway.fields(f"oid:2.1$auth={TOKEN}")["name"] == ["Repeated"]
    result = gateway.load('["oid:2.1"]\naccess = "public"', *options, name="later.toml")
    assert "Warning: oid:2.1 becomes PUBLIC" in result.stderr
    assert serves(gateway, "oid:2.1.1", "name", ["Child"])


def test_readers_alone_cannot_change_who_passes_the_protection_beneath(gateway):
    gateway.load('["oid:2.1"]\naccess = "hidden"\n["oid:2.2"]')
    result = gateway.try_import('["oid:2.1"]\nreaders = "staff"', name="later.toml")
    assert serves(gateway, "oid:", "subordinate", ["oid:2.2"])
    is_shown = gateway.fields(f"oid:2.1$auth={TOKEN}")["result"] == ["Found"]
    assert not is_shown or "becomes visible to more readers" in result.stderr


@pytest.mark.parametrize(
    ("other", "exposed"),
    [('["oid:2.1.1"]', "oid:2.1.1"), ('["oid:2.1"]', "oid:2.1")],
    ids=["child", "cover"],
)
@pytest.mark.parametrize("way", ["remove", "drop"])
def test_exposing_another_datasets_record_needs_force(site, other, exposed, way):
    site.load(HIDDEN + '["oid:2.9"]')
    site.load(other, name="other.toml")
    before = rows_of(site)

    def attempt(*options):
        if way == "remove":
            return site.command("remove", "records.toml", *options)
        return site.try_import('["oid:2.9"]', *options)

    refused = attempt()
    assert (refused.exit_code, rows_of(site)) == (1, before)
    assert f"{exposed} becomes PUBLIC, since" in refused.stderr
    forced = attempt("--force")
    assert (forced.exit_code, f"Warning: {exposed} becomes PUBLIC" in forced.stderr) == (0, True)


def test_dropping_access_by_omission_does_not_expose_another_datasets_record(site):
    site.load(HIDDEN)
    site.load('["oid:2.1.1"]', name="other.toml")
    assert "--force" in site.try_import('["oid:2.1"]\nname = "Secret"').stderr
    assert site.records()["oid:2.1"]["access"] == "hidden"


@pytest.mark.parametrize(
    ("now", "said"),
    [
        ('readers = "staff"', "PUBLIC: it has readers but no access"),
        ('access = "redacted"\nreaders = "staff"', "visible to more readers"),
        ('access = "hidden"\nreaders = ["staff", "others"]', "visible to more readers"),
    ],
)
def test_a_widening_is_said_before_a_flood_of_notes(site, now, said):
    site.load(HIDDEN)
    flood = "".join(f'["oid:2.0.{n}"]\nown-field-{n} = "x"\n' for n in range(500))
    lines = site.load(f'{flood}["oid:2.1"]\n{now}').stderr.splitlines()
    assert any(line.startswith(f"Warning: oid:2.1 becomes {said}") for line in lines)
    kinds = [line.split(":")[0] for line in lines[:-1]]
    assert kinds == sorted(kinds, reverse=True)
    assert len(lines) < 30


def test_a_flood_of_dropped_records_hides_no_widening(site):
    many = "".join(f'["oid:2.0.{n}"]\n' for n in range(300))
    site.load(many + HIDDEN)
    stderr = site.load('["oid:2.1"]').stderr
    assert "Warning: oid:2.0.0 is dropped" in stderr
    assert "and 280 more like the last" in stderr
    assert "Warning: oid:2.1 becomes PUBLIC" in stderr


def test_narrowing_needs_no_warning(site):
    site.load('["oid:2.1"]\naccess = "redacted"\nreaders = ["staff", "others"]')
    assert "Warning" not in site.load(HIDDEN).stderr


def test_a_confidential_ra_is_not_exposed_in_silence(gateway):
    owner = '["oid:2.1"]\nra = "Owner"\nra-email = "a@example.org"\n'
    gateway.load(owner + 'ra-attribute = "confidential"')
    gateway.load('["oid:2.1"]\nname = "n"', "--merge", name="later.toml")
    assert serves(gateway, "oid:2.1", "name", ["n"])
    assert "a@example.org" not in gateway.ask("oid:2.1")
    opened = gateway.load(owner + 'ra-attribute = "confidential"\nreaders = "staff"').stderr
    assert "Warning: oid:2.1 now shows ra-email to the readers staff" in opened
    assert "Warning: oid:2.1 now shows ra-email to everyone" in gateway.load(owner).stderr
    gateway.load(owner + 'ra-attribute = "confidential"', name="later.toml")
    assert "ra-email to everyone" in gateway.command("remove", "later.toml").stderr
    assert gateway.records()["oid:2.1"]["ra-attribute"] == ["confidential"]


def test_an_identifier_that_returns_under_another_name_is_a_warning(site):
    site.load('["oid:2.1"]\nname = "One"\n["oid:2.2"]\nname = "Two"\nattribute = "retired"')
    stderr = site.load('["oid:2.2"]\nname = "Second"').stderr
    assert "oid:2.2 was retired as 'Two', and is now 'Second'" in stderr
    stderr = site.load('["oid:2.1"]\nname = "First"', name="other.toml").stderr
    assert "oid:2.1 was dropped as 'One', and is now 'First'" in stderr
    site.run("remove", "other.toml")
    assert "Warning" not in site.load('["oid:2.1"]\nname = "first"', name="other.toml").stderr


def test_a_removal_cannot_uncover_a_leaf_that_has_children(site):
    site.load('["oid:2.1"]\nattribute = "leaf"', name="a.toml")
    site.load('["oid:2.1"]', name="b.toml")
    site.load('["oid:2.1.5"]', name="c.toml")
    refused = site.command("remove", "b.toml")
    assert refused.exit_code == 1
    assert "oid:2.1.5 is below oid:2.1, which is a leaf" in refused.stderr
    assert site.records()["oid:2.1"] == {}


def test_an_xri_does_not_take_the_identifier_of_an_override_that_is_gone(gateway):
    def canonical():
        return gateway.get("/xri-proxy/=alice").text

    records = '["="]\n["=alice"]\n'
    gateway.load(records)
    first = gateway.records()["xri://=alice"]["persistent"]
    gateway.load('["=alice"]\npersistent = "!9"', name="override.toml")
    assert settled(gateway, lambda: "=!9<" in canonical())
    gateway.run("remove", "override.toml")
    assert "0 changed" in gateway.load(records).stdout
    assert gateway.records()["xri://=alice"]["persistent"] == first != "!9"
    assert settled(gateway, lambda: f"={first}<" in canonical())


def test_a_dry_run_shows_the_fields_that_change(site):
    site.load('["oid:2.1"]\nname = "a"\ndescription = "d"')
    before = rows_of(site)
    stdout = site.load('["oid:2.1"]\nname = "b"\nra = "r"', "--dry-run").stdout
    assert [line.strip() for line in stdout.splitlines()[1:-1]] == [
        "~ oid:2.1",
        "In oid:2.1:",
        'name: "a" -> "b"',
        'description: "d" -> (none)',
        'ra: (none) -> "r"',
    ]
    assert "- oid:2.1" in site.run("remove", "records.toml", "--dry-run").stdout
    assert "- oid:2.1" in site.run("undo", "--dry-run").stdout
    assert rows_of(site) == before


def test_a_file_from_elsewhere_that_shares_only_the_root_names_the_earlier_path(site):
    site.load("OID,Name\n2.999,root\n2.999.1,pki\n", name="pki/oids.csv")
    stderr = site.load("OID,Name\n2.999,root\n2.999.2,net\n", name="net/oids.csv").stderr
    assert f"came from {site.folder}/pki/oids.csv, and this file lacks 1 of its records" in stderr


def test_protection_that_a_later_dataset_overrides_is_a_warning(site):
    site.load('["oid:2.1"]')
    site.load('["oid:2.1"]\naccess = "public"', name="later.toml")
    assert "Warning: oid:2.1 is not protected as this file says" in site.load(HIDDEN).stderr


def test_forgetting_to_merge_is_a_warning_and_a_dry_run_shows_what_is_covered(site):
    site.load('["oid:2.1"]\nra = "Owner"')
    plan = site.load('["oid:2.1"]', "--dry-run", name="later.toml").stdout
    assert 'As served for oid:2.1:\n    ra: "Owner" -> (none)' in plan
    site.load('["oid:2.1"]', "--merge", name="later.toml")
    assert "no longer takes fields" in site.load('["oid:2.1"]', name="later.toml").stderr


def test_a_private_node_stays_private_under_a_later_record(gateway):
    gateway.load('["iiidap:86.7"]\nstatus = "private"\n["oid:2.1"]')
    gateway.load('["iiidap:86.7"]\nnode.name = "Quiet"\n["oid:2.2"]', name="later.toml")
    assert serves(gateway, "oid:2.2", "result", ["Found"])
    assert gateway.get("/identifier/86.7").status == 404
