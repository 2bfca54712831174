"""The text says what the JSON says."""

import json

import pytest
from ipwhois import Net
from ipwhois.whois import Whois

from gateway.protocols.registration.conversion.whois_text import as_text
from gateway.protocols.registration.routing.subjects import read_subject
from tests.support import needs
from tests.support.clients import fields_of


def entity(handle, roles, *emails, kind="group", name=None, entities=()):
    card = [["fn", {}, "text", name or f"The {handle}"], ["kind", {}, "text", kind]]
    card += (["email", parameters, "text", email] for email, parameters in emails)
    return {
        "handle": handle,
        "roles": roles,
        "vcardArray": ["vcard", card],
        "entities": [*entities],
    }


def text(asked, **members):
    return as_text(read_subject(asked), members).decode()


def blocks(asked, **members):
    return [fields_of(block) for block in text(asked, **members).split("\r\n\r\n")]


def test_an_entity_that_comes_twice_has_all_its_roles_and_its_abuse_mailbox():
    emails = (("noc@a.example", {"type": "email"}), ("abuse@a.example", {"type": "abuse"}))
    twice = [{"handle": "R1", "roles": ["technical"]}, entity("R1", ["abuse"], *emails)]
    network, role, *_ = blocks("192.0.2.1", entities=twice)
    assert (network["tech-c"], network["abuse-c"]) == (["R1"], ["R1"])
    assert (role["e-mail"], role["abuse-mailbox"]) == (["noc@a.example"], ["abuse@a.example"])


def test_the_preferred_address_of_an_abuse_contact_is_its_mailbox():
    irt = entity("IRT-A", ["abuse"], ("host@a.example", {}), ("abuse@a.example", {"pref": "1"}))
    assert "is 'abuse@a.example'" in text("192.0.2.1", entities=[irt])


def test_contacts_of_contacts_and_maintainers_are_not_the_networks():
    maintainer = entity("VUSAM", ["registrant"], kind="individual", name="VUSAM")
    inner = [entity("P2", ["technical", "administrative"], kind="individual"), maintainer]
    found = [
        entity("R1", ["abuse"], entities=inner),
        entity("ORG-A1", ["registrant"], kind="org"),
        {"handle": "A-MNT", "roles": ["registrant"]},
        maintainer,
    ]
    network, role, *others = blocks("192.0.2.1", entities=found)
    assert network == {
        "inetnum": ["192.0.2.1"],
        "org": ["ORG-A1"],
        "abuse-c": ["R1"],
        "mnt-by": ["A-MNT", "VUSAM"],
    }
    assert role["tech-c"] == ["P2"]
    assert [each["org-name"] for each in others if "org-name" in each] == [["The ORG-A1"]]


def test_a_network_without_an_abuse_contact_has_its_holders_and_no_one_elses():
    def under(role):
        inner = [entity("A1", ["abuse"], ("abuse@a.example", {}))]
        return text("192.0.2.1", entities=[entity("O", [role], kind="org", entities=inner)])

    assert "% Abuse contact for '192.0.2.1' is 'abuse@a.example'" in under("registrant")
    assert "% Abuse contact" not in under("technical")
    assert "abuse-mailbox" not in under("technical")


def test_a_resellers_abuse_contact_is_not_the_registrars():
    inner = [entity("A1", ["abuse"], ("abuse@a.example", {}))]
    assert "Abuse" not in text("a.example", entities=[entity("R", ["reseller"], entities=inner)])


def test_members_in_another_case_are_read():
    found = fields_of(
        text(
            "a.example",
            nameServers=[{"LdhName": "ns.a.example"}],
            secureDns={"delegationsigned": True},
            Status=["Client Hold"],
            events=[{"eventAction": "last update", "eventDate": "2020-01-02T03:04:05"}],
        )
    )
    assert found["Name Server"] == ["ns.a.example"]
    assert found["DNSSEC"] == ["signedDelegation"]
    assert found["Domain Status"] == ["clientHold https://icann.org/epp#clientHold"]
    assert found["Updated Date"] == ["2020-01-02T03:04:05"]  # it names no zone


@pytest.mark.parametrize(
    ("registry", "server"),
    [("arin", "whois.arin.net"), ("lacnic", "whois.lacnic.net"), ("ripencc", "whois.ripe.net")],
)
def test_ipwhois_finds_the_network(registry, server):
    ends = {"startAddress": "008.008.008.000", "endAddress": "8.8.9.127"}
    answer = text("8.8.8.8", port43=server, **ends).replace("\r", "")
    found = Whois(Net("8.8.8.8")).lookup(
        response=answer, asn_data={"asn_registry": registry}, is_offline=True
    )
    assert [net["cidr"] for net in found["nets"]] == ["8.8.8.0/24, 8.8.9.0/25"]


@pytest.mark.parametrize(
    ("name", "mailbox"),
    [
        ("ip_v4", "helpdesk@apnic.net"),
        ("ip_v4_2", "abuse@switch.ch"),
        ("asn", "abuse@cloudflare.com"),
    ],
)
def test_the_first_abuse_mailbox_of_a_real_answer(name, mailbox):
    members = json.loads(needs.shared(f"samples/rdap/{name}.json").read_text())
    asked = "AS13335" if name == "asn" else "192.0.2.1"
    assert fields_of(text(asked, **members))["abuse-mailbox"][0] == mailbox
