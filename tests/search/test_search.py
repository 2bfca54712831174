import json
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import html

from gateway.search.words import has_terms, terms_of, words_of
from tests.support.registries import settings_for, settled
from tests.support.sites import TOKEN, Site

RECORDS = """
["oid:2.9.1"]
name = "ciscoSystems"
["oid:2.9.2"]
name = "Platform"
ra = "Acme Holdings"
["oid:2.9.2.1"]
name = "Acme widget"
["oid:2.9.2.1.7"]
name = "acme"
["oid:2.9.3"]
name = "sha256WithRSAEncryption"
["oid:2.9.4"]
name = "Société Générale"
description = { en = "Keeps money under encryption.", de = "Hütet Straßen." }
["oid:2.9.5"]
name = "北京示例机械有限公司"
["oid:2.9.6"]
name = "ciscoIPsecMIB"
identifier = "id-tunnel-mode"
["oid:2.9.7"]
name = "Office"
ra = "Quiet Ltd"
ra-contact-name = "Unlisted Person"
ra-attribute = "confidential"
["oid:2.9.8"]
name = "T-Mobile"
ra-contact-name = "Łukasz Ørsted"
["oid:2.9.9"]
name = "Kryptonite encryption"
access = "hidden"
readers = "staff"
["oid:2.9.10"]
name = "Kryptonite store"
access = "redacted"
["iiidap:86.1"]
node = { name = "Example Dairy", address = "Milkway" }
["xri://=sunny"]
["xri://=sunny*gone"]
expires = 2001-01-01T00:00:00Z
["xri://=sunny*gone*below"]
"""
FINDS = {
    "cisco systems": ["2.9.1"],
    "SYSTEMS cis": ["2.9.1"],
    "ciscosystems": ["2.9.1"],
    "cisco": ["2.9.1", "2.9.6"],
    "ipsec": ["2.9.6"],
    "mode tunnel": ["2.9.6"],
    "rsa SHA-256": ["2.9.3"],
    "sha256 rsa": ["2.9.3"],
    "sha25": ["2.9.3"],
    "encryption": ["2.9.3", "2.9.4"],
    "societe generale": ["2.9.4"],
    "HÜTET strassen": ["2.9.4"],
    "机械": ["2.9.5"],
    "示例机械 北京": ["2.9.5"],
    "京": ["2.9.5"],
    "机公": [],
    "tmobile": ["2.9.8"],
    "lukasz orsted": ["2.9.8"],
    "quiet": ["2.9.7"],
    "acme": ["2.9.2.1.7", "2.9.2", "2.9.2.1"],
    "2.9.3": ["2.9.3"],
    "dairy": ["86.1"],
    "sunny": ["//=sunny"],
    **{text: [] for text in ("unlisted", "milkway", "kryptonite", "gone", "below", "cisco money")},
    **{text: [] for text in ('"', "*", "a:* | !b", "NEAR(x y)", "'; --", "\0", "x" * 5000)},
}


def found(site, *arguments):
    result = site.command("search", "--format", "json", "--", *arguments)
    identifiers = [json.loads(line)["id"] for line in result.stdout.splitlines()]
    assert result.exit_code == (not identifiers), result.output
    return [identifier.partition(":")[2] for identifier in identifiers]


def test_the_command_the_api_and_the_page_find_the_same(gateway):
    gateway.load(RECORDS)
    assert settled(gateway, lambda: gateway.get("/api/search?q=acme").json["results"])
    assert {text: found(gateway, text) for text in FINDS} == FINDS
    for text, expected in FINDS.items():
        results = gateway.get(f"/api/search?q={quote(text)}").json["results"]
        assert [result["id"].partition(":")[2] for result in results] == expected
    tree = html.fromstring(gateway.get("/lookup?q=widget").body)
    assert tree.xpath("//li/*/text()") == ["oid:2.9.2.1", "Acme widget", "Platform"]
    assert "Keeps money" in gateway.get("/lookup?q=encryption").text
    staff = gateway.get("/api/search?q=kryptonite", Authorization=f"Bearer {TOKEN}")
    assert [result["name"] for result in staff.json["results"]] == ["Kryptonite encryption"]
    empty = gateway.get("/api/search")
    assert (empty.status, empty.headers["Content-Type"]) == (400, "application/problem+json")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("encrpytion", "encryption"),
        ("ciscoSistems", "ciscoSystems"),
        ("widgit acme", "widget acme"),
        ("platfrm", "Platform"),
        ("encrypshion", "encryption"),
        ("kryptonit3", None),
        ("kriptonite", None),
        ("zzzzzz", None),
    ],
)
def test_a_typo_gets_a_suggestion_that_the_reader_can_find(site, typed, meant):
    site.load(RECORDS)
    said = site.command("search", typed).stderr
    assert said.strip() == "Nothing was found." + f" Did you mean {meant}?" * bool(meant)


def test_common_words_give_the_top_of_the_tree_and_rare_completions_are_not_lost(site, monkeypatch):
    monkeypatch.setattr("gateway.registry.reading.word_search._COMMON", 50)
    letters = "abcdefghijklmnopqrstuvwxyz"
    deep = [f"2.9.1.{n},item{letters[n % 26]}{letters[n // 26]} common,text" for n in range(300)]
    site.load("\n".join(["OID,Name,Description", *deep]), name="deep.csv")
    site.load("OID,Name,Description\n2.8,common owner,text\n2.7,itemzzz lonely,", name="top.csv")
    top = site.run("search", "common", "--limit", 3)
    assert [line.split()[0] for line in top.stdout.splitlines()] == [
        "oid:2.8",
        "oid:2.9.1.0",
        "oid:2.9.1.1",
    ]
    assert "first 3" in top.stderr
    assert (found(site, "text")[0], len(found(site, "text"))) == ("2.8", 100)
    assert found(site, "item lonely") == ["2.7"]


def test_the_index_follows_changes_and_a_restore(site):
    site.load('["oid:2.9"]\nname = "before"')
    site.run("backup", site.folder / "copy.db")
    site.load('["oid:2.9"]\nname = "after"')
    assert (found(site, "befo"), found(site, "aft")) == ([], ["2.9"])
    site.run("restore", site.folder / "copy.db")
    assert (found(site, "befo"), found(site, "aft")) == (["2.9"], [])


def test_other_scripts_in_a_database_that_cannot_hold_them(tmp_path, postgres):
    location = postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0")
    site = Site(tmp_path, settings_for(location))
    site.load('["oid:2.9"]\nname = "示例 Яблоко"')
    assert (
        found(site, "ябл 示例"),
        "Did you mean яблоко?" in site.command("search", "яблокко").stderr,
    ) == (["2.9"], True)


@given(st.text(max_size=60))
def test_any_text_is_found_by_itself(text):
    assert has_terms(words_of(text), terms_of(text))
