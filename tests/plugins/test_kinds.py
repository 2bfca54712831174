"""Trees, tables in every markup, structured data, statuses, clashes, and the check of the result."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway_plugins.importers.documents.markup import WIKI, parse_markup

P = "1.3.6.1.4.1.32473"
TREE = {f"{P}.1": "Devices", f"{P}.1.1": "Sensors", f"{P}.1.2": "Pumps", f"{P}.2": "People"}
TWO = {f"{P}.1": "Lab", f"{P}.10": "Build system"}


def load(site, name, text, *options):
    return site.load(text.replace("$P", P), *options, name=name).stderr


def names(site):
    return {
        oid[4:]: fields.get("name") for oid, fields in site.records().items() if oid != f"oid:{P}"
    }


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.md", "- $P Root\n  - .1 Devices\n    - .1 Sensors\n    - .2 Pumps\n  - .2 People"),
        ("a.md", "- Root ($P)\n  - Devices (1)\n    - Sensors (1)\n    - Pumps (2)\n  - People (2)"),
        ("a.md", "- $P: Root\n  - 1: Devices\n    - 1.1: Sensors\n    - 1.2: Pumps\n  - 2: People"),
        ("a.md", "```\n$P\n├── 1 Devices\n│   ├── 1 Sensors\n│   └── 2 Pumps\n└── 2 People\n```"),
        ("a.txt", "$P Root\n    1 Devices\n        1 Sensors\n        2 Pumps\n    2 People"),
        ("a.adoc", "* `$P` - Root\n** 1 - Devices\n*** 1 - Sensors\n*** 2 - Pumps\n** 2 - People"),
        ("a.rst", "* $P Root\n\n  * 1 Devices\n\n    * 1 Sensors\n    * 2 Pumps\n\n  * 2 People\n"),
        ("a.html", "<ul><li>$P Root<ul><li>1 Devices<ul><li>1 Sensors<li>2 Pumps</ul><li>2 People</ul></ul>"),
        ("a.wiki", "Ours is $P.\n * Devices: 1\n  * Sensors: 1\n  * Pumps: 2\n * People: 2"),
        ("a.json", '{"oid": "$P", "children": [{"id": 1, "name": "Devices", "children": [{"id": 1, "name": "Sensors"}, {"id": 2, "name": "Pumps"}]}, {"id": 2, "name": "People"}]}'),
        ("a.yaml", "base: $P\narcs:\n  Devices:\n    arc: 1\n    arcs: {1: Sensors, 2: Pumps}\n  People: {arc: 2}"),
        ("a.yaml", "node: {oid: $P}\nchildren:\n- {number: 1, name: Devices, children: [{number: 1, name: Sensors}, {number: 2, name: Pumps}]}\n- {number: 2, name: People}"),
        ("a.xml", '<arcs oid="$P"><arc number="1" name="Devices"><arc number="1" name="Sensors"/><arc number="2"><name>Pumps</name></arc></arc><arc number="2" name="People"/></arcs>'),
    ],
)  # fmt: skip
def test_the_parent_is_carried_through_any_nesting(site, name, text):
    load(site, name, text)
    assert names(site) == TREE


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.md", "- $P.1 - Lab\n  - 3 rooms are in it\n  - A remark\n  - Another\n- $P.10 - Build system"),
        ("a.json", '[{"oid": "$P.1", "name": "Lab", "values": {"1": {"name": "up"}}, "users": [{"id": 7, "name": "x"}]}, {"oid": "$P.10", "name": "Build system"}]'),
    ],
)  # fmt: skip
def test_other_numbers_within_a_record_are_no_arcs(site, name, text):
    load(site, name, text)
    assert names(site) == TWO


def test_a_numbered_list_among_other_records_is_left_out_with_a_warning(site):
    said = load(site, "a.md", "# $P.1 A\n# $P.2 B\n# $P.3 Mode\n\n- 0 - off\n- 1 - on\n")
    assert f"2 numbered items are left out; if they are arcs, nest them in {P}.3" in said
    assert len(names(site)) == 3


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.adoc", '[cols="1,2",options="header"]\n|===\n|OID\n|Name\n\n|`$P.1`\n|*Lab*\n\n|$P.10\n|link:https://a.example/[Build system]\n|==='),
        ("a.adoc", "|===\n|Team |OID |Name\n.2+|A |$P.1 |Lab\n|$P.10 |Build system\n|==="),
        ("page", '{| class="wikitable"\n! OID !! Name\n|-\n| <code>$P.1</code> || [[The lab|Lab]]\n|-\n| style="x" | $P.10\n| \'\'\'Build system\'\'\'\n|}'),
        ("page.txt", "^ OID ^ Name ^\n| \'\'$P.1\'\' | [[lab|Lab]] |\n| $P.10 | **Build system** |"),
        ("page.txt", "h1. Arcs\n||OID||Name||\n|{{$P.1}}|[Lab|https://a.example/]|\n|$P.10|Build system|"),
        ("page.txt", "||= OID =||= Name =||\n|| $P.1 || Lab ||\n|| $P.10 || Build system ||"),
        ("a.textile", "|_. OID |_. Name |\n| @$P.1@ | Lab |\n| $P.10 | Build system |"),
        ("a.org", "* Arcs\n| OID | Name |\n|-----+------|\n| =$P.1= | Lab |\n| ~$P.10~ | Build system |"),
        ("a.xml", "<registry><entry><oid>$P.1</oid><title xml:lang='en'>Lab</title></entry><entry><oid>$P.10</oid><title>Build system</title></entry></registry>"),
        ("a.xml", '<registry><oid><dotNotation value="$P.1"/><symbolicName value="Lab"/></oid><oid><dotNotation value="$P.10"/><symbolicName value="Build system"/></oid></registry>'),
        ("a.json", '[{"name": "Lab", "identifiers": [{"system": "x", "value": "urn:oid:$P.1"}]}, {"name": "Build system", "id": {"oid": "$P.10"}}]'),
        ("a.csv", "Requested by,OID,Short\nAnn,$P.1,Lab\nBen,$P.10,Build system".replace("OID", "Our OID")),
    ],
)  # fmt: skip
def test_a_table_or_a_list_of_objects_in_any_markup(site, name, text):
    assert "Warning" not in load(site, name, text)
    assert names(site) == TWO


@given(st.lists(st.sampled_from(["|===", "{|", "|}", "|-", "| a", "2+|", ".9+|", "^ a ^", "||", "* a", "** b", "----", "a::", "= a", "", "[cols=0]", "|", "{{{"])))  # fmt: skip
def test_any_wiki_text_can_be_read(lines):
    assert parse_markup("\n".join(lines), WIKI).tag == "html"


def test_a_bundle_gives_the_oids_that_identify_its_resources_and_no_others(site):
    resources = [
        {"resourceType": "NamingSystem", "name": "Staff", "status": "retired", "publisher": "A", "responsible": "B",
         "uniqueId": [{"type": "uri", "value": "http://a/"}, {"type": "oid", "value": f"{P}.1"}]},
        {"resourceType": "CodeSystem", "name": "Colours", "title": "The colours", "url": f"urn:oid:{P}.2", "status": "draft"},
        {"resourceType": "ValueSet", "name": "None", "compose": {"include": [{"system": f"urn:oid:{P}.3"}]}},
        {"resourceType": "Patient", "identifier": [{"system": f"urn:oid:{P}.4", "value": "1"}]},
    ]  # fmt: skip
    bundle = {"resourceType": "Bundle", "entry": [{"resource": each} for each in resources]}
    assert "without an OID of their own are left out: 1" in load(site, "b.json", json.dumps(bundle))
    assert site.records() == {
        f"oid:{P}.1": {"name": "Staff", "ra": "B", "attribute": ["retired"]},
        f"oid:{P}.2": {"name": "Colours", "other-name": ["The colours"], "attribute": ["draft"]},
    }


def test_xml_reads_no_entity(site):
    (site.folder / "secret").write_text("hunter2")
    doctype = f'<!DOCTYPE a [<!ENTITY e SYSTEM "file://{site.folder}/secret">]>'
    load(site, "a.xml", doctype + '<a oid="$P.1"><name>Lab&e;</name></a>')
    assert names(site) == {f"{P}.1": "Lab"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "OID,Name,Lifecycle state\n$P.1,A,Superseded by .2\n$P.2,B,Not deprecated"),
        ("a.json", '[{"oid": "$P.1", "name": "A", "deprecated": true}, {"oid": "$P.2", "name": "B", "deprecated": false}]'),
        ("a.md", "- $P.1 - A (withdrawn, use B)\n- $P.2 - B: replaces the withdrawn A"),
        ("a.schema", "attributetype ( $P.1 NAME 'a' OBSOLETE )\nattributetype ( $P.2 NAME 'b' DESC 'not OBSOLETE' )"),
        ("a.ldif", "dn: a\nm-oid: $P.1\nm-name: a\nm-obsolete: TRUE\n\ndn: b\nm-oid: $P.2\nm-name: b\nm-obsolete: FALSE"),
    ],
)  # fmt: skip
def test_every_format_retires_by_the_same_words(site, name, text):
    load(site, name, text)
    assert [fields.get("attribute") for fields in site.records().values()] == [["retired"], None]


def test_of_two_modules_the_fuller_says_whether_an_object_is_current(site):
    module = "{} DEFINITIONS ::= BEGIN\nx OBJECT-TYPE STATUS {} {} ::= {{ 2 999 1 }}\nEND\n"
    load(
        site,
        "a.mib",
        module.format("A", "obsolete", "") + module.format("B", "current", 'DESCRIPTION "X."'),
    )
    assert "attribute" not in site.records()["oid:2.999.1"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.md", "- $P.1 - {}\n- $P.1 - {}"),
        ("a.yaml", "- {{oid: $P.1, name: {}}}\n- {{oid: $P.1, name: {}, owner: A}}"),
        ("a.cnf", "oid_section = s\n[s]\n{} = $P.1\n{} = Long name, $P.1"),
        ("a.mib", "A DEFINITIONS ::= BEGIN\n{} OBJECT IDENTIFIER ::= {{ 2 999 }}\n{} OBJECT IDENTIFIER ::= {{ 2 999 }}\nEND"),
        ("a.schema", "attributetype ( $P.1 NAME '{}' )\nobjectclass ( $P.1 NAME '{}' )"),
    ],
)  # fmt: skip
def test_an_oid_that_is_given_to_two_things_is_a_clash(site, name, text):
    clash = text.format("desk", "payroll").replace("$P", P)
    for options in (("--strict",), ("--duplicates", "refuse")):
        assert (
            "mend it, or choose with --duplicates"
            in site.try_import(clash, *options, name=name).stderr
        )
    assert "the fuller definition is kept" in load(site, name, clash)
    load(site, name, clash, "--strict", "--duplicates", "last")
    load(site, name, text.format("desk", "desk"), "--strict")


@pytest.mark.parametrize(
    ("name", "text", "options", "warning"),
    [
        ("a.csv", "OID,Name\n$P.1,x\n$P.2,x\n$P.3,y", (), "2 of 3 records share names, such as 'x'"),
        ("a.csv", "OID,Name\n$P.1,x\n$P.2,x\n$P.3,y\n$P.4,y\n$P.5,z", (), "4 of 5 records share names"),
        ("a.csv", "OID,Name,Visibility\n$P.1,x,private", (), "'Visibility' is published like any column"),
        ("a.csv", "OID,Colour\n$P.1,x\n$P.2,y", (), "2 of 2 records have no name"),
        ("a.csv", "OID,Name\n$P.1,urn:x:1\n$P.2,a|b", (), "2 of 2 names are addresses or markup"),
        ("a.csv", "OID,Name\n1,a\n2.999.1,b", ("--under", P), f"oid:2.999.1 lies outside {P}"),
        ("a.md", "".join(f"- $P.1 - {n}\n" for n in "abcd"), (), "4 rows or items give only 1 different"),
        ("a.md", "- $P.1 - a\n\nThere are $P.2 too, and $P.3.", (), "2 OIDs are only mentioned"),
        ("a.yaml", "- {oid: $P.1, name: a}\n- {arc: 2, name: b}", (), "1 objects have a name and a number"),
    ],
)  # fmt: skip
def test_a_doubtful_result_is_warned_of(site, name, text, options, warning):
    assert any(
        line.startswith("Warning") and warning in line
        for line in load(site, name, text, *options).splitlines()
    )


def test_the_format_and_two_records_are_shown(site):
    said = load(site, "a", "$P.1 Lab\n$P.2 Shop\n$P.3 Yard")
    assert f"read as list, with records such as oid:{P}.1 'Lab' and oid:{P}.3 'Yard'" in said


@pytest.mark.parametrize(
    "line", ["key: $P.{}", "$P.{0}|Integer|Name {0}", 'put("$P.{0}", "n{0}");']
)
def test_an_unknown_format_is_not_taken_for_a_list(site, line):
    text = "".join(f"{line.format(n)}\nother\nother\n" for n in range(9)).replace("$P", P)
    assert "the format is not recognised" in site.try_import(text, name="unknown").stderr


def test_skip_bad_is_blocked_and_not_suggested_only_where_a_column_can_protect(site):
    rows = "2.999. 1,Typo,hidden\n2.999.1.1,Private,\n"
    assert "--skip-bad" in site.try_import(f"OID,Name,Remark\n{rows}", name="a.csv").stderr
    site.load(f"OID,Name,Remark\n{rows}", "--skip-bad", name="a.csv")
    assert "--skip-bad" not in site.try_import(f"OID,Name,Access\n{rows}", name="b.csv").stderr
    assert site.try_import(f"OID,Name,Access\n{rows}", "--skip-bad", name="b.csv").exit_code == 1


def test_names_may_map_to_arrays_of_numbers(site):
    arcs = P.replace(".", ", ")
    text = f'{{"ours": {{"Lab": [{arcs}, 1], "Build system": [{arcs}, 10], "sizes": [1, 2, 4, 8, 16]}}}}'
    load(site, "a.json", text)
    assert names(site) == TWO


@pytest.mark.parametrize("typo", ["$P.2x", "$P,2", "$P.O4", "$P..2"])
@pytest.mark.parametrize(
    ("name", "form"),
    [("a.txt", "{1} = {0}"), ("a.md", "- {0} - {1}"), ("a.yaml", "{1}: {0}")],
)
def test_a_mistyped_oid_among_good_ones_is_reported_at_its_line(site, name, form, typo):
    rows = [("$P.1", "a"), (typo, "b"), ("$P.3", "c"), ("$P.4", "d")]
    said = load(site, name, "# Ours\n" + "\n".join(form.format(*row) for row in rows))
    assert f"{name}:3: {typo.replace('$P', P)!r} is not an OID" in said


def test_placeholders_ranges_and_series_are_no_typos(site):
    text = "- $P.1 - a\n- $P.2 - b\n\nUse $P.n, not $P.1..5 or $P.1,$P.2 or $P,$P.1 here."
    assert "Warning" not in load(site, "a.md", text)


def test_a_mistyped_oid_in_a_spreadsheet_is_called_one(site):
    said = site.try_import("OID,Name\n2.999.1,a\n2.999.x,b", name="a.csv").stderr
    assert "a.csv:3: '2.999.x' is not an OID" in said


def test_a_clash_that_is_left_out_leaves_no_name_behind(site):
    load(site, "a.md", "- $P.1 - Alpha\n- $P.1 - Beta", "--duplicates", "refuse", "--skip-bad")
    assert site.records() == {f"oid:{P}.1": {"name": "Alpha"}}


def test_the_sample_is_not_a_definition_that_lost(site):
    said = load(site, "a.csv", "OID,Name\n$P.1,Alpha\n$P.1,Beta", "--duplicates", "last")
    assert f"such as oid:{P}.1" in said
    assert "Alpha" not in said


def test_emptying_a_dataset_is_no_remedy_for_a_broken_file(site):
    said = site.try_import(f'<a><b oid="{P}.1"/>', "--skip-bad", name="a.xml").stderr
    assert "no records; mend what was left out" in said
    assert "--allow-empty" not in said
