import os

import pytest
from openpyxl import Workbook

HEADER = "OID,Name,Description\n"
MIB = "{0}-MIB DEFINITIONS ::= BEGIN\n{1} OBJECT IDENTIFIER ::= {{ enterprises 32473 }}\nEND\n"
CLASHES = {
    "a.csv": (HEADER + "2.999.1,One\n2.999.1,Two\n", 2, 3),
    "a.md": ("# OIDs\n\n- 2.999.1 - One\n- 2.999.1 - Two\n", 3, 4),
    "a.txt": ("one = 2.999.1\nother = 2.999.2\ntwo = 2.999.1\n", 1, 3),
    "a.mib": (MIB.format("A", "one") + MIB.format("B", "two"), 2, 5),
    "a.schema": (
        "attributetype ( 2.999.1 NAME 'one' )\nattributetype ( 2.999.1 NAME 'two' )\n",
        1,
        2,
    ),
}


@pytest.mark.parametrize("name", CLASHES)
def test_a_clash_names_both_places(folder, name):
    text, first, second = CLASHES[name]
    folder.write({name: text})
    (finding,) = folder.findings(name)
    assert finding["kind"] == "clash"
    assert {finding["line"], finding["other"]["line"]} == {first, second}


def test_files_of_one_base_name_are_compared_and_may_share_their_root(folder):
    folder.write(
        {
            "a/oids.csv": HEADER + "2.999,Example,Ours\n2.999.1,One\n",
            "b/oids.csv": HEADER + "2.999,Example,The company's\n2.999.1,Two\n",
        }
    )
    result = folder.run("a/oids.csv", "b/oids.csv")
    assert (
        result.stdout
        == "b/oids.csv:3: oid:2.999.1 is 'Two' here and 'One' at a/oids.csv:3 [clash]\n"
    )
    assert result.exit_code == 1


def test_one_thing_twice_in_a_spreadsheet_is_found_only_if_an_import_refuses_it(folder):
    folder.write({"a.csv": HEADER + "2.999.1,One,A\n2.999.1,One,A\n2.999.2,Two,A\n2.999.2,Two,B\n"})
    assert folder.places("a.csv", "./a.csv") == ["a.csv:5 repeated"]


def test_records_without_names_clash_by_their_descriptions(folder):
    files = {f"{text}.toml": f'["oid:2.999.1"]\ndescription = "{text}"\n' for text in ("a", "b")}
    folder.write(files)
    assert folder.places(*files) == ["b.toml:1 clash"]


def test_siblings_differ_in_name_and_in_identifier(folder):
    rows = [
        "OID,Name,Identifier,Status",
        *("2.999.1,Build system,", "2.999.2,build-system,", "2.999.2.1,Build system,"),
        *("2.999.3,Three,same", "2.999.4,Four,same", "2.999.5,Both,both", "2.999.6,Both,both"),
        *("2.999.7,Reserved,", "2.999.8,Reserved,", "2.999.9,Three,,retired"),
        *(f"2.999.{n},Name {n}," for n in range(10, 20)),
    ]
    folder.write({"a.csv": "\n".join(rows)})
    assert folder.places("a.csv") == [f"a.csv:{n} same-name" for n in (3, 6, 8)]


def test_all_is_found_in_one_run_even_in_a_faulty_record(folder):
    rows = (
        "OID,Name,Identifier\n2.999.1,One,Bad_Name\n2.999.1,Two,\n1.40.1.1.1,Big,\n2.999.01,Zero,\n"
    )
    folder.write({"a.csv": rows, "b.bin": "\x01\x02"})
    found = ["a.csv:2 invalid", "a.csv:3 clash", "a.csv:4 x660", "a.csv:5 x660", "b.bin:1 unread"]
    assert folder.places("a.csv", "b.bin") == found
    assert folder.places("a.csv", "--ignore", "x660", "--ignore", "clash") == found[:1]


def test_no_limit_of_an_import_cuts_the_findings_short(folder, monkeypatch):
    monkeypatch.setattr("gateway.importing.files._AFTER_AN_ERROR", 5)
    monkeypatch.setattr("gateway.importing.files.BATCH", 5)
    monkeypatch.setattr("gateway.registry.changes.labels._MOST_LABELS", 1)
    rows = "".join(f"1.40.1.1.{n},Name {n},id{n // 2}\n" for n in range(30))
    folder.write({"a.csv": f"OID,Name,Identifier\n,No OID,\n{rows}"})
    kinds = [finding["kind"] for finding in folder.findings("a.csv")]
    assert {kind: kinds.count(kind) for kind in kinds} == {
        "invalid": 1,
        "x660": 30,
        "same-name": 15,
    }


def test_a_list_that_its_folder_hides_is_a_finding_and_a_readme_is_not(folder):
    folder.write(
        {
            "oids/a.csv": HEADER + "2.999.1,One\n",
            "oids/README.md": "# OIDs\n\nOurs lie under 2.999.\n\n- 2.999.1 - One\n",
            "oids/package.json": '{"name": "x",}',
            "oids/more.md": "# More\n\n- 2.999.2 - Two\n",
            "oids/broken.json": '[{"oid": "2.999.3" "name": "Three"}]',
        }
    )
    assert folder.places("oids") == ["oids/broken.json:1 unread", "oids/more.md:3 unread"]
    assert folder.places("oids", "oids/more.md") == ["oids/broken.json:1 unread"]


def test_a_page_may_mention_what_another_defines(folder):
    listed = "".join(f"- 2.999.1.{n} - Name {n}\n" for n in range(4))
    prose = "Ours are " + ", ".join(f"2.999.1.{n}" for n in range(4))
    folder.write({"oids/a.md": f"# OIDs\n\n{listed}", "oids/README.md": f"# About\n\n{prose}.\n"})
    assert folder.places("oids") == []
    assert set(folder.places("oids/a.md", "oids/README.md")) == {"oids/README.md:1 unread"}
    folder.write({"oids/README.md": f"# About\n\n{prose} and 2.999.1.9.\n"})
    assert set(folder.places("oids")) == {"oids/README.md:1 unread"}


def test_nothing_to_check_is_not_clean(folder):
    folder.write({"a.csv": ""})
    assert folder.places("a.csv") == ["a.csv:1 unread"]


def test_a_missing_file_is_an_error_and_the_others_are_still_checked(folder):
    folder.write({"a.csv": CLASHES["a.csv"][0]})
    result = folder.run("missing.csv", "a.csv")
    assert result.exit_code == 2
    assert "Error: missing.csv: No such file" in result.stderr
    assert result.stdout.endswith("[clash]\n")


def test_a_pipe_is_refused_without_waiting_for_it(folder):
    os.mkfifo("pipe")
    assert folder.run("pipe").exit_code == 2


def test_the_reading_options_are_those_of_an_import(folder):
    (folder.path / "a.dat").write_bytes(
        "Arc,Was,Date\n1,Žena,03/04/2020\n2,Žena,\n".encode("cp1250")
    )
    options = [
        "--under",
        "2.999",
        "--column",
        "oid=Arc",
        "--column",
        "name=Was",
        "--ignore",
        "misread",
    ]
    more = ["--encoding", "cp1250", "--date-order", "dmy", "--input-format", "csv"]
    (finding,) = folder.findings("a.dat", *options, *more)
    assert "oid:2.999.1 and oid:2.999.2 both have the name 'Žena'" in finding["message"]
    assert folder.run("a.dat", "--input-format", "cvs").exit_code == 2


FHIR = (
    '{"resourceType": "CodeSystem",\n"name": "%s",\n"identifier": [{"value": "urn:oid:2.999.1"}]}'
)
WITH_LINES = {
    "list.json": (
        '[ /* "a"\n*/ {"oid": "2.999.1", "name": "One", "n": [-1e3, true, "\\""]},\n\n{"name": "Two",\n"oid": [2,999,1]}]',
        ["5 clash"],
    ),
    "tree.yaml": (
        "oid: 2.999\nname: Top\nchildren:\n- {arc: 1, name: One}\n- name: Two\n  arc: 1\n",
        ["6 clash"],
    ),
    "a.xml": (
        '\n\n<?xml version="1.0"?>\n<a>\n<b oid="2.999.1" name="One"/>\n<b><name>Two</name>\n<oid>2.999.1</oid></b></a>',
        ["7 clash"],
    ),
    "fhir.json": (f"[{FHIR % 'One'},\n{FHIR % 'Two'}]", ["6 clash"]),
    "a.ini": ("[one]\noid = 2.999.1\n[two]\noid = 2.999.1\n", ["4 clash"]),
    "keys.toml": (
        '"oid:2.999.1" = { name = "One" }\n"oid:2.999.2" = { name = "One" }\n',
        ["2 same-name"],
    ),
    "tables.toml": (
        '["oid:2.999.1"]\nname = "One"\n["oid:2.999.1"]\nname = "Two"\n',
        ["3 clash"],
    ),
    "array.jsonl": (
        '[\n{"id": "oid:2.999.1", "fields": {"name": "One"}},\n{"id": "oid:2.999.1", "fields": {"name": "Two"}}]',
        ["3 clash"],
    ),
    "oidplus.json": (
        '{"objects": [{"id": "oid:2.999.1", "title": "One", "asn1ids": []},\n{"id": "oid:2.999.1", "title": "Two"}]}',
        ["2 clash"],
    ),
    "macros.schema": ("objectidentifier one 2.999.1\nobjectidentifier two 2.999.1\n", ["2 clash"]),
    "keys.json": (
        '{"2.999.1": "One",\n"2.999.1": "Two",\n"2.999.2": {"name": "Three",\n"name": "Four"}}',
        ["2 clash", "4 invalid"],
    ),
    "same.json": (
        '{"2.999.1": {"name": "One"},\n"2.999.1": {"name": "One", "owner": "Lab"}}',
        ["2 repeated"],
    ),
    "keys.yaml": ("2.999.1: One\n2.999.2: Other\n2.999.1: Two\n", ["3 clash"]),
    "broken.json": ('[{"oid": "2.999.1",\n"name" "One"}]', ["2 invalid"]),
    "broken.yaml": ("- oid: 2.999.1\n  name: One\n name: Two\n", ["3 invalid"]),
    "broken.xml": ('\n<a>\n<b oid="2.999.1">\n</a>', ["4 invalid"]),
    "slip.yaml": ("- {oid: 2.999.1, name: One}\n- {odi: 2.999.2, name: Two}\n", ["2 unread"]),
    "slip.md": ("| OID | Name |\n|-|-|\n| 2.999.1 | One |\n| soon | Two |\n", ["4 unread"]),
    "mentions.md": (
        "See 2.999.1.\n\n| OID | Name |\n|-|-|\n| 2.999.1 | One |\n| 2.999.3 | Not 2.999.2 |\n| 2.999.2 | One |\n| 2.999.4 | Four |\n",
        ["7 same-name"],
    ),
    "described.csv": ("OID,Description\n2.999.1,One\n2.999.2,Two\n", []),
    "bare.csv": ("OID\n2.999.1\n2.999.2\n", ["1 misread"]),
    "successor.csv": ("OID,Name,Status\n2.999.1,One,retired\n2.999.2,One,\n", []),
    "alike.csv": ("OID,Name\n2.999.1,A\n2.999.1.1,A\n2.999.1.1.1,A\n", ["1 misread"]),
    "slip.txt": ("one = 2.999.1\ntwo = 2.999.2\nthree = 2.999.3 2.999.4\n", ["1 unread"]),
    "root.toml": ('["oid:3.1"]\nname = "One"\n', ["1 x660"]),
    "quote.csv": ('OID,Name\n2.999.1,"One\n2.999.2,Two"\n', ["2 unread"]),
    "tidy.md": (
        "# 1.3.6.1.4.1.32473 Example\n\nSee 2.5.4.3.\n\n| OID | Name |\n|-|-|\n| 1 | One |\n",
        [],
    ),
}


@pytest.mark.parametrize("name", WITH_LINES)
def test_every_format_gives_lines(folder, name):
    text, expected = WITH_LINES[name]
    folder.write({name: text})
    assert folder.places(name) == [f"{name}:{each}" for each in expected]


def test_a_hidden_sheet_is_unread_if_it_has_oids(folder):
    book = Workbook()
    for title, rows in {"A": ["OID", "2.999.1"], "B": ["Notes"], "C": ["OID", "2.999.2"]}.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "visible" if title == "A" else "hidden"
        for cell in rows:
            sheet.append([cell, "Name"])
    book.save("a.xlsx")
    assert [each["message"] for each in folder.findings("a.xlsx")] == [
        "sheet C: it is hidden; skipped"
    ]


def test_a_number_that_was_given_out_clashes_with_a_record(folder):
    folder.write({"a.toml": '["oid:2.999.1"]\nremoved = true\n', "b.csv": HEADER + "2.999.1,One\n"})
    assert folder.places("a.toml", "b.csv") == ["b.csv:2 clash"]


def test_an_arc_that_is_named_in_passing_clashes_with_nothing(folder):
    module = MIB.format("A", "lab").replace("32473", "ours(32473) 1")
    folder.write({"a.mib": module, "b.csv": HEADER + "1.3.6.1.4.1.32473,Example Ltd\n"})
    assert folder.places("a.mib", "b.csv") == []


def test_three_siblings_with_one_name_and_identifier_are_two_findings(folder):
    rows = "".join(f"2.999.{n},{name},{name}\n" for n, name in enumerate("aaabcd"))
    folder.write({"a.csv": f"OID,Name,Identifier\n{rows}"})
    assert folder.places("a.csv") == ["a.csv:3 same-name", "a.csv:4 same-name"]
