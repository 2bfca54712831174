"""What a registry does, on SQLite and on PostgreSQL alike."""

import csv
import io
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.importing.examples import EXAMPLES
from gateway.registry.keys import branch_end, decode_steps, encode_key
from tests.support.registries import BASE, rows_of, serves, settled
from tests.support.sites import TOKEN
from tests.support.xri import AS_XRDS


def test_an_import_replaces_its_dataset_and_later_datasets_win(gateway):
    gateway.load('["oid:2.1"]\nname = "a"\n["oid:2.2"]', name="a.toml")
    assert serves(gateway, "oid:2.1", "name", ["a"])
    gateway.load('["oid:2.1"]\nname = "b"', "--dataset", "b")
    result = gateway.load('["oid:2.1"]\nname = "a again"\n["oid:2.3"]', name="a.toml")
    assert "a.toml: 2 records (1 added, 1 changed, 1 removed)" in result.output
    assert serves(gateway, "oid:", "subordinate", ["oid:2.1 (b)", "oid:2.3"])
    assert [line.split()[:2] for line in gateway.command("datasets").output.splitlines()] == [
        ["a.toml", "2"],
        ["b", "1"],
    ]
    assert gateway.command("remove", "b").exit_code == 0
    assert serves(gateway, "oid:2.1", "name", ["a again"])
    assert (gateway.get("/lookup?q=a+ag").status, gateway.get("/lookup?q=b").status) == (200, 404)
    assert "no dataset 'b'" in gateway.command("remove", "b").output


def test_the_tree_and_its_protection_span_datasets(gateway):
    gateway.load(
        '["oid:2"]\n["oid:2.5.1"]\nname = "Deep"\n["oid:2.5.2"]\n["oid:2.6"]', name="low.toml"
    )
    assert serves(gateway, "oid:2", "subordinate", ["oid:2.5.1 (Deep)", "oid:2.5.2", "oid:2.6"])
    gateway.load('["oid:2.5"]\naccess = "hidden"\nreaders = "staff"', name="top.toml")
    assert serves(gateway, "oid:2", "subordinate", ["oid:2.6"])
    assert gateway.fields(f"oid:2$auth={TOKEN}$offset=1")["subordinate"] == ["oid:2.6"]
    gateway.load('["oid:2.5.3"]\nname = "Deeper"', name="later.toml")
    staff = {"Authorization": f"Bearer {TOKEN}"}
    assert settled(gateway, lambda: gateway.get("/lookup?q=deep", **staff).text.count("<bdi>") == 2)
    assert gateway.get("/lookup?q=deep").status == 404
    gateway.run("remove", "top.toml", "--force")
    assert settled(gateway, lambda: gateway.get("/lookup?q=deep").text.count("<bdi>") == 2)


def test_a_bad_file_changes_nothing_and_every_fault_has_its_place(gateway):
    gateway.load('["oid:2.1"]\nname = "kept"')
    lines = [
        ('["oid:2.x"]', "not a number"),
        ('["oid:2.2"]\ncreated = "2020-02-30"', "created"),
        ('["oid:2.3"]\nra-attribute = "retired"', "frozen"),
        ('["oid:2.4"]\nattribute = "leaf"', None),
        ('["oid:2.4.1"]', "leaf"),
        ('["oid:2.5"]\nacess = "hidden"', "did you mean access"),
        ('["oid:2.6"]\noidip-service = "a b"', "host"),
        ('["oid:.2.4"]', "--duplicates"),
        ('["oid:12.5.2020"]', "0, 1 or 2"),
        ('["uuid:b4bfcc3a-db2c-424c-b029-7fe99a87c641"]\nlong-arc = "x"', "only OIDs"),
        ('["xri://=a"]\nservice.url = "http://x"', "did you mean uri"),
        ('["xri://=b/path"]', "without a path"),
        ('["xri://=c"]\nextension = "<plain/>"', "namespace"),
        ('["nope:1"]', "known namespace"),
        ('["oid:2.7" x', "not valid TOML"),
        ('["oid:2.8"] name', "not valid TOML"),
    ]
    result = gateway.try_import("\n".join(text for text, _ in lines))
    number = 1
    for text, cause in lines:
        place = f"records.toml:{number}: "
        assert cause is None or any(
            place in row and cause in row for row in result.stderr.splitlines()
        ), text
        number += text.count("\n") + 1
    assert (result.exit_code, "16 faults; nothing was changed" in result.stderr) == (1, True)
    assert gateway.records() == {"oid:2.1": {"name": "kept"}}


def test_dry_runs_and_empty_files(gateway):
    gateway.load('["oid:2.1"]\n["oid:2.2"]')
    shown = gateway.load('["oid:2.2"]\nname = "x"\n["oid:2.3"]', "--dry-run").output
    assert shown.splitlines()[1:4] == ["  + oid:2.3", "  ~ oid:2.2", "  - oid:2.1"]
    for empty in ("", "# nothing\n"):
        assert "--allow-empty" in gateway.try_import(empty).stderr
    assert gateway.records() == {"oid:2.1": {}, "oid:2.2": {}}
    gateway.load("", "--allow-empty")
    assert gateway.records() == {}


def test_a_frozen_oid_keeps_its_children_and_gets_no_more(gateway):
    frozen = '["oid:2.1"]\nattribute = "frozen"\n["oid:2.1.1"]\n'
    gateway.load(frozen)
    gateway.load(frozen + '["oid:2.1.1.1"]')
    assert (
        "oid:2.1.2 is new, but oid:2.1 is frozen"
        in gateway.try_import(frozen + '["oid:2.1.2"]').stderr
    )


def test_a_frozen_oid_gets_no_new_branch_by_way_of_a_grandchild(gateway):
    frozen = '["oid:2.1"]\nattribute = "frozen"\n'
    gateway.load(frozen)
    assert "oid:2.1 is frozen" in gateway.try_import(frozen + '["oid:2.1.2.3"]').stderr


@pytest.mark.parametrize(
    "slip",
    ['acess = "Hidden"', 'ra.access = "hidden"', 'ra_atribute = "confidential"'],
)
def test_protection_that_would_not_protect_is_a_fault(gateway, slip):
    assert "protects nothing" in gateway.try_import(f'["oid:2.1"]\n{slip}').stderr


def test_what_is_given_out_once_stays(gateway):
    gateway.load('["xri://="]\n["xri://=a"]\n["xri://=b"]\npersistent = "!1"')
    before = gateway.records()
    assert before["xri://="]["authority"]["id"].startswith("urn:uuid:")
    gateway.command("remove", "records.toml")
    assert (
        "!1 was given to xri://=b" in gateway.try_import('["xri://=c"]\npersistent = "!1"').stderr
    )
    gateway.load('["xri://="]\n["xri://=a"]\n["xri://=b"]')
    assert gateway.records() == before
    gateway.load('["xri://=b"]\npersistent = "!2"')
    assert settled(gateway, lambda: gateway.get("/xri-proxy/=!2").status == 200)
    assert gateway.get("/xri-proxy/=!1").status == 404


@pytest.mark.parametrize("options", [["--format", "csv"], ["--dataset", "records.toml"]])
def test_an_export_carries_what_was_given_to_names_before(lab, gateway, options):
    child = '["xri://=gone*child"]\npersistent = "!2"\n'
    gateway.load(f'["xri://@"]\n["xri://=gone"]\npersistent = "!1"\n{child}')
    gateway.load(child.replace("!2", "!3"))
    copy = lab.gateway(None, BASE)
    copy.publish(gateway.command("export", *options).stdout_bytes, name="dump")
    assert copy.records() == gateway.records()
    assert copy.records()["xri://@"].keys() == {"removed", "authority"}
    assert copy.get("/xri-proxy/@").status == 404
    assert copy.get(f"/xri-proxy/=gone*child{AS_XRDS}").texts("CanonicalID")[-1] == "=!1!3"
    for name, taken in (("=new", "!1"), ("=gone*new", "!2")):
        assert "stays that" in copy.try_import(f'["xri://{name}"]\npersistent = "{taken}"').stderr
    assert "has only" in copy.try_import('["xri://=a"]\nremoved = true\nttl = 5').stderr


AWKWARD = """
["oid:2.999.2"]
name = "=cmd|' /C calc'!A0"
description = "+1;-2,@3\\t\\"quoted\\"\\r\\n\\u0000 "
information = "json:[1]"
url = ["a,b", "c"]
ra = "@at"
ra-phone = "+1 206"
status = "Information unavailable"
section = [{terms = {en = "a", de = "b"}, licence = "MIT\\u007f"}]
access = "redacted"
readers = "staff"
["xri://=other*É"]
"""


@pytest.mark.parametrize("form", ["toml", "jsonl", "csv"])
def test_an_export_imports_back_with_the_same_answers(lab, gateway, form):
    gateway.load(EXAMPLES.read_text() + AWKWARD)
    exported = gateway.command("export", "--format", form).stdout_bytes
    copy = lab.gateway(None, BASE)
    copy.publish(exported, name="dump")
    assert copy.records() == gateway.records()
    assert len(copy.records()) == len(tomllib.loads(EXAMPLES.read_text())) + 2
    assert serves(gateway, f"oid:2.999.2$auth={TOKEN}", "ra", ["@at"])
    for path in (
        "/oidip/oid/2.999.2/json",
        "/oidip/oid/2.999",
        f"/xri-proxy/=old*home{AS_XRDS}",
        "/names?name=ex*",
    ):
        one, other = (each.get(path, Authorization=f"Bearer {TOKEN}") for each in (gateway, copy))
        assert (one.status, one.body) == (200, other.body)
    if form == "csv":
        for separator in ",;\t":
            rows = csv.reader(io.StringIO(exported.decode("utf-8-sig")), delimiter=separator)
            assert not [
                cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))
            ]


paths = st.lists(st.integers(0, 10**300).map(str) | st.text("aé*1", max_size=3), max_size=4).map(
    tuple
)


@given(paths, paths)
def test_keys_read_back_and_a_branch_is_a_range(one, other):
    key, other_key = encode_key("x", one), encode_key("x", other)
    assert decode_steps(key) == one
    assert (key <= other_key < branch_end(key)) == (other[: len(one)] == one)


def test_a_dataset_whose_plugin_is_gone_can_be_listed_removed_and_put_back(site, monkeypatch):
    site.load('["isbn:9780306406157"]\nname = "A book"\n["oid:2.1"]')
    before = rows_of(site, "records", "children", "names")
    monkeypatch.setattr("gateway.plugins.entry_points", lambda group: [])
    assert site.try_import('["isbn:9780306406157"]', name="more.toml").exit_code == 1
    assert "isbn:" in site.run("datasets").stdout
    site.run("remove", "records.toml")
    assert rows_of(site, *before) == {table: [] for table in before}
    site.run("undo")
    assert rows_of(site, *before) == before
