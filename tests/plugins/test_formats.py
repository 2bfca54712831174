import base64
import json
import re

import pytest

from gateway import InvalidIdentifier
from gateway_plugins.namespaces import gtin, isbn
from tests.support import needs

ENTERPRISES = """PRIVATE ENTERPRISE NUMBERS

Decimal
| Organization
0
  Reserved
    ---none---
      ---none---
7
  R&D Ltd
    Desk
      r&d&example.org


End of Document"""


def imported(site, *paths):
    result = site.command("import", "--dataset", "real", *paths)
    assert result.exit_code == 0, result.output
    return site.records()


def test_enterprise_numbers(site):
    site.load(ENTERPRISES, name="pen")
    assert site.records() == {
        "oid:1.3.6.1.4.1.0": {"name": "Reserved"},
        "oid:1.3.6.1.4.1.7": {
            "name": "R&D Ltd",
            "ra": "R&D Ltd",
            "ra-contact-name": ["Desk"],
            "ra-email": ["r&d@example.org"],
        },
    }
    cut = site.try_import(ENTERPRISES.partition("    Desk")[0], name="pen").stderr
    assert ("pen:9: number 7 needs three" in cut, "cut short" in cut) == (True, True)
    assert "HTML page" in site.try_import("<!DOCTYPE html><title>403</title>", name="pen").stderr


def test_the_real_enterprise_numbers(site):
    path = needs.peer("files/usr/share/misc/enterprise-numbers.txt")
    names = dict(re.findall(r"^(\d+)\n  (.*)", path.read_text(), re.M))
    site.command("import", path)
    records = list(
        map(json.loads, site.command("export", "--format", "jsonl").stdout.split("\n")[:-1])
    )
    assert len(records) == len(names) > 60_000
    assert [r["fields"].get("name", "---none---") for r in records] == [
        n.strip() or "---none---" for n in names.values()
    ]


def test_the_real_dumpasn1_configuration(site):
    path = needs.peer("files/etc/dumpasn1/dumpasn1.cfg")
    stanzas = re.findall(
        r"^OID = (.*)\n(?:(?:Comment =|#).*\n)*Description = (.*)", path.read_text(), re.M
    )
    records = imported(site, path)
    assert {k: v["name"] for k, v in records.items()} == {
        f"oid:{'.'.join(o.split())}": n.strip() for o, n in stanzas
    }
    assert sum("information" in r for r in records.values()) == path.read_text().count("\nWarning")
    assert records["oid:2.5.4.3"]["identifier"] == ["commonName"]


def test_ldap_macros_comments_and_base64(site):
    (site.folder / "base.schema").write_text(
        "objectIdentifier Acme 2.999\nobjectidentifier attrs acme:1"
    )
    definition = "( ATTRS:2.3 NAME ( 'a' 'B' )\n# a remark\n\tDESC 'it\\27s (NAME) é' )"
    encoded = base64.b64encode(("{0}" + definition.replace("# a remark", "")).encode()).decode()
    for text in (
        f"#attributetype ( 2.9 NAME 'off'\n\tDESC 'off' )\nattributetype {definition}",
        f"dn: cn=x\nobjectClass: olcSchemaConfig\nolcAttributeTypes:: {encoded[:9]}\n {encoded[9:]}",
    ):
        site.load(text, name="own")
        ((identifier, record),) = site.records().items()
        assert (identifier, record["identifier"], record["description"]) == (
            "oid:2.999.1.2.3",
            ["a"],
            "it's (NAME) é",
        )
    assert (
        "own:1: no objectidentifier"
        in site.try_import("objectclass ( Nope:1 NAME 'x' )", name="own").stderr
    )


@pytest.mark.parametrize("suffix", ["schema", "ldif"])
def test_the_real_ldap_schemas(site, suffix):
    paths = sorted(needs.peer("files/etc/ldap/schema").glob(f"*.{suffix}"))
    definitions = re.findall(
        r"^\w+:?\s*(?:\{\d+\})?\s*\(", "".join(p.read_text() for p in paths), re.M
    )
    records = imported(site, *paths)
    assert len(records) == len(definitions) > 1200
    assert records["oid:1.3.6.1.4.1.4203.1.4.3"]["name"] == "OpenLDAPorg"
    assert records["oid:2.5.4.10"]["identifier"] == ["o", "organizationName"]


def test_the_real_oidplus_backup(site):
    path = needs.shared("samples/oidplus/backup.json")
    ids = [item["id"] for item in json.loads(path.read_text())["objects"]]
    records = imported(site, path)
    assert records.keys() == {
        i.replace("guid", "uuid") for i in ids if re.match(r"oid:|guid:\w{8}-", i)
    }
    assert records["oid:2.999.102"]["access"] == "redacted"
    assert records["oid:2.999"]["ra-address"] == "1 Main St\n12345 Town\nGermany"
    assert "Example" in records["oid:2.999"]["long-arc"]
    assert not [
        r for r in records.values() if re.search("</?(p|span|br)|&amp;", r.get("description", ""))
    ]


def test_oidplus_confidentiality_follows_its_own_tree(site):
    uuid = "b4bfcc3a-db2c-424c-b029-7fe99a87c641"
    html = '<p>A &amp; <a href="https://x.example/">B</a></p><script>x()</script>C'
    backup = {
        "oidplus_backup": {},
        "objects": [
            {"id": "guid:folder", "confidential": "1"},
            {"id": f"guid:{uuid}", "parent": "guid:folder", "description": html, "ra_email": "a@x"},
        ],
        "ra": [{"email": "a@x", "privacy": 1, "authkey": "hash"}],
    }
    assert "are left out" in site.load(json.dumps(backup), name="backup").stderr
    assert site.records()[f"uuid:{uuid}"] == {
        "description": "A & B (https://x.example/)\nC",
        "ra-email": ["a@x"],
        "ra-attribute": ["confidential"],
        "access": "redacted",
    }


@pytest.mark.parametrize("form", ["text", "json", "xml"])
def test_saved_answers(site, form):
    samples = needs.shared("samples/oidplus")
    names = ("found", "superior", "notfound", "confidential")
    site.load(
        "".join((samples / f"{name}.{form}").read_text() for name in names).encode("utf-16"),
        name="saved",
    )
    records = site.records()
    assert list(records) == ["oid:2.999", "oid:2.999.101", "oid:2.999.102"]
    assert records["oid:2.999"]["description"].endswith(
        "purposes of documenting examples of Object Identifiers. Grüße."
    )
    assert records["oid:2.999.102"] == {"access": "redacted"}


def test_check_digits():
    assert isbn.namespace.parse("0-8044-2957-x") == isbn.namespace.parse("978-0-8044-2957-3")
    assert gtin.namespace.parse("036000291452") == gtin.namespace.parse("00036000291452")
    assert gtin.namespace.format(gtin.namespace.parse("04006381333931")) == "4006381333931"
    for namespace, text in (
        (isbn, "9780804429574"),
        (isbn, "4006381333931"),
        (gtin, "036000291453"),
        (gtin, "1"),
    ):
        with pytest.raises(InvalidIdentifier):
            namespace.namespace.parse(text)


def test_a_saved_answer_loses_nothing_silently(site):
    result = site.try_import(
        "query: oid:2\nresult: Found\n\nobject: oid:2\ncreated: 1.10.2020", name="a"
    )
    assert "a:1: OID-IP does not allow the created '1.10.2020'" in result.stderr


def test_native_records_as_a_json_array(site):
    site.load(json.dumps([{"id": "2.1", "fields": {"name": "a"}}], indent=1), name="records.json")
    assert site.records() == {"oid:2.1": {"name": "a"}}


def test_ldap_keywords_in_any_case_and_an_unescaped_apostrophe(site):
    site.load("attributetype ( 2.1 name 'a' desc 'b' )", name="a.schema")
    assert site.records()["oid:2.1"]["name"] == "a"
    for text in ("it's", "Either 'on' or 'off' for users' hosts", "a user's NAME (if any)"):
        site.load(f"attributetype ( 2.1 NAME 'a' DESC '{text}' SUP name )", name="a.schema")
        assert site.records()["oid:2.1"]["description"] == text
    refused = site.try_import("attributetype ( 2.1 NAME 'a' DESC 'open SUP b )", name="a.schema")
    assert (refused.exit_code, "a.schema:1" in refused.stderr) == (1, True)


def test_a_truncated_iiidap_answer_is_reported(site):
    remark = {"type": "object truncated due to authorization", "description": ["Withheld."]}
    saved = {"identifier": "86.1", "remarks": [remark]}
    assert "incomplete" in site.load(json.dumps(saved), "--format", "iiidap").stderr


def test_oidplus_guids_gs1_numbers_and_nameless_authorities(lab):
    uuid = "b4bfcc3a-db2c-424c-b029-7fe99a87c641"
    objects = [
        {"id": f"guid:{uuid}", "ra_email": "a@x"},
        {"id": "gs1:4006381333931"},
        {"id": "gs1:400"},
    ]
    gateway = lab.gateway(json.dumps({"oidplus_backup": {}, "objects": objects}))
    assert list(gateway.records()) == ["gtin:4006381333931", f"uuid:{uuid}"]
    for port in ("oidip", "whois"):
        assert "a@x" in gateway.ask(f"guid:{uuid}", port)
    assert gateway.fields(f"guid:{uuid}")["ra"] == ["a@x"]
    assert "a@x" in gateway.get(f"/oidip/guid/{uuid}/text").text
    assert "a@x" in gateway.get(f"/lookup?q=guid:{uuid}").text


def test_ianas_xml(site):
    records = "".join(
        f"<record><value>{value}</value><name>{name}</name><xref data='rfc1'/></record>"
        for value, name in (("1", "one"), ("2-9", "Reserved"), ("10", "Unassigned"))
    )
    result = site.load(
        '<?xml version="1.0"?>\n<registry xmlns="http://www.iana.org/assignments"><registry>'
        f"<title>Codes</title><description>iso.example (2.999.)</description>{records}"
        "</registry></registry>",
        name="numbers",
    )
    assert {k: v["name"] for k, v in site.records().items()} == {
        "oid:2.999": "example",
        "oid:2.999.1": "one",
    }
    assert "'2-9' is not one number" in result.stderr


def test_what_x660_forbids_is_a_warning_and_an_iri_is_percent_encoded(lab):
    gateway = lab.gateway(
        '["oid:2.999.2"]\nunicode-label = "Twin"\n["oid:2.999.3.1"]\nunicode-label = "Twin"'
    )
    stderr = gateway.load(
        '["oid:1.40"]\n["oid:1.39"]\nlong-arc = "Far"\n["oid:2.40"]\nlong-arc = "Größe"\n'
        '["oid:2.999.1"]\nunicode-label = "R&D 1"\n["oid:2.999.4"]\nunicode-label = "Twin"',
        name="more.toml",
    ).stderr
    assert re.findall(r"(oid:\S+): X.660", stderr) == ["oid:1.40", "oid:1.39", "oid:2.999.1"]
    assert re.findall("siblings (.*) both", stderr) == ["oid:2.999.2 and oid:2.999.4"]
    lab.advance(1)
    assert gateway.fields("oid:2.999.1")["iri-notation"][0].endswith("/999/R%26D%201")
