"""What the formats write, apart from what their consumers make of it."""

import csv
import io
import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor

import pytest
from markdown_it import MarkdownIt

from gateway import CannotExport
from tests.exporting.samples import (
    ACME,
    FORMATS,
    UUID,
    chunks,
    exported,
    hostile_branch,
    loaded,
    scattered,
)
from tests.support.sites import Site

RECORDS = hostile_branch() | scattered()
TEXTS = ["<b>a</b> &amp; [b](c) *d* _e_ `f` | g ~~h~~ \\| \\", "# $x$ {{ y }} ![i](j) <!--"]


@pytest.mark.parametrize("form", FORMATS)
def test_no_control_character_is_written(form):
    text = exported(form, RECORDS).removeprefix("\ufeff")
    odd = {each for each in text if unicodedata.category(each) in ("Cc", "Cf", "Zl", "Zp")}
    assert odd == {"\n"}


@pytest.mark.parametrize("form", ["markdown", "table", "openssl", "ldap", "mib", "asn1"])
def test_an_importer_reads_back_the_same_oids(form, tmp_path):
    warned = []
    text = exported(form, RECORDS, warn=warned.append)
    omitted = {each.split()[0] for each in warned if "left out" in each}
    if form == "markdown":
        omitted = {"1.40.1", "2.10"}  # the importer warns that these may be relative numbers
    site = Site(tmp_path)
    site.load(text, name=f"oids{loaded()[0][form].suffix}")
    assert {name.removeprefix("oid:") for name in site.records()} == RECORDS.keys() - omitted


@pytest.mark.parametrize("form", ["markdown", "table", "mib"])
def test_an_importer_reads_back_a_retirement(form, tmp_path):
    records = {ACME: {"name": "Acme"}, f"{ACME}.1": {"name": "Old", "attribute": ["retired"]}}
    site = Site(tmp_path)
    site.load(exported(form, records), name=f"oids{loaded()[0][form].suffix}")
    assert [each.get("attribute") for each in site.records().values()] == [None, ["retired"]]


@pytest.mark.parametrize("text", TEXTS)
def test_markdown_shows_markup_as_text(text):
    page = exported("markdown", {"2.999": {"name": text, "description": text, "ra": text}}, "2.999")
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(page)
    parts = [[(c.type, c.content) for c in t.children] for t in tokens if t.type == "inline"]
    assert parts[0] == [("text", text)]
    assert parts[6:] == [[("code_inline", "2.999")], *[[("text", text)]] * 3, [("text", "active")]]


def test_markdown_has_no_tag_that_a_site_generator_would_run():
    assert re.findall(r"\{[{%]", exported("markdown", RECORDS)) == []


def rows(records):
    return list(csv.reader(io.StringIO(exported("table", records).removeprefix("\ufeff"))))


def test_the_table_has_the_columns_that_people_read():
    fields = {
        "name": {"de": "Alt", "en": "Old"},
        "lang": "en",
        "description": 'Two\nlines, "quoted"',
        "ra": "PKI team",
        "attribute": ["retired"],
        "successor": ["oid:2.999.2"],
    }
    assert rows(
        {"2.999.1": fields, "2.999.2": {"identifier": ["new"], "attribute": ["draft"]}}
    ) == [
        ["OID", "Name", "Description", "Owner", "Status"],
        ["2.999.1", "Old", 'Two lines, "quoted"', "PKI team", "retired, replaced by oid:2.999.2"],
        ["2.999.2", "new", "", "", "draft"],
    ]


@pytest.mark.parametrize(
    ("name", "cell"),
    [("=1+1", "'=1+1"), ("\t@A1", "'@A1"), ("-1", "'-1"), ("a; +1", "a;' +1"), ("a-b=c", "a-b=c")],
)
def test_no_cell_is_a_formula(name, cell):
    assert rows({ACME: {"name": name}})[1][1] == cell


@pytest.mark.parametrize("oid", ["2.10", "1.3.6", "2.999.100"])
def test_no_oid_in_the_table_looks_like_a_number_or_a_date(oid):
    assert rows({oid: {}})[1][0] == f"urn:oid:{oid}"


@pytest.mark.parametrize(
    ("form", "oid", "reason"),
    [
        ("mib", UUID, "SNMP tools take no arc over 4294967294"),
        ("mib", "2" + ".1" * 128, "SNMP allows at most 128 arcs"),
        ("openssl", "2.5.4.3", "OpenSSL knows it as CN, and refuses a second name"),
        ("openssl", "1.40", "a second arc over 39 cannot be encoded below 0 or 1"),
        ("asn1", "0", "an OID of one arc cannot be encoded"),
    ],
)
def test_what_a_format_cannot_hold_is_reported_and_alone_it_is_refused(form, oid, reason):
    warned = []
    text = exported(form, {oid: {}, ACME: {}}, warn=warned.append)
    assert warned == [f"{oid} is left out: {reason}"]
    assert f"Left out, since {reason}: {oid}\n" in text
    with pytest.raises(
        CannotExport, match=f"can hold none of these OIDs; the first is {oid}: {reason}"
    ):
        chunks(form, {oid: {}})


@pytest.mark.parametrize("oid", [f"2.999.{2**31}", f"2.{2**31 - 80}", "1.40", "2." + "9" * 5000])
def test_go_gets_a_string_for_what_its_type_cannot_hold(oid):
    warned = []
    assert f'const Big = "{oid}"' in exported("go", {oid: {"name": "Big"}}, warn=warned.append)
    assert warned == [f"{oid} is written as a string: asn1.ObjectIdentifier cannot hold it"]


def test_an_arc_that_net_snmp_misreads_is_warned_of():
    warned = []
    exported("mib", {f"{ACME}.{2**31 - 1}": {}, f"{ACME}.{2**31}": {}}, warn=warned.append)
    assert warned == [f"{ACME}.{2**31} is legal, but Net-SNMP misreads an arc over {2**31 - 1}"]


@pytest.mark.parametrize(
    ("dates", "stamp"),
    [
        ({}, "200001010000Z"),
        ({"created": "2021"}, "202101010000Z"),
        ({"created": "2021-03", "updated": "2023-09-29 18:32 +0200"}, "202309290000Z"),
    ],
)
def test_a_mib_has_the_date_of_its_latest_record(dates, stamp):
    assert f'LAST-UPDATED "{stamp}"' in exported("mib", {ACME: {}, f"{ACME}.1": dates})


@pytest.mark.parametrize("form", ["openssl", "ldap", "asn1"])
def test_a_comment_marks_a_retirement_where_nothing_else_can(form):
    fields = {"name": "Old", "attribute": ["retired"], "successor": ["oid:2.999.2"]}
    assert re.search(
        r"Retired, and replaced by oid:2.999.2. Old\n.*old", exported(form, {ACME: fields})
    )


@pytest.mark.parametrize(
    ("form", "module"),
    [
        ("mib", "acme"),
        ("mib", "A" * 65),
        ("asn1", "A--B"),
        ("asn1", "END"),
        ("go", "func"),
        ("java", "org.example"),
        ("java", "String"),
        ("java", "org.new.Oids"),
    ],
)
def test_an_illegal_module_name_is_refused(form, module):
    with pytest.raises(CannotExport, match=r"not a legal name|is a keyword"):
        chunks(form, {ACME: {}}, module=module)


def test_a_large_branch_comes_in_chunks_which_any_thread_may_ask_for():
    records = {f"2.999.{n}": {"name": f"Number {n % 500}"} for n in range(1500)}
    whole = list(chunks("c", records))
    assert len(whole) > 1
    stream = chunks("c", records)
    with ThreadPoolExecutor(1) as pool:
        assert [pool.submit(next, stream).result(), *stream] == whole
