from concurrent.futures import ThreadPoolExecutor

import tomli_w

from tests.support.teams import ARC, call_path, pages

PKI, NET = f"{ARC}.1", f"{ARC}.2"
NAMED = {"fields": {"name": "x"}}


def feed(team, user, query=""):
    every = pages(team, user, f"/api/changes?{query}")
    return [(each["note"], each["identifiers"]) for page in every for each in page["changes"]]


def undo(team, user, number):
    return call_path(team, user, "POST", f"/api/changes/{number}/undo")


def latest(team):
    return int(team.run("history").stdout.split()[0])


def test_the_feed_has_what_the_user_may_edit_oldest_first(team):
    start = latest(team)
    team.api("ann", "POST", PKI, "/children", {"note": "first"})
    team.api("ben", "POST", NET, "/children", {"note": "theirs"})
    secret = {"access": "hidden", "readers": "net"}
    records = {f"{PKI}.5": {}, f"{PKI}.6": secret, f"{PKI}.6.1": {}, f"{NET}.5": {}}
    team.publish(tomli_w.dumps(records), "--note", "file")
    team.run("set", f"{PKI}.6.1", "name=secret", "--note", "secret")
    team.run("remove", "records.toml", "--force", "--note", "gone")
    expected = [("first", [f"{PKI}.1"]), ("file", [f"{PKI}.5"]), ("gone", [f"{PKI}.5"])]
    team.run("set", f"{PKI}.6.1", "access=hidden", "--note", "hidden again")
    assert feed(team, "ann", f"since={start}") == expected
    assert feed(team, "ann", f"since={start}&limit=1") == expected
    assert feed(team, "ann", f"since={start + 1}") == expected[1:]
    assert feed(team, "eve") == []
    everything = feed(team, "root", f"since={start}&limit=2")
    assert [note for note, _ in everything] == [
        "first",
        "theirs",
        "file",
        "secret",
        "gone",
        "hidden again",
    ]
    assert everything[2][1] == list(records)
    assert call_path(team, None, "GET", "/api/changes").status == 401
    assert call_path(team, "ann", "GET", "/api/changes?since=x").status == 400


def test_a_large_change_goes_on_over_several_pages(team, monkeypatch):
    monkeypatch.setattr("gateway.editing.feed._MOST_IDENTIFIERS", 4)
    monkeypatch.setattr("gateway.editing.feed._MOST_READ", 2)
    start, records = latest(team), {f"{PKI}.{n}": {} for n in range(8)}
    team.publish(tomli_w.dumps(records))
    for _ in range(3):
        team.api("ben", "POST", NET, "/children")
    team.api("ann", "POST", PKI, "/children")
    changes = feed(team, "ann", f"since={start}")
    assert [len(identifiers) for _, identifiers in changes] == [4, 4, 1]
    assert [each for _, identifiers in changes for each in identifiers] == [*records, f"{PKI}.8"]


def test_the_feed_says_when_an_import_is_no_longer_on_record(team):
    def is_complete(user, since=0):
        return call_path(team, user, "GET", f"/api/changes?since={since}").json["complete"]

    for version in range(11):
        assert is_complete("ann")
        team.load(f'["{PKI}.5"]\nname = "{version}"\n["{NET}.5"]\naccess = "hidden"')
    assert [is_complete(user) for user in ("ann", "ben", "root")] == [False, True, False]
    assert is_complete("ann", latest(team) - 10)


def test_a_retry_with_an_idempotency_key_takes_no_second_number(team):
    def add(user="ann", parent=PKI, body=NAMED, key="k1"):
        return team.api(user, "POST", parent, "/children", body, Idempotency_Key=key)

    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(lambda _: add(), range(4)))
    assert {(r.status, r.headers["Location"]) for r in replies} == {(201, f"/api/records/{PKI}.1")}
    assert [r.json["change"] for r in replies].count(None) == 3
    assert add(body={"fields": {"name": "y"}}).status == 422
    assert add(parent=f"{PKI}.1").status == 422
    assert add(key="k" * 256).status == 400
    assert add(key="k2").json["id"] == f"{PKI}.2"
    assert add("root").json["id"] == f"{PKI}.3"
    team.run("set", f"{PKI}.1", "name=secret", "access=hidden")
    assert (reply := add()).status == 409
    assert "secret" not in reply.text


def test_a_reset_serves_the_imported_record_again(team):
    team.publish(f'["{PKI}.5"]\nname = "Imported"')
    assert team.api("ann", "POST", f"{PKI}.5", "/reset").status == 409
    team.api("ann", "PATCH", f"{PKI}.5", "", NAMED)
    assert team.api("ben", "POST", f"{PKI}.5", "/reset").status == 403
    assert team.api("ann", "POST", f"{PKI}.5", "/reset", If_Match='"old"').status == 412
    assert team.api("ann", "POST", f"{PKI}.5", "/reset").json["fields"] == {"name": "Imported"}
    assert team.fields(f"{PKI}.5")["name"] == ["Imported"]


def test_a_reset_shows_nothing_of_a_protected_file(team):
    team.publish(f'["{PKI}.5"]\nname = "Secret"\naccess = "hidden"')
    for number in (5, 6):
        team.api("root", "PUT", f"{PKI}.{number}", "", {"fields": {"access": "public"}})
    protected, absent = (team.api("ann", "POST", f"{PKI}.{n}", "/reset") for n in (5, 6))
    assert protected.text == absent.text.replace(f"{PKI}.6", f"{PKI}.5")


def test_a_user_undoes_an_edit_of_their_own_branch_and_no_other_change(team):
    mine = team.api("ann", "PATCH", PKI, "", NAMED).json["change"]
    theirs = team.api("ben", "PATCH", NET, "", NAMED).json["change"]
    team.run("set", f"{PKI}.6", "access=hidden")
    team.publish(f'["{PKI}.5"]')
    for number in (theirs, theirs + 1, theirs + 2, 999, 10**17):
        reply = undo(team, "ann", number)
        assert reply.json["detail"] == f"there is no change {number} that you may undo"
    assert undo(team, None, mine).status == 401
    assert undo(team, "ann", "x").status == 400
    assert undo(team, "ann", mine).json == {"change": theirs + 3, "warnings": []}
    assert team.fields(PKI)["name"] == ["pki"]
    assert undo(team, "ann", mine).status == 409


def test_an_undo_keeps_to_the_rights_of_fields(team):
    frozen = team.api("root", "PATCH", PKI, "", {"fields": {"attribute": "frozen"}})
    assert undo(team, "ann", frozen.json["change"]).status == 403


def test_an_admin_undoes_an_import(team):
    team.publish(f'["{PKI}.5"]\n["{NET}.5"]')
    assert undo(team, "root", latest(team)).status == 200
    assert team.api(None, "GET", f"{NET}.5").status == 404
    assert "  root  undo change" in team.run("history").stdout


def test_the_feed_says_when_a_branch_has_been_opened_or_the_registry_has_gone_back(team):
    def is_complete(user, since):
        return call_path(team, user, "GET", f"/api/changes?since={since}").json["complete"]

    team.run("set", f"{PKI}.1.1")
    for identifier in (f"{PKI}.1", ARC):
        team.run("set", identifier, "access=hidden")
        team.run("set", identifier, "access=public")
        since = latest(team) - 1
        assert [is_complete(user, since) for user in ("ann", "eve", "root")] == [False, True, True]
    assert [is_complete("ann", latest(team) + more) for more in (0, 1)] == [True, False]


def test_a_reset_that_would_publish_a_branch_says_what_to_do(team):
    team.publish(tomli_w.dumps({f"{PKI}.5": {}, **{f"{PKI}.5.{n}": {} for n in range(9)}}))
    team.run("set", f"{PKI}.5", "access=hidden")
    detail = team.api("root", "POST", f"{PKI}.5", "/reset").json["detail"]
    assert detail.endswith("; and more; if that is meant, first take the protection off by an edit")
