"""Documents, lists, JSON and YAML."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway_plugins.importers.documents.oid_lines import leading_oid
from gateway_plugins.importers.oid_text import is_sure

P = "1.3.6.1.4.1.32473"
TWO = {f"oid:{P}.1": "Lab", f"oid:{P}.10": "Build system"}


def names(site):
    return {oid: fields.get("name") for oid, fields in site.records().items()}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.md",
            "| OID | Name |\n|-|-|\n| `P.1` | Lab |\n\n# More\n\nAlgorithm | Value\n--|--\n**Build system** | P.10*",
        ),
        (
            "README",
            "| Name | OID | Syntax |\n|---|---|---|\n| Lab | P.1 | P.7 |\n| Build system | P.10 | P.8 |",
        ),
        (
            "a.md",
            "Ours is P, see 2.4.1.\n\n- `P.1` - Lab: rooms\n  1. **P.10**: Build system\n- See P.3\n- 10.0.0.1 - host\n- 1.2.3 - fixes",
        ),
        (
            "a.md",
            "# 1. Scope\n## 1.3 Terms\n### 1.3.6.1.4 Deep\n## P.1 | Lab\n## 1.4 Build system (P.10)",
        ),
        ("a.md", "## Lab\n\nOID: `P.1`\n\n## Build system\n\n- **OID**: P.10\n- Syntax: P.7"),
        ("a.md", "- Lab: P.1\n- Build system (`P.10`)\n\nP.1 through P.9 are raw."),
        ("a.md", "```\nP.1    Lab\n└── P.10  Build system\n.1.3.6.1.2.1.1.5.0 = STRING: host\n```"),
        (
            "a.md",
            "### Lab\n\n| OID | P.1 |\n|-|-|\n| Kind | a |\n\n<table><tr><td>P.10<td>Build system</table>",
        ),
        (
            "a.rst",
            "===== =====\nX     Y\n===== =====\n1.2   3.4\n===== =====\n\n.. list-table::\n\n   * - OID\n     - Name\n   * - P.1\n     - Lab\n\n``P.10``\n   Build system\n",
        ),
        (
            "a.rst",
            "Arcs\n====\n\n* P.1 (Lab)\n\n.. code-block:: text\n   :caption: x\n\n   P.10 Build system\n",
        ),
        (
            "page",
            "<!DOCTYPE html><script>'<li>P.3 x'</script><table><tr><td><h2>P.1 &ndash; Lab</h2><table><tr><th>Team<th>Name<th>OID<tr><td rowspan=2>A<td>Lab<td>P.1<tr><td>Build system<td>P.10<sup>1</sup></table></table>",
        ),
        (
            "a.txt",
            "# Ours\n[arcs]\nLab = P.1\nP.10 = Build system\nhost = 10.0.0.1\nversion = 1.2.3",
        ),
        ("a.txt", "Our arcs, under P:\n\n  P.1\tLab\n  P.10  Build system   # since May"),
        (
            "a.cnf",
            "arc = P\noid_section = new\n[ new ]\nLab = ${arc}.1\nBuild system = Long, $arc.10 # x\n[ext]\npolicy = P.3\nP.4 = ASN1:NULL",
        ),
        ("a.ini", "[Lab]\noid = P.1\nsyntax = P.7\n[P.10]\nname = Build system"),
        (
            "a.md",
            "- P.1 Lab\n- P.10 Build system\n\n```yaml\n- P.3  # Same as x\n- P.4  # Or y\n```",
        ),
        (
            "a.md",
            "| OID | Description | Use |\n|-|-|-|\n| P.1 | Lab | test |\n| P.10 | Build system | live |",
        ),
        (
            "a.md",
            "| OID | Test OID | Policy |\n|-|-|-|\n| P.1 | N/A | Lab |\n| P.10 | N/A | Build system |",
        ),
        ("a.rst", "* P.1 :ref:`Lab <lab>`\n* P.10 :doc:`Build system`\n"),
        ("a.txt", "Lab:\t\tP.1\n o Build system\tP.10"),
        ("a.txt", "# tab-separated\n# values\nx\tLab\tP.1\n\n# more\nx\tBuild system\tP.10"),
        ("a.tsv", "Lab\tP.1\nBuild system\tP.10"),
        (
            "a.json",
            '{"version": "1.2.3", "arcs": [{"id": 7, "oid": "P.1", "name": "Lab", "syntax": "P.7"}, {"label": "x", "oid": "P.10", "name": "Build system"}]}',
        ),
        ("a.json", '{"P.1": "Lab", "P.10": {"name": "Build system"}}'),
        ("a.json", '{"Lab": "P.1", "Build system": "P.10"}'),
        ("a.json", '[["P.1", "Lab"], ["Build system", "P.10"]]'),
        (
            "a.jsonl",
            '{"id": "urn:oid:P.1", "title": "Lab"}\n{"id": "P.10", "title": "Build system"}\n',
        ),
        (
            "a.yaml",
            "arcs:\n  Lab: &a {oid: P.1}\n  again: *a\n---\n- oid: P.10\n  name: Build system",
        ),
        ("arcs", "- oid: P.1\n  name: Lab\n- oid: P.10\n  name: Build system\n"),
    ],
    ids=lambda value: value[:8],
)
def test_each_form_gives_its_records_and_no_other(site, name, text):
    site.load(
        text.replace("P.", f"{P}.")
        .replace("P,", f"{P},")
        .replace("P:", f"{P}:")
        .replace("= P\n", f"= {P}\n"),
        name=name,
    )
    assert names(site) == TWO


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.md", "| OID | Name |\n|-|-|\n| .1 | Lab |\n| 10 | Build system |"),
        ("a.md", f"## 2.1 Arcs\n\n- .1 - Lab\n- {P}.10 - Build system"),
        ("a.csv", "OID,Name\n1,Lab\n10,Build system"),
        ("a.txt", "1 = Lab\n10 = Build system"),
        ("a.yaml", "- {oid: 1, name: Lab}\n- {oid: 10, name: Build system}"),
    ],
)
def test_relative_numbers_need_under(site, name, text):
    plain = site.try_import(text, name=name)
    assert plain.exit_code == 1 or "oid:1" not in site.records()
    site.load(text, "--under", P, name=name)
    assert names(site) == TWO


def test_what_a_document_leaves_out_is_said(site):
    rows = f"| {P}.1 | a |\n| {P}.x | b |\n| 2.5 | c |\n| ~~{P}.2~~ | d |\n"
    stderr = site.load(f"Not {P}.9.\n\n| OID | Name |\n|-|-|\n{rows}", name="a.md").stderr
    for said in (f"'{P}.x' is not an OID", "2.5 is left out", "--under", f"left out: {P}.9"):
        assert said in stderr
    assert site.records() == {
        f"oid:{P}.1": {"name": "a"},
        f"oid:{P}.2": {"name": "d", "attribute": ["retired"]},
    }


def test_an_oid_that_a_document_has_twice_gets_all_that_is_said(site):
    site.load(
        f"- {P}.1 - Short\n\n## {P}.1 Lab (deprecated)\n\nRooms\nand kit.\n\nMore.", name="a.md"
    )
    assert site.records()[f"oid:{P}.1"] == {
        "name": "Lab (deprecated)",
        "description": "Rooms and kit.",
        "attribute": ["retired"],
        "other-name": ["Short"],
    }


def test_assignments_in_blocks_of_code_refer_to_each_other(site):
    blocks = ("ex OBJECT IDENTIFIER ::= { 2 999 }", "a OBJECT IDENTIFIER ::= { ex 1 }")
    site.load("".join(f'Said "so::\n\n  {block}\n\n' for block in blocks), name="a.rst")
    assert names(site) == {"oid:2.999": "ex", "oid:2.999.1": "a"}


def test_a_document_includes_no_other_file(site):
    (site.folder / "secret").write_text(f"* {P}.2 Secret")
    site.load(f"* {P}.1 Lab\n\n.. include:: {site.folder}/secret\n", name="a.rst")
    assert list(site.records()) == [f"oid:{P}.1"]


def test_numbers_stay_as_written_children_may_be_relative_and_access_protects(site):
    site.load(
        "- oid: 2.999\n  access: hidden\n  status: Obsolete\n  children:\n  - oid: 1.10",
        name="a.yml",
    )
    assert site.records() == {
        "oid:2.999": {"x-status": ["Obsolete"], "attribute": ["retired"], "access": "hidden"},
        "oid:2.999.1.10": {},
    }
    assert (
        "is repeated" in site.try_import('{"2.999.1": "a", "2.999.1": "b"}', name="a.json").stderr
    )


@given(st.lists(st.integers(0, 255), min_size=2, max_size=4))
def test_versions_and_addresses_are_no_oids_but_for_a_few_known_arcs(numbers):
    text = ".".join(map(str, numbers))
    assert not is_sure(text) or text.startswith(("2.5.", "2.23.", "1.3.101."))


@given(
    st.sampled_from(["", "- ", "│  ├─ ", "OID: "]),
    st.sampled_from([" ", ": ", " - ", "\t", " = "]),
    st.from_regex(r"[A-Z][a-z]{1,9}", fullmatch=True),
)
def test_a_line_gives_back_its_parts(before, gap, name):
    assert leading_oid(f"{before}{P}.1{gap}{name} - More")[:3] == (f"{P}.1", name, "More")


def test_short_numbers_lie_under_the_oid_in_their_tables_heading(site):
    table = "| OID | Name |\n|-|-|\n| 1 | {} |\n\n".format
    text = f"## Lab / {P}.1\n\n{table('Rooms')}## Kit / {P}.2\n\n{table('Tools')}"
    assert f"taken to lie under {P}.2" in site.load(text, name="a.md").stderr
    assert [(oid.removeprefix(f"oid:{P}"), name) for oid, name in names(site).items()] == [
        (".1", "Lab"),
        (".1.1", "Rooms"),
        (".2", "Kit"),
        (".2.1", "Tools"),
    ]


@pytest.mark.parametrize("keyword", ["", "objectidentifier "])
def test_a_file_of_macros_names_its_arcs(site, keyword):
    site.load(f"{keyword}Ex {P}\n{keyword}ExLab Ex:1\n{keyword}ExRooms ExLab:2.3", name="arcs")
    assert names(site) == {f"oid:{P}": "Ex", f"oid:{P}.1": "ExLab", f"oid:{P}.1.2.3": "ExRooms"}
