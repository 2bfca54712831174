import base64

import openapi_spec_validator
import pytest

from gateway.api.route import OPERATIONS
from tests.support.clients import connect, wait_until
from tests.support.peers import http_answer
from tests.support.registries import opened, settings_for
from tests.support.sites import TOKEN
from tests.support.teams import ARC, DESCRIPTION, TOKENS, call, check_described, set_up, users

PKI, NET = f"{ARC}.1", f"{ARC}.2"
NAMED = {"fields": {"name": "x"}}
WRITES = [
    ("PUT", "", NAMED),
    ("PATCH", "", NAMED),
    ("POST", "/children", NAMED),
    ("POST", "/retire", None),
    ("POST", "/reset", None),
    ("GET", "/history", None),
    ("GET", "/editors", None),
    ("PUT", "/editors/net", None),
    ("DELETE", "/editors/net", None),
]


def test_the_description_is_valid_and_has_every_operation(lab):
    gateway = lab.gateway('["oid:2.9"]\nname = "Nine"')
    served = gateway.get("/api/openapi.json").json
    openapi_spec_validator.validate(served)
    fields = {
        each["title"]: each for each in served["components"]["schemas"]["Fields"].pop("anyOf")
    }
    assert fields["Fields of oid: records"]["properties"]["identifier"]["title"] == "ASN.1 names"
    assert "uri" in fields["Fields of xri: records"]["properties"]["service"]["properties"]
    assert "markdown" in served["components"]["parameters"]["format"]["schema"].pop("enum")
    assert served == DESCRIPTION
    described = {path: item.keys() - {"parameters"} for path, item in served["paths"].items()}
    assert described == {path: set(map(str.lower, each)) for path, each in OPERATIONS.items()}
    for path in ("/api/search?q=nine", "/api/search?q=nien", "/api/search"):
        check_described("/api/search", "GET", gateway.get(path))


def test_allocate_edit_retire_and_read_the_history(team):
    made = team.api(
        "ann", "POST", PKI, "/children", {"fields": {"name": "CP", "ra": "A"}, "note": "new CA"}
    )
    policy = made.json["id"]
    assert (made.status, policy, made.headers["Location"]) == (
        201,
        f"{PKI}.1",
        f"/api/records/{policy}",
    )
    # The clock stands still, so none of this waits for a poll.
    assert team.fields(policy, "whois")["name"] == ["CP"]
    patched = team.api("ann", "PATCH", policy, "", {"fields": {"ra": None, "url": "http://a/"}})
    assert patched.json["fields"] == {"name": "CP", "url": ["http://a/"]}
    assert "ra" not in team.fields(policy, "whois")
    read = team.api(None, "GET", policy)
    assert (read.json["fields"], read.headers["ETag"]) == (
        patched.json["fields"],
        patched.headers["ETag"],
    )
    assert team.api(None, "GET", policy, If_None_Match=read.headers["ETag"]).status == 304
    assert team.api("ann", "PUT", policy, "", read.json).json["change"] is None
    assert team.api("ann", "PUT", f"{PKI}.7", "", NAMED).status == 201
    retired = team.api("ann", "POST", policy, "/retire", {"successor": f"{PKI}.7"})
    assert retired.json["fields"]["successor"] == [f"{PKI}.7"]
    changes = team.api("ann", "GET", policy, "/history").json["changes"]
    assert [(c["author"], c["action"]) for c in changes] == [
        ("ann", "retire"),
        ("ann", "set"),
        ("ann", "add"),
    ]
    assert (changes[2]["note"], changes[1]["records"][0]["fields"]["ra"]) == (
        "new CA",
        {"before": "A", "after": None},
    )
    assert (
        team.api(
            "root", "PUT", "xri://=a*b", "", {"fields": {"service": {"uri": "http://a/"}}}
        ).status
        == 201
    )
    assert team.get("/api/records/xri://=a*b").json["id"] == "xri://=a*b"


def test_a_stale_edit_is_refused(team):
    old = team.api("ann", "GET", PKI).headers["ETag"]
    assert team.api("ann", "PATCH", PKI, "", NAMED, If_Match=f'"other", W/{old}').status == 200
    for method, part, body in WRITES[:4]:
        assert team.api("ann", method, PKI, part, body, If_Match=old).status == 412
    assert team.api("ann", "PUT", PKI, "", NAMED, If_None_Match="*").status == 412
    assert team.api("ann", "PUT", f"{PKI}.5", "", NAMED, If_Match="*").status == 412
    assert team.api("ann", "PUT", f"{PKI}.5", "", NAMED, If_None_Match="*").status == 201


def test_a_group_edits_its_branch_and_grants_below_it_only(team):
    history = team.run("history").stdout
    basic = "Basic " + base64.b64encode(f"ann:{TOKENS['ann']}".encode()).decode()
    for method, part, body in WRITES:
        for outside in (ARC, NET, f"{NET}.1", f"{ARC}.10", "oid:2.999"):
            assert team.api("ann", method, outside, part, body).status == 403
        assert [
            team.api(user, method, PKI, part, body).status for user in (None, "wrong", TOKEN, "eve")
        ] == [401, 401, 403, 403]
        assert team.api(None, method, PKI, part, body, Authorization=basic).status == 401
        # 127.0.0.2 is in the group pki, as a reader.
        assert [
            team.api(user, method, PKI, part, body, source="127.0.0.2").status
            for user in (None, "eve")
        ] == [401, 403]
    assert [
        team.api("ann", method, PKI, "/editors/pki").status for method in ("PUT", "DELETE")
    ] == [403, 403]
    assert team.run("history").stdout == history
    child = team.api("ann", "POST", PKI, "/children").json["id"]
    granted = team.api("ann", "PUT", child, "/editors/net")
    assert granted.json["editors"] == [{"group": "pki", "id": PKI}, {"group": "net", "id": child}]
    assert [team.api("ben", "PATCH", each, "", NAMED).status for each in (child, PKI)] == [200, 403]
    assert team.api("ann", "DELETE", child, "/editors/net").status == 200
    assert team.api("ben", "PATCH", child, "", NAMED).status == 403
    team.load(f'["{NET}"]\neditors = "pki"')
    assert team.api("ann", "PATCH", NET, "", NAMED).status == 403


def test_a_hidden_record_is_absent_for_writes_and_cannot_be_overwritten(team):
    team.load(
        f'["{PKI}.1.5"]\nname = "Secret"\naccess = "hidden"\nreaders = "staff"\n["{PKI}.1"]\n["{PKI}.2"]\naccess = "redacted"'
    )
    for method, part, body in [("GET", "", None), *WRITES[1:]]:
        hidden, absent = (team.api("ann", method, f"{PKI}.1.{n}", part, body) for n in (5, 6))
        assert (hidden.status, hidden.text.replace(".1.5", ".1.6")) == (404, absent.text)
    assert [
        team.api("ann", "PUT", f"{PKI}.{arcs}", "", NAMED).status
        for arcs in ("1.5", "1.5.1", "2", "2.1")
    ] == [404, 404, 403, 403]
    assert team.api("ann", "POST", f"{PKI}.1", "/children").json["id"] == f"{PKI}.1.6"
    # An admin sees it, and replacing its fields does not publish it.
    assert (
        "Secret" in team.get("/api/search?q=secret", Authorization=f"Bearer {TOKENS['root']}").text
    )
    assert f"{PKI}.1.5 (Secret)" in team.fields(f"{PKI}.1$auth={TOKENS['root']}")["subordinate"]
    assert team.api("root", "PUT", f"{PKI}.1.5", "", NAMED).json["fields"]["access"] == "hidden"
    published = team.api("root", "PATCH", f"{PKI}.1.5", "", {"fields": {"access": "public"}})
    assert "becomes PUBLIC" in published.json["warnings"][0]
    assert "Secret" not in team.api("ann", "GET", f"{PKI}.1.5", "/history").text


def test_a_users_groups_are_reader_groups_and_an_editor_gets_the_whole_record(team):
    fields = {"ra": "A", "ra-email": ["a@example.org"], "ra-attribute": ["confidential"]}
    team.api("ann", "PUT", f"{PKI}.1", "", {"fields": fields})
    assert [
        "ra-email" in team.api(user, "GET", f"{PKI}.1").json["fields"]
        for user in ("ann", "ben", None)
    ] == [True, False, False]
    team.api("ann", "PUT", f"{PKI}.2", "", {"fields": {"access": "hidden", "readers": "pki"}})
    assert [team.fields(f"{PKI}.2$auth={TOKENS[user]}")["object"] for user in ("ann", "ben")] == [
        [f"{PKI}.2"],
        [PKI],
    ]
    assert (
        "no longer see it"
        in team.api("ann", "PUT", f"{PKI}.3", "", {"fields": {"access": "hidden"}}).json[
            "warnings"
        ][0]
    )


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"{", 400, "not valid JSON"),
        (b'{"fields": {"name": "\xff"}}', 400, "not valid JSON"),
        (b'{"fields": {"name": "a", "name": "b"}}', 400, "repeated"),
        (b"[" * 10000, 400, "not valid JSON"),
        (b'{"name": "a"}', 400, 'goes in \\"fields'),
        (b"{}", 400, "needs"),
        (b'{"fields": null}', 400, "an object"),
        (b'{"fields": {}, "id": "2.9"}', 400, "not the one in the path"),
        (b'{"fields": {"name": "\\ud800"}}', 422, "surrogate"),
        (b'{"fields": {"a": %s1%s}}' % (b'{"a": ' * 400, b"}" * 400), 422, "too deeply"),
        (b'{"fields": {"created": "soon"}}', 422, '"field": "created"'),
        (b'{"fields": {"name": "%s"}}' % (b"x" * 20000), 413, "limits.request_body"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_body_names_its_fault(lab, body, status, cause):
    gateway = lab.gateway('["oid:2.8"]', users())
    reply = call(gateway, "root", "PATCH", "2.8", "", body)
    assert (reply.status, cause in reply.text, gateway.records()) == (status, True, {"oid:2.8": {}})
    assert call(gateway, "root", "DELETE", "2.8").headers["Allow"] == "GET, PUT, PATCH"


def test_an_editors_address_obeys_the_address_rule_until_the_operator_trusts_it(lab):
    peer = lab.http_peer(http_answer("", status="404 Not Found"))
    gateway = lab.gateway(
        None, users() + "oidip.follow_referrals = true\niiidap.follow_referrals = true"
    )
    cases = {
        "oid:2.9": ({"oidip-service": peer.url}, "/oidip/oid/2.9.1"),
        "iiidap:86.1": ({"iiidap-service": peer.url}, "/identifier/86.1.1"),
        "xri://@a": ({"authority": {"uri": peer.url}}, "/xri-proxy/@a*b"),
        "xri://@b": ({"redirect": peer.url}, "/xri-proxy/@b"),
    }

    def is_asked(site, path):
        lab.advance(1)
        before = len(peer.requests)
        site.get(path)
        return len(peer.requests) > before

    for identifier, (fields, path) in cases.items():
        assert (
            call(
                gateway,
                "root",
                "PUT",
                identifier,
                "",
                {"fields": {**fields, "learnt-addresses": False}},
            ).status
            == 201
        )
        call(gateway, "root", "PATCH", identifier, "", {"fields": {"learnt-addresses": None}})
        gateway.run("set", identifier, "access=public")
        assert not is_asked(gateway, path)
        assert (
            "learnt"
            not in call(gateway, "root", "GET", identifier).text
            + gateway.get(f"/lookup?q={identifier}").text
        )
    copy = lab.gateway(gateway.run("export").stdout, "oidip.follow_referrals = true")
    assert not is_asked(copy, "/oidip/oid/2.9.1")
    for identifier, (_, path) in cases.items():
        gateway.run("set", identifier, "learnt-addresses=")
        call(gateway, "root", "PATCH", identifier, "", {"fields": {"readers": "staff"}})
        assert is_asked(gateway, path)


def test_an_editors_xml_runs_no_script(lab):
    gateway = lab.gateway('["xri://=a"]')
    assert "script-src 'none'" in gateway.get("/xri-proxy/=a").headers["Content-Security-Policy"]


def test_a_write_behind_an_import_blocks_nobody_and_keeps_the_whois_cache(lab, location):
    backend = lab.peer(b"domain: a.example\r\n")
    settings = (
        settings_for(location)
        + users()
        + f'whois.backend = {{addresses = "{backend.address}", cache = 3600}}\n'
    )
    gateway = lab.gateway(None, settings)
    set_up(gateway)
    wait_until(lambda: lab.advance(0.5) or call(gateway, None, "GET", NET).status == 200)
    gateway.whois(b"a.example\r\n")
    with opened(gateway) as database, database.writing():
        waiting = lab.meanwhile(call, gateway, "ann", "POST", PKI, "/children")
        wait_until(lambda: lab.call(lambda: gateway.server._listeners._writes.started))
        assert (
            gateway.fields(PKI)["name"],
            call(gateway, "ann", "GET", PKI, "/history").status,
        ) == (["pki"], 200)
        assert not waiting.done()
    assert waiting.result().status == 201
    assert (gateway.whois(b"a.example\r\n"), len(backend.requests)) == (backend.script, 1)
    gateway.reload(settings + "limits.request_time = 0.3")
    with opened(gateway) as database, database.writing():
        late = call(gateway, "ann", "POST", PKI, "/children")
    assert (late.status, "nothing was changed" in late.text, f"{PKI}.2" in gateway.records()) == (
        503,
        True,
        False,
    )


def test_a_lost_registry_is_not_made_anew_by_an_edit(lab):
    gateway = lab.gateway('["oid:2.9"]', users())
    (gateway.folder / "registry.db").unlink()
    lab.advance(1)
    assert call(gateway, "root", "PUT", "2.8", "", NAMED).status == 503
    assert not (gateway.folder / "registry.db").exists()


def test_replacing_a_record_keeps_protection_that_no_file_has(lab):
    gateway = lab.gateway('["oid:2.9"]', users())
    for identifier, fields in (("2.8", {"access": "hidden"}), ("86.1", {"status": "private"})):
        call(gateway, "root", "PUT", identifier, "", {"fields": fields})
        assert (
            call(gateway, "root", "PUT", identifier, "", {"fields": {"lang": "en"}}).status == 200
        )
        assert call(gateway, None, "GET", identifier).status == 404


def test_warnings_do_not_count_hidden_records(team):
    hidden = "".join(
        f'["{PKI}.1.{n}"]\naccess = "hidden"\nreaders = ["pki", "net"]\n' for n in range(30)
    )
    secret = f'["{PKI}.1.99"]\naccess = "hidden"\nreaders = "net"\n'
    team.load(f'["{PKI}.1"]\naccess = "hidden"\nreaders = "pki"\n{hidden}{secret}')
    warnings = team.api("ann", "PATCH", f"{PKI}.1", "", {"fields": {"access": "public"}}).json[
        "warnings"
    ]
    # The record itself and its 30 children, but not the one that only net may read.
    assert warnings[20:] == ["and 11 more like the last"]
    assert [text for text in warnings if ".99" in text] == []


def test_a_write_whose_client_has_gone_is_not_made(lab):
    gateway = lab.gateway('["oid:2.9"]', users())
    with opened(gateway) as database, database.writing(), connect(gateway.ports["http"]) as client:
        head = f"POST /api/records/2.9/children HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKENS['root']}"
        client.sendall(f"{head}\r\n\r\n".encode())
        writes = gateway.server._listeners._writes
        wait_until(lambda: writes.started and not writes.waiting)
        client.close()
        wait_until(
            lambda: gateway.metric('gateway_queries_total{protocol="api",result="abandoned"')
        )
    assert call(gateway, "root", "POST", "2.9", "/children").json["id"] == "oid:2.9.1"


@pytest.mark.parametrize("name", ["Another", "Something more like it", f"Like {PKI}.1.5"])
def test_a_warning_does_not_depend_on_the_words_of_a_name(team, name):
    team.load(f'["{PKI}.1.5"]\naccess = "hidden"\n["{PKI}.2"]\nname = "Old"\nattribute = "retired"')
    renamed = team.api("ann", "PATCH", f"{PKI}.2", "", {"fields": {"name": name}})
    assert renamed.json["warnings"] == [f"{PKI}.2 was retired as 'Old', and is now {name!r}"]


def test_an_error_keeps_its_field_whatever_that_is_called(team):
    refused = team.api("ann", "PATCH", PKI, "", {"fields": {"Two words: x": "a"}})
    assert [error["field"] for error in refused.json["errors"]] == ["Two words: x"]
