"""Retirement destroys no field, and each protocol renders it."""

import pytest

from tests.support.xri import AS_XRDS

URIS = "?_xrd_r=text/uri-list"
OTHERS = '["=new"]\nservice.uri = "http://new/"\n["=synonym"]\nservice.uri = "http://synonym/"\n'


def test_without_a_successor_a_synonym_does_not_become_a_redirect(lab):
    gateway = lab.gateway(
        f'{OTHERS}["=old"]\nservice.uri = "http://old/"\nexternal = "xri://=synonym"'
    )
    before = gateway.records()["xri://=old"]
    gateway.run("retire", "=old")
    lab.advance(1)
    assert gateway.records()["xri://=old"] == {**before, "retired": True}
    described = gateway.get(f"/xri-proxy/=old{AS_XRDS}")
    assert described.texts("EquivID") == ["xri://=synonym"]
    for reply in (described, gateway.get("/xri-proxy/=old"), gateway.get(f"/xri-proxy/=old{URIS}")):
        assert [uri for uri in ("http://old/", "http://synonym/") if uri in reply.text] == []
    gateway.run("set", "=old", "retired=")
    lab.advance(1)
    assert gateway.get(f"/xri-proxy/=old{URIS}").text.split() == ["http://old/"]


@pytest.mark.parametrize("is_delegated", [False, True])
def test_with_a_successor_it_redirects_and_its_children_stay(lab, is_delegated):
    child = '["=old*child"]\nservice.uri = "http://child/"'
    records = f'{OTHERS}["=old"]\nservice.uri = "http://old/"\n'
    if is_delegated:
        child = f'authority.uri = "{lab.gateway(child).url}/xri-resolve/=old/"'
    gateway = lab.gateway(records + child)
    gateway.run("retire", "=old", "--successor", "=new")
    lab.advance(1)
    for site in (gateway, lab.gateway(gateway.run("export").stdout)):
        assert site.get(f"/xri-proxy/=old{URIS}").text.split() == ["http://new/"]
        assert site.get(f"/xri-proxy/=old*child{URIS}").text.split() == ["http://child/"]


@pytest.mark.parametrize(
    ("identifier", "first", "second"),
    [
        ("2.9", "oid:2.7", "oid:2.8"),
        ("=a", "xri://=b", "xri://=c"),
        ("86.1", "iiidap:86.2", "iiidap:86.3"),
    ],
)
def test_retiring_again_replaces_the_successor(site, identifier, first, second):
    site.run("set", identifier)
    for options in (("--successor", first), ("--successor", second), ()):
        site.run("retire", identifier, *options)
    exported = site.run("export").stdout
    assert (exported.count(first), exported.count(second)) == (0, 1)


def test_a_successor_that_is_retired_itself_is_warned_of(site):
    site.load('["=a"]\n["=b"]')
    assert "Warning" not in site.run("retire", "=a", "--successor", "=b").stderr
    assert "xri://=a is retired itself" in site.run("retire", "=b", "--successor", "=a").stderr
