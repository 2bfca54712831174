"""Whom the gateway may ask, and which of their answers it may give again."""

import json
import ssl
import threading
from datetime import UTC, datetime

import pytest
import trustme

from tests.support.clients import PATIENCE, connect, wait_until
from tests.support.peers import by_path, http_answer
from tests.support.sites import ALLOW, listeners, write_certificate
from tests.support.xri import (
    AS_XRDS,
    AUTHORITY,
    authority,
    delegation,
    descriptor,
    service,
    statuses,
    xrd,
    xrds,
    xrids,
)

FOLLOW = "oidip.follow_referrals = true\n"
THEIRS = json.dumps(
    {
        "oidip": {
            "querySection": {"query": "oid:2.9.1", "result": "Found"},
            "objectSection": {"object": "oid:2.9.1", "name": "Theirs"},
        }
    }
).encode()
CA = trustme.CA()


def referral(oid, address):
    return f'["oid:{oid}"]\noidip-service = "{address}"\n'


def learnt(lab, address):
    """Records by which oid:2.9 is at the address on another server's word."""
    return referral("2", lab.gateway(referral("2.9", address)).address())


def https_peer(lab, script, **certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    CA.issue_cert("127.0.0.1", **certificate).configure_cert(context)
    return lab.http_peer(script, tls=context)


def trusting(lab):
    CA.cert_pem.write_to_path(lab.folder / "ca.pem")
    return 'upstream.ca_file = "../ca.pem"\n'


def test_what_a_written_address_said_is_not_served_where_that_address_is_learnt(lab):
    peer = lab.peer(THEIRS)
    gateway = lab.gateway(referral("2.9", peer.address), FOLLOW)
    assert "Theirs" in gateway.ask("oid:2.9.1")
    gateway.publish(learnt(lab, peer.address))
    text = gateway.ask("oid:2.9.1")
    assert ("not a public address" in text, "Theirs" in text) == (True, False)
    gateway.publish(referral("2.9", peer.address))
    assert ("Theirs" in gateway.ask("oid:2.9.1"), len(peer.requests)) == (True, 1)


def test_what_a_written_address_said_is_not_revalidated_where_that_address_is_learnt(lab):
    peer = lab.http_peer(http_answer(THEIRS, ETag='"1"', Cache_Control="max-age=0"))
    gateway = lab.gateway(referral("2.9", peer.url), FOLLOW + ALLOW)
    assert "Theirs" in gateway.ask("oid:2.9.1")
    peer.script = http_answer(status=304)
    assert "Theirs" in gateway.ask("oid:2.9.1")
    gateway.publish(learnt(lab, peer.url))
    assert "Theirs" not in gateway.ask("oid:2.9.1")
    assert [b"If-None-Match" in request for request in peer.requests] == [False, True, False]


def test_what_may_not_be_stored_is_not_kept_for_revalidation(lab):
    peer = lab.http_peer(http_answer(THEIRS, ETag='"1"', Cache_Control="no-store"))
    gateway = lab.gateway(referral("2.9", peer.url), FOLLOW)
    assert "Theirs" in gateway.ask("oid:2.9.1")
    peer.script = http_answer(status=304)
    assert "Theirs" not in gateway.ask("oid:2.9.1")


def test_a_cached_answer_is_not_served_for_another_language(lab):
    upstream = lab.gateway('["oid:2.9.1"]\nname = {en = "One", de = "Eins"}')
    gateway = lab.gateway(referral("2.9", upstream.address()), FOLLOW)
    for language, name in (("de", "Eins"), ("en", "One")):
        assert gateway.fields(f"oid:2.9.1$lang={language}")["name"] == [name]


@pytest.mark.parametrize("change", ["import", "reload"])
@pytest.mark.parametrize("protocol", ["oidip", "whois", "http"])
def test_an_answer_begun_before_a_change_is_not_kept(lab, change, protocol):
    released = threading.Event()
    peer = lab.peer(lambda *_: released.wait(PATIENCE) and THEIRS)
    gateway = lab.gateway(referral("2.9", peer.address), FOLLOW)

    def ask():
        if protocol == "http":
            return gateway.get("/oidip/oid/2.9.1").text
        return gateway.ask("oid:2.9.1", protocol)

    begun = lab.meanwhile(ask)
    wait_until(lambda: peer.requests)
    if change == "import":
        gateway.publish(referral("2.9", peer.address) + 'access = "hidden"')
    else:
        gateway.reload("oidip.follow_referrals = false")
    released.set()
    assert "Theirs" in begun.result()
    assert "Theirs" not in ask()


def test_a_reload_forgets_what_the_new_address_rule_forbids(lab):
    gateway = lab.gateway(learnt(lab, lab.peer(THEIRS).address), FOLLOW + ALLOW)
    assert "Theirs" in gateway.ask("oid:2.9.1")
    gateway.reload(FOLLOW)
    assert "not a public address" in gateway.ask("oid:2.9.1")


@pytest.mark.parametrize("place", ["{}", "<Service><Type>urn:t</Type>{}</Service>"])
def test_a_learnt_redirect_obeys_the_address_rule(lab, place):
    target = lab.http_peer(xrds(xrd("", "<Service><Type>urn:t</Type><URI>urn:end</URI></Service>")))
    root = lab.http_peer(xrds(xrd("*a", place.format(f"<Redirect>{target.url}</Redirect>"))))
    gateway = lab.gateway(delegation("@", root.url, dialect="xrds"))
    path = f"/xri-proxy/@a{AS_XRDS};sep=true&_xrd_t=urn:t"
    assert "not a public address" in gateway.get(path).text
    assert target.requests == []
    gateway.reload(ALLOW)
    assert "urn:end" in gateway.get(path).texts("URI")


def test_a_written_address_does_not_vouch_for_another_port_of_its_host(lab):
    target = lab.http_peer(http_answer(THEIRS))
    peer = lab.http_peer(http_answer(status=302, Location=target.url))
    gateway = lab.gateway(referral("2.9", peer.url), FOLLOW)
    assert "not a public address" in gateway.ask("oid:2.9.1")
    assert target.requests == []


@pytest.mark.parametrize("first", ["authority", "Redirect"])
def test_https_only_resolution_follows_no_http_redirect_to_plain_http(lab, first):
    plain, secure = lab.http_peer(xrds(xrd("*a"))), https_peer(lab, xrds(xrd("*a")))
    answers = {}
    root = https_peer(lab, by_path(answers))
    if first == "Redirect":
        answers["/*a"] = xrds(xrd("*a", f"<Redirect>{root.url}moved</Redirect>"))
    moved = "/moved" if first == "Redirect" else "/*a"
    gateway = lab.gateway(delegation("@", root.url, dialect="xrds"), ALLOW + trusting(lab))
    path = f"/xri-proxy/@a{AS_XRDS}"
    answers[moved] = http_answer(status=302, Location=secure.url)
    assert set(statuses(gateway.get(f"{path};https=true"))) == {"100"}
    answers[moved] = http_answer(status=302, Location=plain.url)
    assert "is not HTTPS" in gateway.get(f"{path};https=true").text
    assert plain.requests == []
    assert set(statuses(gateway.get(path))) == {"100"}


def test_an_expired_certificate_is_refused(lab):
    valid = {
        "not_before": datetime(2001, 1, 1, tzinfo=UTC),
        "not_after": datetime(2002, 1, 1, tzinfo=UTC),
    }
    peer = https_peer(lab, http_answer(THEIRS), **valid)
    gateway = lab.gateway(referral("2.9", peer.url), FOLLOW + trusting(lab))
    assert "has expired" in gateway.ask("oid:2.9.1")
    assert peer.requests == []


def test_tls_1_2_is_served_with_authenticated_ciphers_only(lab):
    settings = write_certificate(lab.folder, CA.issue_cert("127.0.0.1"))
    gateway = lab.gateway(None, settings, listener=listeners(oidip={"tls": True}))

    def shake_hands(cipher):
        context = ssl.create_default_context()
        CA.configure_trust(context)
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.set_ciphers(cipher)
        with connect(gateway.ports["oidip"]) as plain:
            context.wrap_socket(plain, server_hostname="127.0.0.1").close()

    shake_hands("ECDHE-ECDSA-AES128-GCM-SHA256")
    with pytest.raises((ssl.SSLError, ConnectionError)):
        shake_hands("ECDHE-ECDSA-AES128-SHA256")


def test_the_denial_of_one_spelling_does_not_deny_another(lab):
    peer = lab.http_peer(by_path({"/*name": xrids(descriptor("*name"))}))
    gateway = lab.gateway(delegation("@", peer.url))
    assert [gateway.get(f"/xri-proxy/@{name}").status for name in ("NAME", "name")] == [404, 200]


def test_a_descriptor_that_names_no_authority_vouches_for_nothing_after_it(lab):
    peer = lab.http_peer(xrids(descriptor("*a"), descriptor("*b", service("urn:forged"))))
    reply = lab.gateway(delegation("@", peer.url)).get("/xri-proxy/@a*b")
    assert (reply.status >= 400, reply.texts("Resolved")) == (True, ["@", "*a"])


def test_a_descriptor_with_a_ref_vouches_for_nothing_after_it(lab):
    peer = lab.http_peer(b"")
    onward = f"<Service><Type>{AUTHORITY}</Type><URI>{peer.url}</URI></Service>"
    peer.script = xrds(xrd("*a", "<Ref>=c</Ref>", onward), xrd("*b", service("urn:forged")))
    records = '["xri://=c*b"]\nservice.uri = "http://genuine.example/"\n'
    gateway = lab.gateway(records + delegation("@", peer.url, dialect="xrds"))
    text = gateway.get(f"/xri-proxy/@a*b{AS_XRDS}").text
    assert ("genuine.example" in text, "urn:forged" in text) == (True, False)


def test_an_answer_that_arrives_after_its_permission_is_withdrawn_is_not_served_again(lab):
    release = threading.Event()
    below = lab.http_peer(lambda *_: release.wait(20) and xrids(descriptor("*b")))
    root = lab.http_peer(xrids(descriptor("*a", authority(below.url))))
    gateway = lab.gateway(delegation("@", root.url), ALLOW)
    waiting = lab.meanwhile(gateway.get, "/xri-proxy/@a*b")
    wait_until(lambda: below.requests)
    gateway.reload("")
    release.set()
    assert waiting.result().status == 200
    assert "not a public address" in gateway.get("/xri-proxy/@a*b").text
