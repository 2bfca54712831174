import json

import pytest

from gateway import InvalidIdentifier, Outcome, ResolutionError
from tests.support.peers import http_answer
from tests.support.sites import STAFF, TOKEN, Site

NODE = {"name": "Dairy", "address": "1 Road"}
CUT = {"type": "result set truncated due to authorization", "description": ["Only <b>two</b>."]}
TERMS = {"description": ["Be <b>kind</b>."], "title": "Terms"}
FAULTY = {
    "identifier": "86.1",
    "country": "SECRET",
    "node": {**NODE, "SECRET-key": 1},
    "notices": [TERMS, 7],
}


def answering(lab, members, status=200):
    return lab.http_peer(http_answer(json.dumps(members), status))


def delegation(peer):
    return f'["iiidap:86"]\niiidap-service = "{peer.url}"'


def test_our_privacy_settings_apply_only_where_an_answer_is_passed_on(lab, program):
    peer = answering(lab, {"identifier": "86.1", "status": "private", "node": NODE})
    proxy = lab.gateway(delegation(peer), "iiidap.follow_referrals = true")
    for asker in (program(server=peer.url), program(proxy)):
        assert asker.resolve("86.1").record.fields == {"status": "private", "node": NODE}
    assert proxy.get("/identifier/86.1").status == 404


def test_an_asker_is_told_of_notices_and_of_each_member_that_is_left_out(lab, program):
    fields = program(server=answering(lab, FAULTY).url).resolve("86.1").record.fields
    assert fields["notices"] == [TERMS]
    assert fields["remarks"][0]["description"] == [
        "Invalid in the server's answer, and left out: country, notices[2].",
        "Not defined by IIIDAP, and left out: node.SECRET-key.",
    ]


def test_a_proxys_clients_are_told_too_but_of_nothing_private(lab):
    settings = (
        '[iiidap]\nfollow_referrals = true\nprivacy.remarks = "removed"\n'
        'notice = { description = "Ours." }'
    )
    proxy = lab.gateway(delegation(answering(lab, FAULTY)), settings)
    answer = proxy.get("/identifier/86.1").json
    assert answer["notices"] == [{"description": ["Ours."]}, TERMS]
    assert (
        answer["remarks"][0]["description"][1] == "Not defined by IIIDAP, and left out: 1 member."
    )
    page = proxy.get("/lookup?q=86.1").text
    assert "Terms: Be &lt;b&gt;kind&lt;/b&gt;." in page
    others = (proxy.ask("iiidap:86.1", "whois"), proxy.get("/api/resolve?q=86.1").text)
    for text in (json.dumps(answer), page, *others):
        assert "kind" in text
        assert "left out: country" in text
        assert "SECRET" not in text
        assert "1 Road" not in text


def test_a_notice_that_a_proxy_has_itself_is_given_once(lab):
    settings = '[iiidap]\nfollow_referrals = true\nnotice = { description = "Ours." }'
    back = lab.gateway('["iiidap:86.1"]', settings)
    answer = lab.gateway(delegation(back), settings).get("/identifier/86.1").json
    assert answer["notices"] == [{"description": ["Ours."]}]


def test_the_notices_of_an_error_are_told_unless_they_would_betray_a_private_node(lab, program):
    busy = answering(lab, {"description": ["Slow down."], "notices": [TERMS]}, 429)
    message = program(server=busy.url).resolve("86.1").problem.message
    assert message.endswith("HTTP 429: Slow down. Terms: Be <b>kind</b>.")
    absent = answering(lab, {"notices": [TERMS]}, 404)
    missed = program(server=absent.url).resolve("86.1")
    assert missed.outcome is Outcome.NOT_FOUND
    assert missed.problem.message.endswith("Terms: Be <b>kind</b>.")
    proxy = lab.gateway(delegation(absent), "iiidap.follow_referrals = true")
    reply = proxy.get("/identifier/86.1")
    assert reply.status == 404
    assert "kind" not in reply.text


def test_each_language_has_its_own_cached_answer(lab, program):
    def script(asked, _):
        name = "Molkerei" if b"Accept-Language: de" in asked else "Dairy"
        if b"If-None-Match" in asked:
            return http_answer(status=304)
        return http_answer(json.dumps({"identifier": "86.1", "node": {"name": name}}), ETag='"1"')

    asker = program(server=lab.http_peer(script).url)
    names = [asker.resolve(text).record.fields["node"]["name"] for text in ("86.1", "86.1$lang=de")]
    assert names == ["Dairy", "Molkerei"]


def test_names_at_a_gateway_and_in_the_registry(lab, program):
    records = (
        '["iiidap:86.1"]\nnode.name = "牛 & co"\n'
        '["iiidap:86.2"]\nnode.name = "牛 2"\nstatus = "private"\nreaders = "staff"'
    )
    gateway = lab.gateway(records, STAFF + "limits.search_results = 1")
    for asker in (program(server=gateway.url), program(gateway)):
        assert asker.search_nodes("牛 & co").records[0].identifier == "iiidap:86.1"
        assert not asker.search_nodes("牛*").more
        cut = asker.search_nodes(f"牛*$auth={TOKEN}")
        assert cut.more
        assert "at most 1 results" in cut.notices[0]
        assert asker.search_nodes("none").records == ()
        with pytest.raises(InvalidIdentifier, match="pattern is a whole name"):
            asker.search_nodes("*co")


def test_names_at_another_server(lab, program):
    peer = answering(lab, {"domainSearchResults": [FAULTY, {}, 7], "notices": [CUT]})
    asker = program(Site(lab.folder / "own"), server=f"{peer.url}base")
    found = asker.search_nodes("Da*")
    assert peer.paths == ["/base/names?name=Da*"]
    assert [record.fields["node"] for record in found.records] == [NODE]
    assert found.notices == (
        "result set truncated due to authorization: Only <b>two</b>.",
        "Results without a valid identifier, and left out: 2.",
    )
    for answer, why in (
        (http_answer("<html>", 404), "has no IIIDAP search"),
        (http_answer("{}"), "no list of NodeSearchResults"),
        (http_answer(status=501), "HTTP 501"),
    ):
        peer.script = answer
        with pytest.raises(ResolutionError, match=why):
            asker.search_nodes("Da*")


@pytest.mark.parametrize(
    ("body", "outcome"),
    [
        ("<html>Not Found</html>", Outcome.FAILED),
        ("", Outcome.NOT_FOUND),
        ("{}", Outcome.NOT_FOUND),
    ],
)
def test_only_a_404_in_iiidap_says_that_a_node_does_not_exist(lab, program, body, outcome):
    peer = lab.http_peer(http_answer(body, 404))
    assert program(server=peer.url).resolve("86.1").outcome is outcome
    proxy = lab.gateway(delegation(peer), "iiidap.follow_referrals = true")
    assert proxy.get("/identifier/86.1").status == (502 if outcome is Outcome.FAILED else 404)


@pytest.mark.parametrize(
    ("path", "outcome"), [("/wrong/", Outcome.FAILED), ("/identifier/", Outcome.FOUND)]
)
def test_a_wrong_path_at_a_gateway_never_says_not_found(lab, program, path, outcome):
    gateway = lab.gateway('["iiidap:86.1"]\nnode.name = "Dairy"')
    assert program(server=gateway.url + path).resolve("86.1").outcome is outcome
