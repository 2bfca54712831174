"""The port of an oidip-service, and the root of each namespace."""

from gateway.protocols.oidip import formats
from tests.support.sites import ALLOW

FORMATS = ("text", "json", "xml")
SERVICES = {
    "a.example": "a.example:43",
    "a.example:4343": "a.example:4343",
    "192.0.2.1": "192.0.2.1:43",
    "2001:db8::1": "[2001:db8::1]:43",
    "[2001:db8::2]": "[2001:db8::2]:43",
    "https://a.example/oidip/": "https://a.example/oidip/",
}
MEMBERS = {
    "uuid": "b4bfcc3a-db2c-424c-b029-7fe99a87c641",
    "gtin": "4006381333931",
    "isbn": "9780306406157",
}


def described(reply):
    return formats.read(reply.body).section("object").fields


def test_a_service_is_served_with_its_port_and_stored_as_written(lab):
    gateway = lab.gateway(f'["oid:2.999"]\noidip-service = {list(SERVICES)}\n["oid:2.999.1"]')
    for form in FORMATS:
        for asked in ("2.999", "2.999.1.5"):
            fields = described(gateway.get(f"/oidip/oid/{asked}/{form}"))
            assert list(fields["oidip-service"]) == list(SERVICES.values())
    assert gateway.records()["oid:2.999"]["oidip-service"] == list(SERVICES)


def test_an_upstreams_service_gets_a_port_and_one_that_is_no_host_stays(lab):
    answer = "query: oid:2.999.1\nresult: Found\n\nobject: oid:2.999.1\n"
    answer += "oidip-service: b.example\noidip-service: ask us\n"
    peer = lab.peer(answer.encode())
    gateway = lab.gateway(
        f'["oid:2.999"]\noidip-service = "{peer.address}"', "oidip.follow_referrals = true\n"
    )
    fields = described(gateway.get("/oidip/oid/2.999.1"))
    assert fields["oidip-service"] == ("b.example:43", "ask us")


def test_a_server_that_names_itself_in_another_spelling_is_not_asked_again(lab):
    peer = lab.peer(lambda *_: answer.encode())
    address = peer.address.replace("127.0.0.1", "localhost")
    answer = "query: oid:2.999.1.5\nresult: Not found; superior object found\ndistance: 1\n\n"
    answer += f"object: oid:2.999.1\noidip-service: {address}\n"
    gateway = lab.gateway(
        f'["oid:2.999"]\noidip-service = "{address.upper()}"',
        ALLOW + "oidip.follow_referrals = true\n",
    )
    text = gateway.ask("oid:2.999.1.5")
    assert "oid:2.999.1\r\n" in text
    assert "not followed" not in text
    assert len(peer.requests) == 1


def test_every_namespace_has_a_root(lab):
    gateway = lab.gateway("".join(f'["{name}:{text}"]\n' for name, text in MEMBERS.items()))
    for name, text in MEMBERS.items():
        for form in FORMATS:
            fields = described(gateway.get(f"/oidip/{name}/root/{form}"))
            assert fields["object"] == (f"{name}:",)
            assert fields["subordinate"] == (f"{name}:{text}",)
        assert f"{name}:{text}" in gateway.ask(f"{name}:")
    assert gateway.get("/oidip/guid/root").status == 200


def test_the_root_of_a_namespace_without_records_is_not_found(lab):
    gateway = lab.gateway('["oid:2.999"]')
    assert gateway.get("/oidip/uuid/root").status == 404
    assert gateway.try_import('["uuid:"]\nname = "a"').exit_code == 1
