import datetime
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway_plugins.importers.tables.dates import read_date

CLEAN = (
    'OID,Name,Owner,E-Mail,Created\n2.999.1,"Müller, Co",Café,a@x.example,2020-03-14\n2.10,Ten,,,\n'
)
EXPECTED = {
    "oid:2.10": {"name": "Ten"},
    "oid:2.999.1": {
        "name": "Müller, Co",
        "ra": "Café",
        "ra-email": ["a@x.example"],
        "created": "2020-03-14",
    },
}
SEMICOLONS = CLEAN.replace(",", ";").replace("; Co", ", Co")


def workbook(*sheets, then=lambda book: None):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    then(book)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        "sep=;\n" + SEMICOLONS,
        "Our OIDs; as of May,,,,\n\n" + CLEAN.replace("\n2.10", "\n,,,,\n\n2.10"),
        CLEAN.replace(",", " ,\xa0").replace("Müller ,\xa0", "Müller,").replace('\xa0"', ' "'),
        CLEAN.replace("OID,Name,Owner,E-Mail", "object  identifier,TITLE,ra,RA_email"),
        *(
            CLEAN.replace("2.999.1", spelling)
            for spelling in (
                ".2.999.1",
                "urn:oid:2.999.1",
                "{joint-iso-itu-t(2) example(999) 1}",
                "'2.999.1",
            )
        ),
        workbook(
            [
                ["Our OIDs"],
                [],
                ["OID", "Name", "Owner", "E-Mail", "Created"],
                ["2.999.1", "Müller, Co", "Café", "a@x.example", datetime.date(2020, 3, 14)],
            ],
            [["notes"]],
            [["Name", "OID"], ["Ten", "2.10"]],
        ),
    ],
    ids=lambda _: "",
)
def test_a_file_as_people_save_it(site, saved):
    site.load(saved, name="export.dat")
    assert site.records() == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_json_and_the_configuration_as_people_save_them(site, encoding):
    site.config.write_bytes(f"# é\n{site.config.read_text()}".replace("\n", "\r").encode(encoding))
    for text in ('["oid:2.1"]\r\nname = "é"', '{"id": "oid:2.1", "fields": {"name": "é"}}\r'):
        site.load(text.encode(encoding), name="file")
        assert site.records() == {"oid:2.1": {"name": "é"}}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *(
            (t, "2020-03-14")
            for t in ("14.03.2020", "14/3/2020", "3/14/2020", "2020/03/14", "20200314")
        ),
        *(
            (t, "2020-03-14")
            for t in ("14 March 2020", "Mar 14, 2020", "14-Mar-20", "2020年3月14日")
        ),
        ("04.03.2020", "2020-03-04"),
        ("2020-3-4", "2020-03-04"),
        ("14 Mar 2020 10:00:00 GMT+2", "2020-03-14 10:00:00 +0200"),
        ("March 2020", "2020-03"),
        ("3/14/2020 2:05 PM", "2020-03-14 14:05"),
        ("2020-03-04T10:00:00.5Z", "2020-03-04 10:00:00 +0000"),
    ],
)
def test_the_usual_spellings_of_dates(text, expected):
    assert read_date(text, None) == expected


@given(st.text("0123456789/.-: MarTZ+", max_size=20))
def test_a_date_is_read_or_refused_with_its_text(text):
    try:
        assert read_date(text, None)[:4].isdigit()
    except ValueError as error:
        assert "date" in str(error)


@pytest.mark.parametrize(
    ("content", "cause", "settling", "expected"),
    [
        (
            "OID,Created\n2.1,03/04/2020",
            "--date-order",
            ["--date-order", "dmy"],
            {"created": "2020-04-03"},
        ),
        (
            "OID,Created\n2.1,03/04/2020",
            "--date-order",
            ["--date-order", "mdy"],
            {"created": "2020-03-04"},
        ),
        ("OID,Name\n2.1,a\n2.1,b", "--duplicates", ["--duplicates", "last"], {"name": "b"}),
        (workbook([["OID"], [2.1]]), "--numeric-oids", ["--numeric-oids"], {}),
        (
            "OID,Name\n2.1,ü".encode() + b"\xfc",
            "--encoding",
            ["--encoding", "latin-1"],
            {"name": "Ã¼ü"},
        ),
    ],
    ids=lambda _: "",
)
def test_what_is_ambiguous_names_the_option_that_settles_it(
    site, content, cause, settling, expected
):
    refused = site.try_import(content, name="table")
    assert (refused.exit_code, "table:2" in refused.stderr, cause in refused.stderr) == (
        1,
        True,
        True,
    )
    site.load(content, *settling, name="table")
    assert site.records() == {"oid:2.1": expected}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("OID,Name\n01.03.2006,a", "date or number"),
        ("OID;Name\n2,1;a", "date or number"),
        ("OID,Name\nb4bfcc3a-db2c-424c-b029-7fe99a87c641,a", "is a UUID"),
        ("OID,Name\nhttps://x.example/,a", "not an identifier"),
        ("OID,Name\n,a", "no OID"),
        ("OID,Name\n2.1,a,b", "more cells"),
        ('OID,Name\n2.1,"a\n2.2,b\n', "quotes"),
        ("OID,Created\n2.1,43904", "number"),
        ("OID,Created\n2.1,Fri 03/04/2020", "--date-order"),
        (workbook([["OID"], [datetime.date(2006, 3, 1)]]), "date or number"),
        (workbook([["OID", "Name"], ["2.1", "=A2"]]), "formula"),
        (workbook([["OID", "Name"], ["2.1", "#N/A"]]), "#N/A"),
    ],
    ids=lambda _: "",
)
def test_a_bad_cell_is_reported_with_its_place(site, content, cause):
    result = site.try_import(content, name="table")
    assert (result.exit_code, "table:2: " in result.stderr) == (1, True)
    assert cause in result.stderr


def test_an_unknown_column_becomes_a_custom_field_and_is_reported(site):
    result = site.load("OID,Cost Centre,备注,Status,Email\n2.1,7,x,active,a@x; b@x", name="t.csv")
    custom = {"cost-centre": ["7"], "column-3": ["x"], "x-status": ["active"]}
    assert site.records() == {"oid:2.1": {**custom, "ra-email": ["a@x", "b@x"]}}
    assert all(f"{name} is kept as a custom field" in result.stderr for name in custom)


def test_another_scripts_code_page_is_not_taken_for_windows_1252(site):
    saved = "OID,Name\n2.1,Пример".encode("cp1251")
    assert "t.csv:2: the text is neither" in site.try_import(saved, name="t.csv").stderr
    site.load(saved, "--encoding", "cp1251", name="t.csv")
    assert site.records() == {"oid:2.1": {"name": "Пример"}}


def test_a_workbook_is_read_as_it_is_shown(site):
    def lay_out(book):
        book.active.merge_cells("B2:B3")
        book.active["A3"].number_format = "0.00"
        book.active["C2"].hyperlink = "https://x.example/"
        book.active.column_dimensions["C"].hidden = True
        book.worksheets[1].sheet_state = "hidden"

    rows = [["OID", "Access", "Information"], ["2.5", "hidden", "a_x000D_\nb"], [2.1]]
    saved = workbook(rows, [["OID"], ["2.7"]], [["ID", "Name"], ["1", "Staff"]], then=lay_out)
    notices = site.load(saved, "--numeric-oids", name="t.xlsx").stderr
    records = site.records()
    assert {name: fields["access"] for name, fields in records.items()} == {
        "oid:2.5": "hidden",
        "oid:2.10": "hidden",
    }
    assert records["oid:2.5"]["information"].split() == ["a", "b"]
    for cause in ("hidden columns", "hyperlink", "it is hidden", "no column named OID"):
        assert cause in notices


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("OIDs,\nOID,Name\n2.1,a", {"name": "a"}),
        ("父OID,OID\n2,2.1", {"oid": ["2"]}),
        ("OID,Name,Title\n2.1,a,b", {"name": "a", "x-title": ["b"]}),
        ('OID,Email\n2.1,"Doe, J <j@x>, b@x"', {"ra-email": ["Doe, J <j@x>", "b@x"]}),
    ],
)
def test_headers_and_cells_that_could_be_misread(site, content, expected):
    site.load(content, name="t.csv")
    assert site.records() == {"oid:2.1": expected}


def test_ditto_marks_that_swallow_a_row_are_reported(site):
    assert "looks like the next row" in site.load('OID,Name\n2.1,"\n2.2,"\n', name="t.csv").stderr


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("ID,Policy OID,Name\n1,2.999.1,Lab", (), {"id": ["1"], "name": "Lab"}),
        ("OID,Code\n7,2.999.1", (), {"oid": ["7"]}),
        (
            "Parent,Arc OID,Symbolic_name,Resp_body_name\n2.999,2.999.1,lab,Co",
            (),
            {"name": "lab", "ra": "Co"},
        ),
        ("2.999.1;Object;All the rooms", (), {"name": "Object", "description": "All the rooms"}),
        (
            "Attribute,Value,Access\ncn,2.999.1,read-only",
            (),
            {"name": "cn", "x-access": ["read-only"]},
        ),
        (
            "Old,New,Who\n2.999.7,2.999.1,Co",
            ("--column", "oid=new", "--column", "ra=3"),
            {"old": ["2.999.7"], "ra": "Co"},
        ),
        (
            "OID,Status\n2.999.1,Deprecated",
            (),
            {"x-status": ["Deprecated"], "attribute": ["retired"]},
        ),
        (
            workbook([["No", "Name"], [1, "Lab"]]),
            ("--under", "2.999", "--column", "oid=No"),
            {"name": "Lab"},
        ),
    ],
    ids=lambda _: "",
)
def test_columns_are_found_by_their_values_or_named(site, content, options, expected):
    result = site.load(content, *options, name="t.csv")
    assert site.records() == {"oid:2.999.1": expected}
    assert " is oid" in result.stderr


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        ("OID,Name\n1,Lab\n2.5,Tools", (), "give --under OID"),
        ("A,B\n2.999.1,2.999.2", (), "'B' has OIDs too; --column"),
        ("OID,Name\n2.999.1. 5,Lab", (), "has a blank in it"),
        ("OID,Name\n2.999.1,Lab", ("--column", "ra=Team"), "no column 'team'"),
        ("Version,Host\n1.2.3,1.2.3.4", (), "--column oid=HEADER"),
    ],
)
def test_a_doubtful_column_is_reported(site, content, options, said):
    assert said in site.try_import(content, *options, name="t.csv").stderr
