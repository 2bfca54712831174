import json
import re

import pytest

from tests.support import needs
from tests.support.peers import free_port, http_answer
from tests.support.sites import ALLOW, SIGNED, STAFF, TOKEN

FOLLOW = "oidip.follow_referrals = true\n"
SUPERIOR = "Not found; superior object found"
LEAF = '["oid:2.999.1000.1"]\nname = {en = "Example OID 1", de = "Beispiel"}\nra = \'"B"\''


def referral(service, key=None, oid="2.999.1000"):
    pubkey = f"oidip-pubkey = '''{key.public.pem.decode()}'''\n" if key else ""
    return f'["oid:{oid}"]\nname = \'Company "B"\'\nra = \'"B"\'\noidip-service = {service!r}\n{pubkey}'


def answer(query="oid:2.999.1000.1", result="Found", **described):
    sections = {"querySection": {"query": query, "result": result}}
    sections["objectSection"] = {"object": "oid:2.999.1000.1", "name": "Theirs", **described}
    return json.dumps({"oidip": sections}).encode()


def test_by_default_it_refers_as_in_section_4(lab):
    b = lab.gateway(LEAF)
    first = lab.gateway(referral(b.address())).fields("oid:2.999.1000.1")
    assert (first["result"], first["distance"]) == ([SUPERIOR], ["1"])
    assert (first["name"], first["oidip-service"]) == (['Company "B"'], [b.address()])
    assert b.metric("gateway_queries_total") == 0
    second = b.fields("oid:2.999.1000.1")
    assert (second["name"], second["ra-status"]) == (["Example OID 1"], ["Information unavailable"])


def test_it_follows_signed_referrals_over_tcp_and_http_and_caches(lab):
    c = lab.gateway(LEAF, SIGNED, key_type="rsa")
    b = lab.gateway(referral(f"{c.url}/oidip/", c.key), SIGNED)
    a = lab.gateway(referral(b.address(), b.key, "2.999"), FOLLOW + ALLOW)
    found = a.fields("oid:2.999.1000.1$lang=de")
    assert (found["query"], found["name"]) == (["oid:2.999.1000.1$lang=de"], ["Beispiel"])
    assert a.get("/oidip/oid/2.999.1000.1/xml?lang=de").texts("name") == ["Beispiel"]
    assert (b.metric("gateway_queries_total"), c.metric("gateway_queries_total")) == (1, 1)
    beyond = a.fields("oid:2.999.1000.1.5.5")
    assert (beyond["object"], beyond["distance"]) == (["oid:2.999.1000.1"], ["2"])
    assert a.fields("oid:2.999.1000.2")["object"] == ["oid:2.999.1000"]


@pytest.mark.parametrize(("settings", "why"), [("", "not signed"), (SIGNED, "does not match")])
def test_a_key_in_the_referral_demands_its_signature(lab, settings, why):
    b = lab.gateway(LEAF, settings)
    text = lab.gateway(referral(b.address(), lab.gateway().key), FOLLOW).ask("oid:2.999.1000.1")
    assert SUPERIOR in text
    assert why in text
    assert "Example OID 1" not in text


@pytest.mark.parametrize(
    ("reply", "why"),
    [
        (answer(query="oid:2.999.1000.2"), "another query"),
        (answer(object="oid:2.999.1001"), "outside the delegated branch"),
        (answer(object="oid:2.998", result=SUPERIOR), "outside the delegated branch"),
        (answer(object="oid:2.999.1000"), "contradicts"),
    ],
)
def test_an_answer_beside_the_point_is_refused(lab, reply, why):
    text = lab.gateway(referral(lab.peer(reply).address), FOLLOW).ask("oid:2.999.1000.1")
    assert why in text
    assert "Theirs" not in text


def test_a_dead_server_gives_the_referral_and_a_second_address_the_answer(lab):
    dead = f"127.0.0.1:{free_port()}"
    gateway = lab.gateway(referral(dead), FOLLOW)
    assert f"% The referral was not followed: {dead} refused" in gateway.ask("oid:2.999.1000.1")
    assert "refused" in gateway.get("/oidip/oid/2.999.1000.1/json").json["comments"][0]
    gateway.publish(referral([dead, lab.peer(answer()).address]))
    assert gateway.fields("oid:2.999.1000.1")["name"] == ["Theirs"]


def test_text_is_asked_for_only_without_json_and_without_a_key(lab):
    def text_only(line, _):
        result = (
            "Service error" if b"json" in line else "Found\n\nobject: oid:2.999.1000.1\nname: T"
        )
        return b"query: " + line + f"result: {result}\n".encode()

    peer = lab.peer(text_only)
    gateway = lab.gateway(referral(peer.address), FOLLOW + STAFF)
    assert gateway.fields(f"oid:2.999.1000.1$auth={TOKEN}")["name"] == ["T"]
    asked = [re.fullmatch(rb"(.*)\$via=[0-9a-f.]+\r\n", line)[1] for line in peer.requests]
    assert asked == [b"oid:2.999.1000.1$format=json", b"oid:2.999.1000.1"]
    gateway.publish(referral(peer.address, gateway.key))
    assert gateway.fields("oid:2.999.1000.1")["result"] == [SUPERIOR]
    assert len(peer.requests) == 3


def test_servers_that_refer_to_each_other_or_to_themselves(lab):
    one, two = lab.gateway(), lab.gateway()
    one.publish(referral(two.address()))
    two.publish(referral(one.address()))
    gateway = lab.gateway(referral(one.address()), FOLLOW + ALLOW)
    assert "loop" in gateway.ask("oid:2.999.1000.1")
    one.publish(referral(one.address()))
    text = gateway.ask("oid:2.999.1000.2")
    assert SUPERIOR in text
    assert "%" not in text


def test_a_moved_http_service_is_followed(lab):
    moved = lab.http_peer(http_answer(answer()))
    old = lab.http_peer(http_answer(status=301, Location=f"{moved.url}new"))
    assert "Theirs" in lab.gateway(referral(old.url), FOLLOW + ALLOW).ask("oid:2.999.1000.1")
    assert (old.paths, moved.paths) == (["/oid/2.999.1000.1/json"], ["/new"])


def test_oidplus_as_the_upstream(lab):
    samples = needs.shared("samples/oidplus")
    peer = lab.peer((samples / "superior.json").read_bytes())
    key = f"oidip-pubkey = '''{(samples / 'pubkey.pem').read_text()}'''"
    found = lab.gateway(referral(peer.address, oid="2.999") + key, FOLLOW).fields(
        "oid:2.999.101.5.6"
    )
    assert (found["object"], found["distance"]) == (["oid:2.999.101"], ["2"])
    assert len(found["alternate-identifier"]) == 9


@pytest.mark.parametrize("transport", ["tcp", "http"])
def test_a_miss_at_a_delegate_that_holds_an_ancestor_is_a_plain_miss(lab, transport):
    b = lab.gateway('["oid:2"]\nname = "Their top"\n' + LEAF)
    a = lab.gateway(referral(b.address() if transport == "tcp" else f"{b.url}/oidip/"), FOLLOW)
    text = a.ask("oid:2.999.1000.7")
    assert ("%" in text, "Their top" in text) == (False, False)
    assert a.fields("oid:2.999.1000.7")["object"] == ["oid:2.999.1000"]
    assert a.get("/lookup?q=2.999.1000.7").status == 404


def test_a_local_record_below_a_delegation_does_not_cancel_it(lab):
    b = lab.gateway('["oid:2.998"]\nname = "Theirs"\n["oid:2.998.1.5"]\nname = "Deep"', SIGNED)
    records = referral(b.address(), b.key, "2.998") + '["oid:2.998.1"]\nname = "Ours"\n'
    refers, follows = lab.gateway(records), lab.gateway(records, FOLLOW)
    referred = refers.fields("oid:2.998.1.5")
    assert (referred["object"], referred["distance"]) == (["oid:2.998.1"], ["1"])
    assert (referred["oidip-service"], referred["oidip-pubkey"]) == (
        [b.address()],
        [b.key.public.text],
    )
    assert "oidip-service" not in refers.fields("oid:2.998.1")
    assert follows.fields("oid:2.998.1.5")["name"] == ["Deep"]
    assert follows.fields("oid:2.998.1")["name"] == ["Ours"]
    nearest = follows.fields("oid:2.998.1.6")
    assert (nearest["name"], nearest["distance"]) == (["Ours"], ["1"])


def test_a_delegates_next_page_is_asked_for_in_the_clients_format(lab):
    children = "".join(f'["oid:2.999.1000.1.{arc}"]\n' for arc in range(3))
    b = lab.gateway(f"{LEAF}\n{children}", "limits.subordinates = 2")
    a = lab.gateway(referral(b.address()), FOLLOW)
    following = a.fields("oid:2.999.1000.1$lang=de")["subordinate-next"]
    assert following == ["oid:2.999.1000.1$lang=de$offset=2"]
    assert a.fields(following[0])["subordinate"] == ["oid:2.999.1000.1.2"]


def test_a_delegates_referral_from_above_its_branch_is_not_followed_back(lab):
    a, b = lab.gateway(None, FOLLOW + ALLOW), lab.gateway()
    a.publish(referral(b.address(), oid="2.998"))
    b.publish(referral(a.address(), oid="2") + '["oid:2.998"]\nname = "Theirs"')
    assert b.fields("oid:2.998.5")["oidip-service-of"] == ["oid:2"]
    text = a.ask("oid:2.998.5")
    assert ("Theirs" in text, "%" in text, a.get("/lookup?q=2.998.5").status) == (True, False, 404)


def test_nothing_is_referred_below_a_leaf(lab):
    gateway = lab.gateway(referral("127.0.0.1:1", oid="2") + '["oid:2.1"]\nattribute = "leaf"')
    assert "oidip-service" not in gateway.fields("oid:2.1.5")
