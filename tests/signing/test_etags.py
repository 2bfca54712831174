"""The ETag of a signed answer follows what it says, and not the bytes of its signature."""

import pytest

from gateway.protocols.xri.formats.descriptor import read_time
from gateway.signing.keys import generate_key
from tests.support.sites import SIGNED
from tests.support.xri import TRUSTED

RECORDS = """
["oid:2.999"]
name = "one"
["xri://="]
["xri://=a"]
service.uri = "http://one.example/"
"""
XRI = "/xri-resolve/=/*a"
PATHS = [*(f"/oidip/oid/2.999/{form}" for form in ("text", "json", "xml")), XRI, "/xri-proxy/=a"]
TTL = 300


def etags(gateway):
    return [gateway.get(path, Accept=TRUSTED).headers["ETag"] for path in PATHS]


def start_period(lab):
    """Move on to a few seconds after the start of a period of validity."""
    probe = lab.gateway(RECORDS, SIGNED).get(XRI, Accept=TRUSTED)
    lab.advance(int(probe.headers["Cache-Control"].removeprefix("max-age=")) + 2)


@pytest.mark.parametrize("key_type", ["p256", "rsa"])
def test_only_another_content_or_key_gives_another_etag(lab, key_type):
    start_period(lab)
    gateway = lab.gateway(RECORDS, SIGNED, key_type=key_type)
    first = etags(gateway)
    lab.advance(5)
    gateway.publish('["oid:1.2.3"]\nname = "unrelated"', name="other.toml")
    for path, etag in zip(PATHS, first, strict=True):
        for sent in (etag, etag.removeprefix("W/")):
            assert gateway.get(path, Accept=TRUSTED, If_None_Match=sent).status == 304
    gateway.publish(RECORDS.replace("one", "two"))
    second = etags(gateway)
    assert set(first).isdisjoint(second)
    (gateway.folder / "signing.pem").write_bytes(generate_key("p256").pem)
    gateway.reload(SIGNED)
    assert set(second).isdisjoint(etags(gateway))


def test_a_304_never_keeps_an_assertion_beyond_its_end(lab):
    start_period(lab)
    gateway = lab.gateway(RECORDS, SIGNED)
    lab.advance(100)
    reply = gateway.get(XRI, Accept=TRUSTED)
    end = read_time(next(reply.xml.iter("{*}Conditions")).get("NotOnOrAfter"))
    signed = read_time(next(reply.xml.iter("{*}Assertion")).get("IssueInstant"))
    lifetime = int(reply.headers["Cache-Control"].removeprefix("max-age="))
    assert 0 < lifetime <= TTL - 100
    assert end - signed == pytest.approx(lifetime + 30, abs=1)
    lab.advance(lifetime + 1)
    assert gateway.get(XRI, Accept=TRUSTED, If_None_Match=reply.headers["ETag"]).status == 200
