"""The version of the derived tables, their check, and gateway reindex."""

import hashlib

import pytest

from gateway.protocols.oidip.fields import FIELDS
from gateway.registry import schema
from tests.support import needs
from tests.support.registries import execute, opened, rows_of, serves, wreck_page
from tests.support.sites import Site

RECORDS = """
["oid:2.1"]
name = "Größe"
identifier = "size"
description = "Build system 7"
["oid:2.1.1"]
name = "Secret"
access = "hidden"
readers = "staff"
"""
DERIVED = schema.tables_of(schema.FORMAT, derived=True)


def derived_rows(site):
    """Without the documents' ids, which depend on the order of the changes."""
    rows = rows_of(site, "records", *DERIVED)
    del rows["derived"]
    return rows | {"documents": sorted(row[1:] for row in rows["documents"])}


def test_the_version_is_raised_when_the_same_records_give_other_rows(tmp_path):
    site = Site(tmp_path)
    site.load((needs.ROOT / "tests/registry/every_field.toml").read_text())
    searched = {field.name for field in FIELDS if field.searched}
    assert searched - site.records()["oid:2.999"].keys() == set(), "add it to every_field.toml"
    rows = derived_rows(site)
    digest = hashlib.sha256(repr(sorted(rows.items())).encode()).hexdigest()[:16]
    assert (schema.INDEX_VERSION, digest) == (2, "882f7ccd22ac1f59"), (
        "raise the version, and update both here"
    )


@pytest.mark.parametrize(
    "harm",
    [
        "DELETE FROM names WHERE guard <> ''",
        "DELETE FROM guards",
        "UPDATE children SET hidden = NULL",
        "UPDATE vocabulary SET documents = 2",
        "UPDATE documents SET own = 0",
        "DELETE FROM records WHERE dataset = 2147483647",
        "DROP TABLE children",
        "DROP TABLE documents",
        "UPDATE derived SET version = 99",
    ],
)
def test_check_finds_wrong_indexes_and_reindex_mends_them(site, harm):
    site.load(RECORDS)
    site.load('["oid:2.1"]\nra = "Owner"', "--merge", name="owners.toml")
    sound = derived_rows(site)
    site.run("check")
    execute(site, harm)
    checked = site.command("check")
    assert checked.exit_code == 1
    assert "gateway reindex rebuilds them" in checked.stderr
    assert site.records()["oid:2.1"]["name"] == "Größe"
    assert "gateway reindex" in site.run("backup", site.folder / "saved").stderr
    assert "Indexed 2 served records" in site.run("reindex").stdout
    site.run("check")
    assert derived_rows(site) == sound
    assert "oid:2.1" in site.run("search", "build").stdout


def test_the_indexes_of_an_earlier_release_are_rebuilt_on_first_use(gateway):
    gateway.load(RECORDS)
    execute(gateway, "DELETE FROM children")
    with opened(gateway) as database, database.writing():
        database.query("UPDATE derived SET version = 0")
        schema.announce_change(database)
    assert serves(gateway, "oid:", "subordinate", ["oid:2.1 (size)"])


def test_check_says_so_without_rebuilding_them(site):
    site.load(RECORDS)
    execute(site, "UPDATE derived SET version = 0")
    assert "its next use rebuilds them" in site.run("check").stderr
    assert "Rebuilding the indexes" in site.run("search", "build").stderr


@pytest.mark.parametrize("table", ["names", "documents", "full_text_data"])
def test_a_damaged_page_of_an_index_needs_only_reindex(tmp_path, table):
    site = Site(tmp_path)
    site.load(RECORDS)
    sound = derived_rows(site)
    wreck_page(site, table)
    assert "gateway reindex" in site.command("check").stderr
    assert "gateway reindex" in site.run("backup", tmp_path / "saved").stderr
    assert "oid:2.1" in site.records()
    site.run("reindex")
    site.run("check")
    site.run("restore", tmp_path / "saved")
    assert derived_rows(site) == sound
    assert "oid:2.1" in site.run("search", "build").stdout
