import base64
import json
from urllib.parse import quote

import pytest

from tests.support.peers import free_port, http_answer
from tests.support.sites import STAFF, TOKEN

PHOTO = {"mime": "data:image/jpeg;base64", "data": "SECRETphoto="}
NODE = {
    "name": "Example Dairy",
    "nature": "research institutions",
    "type": "education",
    "address": "1 Example Road",
    "idNumber": "SECRET-1",
    "idPhoto": PHOTO,
    "introduction": "Hello",
    "legalPerson": [{"name": "Legal", "idNumber": "SECRET-2", "idPhoto": PHOTO}],
    "contact": [{"name": "Desk", "phone": "+86 100", "email": "desk@example.org"}],
}
OBJECT = {
    "iiidapConformance": ["iiidap_level_0"],
    "identifier": "86.100.1",
    "regTime": "2017-09-12T08:57:32.0Z",
    "status": "ok",
    "country": "CN",
    "node": NODE,
    "remarks": [{"description": ["A remark."]}],
}
SETTINGS = STAFF + 'iiidap.readers = "staff"\n'
PUBLIC = {"name": "Example Dairy", "type": "education", "introduction": "Hello"}
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def serving(lab, *objects, settings=SETTINGS):
    gateway = lab.gateway(None, settings)
    gateway.publish("".join(json.dumps(item) + "\n" for item in objects), name="nodes.jsonl")
    return gateway


def test_an_anonymous_reader_gets_the_public_members_and_is_told_of_the_rest(lab):
    notice = (
        'iiidap.notice = {title = "Terms", description = "Be kind.", links = {href = "http://x/"}}'
    )
    gateway = serving(lab, OBJECT, settings=f'base_url = "https://id.example/"\n{notice}')
    reply = gateway.get("/identifier/86.100.1?cache=bust")
    assert reply.headers["Content-Type"] == "application/iiidap+json"
    assert reply.headers["Access-Control-Allow-Origin"] == "*"
    answer = reply.json
    assert (answer["node"], answer["lang"], answer["regTime"]) == (PUBLIC, "en", OBJECT["regTime"])
    assert answer["notices"] == [
        {"title": "Terms", "description": ["Be kind."], "links": [{"href": "http://x/"}]}
    ]
    assert answer["links"][0]["href"] == "https://id.example/identifier/86.100.1"
    assert answer["remarks"][0] == OBJECT["remarks"][0]
    assert answer["remarks"][1]["type"] == "object truncated due to authorization"
    assert "node.legalPerson.idNumber" in answer["withheld"]["private"]
    head = gateway.get("/identifier/86.100.1", method="HEAD")
    assert (head.status, head.body, head.headers["Content-Length"]) == (
        200,
        b"",
        str(len(reply.body)),
    )
    assert [notice["title"] for notice in gateway.get("/help").json["notices"]] == [
        "Terms",
        "Queries",
    ]


def test_readers_see_everything_and_others_never_an_identity_number_or_photo(lab):
    gateway = serving(lab, OBJECT)
    basic = base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    paths = ("/identifier/86.100.1", "/names?name=example*", "/lookup?q=iiidap:86.100.1")
    for credentials in (f"Bearer {TOKEN}", f"Basic {basic}"):
        replies = [gateway.get(path, Authorization=credentials) for path in paths]
        assert replies[0].json["node"] == NODE
        assert all(
            "SECRET-2" in r.text and "no-store" in r.headers["Cache-Control"] for r in replies
        )
    texts = [gateway.get(path).text for path in paths] + [gateway.ask("iiidap:86.100.1", "whois")]
    assert all("Example Dairy" in text for text in texts)
    assert "SECRET" not in "".join(texts + lab.log)


def test_each_member_can_be_public_private_removed_or_obscured(lab):
    privacy = (
        """iiidap.privacy = { address = "public", nature = "removed", idNumber = "obscured" }"""
    )
    gateway = serving(lab, OBJECT, settings=SETTINGS + privacy)
    anonymous = gateway.get("/identifier/86.100.1").json
    assert anonymous["node"] == {**PUBLIC, "address": "1 Example Road", "idNumber": "XXXX"}
    assert anonymous["withheld"]["obscured"] == ["node.idNumber"]
    reader = gateway.get("/identifier/86.100.1", **BEARER).json
    assert (reader["node"]["idNumber"], reader["withheld"]) == (
        "SECRET-1",
        {"removed": ["node.nature"]},
    )
    gateway.configure('iiidap.privacy.legalPerson.idNumber = "public"')
    assert "'public' is not one of" in gateway.command("check").output


def test_every_failure_has_the_error_body(lab):
    gateway = serving(lab, OBJECT)
    for path, options, status in [
        ("/identifier/86.100.1.1", {}, 404),
        ("/identifier/86..1", {}, 400),
        ("/identifier/%2F1", {}, 400),
        ("/identifier/86.%FF", {}, 400),
        ("/identifier/86.100.1", {"Authorization": "Bearer wrong"}, 401),
        ("/identifier/86.100.1", {"Authorization": "Basic !"}, 401),
        ("/identifier/86.100.1", {"method": "POST"}, 405),
        ("/names", {}, 400),
        ("/names?name=nobody", {}, 404),
        *((f"/names?name={pattern}", {}, 422) for pattern in ("*", "*a", "a*b", "a**")),
    ]:
        reply = gateway.get(path, **options)
        assert (reply.status, reply.json["errorCode"]) == (status, status)
        assert reply.json["title"] and reply.json["description"][0]
        assert reply.headers["Access-Control-Allow-Origin"] == "*"
        assert ("WWW-Authenticate" in reply.headers) == (status == 401)


def test_search(lab):
    names = ["Ｍｅｎｇ Straße", "mengniu", "meng", "蒙牛乳业", "other"]
    nodes = ({"identifier": f"86.{n}", "node": {"name": name}} for n, name in enumerate(names))
    gateway = serving(lab, *nodes, settings="limits.search_results = 2")

    def search(pattern):
        answer = gateway.get(f"/names?name={quote(pattern)}").json
        assert all("iiidapConformance" not in hit for hit in answer["NodeSearchResults"])
        kinds = [notice["type"] for notice in answer.get("notices", ())]
        return [hit["node"]["name"] for hit in answer["NodeSearchResults"]], kinds

    assert search("MENG") == (["meng"], [])
    assert search("meng strasse") == (names[:1], [])
    assert search("蒙牛*") == (["蒙牛乳业"], [])
    assert search("meng*") == (["meng", names[0]], ["result set truncated due to excessive load"])


def test_delegation_redirects_on_whole_parts(lab):
    gateway = lab.gateway('["iiidap:86.200"]\niiidap-service = "https://sln.example/base"')
    for identifier in ("86.200", "86.200.%E7%89%9B"):
        reply = gateway.get(f"/identifier/{identifier}")
        assert (reply.status, reply.headers["Location"]) == (
            302,
            f"https://sln.example/base/identifier/{identifier}",
        )
    assert gateway.get("/identifier/86.2001").status == 404


def test_followed_delegations_keep_our_privacy_rules_and_the_clients_token(lab):
    peer = lab.http_peer(http_answer(json.dumps(OBJECT)))
    services = [f"http://127.0.0.1:{free_port()}/", peer.url]
    gateway = lab.gateway(
        f'["iiidap:86.100"]\niiidap-service = {services}',
        SETTINGS + "iiidap.follow_referrals = true",
    )
    assert gateway.get("/identifier/86.100.1", **BEARER).json["node"] == PUBLIC
    assert gateway.fields("iiidap:86.100.1", "whois")["node.name"] == ["Example Dairy"]
    assert (peer.paths, TOKEN.encode() in peer.requests[0]) == (["/identifier/86.100.1"], False)
    assert gateway.get("/identifier/86.100.2").status == 502
    peer.script = http_answer(status=404)
    assert gateway.get("/identifier/86.100.3").status == 404


def test_each_of_the_drafts_spellings_is_read_and_one_is_written(lab):
    node = {
        **NODE,
        "legalPerson": NODE["legalPerson"][0],
        "contact": NODE["contact"][0],
        "extra": 1,
    }
    node["introduce"] = node.pop("introduction")
    gateway = lab.gateway(None, SETTINGS)
    result = gateway.load(
        json.dumps({"NodeSearchResults": [{**OBJECT, "node": [node]}]}, indent=2), name="a.json"
    )
    assert "node.extra: unknown key; left out" in result.output
    lab.advance(1)
    assert gateway.get("/identifier/86.100.1", **BEARER).json["node"] == NODE


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"regTime": "2017-09-12"}, "regTime"),
        ({"country": "CHN"}, "country"),
        ({"identifier": "1.2.3/4"}, "no slash"),
        ({"identifier": 86}, "identifier is a string"),
        ({"node": {"name": "x" * 256}}, "node.name"),
        ({"node": {"legalPerson": {"idNumber": "SECRET" * 6}}}, "node.legalPerson.idNumber"),
        ({"node": {"idPhoto": {"data": "SECRET!"}}}, "node.idPhoto.data"),
        ({"node": [{}, {}]}, "one node"),
    ],
)
def test_types_and_limits_are_checked_on_import(lab, change, cause):
    result = lab.gateway().try_import(
        f"{json.dumps(OBJECT)}\n{json.dumps(OBJECT | change)}", name="a.jsonl"
    )
    assert (result.exit_code, "a.jsonl:2:" in result.output, "SECRET" in result.output) == (
        1,
        True,
        False,
    )
    assert cause in result.output


@pytest.mark.parametrize("status", ["private", "Private", "hold, private"])
def test_a_private_node_is_absent_for_all_but_its_readers(lab, status):
    public = '["iiidap:86"]\nnode.name = "Top"\n'
    private = f'["iiidap:86.1"]\nstatus = "{status}"\nreaders = "own"\nnode.name = "Secret"\n'
    networks = "".join(
        f'readers.{name}.networks = "127.0.0.{host}"\n'
        for name, host in (("own", 2), ("all", 3), ("other", 4))
    )
    settings = networks + 'iiidap.readers = "all"\nbase_url = "http://id.example"'
    gateway, absent = lab.gateway(public + private, settings), lab.gateway(public, settings)
    for path in ("/identifier/86.1", "/names?name=secret", "/lookup?q=sec", "/lookup?q=iiidap:86"):
        for source in ("127.0.0.2", "127.0.0.3"):
            assert "Secret" in gateway.get(path, source=source).text
        for source in ("127.0.0.1", "127.0.0.4"):
            assert gateway.get(path, source=source).body == absent.get(path, source=source).body


@pytest.mark.parametrize("status", ['"private"', '["active", "private"]'])
def test_a_careless_delegates_private_node_is_withheld(lab, status):
    peer = lab.http_peer(http_answer(f'{{"identifier": "86.1", "status": {status}}}'))
    gateway = lab.gateway(
        f'["iiidap:86"]\niiidap-service = "{peer.url}"', "iiidap.follow_referrals = true"
    )
    assert gateway.get("/identifier/86.1").status == 404


def test_a_delegates_byte_order_mark_is_ignored(lab):
    peer = lab.http_peer(http_answer('\ufeff{"identifier": "86.1"}'))
    gateway = lab.gateway(
        f'["iiidap:86"]\niiidap-service = "{peer.url}"', "iiidap.follow_referrals = true"
    )
    assert gateway.get("/identifier/86.1").json["identifier"] == "86.1"


def test_a_local_node_below_a_delegation_does_not_cancel_it(lab):
    delegate = lab.gateway('["iiidap:86.1.5"]\nnode.name = "Theirs"')
    records = (
        f'["iiidap:86"]\niiidap-service = "{delegate.url}"\n["iiidap:86.1"]\nnode.name = "Ours"'
    )
    refers, follows = lab.gateway(records), lab.gateway(records, "iiidap.follow_referrals = true")
    assert (
        refers.get("/identifier/86.1.5").headers["Location"] == f"{delegate.url}/identifier/86.1.5"
    )
    assert follows.get("/identifier/86.1.5").json["node"]["name"] == "Theirs"
    assert follows.get("/identifier/86.1").json["node"]["name"] == "Ours"


def test_identifiers_of_four_parts_and_those_with_a_suffix(lab):
    back = lab.gateway('["iiidap:MA.156.M0.100001"]\n["iiidap:88.101.1"]\nnode.name = "Works"')
    assert back.get("/identifier/MA.156.M0.100001").json["identifier"] == "MA.156.M0.100001"
    for suffix in ("/xyz", "%2Fxyz", "/x.y/z"):
        reply = back.get(f"/identifier/88.101.1{suffix}")
        assert (reply.status, reply.headers["Location"]) == (303, f"{back.url}/identifier/88.101.1")
    assert back.get("/identifier/88.101.2/xyz").status == 404
    front = lab.gateway(
        f'["iiidap:88"]\niiidap-service = "{back.url}"', "iiidap.follow_referrals = true"
    )
    for gateway in (back, front):
        assert gateway.fields("iiidap:88.101.1/xyz", "whois")["nearest"] == ["iiidap:88.101.1"]


def test_a_busy_delegates_retry_after_reaches_the_client(lab):
    peer = lab.http_peer(http_answer(status=429, Retry_After=77))
    gateway = lab.gateway(
        f'["iiidap:86"]\niiidap-service = "{peer.url}"', "iiidap.follow_referrals = true"
    )
    reply = gateway.get("/identifier/86.1")
    assert (reply.status, reply.headers["Retry-After"]) == (503, "77")
