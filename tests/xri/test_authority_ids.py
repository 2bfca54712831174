"""An AuthorityID is persistent, and never passes to another authority (section 3.3.2)."""

import uuid

import pytest

from tests.support.sites import STAFF, TOKEN
from tests.support.xri import AS_XRDS

BRANCH = '["xri://@shop"]\npersistent = "!1"\n["xri://@shop*a*b"]\n'


def ids(gateway):
    """Those of the root, of @shop and of @shop*a, each as the issuer of the next descriptor."""
    return gateway.get(f"/xri-proxy/@shop*a*b{AS_XRDS}").texts("ProviderID")[::2]


def test_they_are_derived_from_base_url_once_and_stay_when_it_changes(lab):
    gateway = lab.gateway(BRANCH, 'base_url = "http://old.example"')
    before = ids(gateway)
    assert before[0] == uuid.uuid5(uuid.NAMESPACE_URL, "http://old.example @").urn
    assert before[1] == uuid.uuid5(uuid.NAMESPACE_URL, f"{before[0]} *shop").urn
    gateway.reload('base_url = "http://new.example"')
    assert ids(gateway) == before
    gateway.publish(BRANCH + '["xri://@other"]')
    assert ids(gateway) == before


def test_gateways_without_a_base_url_do_not_share_one(lab):
    assert set(ids(lab.gateway(BRANCH))).isdisjoint(ids(lab.gateway(BRANCH)))


@pytest.mark.parametrize(
    "root",
    [
        "",
        'authority.id = "urn:root"',
        'authority = { id = "urn:root", uri = "http://127.0.0.1:1/" }',
    ],
)
def test_they_stay_when_the_roots_record_comes_and_goes(lab, root):
    gateway = lab.gateway(BRANCH)
    before = ids(gateway)
    gateway.publish(f'["xri://@"]\n{root}', name="root.toml")
    assert ids(gateway) == ["urn:root" if root else before[0], *before[1:]]
    gateway.command("remove", "root.toml")
    lab.advance(1)
    assert ids(gateway)[1:] == before[1:]


@pytest.mark.parametrize("table", ["", "authority = {}\n"])
def test_a_new_holder_gets_new_ones_and_an_export_carries_them(lab, table):
    first = BRANCH.replace("persistent", table + "persistent")
    gateway = lab.gateway(first)
    before = ids(gateway)
    gateway.publish(first.replace("!1", "!2"))
    after = ids(gateway)
    assert (after[0], set(after[1:]) & set(before)) == (before[0], set())
    copy = lab.gateway(None, 'base_url = "http://copy.example"')
    copy.publish(gateway.command("export").stdout, name="dump.toml")
    assert ids(copy) == after
    gateway.publish(first)
    assert ids(gateway) == before


@pytest.mark.parametrize("hidden", ["@", "@shop"])
def test_nothing_of_a_removed_hidden_name_shows_once_a_child_implies_it(lab, hidden):
    settings = STAFF + 'base_url = "http://id.example"'
    records = {
        "@": '["xri://@"]\nauthority.id = "urn:secret-root"\n',
        "@shop": '["xri://@shop"]\npersistent = "!secret"\nauthority.id = "urn:secret"\n',
    }
    records[hidden] += 'access = "hidden"\nreaders = "staff"\n'
    gateway = lab.gateway(
        records[hidden] if hidden == "@shop" else "".join(records.values()), settings
    )
    gateway.command("remove", "records.toml")
    copy = lab.gateway(None, settings)
    copy.publish(gateway.command("export").stdout, "--allow-empty", name="dump.toml")
    never = lab.gateway(None, settings)
    answers = []
    for each in (gateway, copy, never):
        each.publish('["xri://@shop*a*b"]', name="child.toml")
        paths = (f"@shop*a*b{AS_XRDS}", "@shop*a*b", "@!secret")
        answers.append([each.get(f"/xri-proxy/{path}").text for path in paths])
    assert answers[0] == answers[1] == answers[2]


def test_a_hidden_child_does_not_settle_its_parents_id(lab):
    secret = '["xri://@shop*secret"]\naccess = "hidden"\nreaders = "staff"\n'
    seen = []
    for more in ("", secret):
        gateway = lab.gateway(
            f'["xri://@shop"]\npersistent = "!1"\n{more}', STAFF + 'base_url = "http://a.example"'
        )
        gateway.publish(f'["xri://@shop"]\npersistent = "!2"\n["xri://@shop*a*b"]\n{more}')
        seen.append(ids(gateway))
    assert seen[0] == seen[1]


def test_its_readers_get_an_id_that_stays_and_that_a_new_holder_does_not_get(lab):
    records = '["xri://@shop"]\npersistent = "!1"\n["xri://@shop*a"]\naccess = "hidden"\nreaders = "staff"'
    gateway = lab.gateway(records, STAFF)

    def shops_id():
        reply = gateway.get(f"/xri-proxy/@shop*a{AS_XRDS}", Authorization=f"Bearer {TOKEN}")
        return reply.texts("ProviderID")[-1]

    first = shops_id()
    gateway.publish(records + '\n["xri://@shop*b"]')
    assert shops_id() == first
    gateway.publish(records.replace("!1", "!2"))
    assert shops_id() != first
