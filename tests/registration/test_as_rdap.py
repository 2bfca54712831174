"""A WHOIS server's answers under /rdap/."""

import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.protocols.registration.conversion.dates import Dates
from gateway.protocols.registration.conversion.rdap_object import as_object
from gateway.protocols.registration.routing.queries import read_query
from tests.support.clients import wait_until
from tests.support.peers import hang, reset
from tests.support.rdap import validated
from tests.support.whois import backend

ICANN = b"""\
Domain Name: A.EXAMPLE
Registry Domain ID: D1-EX
Updated Date: 2024-05-06T07:08:09Z
Creation Date: 2001-02-03T04:05:06.0Z
Registry Expiry Date: 2031-02-03T04:05:06Z
Registrar: Example Registrar, Inc.
Registrar IANA ID: 9999
Registrar Abuse Contact Email: abuse@registrar.example
Registrar Abuse Contact Phone: +1.5555550100
Domain Status: ok https://icann.org/epp#ok
Domain Status: clientTransferProhibited https://icann.org/epp#clientTransferProhibited
Registry Registrant ID:
Registrant Name: REDACTED FOR PRIVACY
Registrant Organization: Example Ltd
Registrant Street: REDACTED FOR PRIVACY
Registrant Country: GB
Registrant Email: Please query the RDDS service of the Registrar of Record.
Tech Name: Ann
Tech Email: ann@a.example
Name Server: NS1.A.EXAMPLE
Name Server: ns2.b.example.
Name Server:
DNSSEC: unsigned
Favourite Colour: green
>>> Last update of WHOIS database: 2026-01-01T00:00:00Z <<<
"""
RPSL = b"""\
% A banner.

inetnum:        192.0.0.0 - 192.0.255.255
netname:        WIDER

inetnum:        192.0.2.0 - 192.0.2.127
netname:        DOC-NET
descr:          Documentation
country:        nl
org:            ORG-E1
admin-c:        R1
abuse-c:        R1
status:         ASSIGNED PA
mnt-by:         E-MNT
created:        1970-01-01T00:00:00Z
last-modified:  2020-01-02T03:04:05Z

organisation:   ORG-E1
org-name:       Example BV
created:        2005-01-01T00:00:00Z

role:           Desk
nic-hdl:        R1
e-mail:         desk@a.example
abuse-mailbox:  abuse@a.example
"""


def read(asked, text):
    text = text.encode() if isinstance(text, str) else text
    return as_object(read_query(asked.encode()).subject, text)


def events(found):
    return {each["eventAction"]: each["eventDate"] for each in found.get("events", [])}


def card(entity):
    return {(item[0], item[1].get("type")): item[3] for item in entity["vcardArray"][1]}


def serving(lab, script, more=""):
    peer = lab.peer(script)
    return lab.gateway(None, backend(peer, more=f"as_rdap = true\n{more}")), peer


def test_icanns_layout(lab):
    found = validated(serving(lab, ICANN)[0].get("/rdap/domain/A.example"))
    assert (found["ldhName"], found["handle"]) == ("a.example", "D1-EX")
    assert found["status"] == ["active", "client transfer prohibited"]
    assert events(found) == {
        "registration": "2001-02-03T04:05:06Z",
        "expiration": "2031-02-03T04:05:06Z",
        "last changed": "2024-05-06T07:08:09Z",
    }
    assert [each["ldhName"] for each in found["nameservers"]] == ["ns1.a.example", "ns2.b.example"]
    assert found["secureDNS"] == {"delegationSigned": False}
    registrar, registrant, tech = found["entities"]
    assert registrar["publicIds"] == [{"type": "IANA Registrar ID", "identifier": "9999"}]
    assert card(registrar["entities"][0])["email", None] == "abuse@registrar.example"
    assert card(tech)["fn", None] == "Ann"
    assert card(registrant)["org", None] == "Example Ltd"
    assert found["remarks"][-1]["description"] == ICANN.decode().splitlines()


def test_withheld_values_follow_rfc_9537():
    found = read("a.example", ICANN)
    assert "redacted" in found["rdapConformance"]
    assert "REDACTED" not in str(found["entities"])
    assert card(found["entities"][1])["fn", None] == ""
    name, street, email = found["redacted"]
    assert name == {
        "name": {"type": "Registrant Name"},
        "postPath": "$.entities[1].vcardArray[1][?(@[0]=='fn')][3]",
        "method": "emptyValue",
    }
    assert street["postPath"].endswith("'adr')][3][2]")
    assert email == {"name": {"type": "Registrant Email"}, "method": "removal"}


def test_rpsl_gives_the_narrowest_network_with_its_own_dates_and_contacts(lab):
    gateway, peer = serving(lab, RPSL)
    found = validated(gateway.get("/rdap/ip/192.0.2.1"))
    assert (found["startAddress"], found["endAddress"]) == ("192.0.2.0", "192.0.2.127")
    assert (found["name"], found["country"], found["type"]) == ("DOC-NET", "NL", "ASSIGNED PA")
    assert events(found) == {"last changed": "2020-01-02T03:04:05Z"}
    holder, desk = found["entities"]
    assert (holder["roles"], card(holder)["fn", None]) == (["registrant"], "Example BV")
    assert desk["roles"] == ["administrative", "abuse"]
    assert card(desk)["email", "abuse"] == "abuse@a.example"
    assert gateway.get("/rdap/ip/192.0.2.0/24").json["name"] == "WIDER"
    assert card(validated(gateway.get("/rdap/entity/r1")))["fn", None] == "Desk"
    assert gateway.get("/rdap/ip/198.51.100.1").status == 502
    assert peer.requests[:2] == [b"192.0.2.1\r\n", b"192.0.2.0/24\r\n"]


def test_arins_layout():
    found = read(
        "192.0.2.1",
        "NetRange: 192.0.2.0 - 192.0.2.255\nNetName: DOC\nNetHandle: NET-1\nRegDate: 2001-02-03\n\n"
        "OrgName: Example\nOrgId: EX\nRegDate: 1999-01-01\n\n"
        "OrgAbuseHandle: AB1-ARIN\nOrgAbuseEmail: abuse@a.example\n",
    )
    assert (found["handle"], events(found)) == ("NET-1", {"registration": "2001-02-03T00:00:00Z"})
    assert [(e["handle"], *e["roles"]) for e in found["entities"]] == [
        ("EX", "registrant"),
        ("AB1-ARIN", "abuse"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "domain: a.example\nnserver: ns.a.example 192.0.2.1\npaid-till: 2031.02.03\n\n"
        "contact: C1\nexpire: 2040-01-01\n",
        "    Domain name:\n        a.example\n\n    Relevant dates:\n        Expiry date:  03-Feb-2031\n\n"
        "    Name servers:\n        ns.a.example   192.0.2.1\n\n    Visit www.nic.example.\n",
        "[Domain Name]   A.EXAMPLE\n[Name Server]   ns.a.example\n[Expires on]    2031/02/03\n",
        "Domain: a.example\nExpire Date: 2031-02-03\n\nRegistrant\n  Expire Date: 2040-01-01\n\n"
        "Nameservers\n  ns.a.example\n",
        "domain.....: a.example\nexpires....: 3.2.2031\ncreated....: 25.12.2001\nnserver....: ns.a.example [OK]\n",
    ],
)
def test_variants_of_country_registries(text):
    found = read("a.example", text)
    assert events(found)["expiration"] == "2031-02-03T00:00:00Z"
    assert [each["ldhName"] for each in found["nameservers"]] == ["ns.a.example"]


@pytest.mark.parametrize(
    ("written", "read_as"),
    [
        ("2031-02-03 04:05:06 +0900", "2031-02-03T04:05:06+09:00"),
        ("2031/02/03 04:05:06 (JST)", "2031-02-03T04:05:06+09:00"),
        ("Mon Feb  3 04:05:06 GMT 2031", "2031-02-03T04:05:06Z"),
        ("3rd February, 2031", "2031-02-03T00:00:00Z"),
        ("Feb 3, 2031 12:05 AM", "2031-02-03T00:05:00Z"),
        ("20310203 #123", "2031-02-03T00:00:00Z"),
        ("13/02/2031", "2031-02-13T00:00:00Z"),
        ("02/13/2031", "2031-02-13T00:00:00Z"),
        *((text, None) for text in ("03/02/2031", "03.02.2031", "31-02-03", "before Aug-1996")),
        *((text, None) for text in ("2031-02-30", "0000-00-00", "9999-12-31", "never", "2031-02")),
    ],
)
def test_a_date_is_read_only_if_it_has_one_reading(written, read_as):
    assert Dates([written]).read(written) == read_as


def test_dates_that_disagree_about_their_order_settle_nothing():
    assert Dates(["13/02/2031", "02/13/2031"]).read("03/02/2031") is None


def test_what_is_uncertain_is_left_to_the_remark():
    text = b"Domain: a.example\nStatus: connect\nExpires: 2031-01-01\nExpires: 2032-01-01\nRegistrar: Z\xfcrich\n"
    found = read("a.example", text)
    assert not found.keys() & {"status", "events", "entities"}
    assert found["remarks"][-1]["description"][-1] == "Registrar: Zürich"


@pytest.mark.parametrize(
    "other",
    [
        "[Whois]\nUpdated: 2030-01-01\n",
        "** Whois Server:\nLast Update Time: 2030-01-01\n",
        "contact-id: C1\nstatus: linked\ncreated: 2020-01-01\n",
    ],
)
def test_the_dates_and_statuses_of_other_things_are_not_the_domains(other):
    found = read("a.example", f"Domain: a.example\nExpires: 2031-01-01\n\n{other}")
    assert (list(events(found)), found.get("status")) == (["expiration"], None)


@pytest.mark.parametrize(
    "servers",
    [
        "DNS servers\nName: b.example.\nIP address\nIP 1 : 192.0.2.1\nName: c.example.\n",
        "Name servers:\n  - b.example\n  - c.example\n",
    ],
)
def test_a_list_of_name_servers_is_whole(servers):
    found = read("a.example", f"Domain: a.example\n\n{servers}")
    assert [each["ldhName"] for each in found["nameservers"]] == ["b.example", "c.example"]


@pytest.mark.parametrize(
    "value", ["REDACTED_FOR_PRIVACY", "Personal Information*", "Not Provided", "+1.0000000000"]
)
def test_a_placeholder_is_no_value(value):
    text = f"Domain: a.example\nTech Email: t@a.example\nTech Name: {value}\nTech Phone: {value}\n"
    assert value not in str(read("a.example", text)["entities"])


LINES = st.sampled_from([*ICANN.splitlines(), *RPSL.splitlines()]) | st.binary(max_size=12)


@given(
    st.lists(LINES, max_size=12), st.sampled_from(["a.example", "192.0.2.1", "AS1", "contact R1"])
)
def test_any_text_gives_an_object_with_that_text_or_none(lines, asked):
    found = read(asked, b"\n".join(lines))
    assert found is None or found["remarks"][-1]["title"] == "WHOIS answer"


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (b'No match for "A.EXAMPLE".\n', 404),
        (b"Domain: a.example\nStatus: free\n", 404),
        (b"Domain: a.example\nStatus: reserved\n", 404),
        (b"Domain: a.example\nUpdated: 2020-01-01\n", 502),
        (b"Query limit exceeded.\n", 429),
        (b"Service temporarily unavailable.\n", 503),
        (b"TLD is not supported.\n", 501),
        (b"Hier gibt es nichts zu sehen.\n", 502),
        (b"Domain: a.example\nStatus: libre\n", 502),
        (b"domain: EXAMPLE\nnserver: a.nic.example\nstatus: ACTIVE\n", 502),
    ],
)
def test_what_is_no_record_of_the_name_is_an_error_with_the_text(lab, text, status):
    reply = serving(lab, text)[0].get("/rdap/domain/a.example")
    assert (reply.status, reply.json["errorCode"]) == (status, status)
    assert reply.json["description"][1:] == text.decode().splitlines()


@pytest.mark.parametrize("end", [reset, hang])
def test_an_answer_that_does_not_end_cleanly_is_no_object(lab, end):
    gateway, _ = serving(lab, lambda _, c: (c.sendall(ICANN[:-120]), end(c))[1], "idle_timeout = 5")
    assert lab.outwait(lab.meanwhile(gateway.get, "/rdap/domain/a.example"))[0].status == 502


def test_an_answer_that_comes_in_parts_is_waited_for(lab):
    go = threading.Event()
    gateway, peer = serving(lab, lambda _, c: (c.sendall(ICANN[:60]), go.wait()) and ICANN[60:])
    reply = lab.meanwhile(gateway.get, "/rdap/domain/a.example")
    wait_until(lambda: peer.requests)
    gateway.admin("/healthz")
    go.set()
    assert len(reply.result().json["nameservers"]) == 2


def test_it_is_off_unless_it_is_asked_for_and_the_table_can_have_it(lab):
    peer = lab.peer(ICANN)
    assert lab.gateway(None, backend(peer)).get("/rdap/domain/a.example").status == 501
    assert peer.requests == []
    (lab.folder / "table").write_text(f"example,{peer.address},domain ={{query}}\n")
    gateway = lab.gateway(None, 'whois = {table = "../table", as_rdap = true}')
    assert gateway.get("/rdap/domain/a.example").status == 200
    assert peer.requests == [b"domain =a.example\r\n"]


def test_nothing_in_a_path_becomes_a_flag_or_a_second_line(lab):
    gateway, peer = serving(lab, ICANN)
    for path in (
        *(
            "domain/-k",
            "domain/-i.example",
            "domain/a.example%0D%0A-k",
            "domain/a%20-B",
            "domain/begin",
        ),
        *(
            "entity/-k",
            "entity/!!",
            "entity/A%0Ab",
            "entity/a%20b",
            "entity/a=b",
            "entity/a%E2%80%A8b",
        ),
        *("ip/192.0.2.1%0A", "autnum/1%0A"),
    ):
        assert gateway.get(f"/rdap/{path}").status == 400, path
    assert peer.requests == []


def test_both_ports_share_one_cache_entry_and_one_pause(lab):
    gateway, peer = serving(lab, ICANN + b"\naut-num: AS7\n", "cache = 60")
    assert (
        gateway.get("/rdap/domain/a.example").status == gateway.get("/rdap/autnum/7").status == 200
    )
    for line in (b"a.example\r\n", b"AS7\r\n", b"as7\r\n"):
        assert gateway.whois(line) == peer.script
    assert peer.requests == [b"a.example\r\n", b"AS7\r\n"]
    peer.script = b"Query limit exceeded.\n"
    gateway.whois(b"b.example\r\n"), gateway.whois(b"c.example\r\n")
    assert gateway.get("/rdap/domain/d.example").headers["Retry-After"] == "5"


@pytest.mark.parametrize(
    ("mode", "start"),
    [("ripe", b"-V gateway,192.0.2.%d "), ("proxy-v1", b"PROXY TCP4 192.0.2.%d ")],
)
def test_the_backend_is_told_the_http_client_and_its_answer_is_that_clients_alone(lab, mode, start):
    peer = lab.peer(ICANN, ending=b".example\r\n")
    more = f"as_rdap = true\ncache = 60\nclient_address = '{mode}'"
    gateway = lab.gateway(None, 'trusted_proxies = "127.0.0.1"\n' + backend(peer, more=more))
    for number in (1, 2, 1):
        reply = gateway.get("/rdap/domain/a.example", X_Forwarded_For=f"192.0.2.{number}")
        assert reply.headers["Cache-Control"] == "private, no-store"
    first, second = peer.requests
    assert first.startswith(start % 1)
    assert second.startswith(start % 2)
