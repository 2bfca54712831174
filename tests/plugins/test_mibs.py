"""MIBs and ASN.1 modules."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

from gateway_plugins.importers.mib.scanner import Scan
from tests.support import needs
from tests.support.processes import run

P = "1.3.6.1.4.1.32473"
MIB = """-- a comment with "one quote
ACME-MIB DEFINITIONS ::= BEGIN
IMPORTS TRAP-TYPE FROM RFC-1215 acme FROM ACME-SMI;
box OBJECT IDENTIFIER ::= { acme things(1) 2 }
hot TRAP-TYPE ENTERPRISE box DESCRIPTION "Too hot. Cool it -- now." ::= 3
END"""
SMI = "ACME-SMI DEFINITIONS ::= BEGIN IMPORTS enterprises FROM RFC1155-SMI; acme OBJECT IDENTIFIER ::= { enterprises 32473 } END"

ROOT = "ex OBJECT IDENTIFIER ::= { enterprises 32473 }\n"
BASE = """SNMPv2-SMI DEFINITIONS ::= BEGIN
org OBJECT IDENTIFIER ::= { iso 3 }
internet OBJECT IDENTIFIER ::= { org dod(6) 1 }
mib-2 OBJECT IDENTIFIER ::= { internet mgmt(2) 1 }
enterprises OBJECT IDENTIFIER ::= { internet private(4) 1 }
END
"""


def module(body, name="A-MIB", imports="enterprises FROM SNMPv2-SMI"):
    return f"{name} DEFINITIONS ::= BEGIN\nIMPORTS {imports};\n{body}\nEND\n"


def identity(name, date, organisation):
    return (
        f'{name} MODULE-IDENTITY LAST-UPDATED "{date}" ORGANIZATION "{organisation}"'
        ' CONTACT-INFO "x" DESCRIPTION "Root." ::= { enterprises 32473 }'
    )


def names(site):
    """Each record's name, by what follows the example arc."""
    return {oid.removeprefix(f"oid:{P}"): fields["name"] for oid, fields in site.records().items()}


def test_a_mib_finds_its_imports_beside_it_and_keeps_its_definitions(site):
    assert (
        "acme.mib:4: box: acme comes from ACME-SMI" in site.try_import(MIB, name="acme.mib").stderr
    )
    (site.folder / "anything.txt").write_text(SMI)
    site.load(MIB, name="acme.mib")
    records = site.records()
    assert list(records) == [
        "oid:1.3.6.1.4.1.32473.1",
        "oid:1.3.6.1.4.1.32473.1.2",
        "oid:1.3.6.1.4.1.32473.1.2.0.3",
    ]
    trap = records["oid:1.3.6.1.4.1.32473.1.2.0.3"]
    assert (trap["description"], trap["information"]) == (
        "Too hot.",
        f"-- ACME-MIB\n{MIB.splitlines()[4]}",
    )
    for _ in range(2):
        assert (
            "acme.mib:5: not a valid MIB"
            in site.try_import(MIB.replace("::= 3", "3"), name="acme.mib").stderr
        )


def test_the_real_mibs(site):
    folder = needs.peer("files/usr/share/snmp/mibs")
    text = re.sub(r'--.*|"[^"]*"', "", "".join(path.read_text() for path in folder.iterdir()))
    site.run("import", folder)
    records = site.records()
    assert len(records) == len(re.findall(r"::=\s*\{", text)) > 400
    assert all(f"\n{record['name']}" in record["information"] for record in records.values())
    assert records["oid:1.3.6.1.4.1.2021.10.1.3"]["name"] == "laLoad"
    assert records["oid:1.3.6.1.4.1.8072"]["ra"] == "www.net-snmp.org"


def test_names_and_numbers_are_those_of_snmptranslate(site):
    """On Net-SNMP's own MIBs, and on untidy ones that it takes."""
    folder = site.folder / "mibs"
    folder.mkdir()
    (folder / "SNMPv2-SMI").write_text(BASE)
    samples = needs.SAMPLES / "imports"
    untidy = [samples / f"{name}.mib" for name in ("closed-comment", "named-arcs", "underscore")]
    for number, path in enumerate(untidy):
        text = re.sub(r"\bex\b", f"ex{number}", path.read_text())
        (folder / path.name).write_text(text.replace("32473", str(32473 + number)))
    for path in needs.peer("files/usr/share/snmp/mibs").iterdir():
        (folder / path.name).write_bytes(path.read_bytes())
    listed = run(needs.program("snmptranslate"), "-Pu", "-M", folder, "-m", "ALL", "-Tz").stdout
    theirs = set(re.findall(r'"([^#"]*)"\s+"(1\.3\.6\.1\.4\.1\..*)"', listed))
    site.run("import", folder)
    ours = {(fields["name"], oid[4:]) for oid, fields in site.records().items()}
    assert len(theirs) > 400
    assert {each for each in ours if each[1].startswith("1.3.6.1.4.1.")} == theirs


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("a_b OBJECT-TYPE SYNTAX INTEGER { Big Fault(1) ok(2), } ::= { ex 1 }", {".1": "a_b"}),
        ("A OBJECT-TYPE SYNTAX OBJECT IDENTIFIER\n::={ex 01}", {".1": "A"}),
        ("a -- why\n\n OBJECT\tIDENTIFIER :: = { ex, 1.2 }", {".1.2": "a"}),
        ("a OBJECT IDENTIFIER ::= { ex -- was 9 -- 3\n}", {".3": "a"}),
        ("-- first -- a OBJECT IDENTIFIER ::= { ex 1 } -- second", {".1": "a"}),
        ('-- a -- says "so\na OBJECT IDENTIFIER ::= { ex 1 }', {".1": "a"}),
        ("-- -- a OBJECT IDENTIFIER ::= { ex 1 }\n---- b OBJECT IDENTIFIER ::= { ex 2 }", {}),
        ('a OBJECT-TYPE DESCRIPTION "b OBJECT IDENTIFIER ::= { ex 2 }." ::= { ex 1 }', {".1": "a"}),
        (
            'a OBJECT-TYPE DESCRIPTION "A 19" rack" ::= { ex 1 }\n'
            'b OBJECT-TYPE DESCRIPTION "B" ::= { ex 2 }',
            {".1": "a", ".2": "b"},
        ),
        ("E ::= SEQUENCE { a OBJECT IDENTIFIER, b INTEGER }\nT ::= OBJECT IDENTIFIER", {}),
        ("X MACRO ::= BEGIN TYPE NOTATION ::= value(VALUE OBJECT IDENTIFIER) END", {}),
        (
            "a OBJECT IDENTIFIER ::= { ex b(1) 7 }\nc OBJECT IDENTIFIER ::= { b 8 }",
            {".1": "b", ".1.7": "a", ".1.8": "c"},
        ),
        (
            "a OBJECT IDENTIFIER ::= { b 1 }\nb OBJECT IDENTIFIER ::= { ex 2 }",
            {".2": "b", ".2.1": "a"},
        ),
        (
            "a AttributeType ::= { ex 4 }\nb OBJECT IDENTIFIER ::= { ex n }\nn INTEGER ::= 5",
            {".4": "a", ".5": "b"},
        ),
        ("Set OBJECT IDENTIFIER ::= { ex | ex }\na ATTRIBUTE ::= { TYPE X IDENTIFIED BY ex }", {}),
        ("t TRAP-TYPE ENTERPRISE { ex 1 } VARIABLES { a } ::= 7", {".1.0.7": "t"}),
        (
            "a OBJECT IDENTIFIER ::= { ex 1 }\nb OBJECT IDENTIFIER ::= { a 1 }\n"
            "a OBJECT IDENTIFIER ::= { ex 2 }\nc OBJECT IDENTIFIER ::= { a 1 }",
            {".1": "a", ".1.1": "b", ".2": "a", ".2.1": "c"},
        ),
    ],
    ids=lambda _: "",
)
def test_what_is_untidy_gives_the_right_assignments(site, body, expected):
    site.load(module(ROOT + body), name="mib")
    assert names(site) == {"": "ex", **expected}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (
            'a OBJECT-TYPE DESCRIPTION "A\n::= { ex 1 }\nb OBJECT-TYPE DESCRIPTION "B" ::= { ex 2 }',
            "no closing quote",
        ),
        ("a OBJECT-TYPE SYNTAX X\nb OBJECT-TYPE ::= { ex 2 }", "a does not end in ::="),
        ("a OBJECT IDENTIFIER ::= { ex x }", "the arc x has no number"),
        ("a OBJECT IDENTIFIER ::= { ex -1 }", "has no number"),
        ("a OBJECT IDENTIFIER ::= { b 1 } b OBJECT IDENTIFIER ::= { a 1 }", "in terms of itself"),
        ("a OBJECT IDENTIFIER ::= { products(1) 2 }", "products is neither defined nor imported"),
        ("a OBJECT IDENTIFIER ::= { security 2 }", "security comes from ACME-SMI"),
    ],
    ids=lambda _: "",
)
def test_what_would_give_a_wrong_number_is_a_fault(site, body, cause):
    text = module(ROOT + body, imports="enterprises FROM SNMPv2-SMI security FROM ACME-SMI")
    refused = site.try_import(text, name="mib")
    assert (refused.exit_code, "mib:4: " in refused.stderr, cause in refused.stderr) == (
        1,
        True,
        True,
    )
    assert "Left out: " in site.load(text, "--skip-bad", name="mib").stderr
    assert "a" not in names(site).values()


def test_snmps_own_traps_have_the_oids_of_rfc_3584(site):
    traps = "coldStart TRAP-TYPE ENTERPRISE snmp ::= 0\nother TRAP-TYPE ENTERPRISE snmp ::= 6"
    site.load(module(traps), name="mib")
    assert names(site) == {
        "oid:1.3.6.1.6.3.1.1.5.1": "coldStart",
        "oid:1.3.6.1.2.1.11.0.6": "other",
    }


def test_the_fullest_and_newest_definition_wins_and_the_other_names_are_found(lab):
    gateway = lab.gateway()
    bodies = (
        identity("old", "9901010000Z", "Old Ltd"),
        identity("new", "200101010000Z", "New Ltd"),
        ROOT,
    )
    for order in (bodies, bodies[::-1]):
        for number, body in enumerate(order):
            gateway.try_import(module(body, f"M{number}"), "--dry-run", name=f"mibs/{number}")
        gateway.run("import", gateway.folder / "mibs")
        lab.advance(1)
        fields = gateway.fields(f"oid:{P}")
        assert (fields["name"], fields["ra"]) == (["new"], ["New Ltd"])
        assert all("32473" in gateway.get(f"/lookup?q={name}").text for name in ("old", "ex"))


def test_imports_are_found_in_mibdirs_and_a_guess_is_a_warning(site, tmp_path, monkeypatch):
    (tmp_path / "system").mkdir()
    (tmp_path / "system/smi.txt").write_text(SMI)
    monkeypatch.setenv("MIBDIRS", f"+/absent:{tmp_path}/system")
    assert "Warning" not in site.load(MIB, name="own/acme.mib").stderr
    unimported = module("a OBJECT IDENTIFIER ::= { box 9 }")
    assert (
        "box is not imported, so it is taken from ACME-MIB"
        in site.load(unimported, name="own/a").stderr
    )
    (site.folder / "own/b").write_text(module("box OBJECT IDENTIFIER ::= { enterprises 1 }", "B"))
    assert "box is neither defined" in site.try_import(unimported, name="own/a").stderr


def test_prose_or_a_long_preamble_and_foreign_bytes_do_not_matter(site):
    for before in (
        b'The "MIB follows.\n\n',
        b"-- history of the module\n" * 5000,
        "-- 华为技术\n".encode("gbk"),
    ):
        site.load(before + module(ROOT).encode(), name="mib")
        assert names(site) == {"": "ex"}
    assert "cut short" in site.load(module(ROOT).removesuffix("END\n"), name="mib").stderr


def test_an_asn1_module_gives_its_own_assignments_only(site):
    site.load(
        "Ex { 2 999 0 } DEFINITIONS EXPLICIT TAGS ::= BEGIN\n"
        "IMPORTS id-kp, Name{} FROM PKIX1Implicit88 { iso(1) 3 };\n"
        "/* id-no OBJECT IDENTIFIER ::= { 2 998 } */\n"
        "id-ex OBJECT IDENTIFIER ::= { iso member-body us(840) 1 }\n"
        "id-kp-ex OBJECT IDENTIFIER ::= { id-kp 99 }\nEND",
        name="module",
    )
    assert names(site) == {"oid:1.2.840.1": "id-ex", "oid:1.3.6.1.5.5.7.3.99": "id-kp-ex"}


NOISE = [
    "\n",
    "\t",
    "\n-- x OBJECT IDENTIFIER ::= { y 9 }\n",
    '\n-- "\n',
    "\n-----\n",
    " -- a -- b\n",
]


@given(st.lists(st.sampled_from(NOISE), min_size=30, max_size=30))
def test_no_spacing_or_comment_changes_what_is_scanned(gaps):
    words = 'M DEFINITIONS ::= BEGIN a OBJECT-TYPE DESCRIPTION "--" ::= { b 1 } b OBJECT IDENTIFIER ::= { iso 3 } END'
    scan = Scan("".join(map(str.__add__, words.split(), gaps)))
    found = [
        (each.name, tuple(map(astuple, each.components))) for each in scan.modules[-1].assignments
    ]
    assert found == [("a", (("b", None), (None, "1"))), ("b", (("iso", None), (None, "3")))]
    assert (scan.errors, scan.modules[-1].name) == ([], "M")


@given(
    st.lists(
        st.sampled_from(
            [
                *'{}"();',
                "::=",
                "--",
                "\n",
                " a ",
                " 1 ",
                "OBJECT IDENTIFIER",
                " TRAP-TYPE ",
                "IMPORTS",
                " FROM ",
                " DEFINITIONS ::= BEGIN",
                " MACRO ",
            ]
        )
    )
)
def test_any_text_is_scanned_with_its_offsets_kept(words):
    text = "".join(words)
    scan = Scan(text)
    assert len(scan.masked) == len(text)
    assert all(
        text.startswith(each.name, each.start) for m in scan.modules for each in m.assignments
    )
