"""Every spelling gives the same answer in the command, on the page and in the library."""

import json
from urllib.parse import quote
from uuid import UUID

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import html

from gateway import InvalidIdentifier, Outcome, Reach, load_resolver
from gateway.parsing.der import decode_oid, elements, encode_oid
from tests.support.clients import fields_of, wait_until
from tests.support.processes import run, warm
from tests.support.registries import settings_for

DESKTOP = "b4bfcc3a-db2c-424c-b029-7fe99a87c641"
RECORDS = f"""
["oid:1.3.6.1.4.1.9"]
name = "ciscoSystems"
ra = "Cisco"
ra-email = "iana@cisco.example"
["oid:1.3.6.1.4.1.9.1"]
name = "ciscoProducts"
["oid:1.3.6.1.4.1.9.2"]
access = "redacted"
["oid:1.3.6.1.4.1.77"]
name = "Internet"
["oid:2.999.1"]
name = "ecdsaWithSHA999"
unicode-label = "Über"
["oid:2.999.2"]
name = "twin"
["oid:2.999.3"]
name = "twin"
["oid:2.999.3.4"]
name = "X.509"
["oid:2.998"]
long-arc = "Probe"
["oid:2.999.5"]
name = "secretName"
access = "hidden"
readers = "staff"
["uuid:{DESKTOP}"]
name = "Desktop"
"""
MIB = """ACME-MIB DEFINITIONS ::= BEGIN
acme OBJECT IDENTIFIER ::= { enterprises 32473 }
acmeTable OBJECT-TYPE SYNTAX SEQUENCE OF AcmeEntry DESCRIPTION "A table." ::= { acme 1 }
acmeEntry OBJECT-TYPE SYNTAX AcmeEntry INDEX { acmeHeat } ::= { acmeTable 1 }
acmeHeat OBJECT-TYPE SYNTAX INTEGER DESCRIPTION "No INDEX { here }." ::= { acmeEntry 1 }
twin OBJECT IDENTIFIER ::= { acme 2 }
END"""
SPELLINGS = {
    "oid:2.5.4.3": "commonName|CN|common name|oid:commonName|id-at-commonName|OID.2.5.4.3|2 5 4 3"
    r"|06 03 55 04 03|0603550403|06:03:55:04:03|55 04 03|\x55\x04\x03|{0x06, 0x03, 0x55, 0x04, 0x03}",
    "oid:2.5.4.4": '"2.5.4.4"|(2.5.4.4)|OID: 2.5.4.4|oid 2.5.4.4|surname (2 5 4 4)|{2, 5, 4, 4}|550404'
    "|::= { id-at 4 }",
    "oid:2.5.29.37": "extKeyUsage|extendedKeyUsage|{ id-ce 37 }",
    "oid:1.2.840.113549": "1 2 840 113549|2a864886f70d|iso(1) member-body(2) us(840) 113549"
    "|/ISO/Member-Body/US/113549",
    "oid:1.3.6.1": "iso.3.6.1|iso.org.dod.internet|.iso.org.dod.internet|{iso org dod 1}",
    "oid:1.3.6.1.4": "internet.4",
    "oid:1.3.6.1.4.1.9.1": "enterprises.9.1|SNMPv2-SMI::enterprises.9.1|ciscoSystems.1"
    "|iso.3.6.1.4.1.ciscoSystems.ciscoProducts",
    "oid:1.3.6.1.2.1.2.2.1.10": "IF-MIB::ifInOctets|RFC1213-MIB::ifInOctets|ifEntry.ifInOctets",
    "oid:1.3.6.1.4.1.32473.2": "ACME-MIB::twin|acme.twin",
    "oid:2.999.1": "/Example/1|/Example/Über|/Joint-ISO-ITU-T/Example/%C3%9Cber|ecdsa-with-SHA999",
    "oid:2.998": "/Probe",
    "oid:2.999.3.4": "X.509",
    f"uuid:{DESKTOP}": f"2.25.{UUID(DESKTOP).int}|Desktop",
}
EXPECTED = {text: target for target, texts in SPELLINGS.items() for text in texts.split("|")}
NO_NAMES = ["NO-MIB::ifInOctets", "secretName", "iso.org.nothing", "/Nothing/1", "acme2", "twi.n"]


@pytest.fixture
def loaded(lab, location):
    gateway = lab.gateway(RECORDS, settings_for(location) + "registry.well_known = true")
    gateway.publish(MIB, name="acme.mib")
    wait_until(lambda: gateway.get("/oid/1.3.6.1.4.1.32473").status == 200)
    return gateway


def query(gateway, *arguments, **options):
    return run(warm(), "query", "--config", gateway.config, *arguments, **options)


def test_the_command(loaded):
    result = query(loaded, "--format", "json", input="\n".join([*EXPECTED, *NO_NAMES]))
    answers = {a["query"]: a for a in map(json.loads, result.stdout.splitlines())}
    assert {
        text: (answers[text]["result"], answers[text].get("identifier")) for text in EXPECTED
    } == {text: ("found", target) for text, target in EXPECTED.items()}
    assert {answers[text]["result"] for text in NO_NAMES} == {"invalid"}
    assert query(loaded, "secretName", "--reader", "staff").returncode == 0
    assert "did you mean ciscoProducts?" in query(loaded, "ciscoPorducts").stderr


def test_the_page(loaded):
    def shown(text):
        tree = html.fromstring(loaded.get(f"/lookup?q={quote(text)}").body)
        if plain := tree.findtext(".//p[@class='plain']/code"):
            return f"oid:{plain}"
        return tree.findtext(".//h1/small") or tree.findtext(".//h1")

    assert {text: shown(text) for text in EXPECTED} == EXPECTED
    assert {shown(text) for text in NO_NAMES} == {f"Results for “{text}”" for text in NO_NAMES}


def test_the_library(lab, loaded, location):
    resolver = lab.call(load_resolver, lab.reactor, loaded.config)

    def resolve(text):
        return lab.call(lambda: resolver.resolve(resolver.query(text, Reach.LOCAL)))

    try:
        assert {text: resolve(text).record.identifier for text in EXPECTED} == EXPECTED
        several = resolve("twin")
        assert (several.outcome, len(several.candidates)) == (Outcome.NOT_FOUND, 3)
        if location.startswith("postgres"):
            assert (resolve("secretName").outcome, resolve("secretName").chain) == (
                Outcome.NOT_FOUND,
                (),
            )
        else:
            with pytest.raises(InvalidIdentifier, match="nothing has that name"):
                resolve("secretName")
    finally:
        lab.call(resolver.close)


def test_an_ambiguous_name_lists_its_candidates(loaded):
    twins = ["oid:1.3.6.1.4.1.32473.2", "oid:2.999.2", "oid:2.999.3"]
    result = query(loaded, "twin")
    assert (result.returncode, fields_of(result.stdout)["candidate"]) == (
        2,
        [f"{t} (twin)" for t in twins],
    )
    tree = html.fromstring(loaded.get("/lookup?q=twin").body)
    assert tree.xpath("//section[1]//li/a/text()") == twins
    # Neither the arc nor the enterprise is passed over in silence.
    assert len(fields_of(query(loaded, "internet").stdout)["candidate"]) == 2


def test_instances_lie_below_scalars_and_columns_only(loaded):
    expected = {
        "IF-MIB::ifInOctets.3": "ifInOctets, instance 3",
        "ifInOctets[3]": "ifInOctets, instance 3",
        "acmeHeat.10.0.0.1": "acmeHeat, instance 10.0.0.1",
        "IP-MIB::ipForwarding.\"ab\".'c'": "ipForwarding, instance 2.97.98.99",
        "acmeHeat": None,
        "acmeEntry.7": None,
        "acmeTable.7": None,
        "ifEntry.99": None,
        "commonName.1": None,
    }
    lines = query(loaded, "--format", "json", *expected).stdout.splitlines()
    assert {a["query"]: a["instance"] for a in map(json.loads, lines)} == expected
    assert "is ifInOctets, instance 3." in loaded.get("/lookup?q=IF-MIB::ifInOctets.3").text


def test_the_nearest_ancestors_ra_is_shown_as_inherited(loaded):
    for asked in ("1.3.6.1.4.1.9.1", "1.3.6.1.4.1.9.1.5"):
        shown = fields_of(query(loaded, asked).stdout)
        assert (shown["ra"], shown["inherited"]) == (
            ["Cisco"],
            ["oid:1.3.6.1.4.1.9 (ciscoSystems)"],
        )
        assert "Registration authority (inherited)" in loaded.get(f"/oid/{asked}").text
    # Its own; one that may have an RA of its own; and one with none above it.
    for asked in ("1.3.6.1.4.1.9", "1.3.6.1.4.1.9.2", "2.999.1"):
        assert "nherited" not in query(loaded, asked).stdout + loaded.get(f"/oid/{asked}").text
    assert "ra" not in loaded.fields("oid:1.3.6.1.4.1.9.1")


def test_the_wire_protocols_keep_their_grammars(loaded):
    assert loaded.fields("oid:commonName")["result"] == ["Service error"]
    assert loaded.fields(f"oid:2.25.{UUID(DESKTOP).int}")["object"] == ["oid:2.25"]
    assert "No WHOIS backend" in loaded.ask("commonName", "whois")


def test_a_name_is_looked_up_here_and_its_number_at_a_server(lab, tmp_path):
    server = lab.gateway('["oid:2.5.4.3"]\nname = "Theirs"')
    result = run(warm(), "query", "commonName", "--server", server.address(), cwd=tmp_path)
    assert (result.returncode, fields_of(result.stdout)["name"]) == (0, ["Theirs"])


@given(st.integers(0, 2), st.integers(0, 39), st.lists(st.integers(0, 2**200), max_size=20))
def test_der_round_trip(top, second, rest):
    arcs = tuple(map(str, (top, second, *rest)))
    if (encoded := encode_oid(arcs)) is not None:
        ((tag, contents),) = elements(encoded)
        assert (tag, decode_oid(contents)) == (6, arcs)
    else:
        assert len("".join(arcs)) > 1000


def test_der_as_in_x690():
    assert encode_oid(("2", "999", "3")) == bytes.fromhex("0603883703")
    assert [encode_oid(arcs) for arcs in (("1",), ("1", "40"))] == [None, None]
