import pytest

from gateway import InvalidIdentifier, Outcome, Reach
from tests.support.sites import SIGNED, STAFF, TOKEN
from tests.support.xri import xrd, xrds

RECORDS = """
["xri://=a*b"]
service = [{ uri = ["http://one/", "http://two/"], type = "urn:t", media-type = "text/html" }]
internal = "xri://=a*c"
expires = 2999-01-01T00:00:00Z
authority = { id = "urn:b", uri = "http://127.0.0.1:1/b/" }
["xri://=a*out"]
external = "xri://@elsewhere"
["xri://=a*in"]
external = "xri://=a*secret"
["xri://=a*secret"]
access = "hidden"
readers = "staff"
"""


def test_it_starts_at_a_gateways_authority_url(lab, program):
    gateway = lab.gateway(RECORDS, STAFF + SIGNED)
    asker = program(server=f"{gateway.url}/xri-resolve/=a/")
    assert [record.identifier for record in asker.resolve("=a*b").chain] == ["xri://=a*b"]
    assert asker.resolve("=a").record.identifier == "xri://=a"
    assert asker.resolve("=a*none").outcome is Outcome.NOT_FOUND
    assert asker.resolve(f"=a*in$auth={TOKEN}").record.identifier == "xri://=a*secret"
    with pytest.raises(InvalidIdentifier, match="authority for xri://=a, and not for xri://=b"):
        asker.query("=b")
    left = asker.resolve("=a*out")
    assert left.outcome is Outcome.FAILED
    assert "not for xri://@elsewhere" in left.problem.message


def test_the_key_is_that_of_the_authority_that_it_starts_at(lab, program):
    gateway, other = lab.gateway(RECORDS, SIGNED), lab.gateway()
    url = f"{gateway.url}/xri-resolve/=/"
    found = program(server=url, key=gateway.key.public.text).resolve("=a*b")
    assert found.outcome is Outcome.FOUND
    assert [hop.verified for hop in found.hops] == [True]
    forged = program(server=url, key=other.key.public.text).resolve("=a*b")
    assert "not trusted" in forged.problem.message


def test_another_servers_authority_is_named_and_may_speak_either_dialect(lab, program):
    content = (
        '<Service priority="0"><Type select="true">urn:t</Type><Path match="null"/>'
        '<URI priority="2">http://two/</URI><URI priority="1" append="local">http://one/</URI>'
        "</Service><CanonicalID>@!1</CanonicalID><LocalID>!1</LocalID><EquivID>=me</EquivID>"
    )
    peer = lab.http_peer(xrds(xrd("*shop", content)))
    asker = program(server=peer.url, authority="@")
    assert asker.resolve("@shop").record.fields == {
        "service": [
            {
                "type": [{"value": "urn:t", "select": True}],
                "path": [{"match": "null"}],
                "uri": [{"value": "http://one/", "append": "local"}, "http://two/"],
                "priority": 0,
            }
        ],
        "external": ["=me"],
        "local-id": ["!1"],
        "canonical-id": "@!1",
    }
    assert peer.paths == ["/*shop"]
    assert b"application/xrds+xml" in peer.requests[0]
    with pytest.raises(InvalidIdentifier, match="authority is not for oid identifiers"):
        asker.query("2.9")


def test_an_upstreams_xri_has_the_fields_of_the_record_that_it_came_from(lab, program):
    gateway = lab.gateway(RECORDS)
    own = program(gateway).resolve("=a*b").record.fields
    theirs = program(server=gateway.url).resolve("=a*b").record.fields
    assert theirs["service"] == [{**own["service"][0], "priority": 1}]
    assert theirs["authority"] == {**own["authority"], "dialect": "xrid"}
    assert "xri://=a*c" in theirs["internal"]
    assert theirs["expires"].endswith("Z")


def test_an_xri_needs_a_url(program):
    with pytest.raises(InvalidIdentifier, match="server must be a URL"):
        program(server="127.0.0.1:1").query("=a")


def test_a_denial_that_cannot_be_verified_says_so(lab, program):
    gateway = lab.gateway(RECORDS, SIGNED)
    asker = program(server=gateway.url, key=gateway.key.public.text)
    missing = asker.resolve("=nobody")
    assert missing.outcome is Outcome.FAILED
    assert missing.problem.message.endswith("does not exist, which cannot be verified")


def test_the_xml_of_a_host_that_was_not_asked_is_empty(lab, program):
    resolver = program().resolver
    resolution = lab.call(lambda: resolver.resolve(resolver.query("xri://localhost", Reach.LOCAL)))
    assert resolution.outcome is Outcome.REFERRED
    assert resolver.as_xml(resolution) == b"\n"


def test_a_named_server_is_not_asked_the_same_again(lab, program):
    server = lab.http_peer(xrds(xrd("*a", "<Ref>xri://=a</Ref>")))
    resolution = program(server=server.url, authority="=").resolve("=a")
    assert f"came back to {server.url}" in resolution.problem.message
    assert len(server.requests) == 1
