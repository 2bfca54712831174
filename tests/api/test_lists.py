import json

import pytest
import tomli_w

from tests.support.sites import ALLOW, STAFF, TOKEN
from tests.support.teams import call, call_path, pages

TREE = {
    "oid:2.999.1": {"name": "Top"},
    "oid:2.999.1.1": {"name": "One"},
    "oid:2.999.1.1.1": {"name": "Deep", "ra": "Team", "ra-email": "a@b.example", "ra-attribute": "confidential"},
    "oid:2.999.1.2": {"name": "Secret", "access": "hidden", "readers": "staff"},
    "oid:2.999.1.2.1": {"name": "Below the secret"},
    "oid:2.999.1.3": {"name": "Closed", "access": "redacted", "readers": "staff"},
    "oid:2.999.1.3.1": {"name": "Below the closed"},
    "oid:2.999.1.9.1": {"name": "Past a gap"},
    "oid:2.999.1.10": {"name": "Ten"},
    "oid:2.999.2": {"name": "Elsewhere"},
}  # fmt: skip


def listed(gateway, user, identifier, query=""):
    path = f"/api/records/{identifier}/children?{query}"
    return [record for page in pages(gateway, user, path) for record in page["records"]]


def arcs(records):
    return [record["id"].removeprefix("oid:2.999.1.") for record in records]


@pytest.mark.parametrize("limit", [1, 100])
def test_children_and_branches_come_whole_and_in_order(team, limit):
    team.publish(tomli_w.dumps(TREE))
    assert arcs(listed(team, None, "2.999.1", f"limit={limit}")) == ["1", "3", "9.1", "10"]
    branch = listed(team, None, "2.999.1", f"limit={limit}&depth=all")
    assert arcs(branch) == ["1", "1.1", "3", "9.1", "10"]
    assert branch == [team.api(None, "GET", record["id"]).json for record in branch]
    assert "a@b.example" not in json.dumps(branch)
    everything = listed(team, TOKEN, "2.999.1", f"limit={limit}&depth=all")
    assert arcs(everything) == ["1", "1.1", "2", "2.1", "3", "3.1", "9.1", "10"]
    as_admin = listed(team, "root", "2.999.1", f"limit={limit}")
    assert as_admin == [team.api("root", "GET", record["id"]).json for record in as_admin]


def test_a_list_says_what_it_cannot_show(lab):
    gateway = lab.gateway(tomli_w.dumps(TREE))

    def ask(identifier, query=""):
        return call(gateway, None, "GET", identifier, f"/children?{query}")

    assert ask("2.999.1.10").json == {"records": [], "next": None}
    assert arcs(ask("2.999.1.9").json["records"]) == ["9.1"]
    assert [ask(f"2.999.1.{arc}").status for arc in (2, 3, 4)] == [404, 403, 404]
    inside_the_secret = ask("2.999.1", "depth=all&after=2.999.1.2.0")
    assert arcs(inside_the_secret.json["records"]) == ["3", "9.1", "10"]
    for query in ("limit=0", "limit=x", "depth=2", "after=2.999.2", "after=2.999.1", "after=?"):
        assert ask("2.999.1", query).status == 400, query


def test_a_change_between_pages_neither_repeats_nor_skips_a_record(lab):
    records = {f"oid:2.999.1.{n}": {} for n in (2, 4, 6, 8)}
    gateway = lab.gateway(tomli_w.dumps(records))
    first = call(gateway, None, "GET", "2.999.1", "/children?limit=2").json
    gateway.publish('["oid:2.999.1.1"]', name="more.toml")
    assert arcs(gateway.get(first["next"]).json["records"]) == ["6", "8"]


def test_a_page_is_bounded_in_records_and_in_bytes(lab):
    records = {f"oid:2.999.1.{n}": {"description": "x " * 300_000} for n in range(3)}
    records |= {f"oid:2.999.2.{n}": {} for n in range(12)}
    settings = 'limits.subordinates = 5\nbase_url = "http://localhost/oids"'
    gateway = lab.gateway(tomli_w.dumps(records), settings)
    assert len(call(gateway, None, "GET", "2.999.1", "/children").json["records"]) == 2
    page = call(gateway, None, "GET", "2.999.2", "/children?limit=1000").json
    assert page["next"] == "/oids/api/records/oid:2.999.2/children?limit=5&after=oid:2.999.2.4"


@pytest.mark.parametrize("depth", ["1", "all"])
def test_well_known_records_are_listed_where_they_are_served(lab, depth):
    records = '["oid:2.5.29.16.7"]\n["oid:2.5.29.17"]\nname = "Ours"\n["oid:2.5.29.999"]'
    gateway = lab.gateway(records, 'registry = { database = "r.db", well_known = true }')
    found = listed(gateway, None, "2.5.29", f"depth={depth}&limit=7")
    assert found == listed(gateway, None, "2.5.29", f"depth={depth}&limit=1000")
    names = {record["id"]: record["fields"].get("name") for record in found}
    assert len(names) == len(found)
    assert (names["oid:2.5.29.17"], names["oid:2.5.29.37"]) == ("Ours", "extKeyUsage")
    assert ("oid:2.5.29.16.7" in names) == (depth == "all")
    assert found[-1]["id"] == "oid:2.5.29.999"


def test_xris_are_listed_too_but_not_once_they_have_expired(lab):
    gateway = lab.gateway(
        '["xri://@corp"]\n["xri://@corp*a"]\n["xri://@corp*a*b"]\n'
        '["xri://@corp*old"]\nexpires = 2001-01-01T00:00:00Z\n["xri://@corp*old*c"]'
    )
    for depth, expected in (("1", ["*a"]), ("all", ["*a", "*a*b"])):
        found = listed(gateway, None, "xri:%2F%2F@corp", f"limit=1&depth={depth}")
        assert [record["id"].removeprefix("xri://@corp") for record in found] == expected


def test_a_search_pages_through_every_result_once(team):
    records = {f"oid:2.999.{n % 7}.{n}": {"name": f"Widget {n}"} for n in range(400)}
    records |= {f"oid:2.999.{n}": {"description": "Holds widgets"} for n in range(7)}
    records |= {f"oid:2.999.8.1.{n}": {"description": "A widget"} for n in range(100)}
    team.publish(tomli_w.dumps(records))

    def found(query):
        every = pages(team, None, f"/api/search?q=widget{query}")
        return [hit["id"] for page in every for hit in page["results"]]

    whole = found("")
    assert sorted(whole) == sorted(records)
    assert found("&limit=73") == whole
    assert found("&limit=9999&offset=450") == whole[450:]
    for query in ("offset=-1", "offset=10000", "limit=0"):
        assert call_path(team, None, "GET", f"/api/search?q=widget&{query}").status == 400


def test_a_name_resolves_to_what_the_command_prints(lab, processes):
    twins = '["oid:2.999.3"]\nname = "Twin"\n["oid:2.999.4.1"]\nname = "Twin"\n'
    gateway = lab.gateway(tomli_w.dumps(TREE) + twins)
    expected = {"Deep": 200, "2.999.1.1.5": 404, "Twin": 300, "Secret": 404, "oid:1..2": 400}
    printed = processes.command("query", "--config", gateway.config, "--format", "json", *expected)
    for (text, status), line in zip(expected.items(), printed.stdout.splitlines(), strict=True):
        reply = call_path(gateway, None, "GET", f"/api/resolve?q={text}")
        assert (reply.status, reply.json["result"]) == (status, json.loads(line)["result"])
        assert status in (400, 404) or reply.json == json.loads(line)


def test_a_resolution_obeys_the_readers_and_the_reach_of_the_server(lab):
    other = lab.gateway('["oid:2.999.5.1"]\nname = "Far"')
    records = tomli_w.dumps(TREE | {"oid:2.999.5": {"oidip-service": other.address()}})
    gateway = lab.gateway(records, STAFF + ALLOW)

    def resolve(text, user=None):
        return call_path(gateway, user, "GET", f"/api/resolve?q={text}")

    assert resolve("Secret", TOKEN).json["identifier"] == "oid:2.999.1.2"
    assert resolve("Secret", "f" * 32).status == 401
    assert resolve("2.999.5.1").json["result"] == "referred"
    assert TOKEN not in resolve(f"oid:2.999$auth={TOKEN}").text
    assert [resolve(text).status for text in ("", "whois:example.com")] == [400, 400]
    gateway.reload(STAFF + ALLOW + "oidip.follow_referrals = true")
    assert resolve("2.999.5.1").json["sections"][0]["name"] == ["Far"]
