"""A descriptor has only the identifiers that its gateway knows to be true."""

import pytest

from tests.support.sites import ALLOW
from tests.support.xri import AS_XRDS, delegation

XRDS = "application/xrds+xml"
BRANCH = '["xri://@shop*outlet*till"]\npersistent = "!3"\n'
TILL = "/xri-resolve/@shop*outlet/*till"


@pytest.mark.parametrize(
    "above",
    [
        "",
        '["xri://@shop*outlet"]\n',
        '["xri://@shop*outlet"]\npersistent = "!2"\n',
        '["xri://@shop*outlet"]\ninternal = ["=!1!2", "@!1", "@shop!2"]\n',
        delegation("@", "http://root.example/") + '["xri://@shop"]\n',
    ],
)
def test_no_synonym_has_a_part_that_is_guessed(lab, above):
    gateway = lab.gateway(above + BRANCH)
    described = gateway.get(TILL)
    assert described.texts("Internal") == []
    assert described.texts("LocalID") == ["!3"]
    assert gateway.get(TILL, Accept=XRDS).texts("CanonicalID") == []


@pytest.mark.parametrize(
    "above",
    [
        '["xri://@shop*outlet"]\ninternal = "@!1!2"\n',
        '["xri://@shop"]\npersistent = "!1"\n["xri://@shop*outlet"]\npersistent = "!2"\n',
    ],
)
def test_the_operator_can_state_what_the_parent_has_given(lab, above):
    gateway = lab.gateway(above + BRANCH)
    assert gateway.get(TILL).texts("Internal") == ["xri://@!1!2!3"]
    assert gateway.get(TILL, Accept=XRDS).texts("CanonicalID") == ["@!1!2!3"]


def test_under_a_root_of_our_own_the_synonym_resolves(lab):
    gateway = lab.gateway('["xri://@"]\n' + BRANCH)
    (synonym,) = gateway.get(TILL).texts("Internal")
    followed = gateway.get(f"/xri-proxy/{synonym.removeprefix('xri://')}")
    assert followed.texts("Internal")[-1] == synonym


def test_the_top_of_a_branch_speaks_for_itself(lab):
    gateway = lab.gateway(BRANCH)
    top = gateway.get("/xri-resolve/@shop*outlet/")
    assert top.texts("Internal") + top.texts("LocalID") == []
    assert set(top.texts("AuthorityID")) == set(gateway.get(TILL).texts("AuthorityID"))


@pytest.mark.parametrize("asked", ["@shop*outlet*till", "@!1!2*till", "@!1!2!3"])
def test_a_proxy_completes_the_canonical_id_from_the_parents(lab, asked):
    child = lab.gateway(BRANCH)
    outlet = delegation("@shop*outlet", f"{child.url}/xri-resolve/@shop*outlet/")
    parent = lab.gateway(f'["xri://@shop"]\npersistent = "!1"\n{outlet}persistent = "!2"', ALLOW)
    reply = parent.get(f"/xri-proxy/{asked}{AS_XRDS}")
    assert reply.texts("CanonicalID")[-1] == "@!1!2!3"
    assert [status.get("cid") for status in reply.xml.iter("{*}Status")] == ["verified"] * 3
