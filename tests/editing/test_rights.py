"""What an editor may do to the fields that act outside their record."""

import json

import pytest

from gateway.cli.common import viewing
from gateway.protocols.xri.hosting.identifiers import default_persistent
from gateway.search.lookup import candidates
from gateway.service import load_config
from tests.support.pages import User
from tests.support.peers import http_answer
from tests.support.registries import rows_of
from tests.support.teams import ARC, call, users

PKI, TEAM = f"{ARC}.1", "xri://@corp*team"


def patch(site, user, identifier, **fields):
    fields = {name.replace("_", "-"): value for name, value in fields.items()}
    return call(site, user, "PATCH", identifier, "", {"fields": fields})


def undo(site, user, identifier, change):
    person = User(site, user)
    form = person.form(f"/edit?id={identifier}")
    form.action = f"history?id={identifier}"
    return person.submit(form, undo=change)


def latest(site):
    return int(site.run("history").stdout.split()[0])


@pytest.fixture
def corp(team):
    team.load(f'["{TEAM}"]\npersistent = "!1"\n["{TEAM}*a"]')
    team.run("grant", TEAM, "pki")
    return team


@pytest.mark.parametrize(
    "fields",
    [
        {"persistent": "!5"},
        {"former": ["!5"]},
        {"assigned_id": "urn:x"},
        {"authority": {"id": "urn:x"}},
    ],
)
def test_these_fields_need_the_right_to_the_parent(corp, fields):
    before = rows_of(corp)
    assert patch(corp, "ann", TEAM, **fields).status == 403
    assert rows_of(corp) == before
    assert patch(corp, "ann", f"{TEAM}*a", **fields).status == 200


def test_a_new_holder_cannot_get_the_old_persistent_value_back(corp):
    corp.run("set", TEAM, "persistent=!2")
    assert undo(corp, "ann", TEAM, latest(corp)).status == 403
    assert patch(corp, "ann", TEAM, persistent="!1").status == 403
    assert patch(corp, "ann", TEAM, persistent=None).json["fields"]["persistent"] == "!2"
    assert (
        corp.api("ann", "PUT", TEAM, "", {"fields": {"ttl": 5}}).json["fields"]["persistent"]
        == "!2"
    )


def test_a_files_new_persistent_value_wins_over_a_record_that_was_replaced(corp):
    corp.api("ann", "PUT", TEAM, "", {"fields": {"ttl": 5}})
    corp.load(f'["{TEAM}"]\npersistent = "!2"')
    assert corp.api("ann", "GET", TEAM).json["fields"] == {"ttl": 5, "persistent": "!2"}


@pytest.mark.parametrize("remedy", ["release", "undo"])
def test_a_claim_is_a_change_and_the_operator_can_take_it_back(corp, remedy):
    value = default_persistent(("@", "*corp", "*team", "*b"))
    claimed = patch(corp, "ann", f"{TEAM}*a", former=[value])
    assert claimed.json["change"] == latest(corp)
    assert value.lower() in corp.api("ann", "GET", f"{TEAM}*a", "/history").text
    assert undo(corp, "ann", f"{TEAM}*a", latest(corp)).status == 404
    assert "gateway release frees" in corp.command("set", f"{TEAM}*b*c").stderr
    corp.run(*(("release", f"{TEAM}*a", value) if remedy == "release" else ("undo",)))
    corp.run("set", f"{TEAM}*b*c")


def test_release_refuses_a_present_value_and_anothers(corp):
    assert "its present persistent value" in corp.command("release", TEAM, "!1").stderr
    assert "not reserved for it" in corp.command("release", "@corp*other", "!1").stderr
    assert "nothing is reserved" in corp.command("release", "2.9", "!1").stderr


def test_a_write_that_reports_no_change_changes_nothing(corp):
    patch(corp, "ann", f"{TEAM}*a", former=["!7"])
    before = rows_of(corp)
    assert patch(corp, "ann", f"{TEAM}*a", former=["!7"]).json["change"] is None
    assert rows_of(corp) == before


def test_only_an_admin_gives_a_long_arc(team):
    child = team.api("ann", "POST", PKI, "/children").json["id"]
    assert patch(team, "ann", child, long_arc="Example").status == 403
    assert patch(team, "root", child, long_arc="Example").status == 200
    assert team.api("ann", "PUT", child, "", {"fields": {"name": "x"}}).status == 403


def test_taking_an_attribute_off_needs_the_right_to_the_parent(team):
    child = team.api("ann", "POST", PKI, "/children", {"fields": {"attribute": "draft"}}).json["id"]
    assert patch(team, "ann", child, attribute=None).status == 200
    number = patch(team, "root", PKI, attribute=["retired", "frozen"]).json["change"]
    assert patch(team, "ann", PKI, attribute=None).status == 403
    assert patch(team, "ann", PKI, attribute="retired").status == 403
    assert team.api("ann", "PUT", PKI, "", {"fields": {}}).status == 403
    assert undo(team, "ann", PKI, number).status == 403
    assert patch(team, "ann", PKI, attribute=["retired", "frozen", "draft"]).status == 200


@pytest.mark.parametrize(
    ("identifier", "fields"), [(TEAM, {"retired": None}), ("86.1", {"status": "ok"})]
)
def test_so_does_ending_a_retirement_of_any_kind(team, identifier, fields):
    team.run("set", identifier)
    team.run("retire", identifier)
    team.run("grant", identifier, "pki")
    assert patch(team, "ann", identifier, **fields).status == 403
    assert patch(team, "root", identifier, **fields).status == 200


def test_revoking_a_branch_names_the_grants_that_remain_below_it(team):
    child = team.api("ann", "POST", PKI, "/children").json["id"]
    team.api("ann", "PUT", child, "/editors/pki")
    assert f"pki may still edit {child}" in team.run("revoke", PKI, "pki").stderr


def meanings(site, name):
    """The identifiers that a lookup by a name ends at, or offers."""
    with viewing(load_config(site.config), frozenset()) as snapshot, snapshot() as views:
        return {namespace.format(steps) for namespace, steps in candidates(views, name)}


@pytest.mark.parametrize("name", ["serverAuth", "ServerAuth", "server-auth"])
def test_an_editors_name_does_not_outrank_a_well_known_one(team, name):
    patch(team, "ann", PKI, other_name=[name, "enterprises"])
    for asked in ("serverAuth", name):
        assert meanings(team, asked) == {"oid:1.3.6.1.5.5.7.3.1", PKI}
    assert meanings(team, "enterprises.9") == {"oid:1.3.6.1.4.1.9", f"{PKI}.9"}


def test_nor_another_branchs_though_a_files_name_does(team):
    team.load('["oid:2.7"]\nname = "Build system"\n["oid:2.8"]\nname = "serverAuth"')
    written = patch(team, "ann", PKI, other_name=["buildSystem", "clientAuth"])
    assert "clientAuth is also the well-known name of oid:1.3.6.1.5.5.7.3.2" in written.text
    assert meanings(team, "buildSystem") == {"oid:2.7", PKI}
    team.run("set", "2.8", "description=Edited")
    assert meanings(team, "serverAuth") == {"oid:2.8"}


def test_siblings_with_one_identifier_are_warned_of(team):
    added = [
        team.api("ann", "POST", PKI, "/children", {"fields": {"identifier": "a"}}) for _ in "12"
    ]
    assert [each.json["warnings"] for each in added] == [
        [],
        [f"the siblings {PKI}.1 and {PKI}.2 both have the identifier 'a'"],
    ]


@pytest.fixture
def asked(lab):
    """`asked(site, path)` gives the peers on loopback that a request reaches."""
    peers = [lab.http_peer(http_answer("", status="503 Unavailable")) for _ in range(2)]

    def asked(site, path):
        lab.advance(100)
        before = [len(peer.requests) for peer in peers]
        site.get(path)
        return [
            peer.url
            for peer, count in zip(peers, before, strict=True)
            if len(peer.requests) > count
        ]

    asked.urls = [peer.url for peer in peers]
    return asked


FOLLOW = users() + "oidip.follow_referrals = true\niiidap.follow_referrals = true"
DELEGATIONS = {
    "oid:2.9": (lambda urls: {"oidip-service": urls}, "/oidip/oid/2.9.1"),
    "iiidap:86.1": (lambda urls: {"iiidap-service": urls}, "/identifier/86.1.1"),
    "xri://@a": (lambda urls: {"authority": {"uri": urls}}, "/xri-proxy/@a*b"),
    "xri://@b": (lambda urls: {"redirect": urls}, "/xri-proxy/@b"),
}


@pytest.mark.parametrize("identifier", DELEGATIONS)
def test_trust_belongs_to_each_address(lab, asked, identifier):
    (fields, path), (ours, theirs) = DELEGATIONS[identifier], asked.urls
    site = lab.gateway(None, FOLLOW)
    site.load(json.dumps({"id": identifier, "fields": fields([ours])}), name="records.jsonl")
    call(site, "root", "PATCH", identifier, "", {"fields": fields([theirs, ours])})
    assert asked(site, path) == [ours]
    copy = lab.gateway(site.run("export").stdout, FOLLOW)
    assert asked(copy, path) == [ours]


def test_an_edit_of_a_service_leaves_the_delegation_trusted(lab, asked):
    site = lab.gateway(f'["@a"]\nauthority.uri = "{asked.urls[0]}"', FOLLOW)
    patch(site, "root", "@a", service={"uri": "http://a.example/"})
    assert asked(site, "/xri-proxy/@a*b") == asked.urls[:1]


def test_an_address_is_not_trusted_for_another_use(lab, asked):
    site = lab.gateway(f'["@a"]\nservice.uri = "{asked.urls[0]}"', FOLLOW)
    patch(site, "root", "@a", authority={"uri": asked.urls[0]})
    assert asked(site, "/xri-proxy/@a*b") == []


@pytest.mark.parametrize("source", ["file", "edit"])
def test_an_address_that_a_users_undo_brings_back_is_not_trusted(lab, asked, source):
    address = asked.urls[0]
    site = lab.gateway(
        '["oid:2.9"]' + f'\noidip-service = "{address}"' * (source == "file"), FOLLOW
    )
    site.run("set", "2.9", f"oidip-service={address}")
    site.run("set", "2.9", "oidip-service=")
    assert undo(site, "root", "oid:2.9", latest(site)).status == 303
    assert site.records()["oid:2.9"] == {"oidip-service": [address], "learnt-addresses": True}
    assert asked(site, "/oidip/oid/2.9.1") == []
    site.run("undo")
    assert site.records()["oid:2.9"] == {}


def test_the_holder_cannot_drop_their_own_persistent_value_by_an_undo(team):
    team.run("set", TEAM, "persistent=!4")
    number = latest(team)
    team.run("grant", TEAM, "pki")
    refused = undo(team, "ann", TEAM, number)
    assert refused.status == 403
    assert "persistent: only whoever may edit the parent" in refused.text


@pytest.mark.parametrize("way_back", [("reset", TEAM), ("undo", 8)])
def test_a_released_value_does_not_come_back_to_its_old_name(corp, way_back):
    corp.run("set", TEAM, "persistent=!2")
    assert latest(corp) == 8
    corp.run("release", TEAM, "!1")
    corp.run("set", "@corp*other", "persistent=!1")
    assert "!1 was given to xri://@corp*other" in corp.command(*way_back).stderr


def test_a_users_service_is_not_fetched_from_a_private_address(lab, asked, processes):
    site = lab.gateway(f'["@a"]\nservice.uri = "{asked.urls[0]}"', FOLLOW)
    patch(site, "root", "@a", service={"uri": asked.urls[1]})
    assert (
        "upstream.allow"
        in processes.command("query", "@a", "--fetch", "--config", site.config).stderr
    )
