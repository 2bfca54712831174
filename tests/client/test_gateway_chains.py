"""Gateways that ask each other: whose rights count, and how much work one query can make."""

import pytest

from tests.support.clients import wait_until
from tests.support.peers import free_port, hang, http_answer
from tests.support.sites import ALLOW, STAFF, TOKEN, listeners
from tests.support.whois import backend
from tests.support.xri import AS_XRDS, delegation, statuses

FOLLOW = "oidip.follow_referrals = true\niiidap.follow_referrals = true\n"
INSIDE = 'readers.staff.networks = ["127.0.0.1/32"]\niiidap.readers = "staff"\n'
HIDE = 'access = "hidden"\nreaders = "staff"\n'
SECRETS = f"""
["xri://@shop*plan"]
service.uri = "http://secret.example/"
{HIDE}
["xri://@shop*open"]
["oid:2.9.1"]
name = "secret"
{HIDE}
["iiidap:86.1"]
node.name = "secret"
{HIDE}
"""
PATHS = ("/xri-proxy/@shop*plan", "/oidip/oid/2.9.1", "/identifier/86.1", "/lookup?q=2.9.1")


def delegations(*gateways, port="oidip", dialect="xrid"):
    urls = [gateway.url for gateway in gateways]
    services = [f"{g.url}/oidip/" if port == "http" else g.address(port) for g in gateways]
    return (
        delegation("@shop", *(f"{url}/xri-resolve/@shop/" for url in urls), dialect=dialect)
        + f'["oid:2.9"]\noidip-service = {services}\n["iiidap:86"]\niiidap-service = {urls}\n'
    )


def requests_made(*gateways):
    return sum(gateway.metric("gateway_upstream_requests_total") for gateway in gateways)


@pytest.mark.parametrize(
    ("port", "dialect"), [("oidip", "xrid"), ("whois", "xrds"), ("http", "xrid")]
)
def test_a_gateway_inside_a_reader_network_does_not_pass_on_its_view(lab, port, dialect):
    back = lab.gateway(SECRETS, INSIDE)
    front = lab.gateway(delegations(back, port=port, dialect=dialect), FOLLOW)
    for path in PATHS:
        assert "secret" in back.get(path).text
        assert "secret" not in front.get(path, source="127.0.0.2").text
    assert "secret" not in front.ask("xri://@shop*plan", "whois")
    assert front.get("/xri-proxy/@shop*open").status == 200


def test_a_gateway_that_fetches_itself_gets_no_rights(lab):
    gateway = lab.gateway(None, INSIDE + ALLOW)
    gateway.publish(f'["xri://a.localhost"]\nservice.uri = "http://secret.example/"\n{HIDE}')
    path = f"/xri-proxy/a.localhost:{gateway.ports['http']}"
    reply = gateway.get(path, source="127.0.0.2")
    assert (reply.status, requests_made(gateway)) == (404, 1)


def test_the_command_asks_for_itself_and_keeps_the_rights_of_its_network(lab, processes):
    back = lab.gateway(SECRETS, INSIDE)
    for server in (back.address(), back.url):
        assert "secret" in processes.command("query", "2.9.1", "--server", server).stdout


def test_only_our_own_mark_takes_the_networks_rights_and_a_token_still_counts(lab):
    gateway = lab.gateway(SECRETS, INSIDE + STAFF)
    ours = "1.1 cache, 1.1 identifier-gateway.nonsense"
    assert gateway.get("/identifier/86.1", Via="1.1 varnish").status == 200
    assert gateway.get("/identifier/86.1", Via=ours).status == 404
    assert gateway.get("/identifier/86.1", Via=ours, Authorization=f"Bearer {TOKEN}").status == 200
    assert "secret" not in gateway.ask("oid:2.9.1$via=x")
    assert "secret" in gateway.ask(f"oid:2.9.1$via=x$auth={TOKEN}")


def test_a_page_of_another_site_gets_no_rights_from_its_visitors_network(lab):
    gateway = lab.gateway(SECRETS, INSIDE + STAFF)
    for path in PATHS[:3]:
        assert "secret" in gateway.get(path, Origin=gateway.url).text
        assert "secret" not in gateway.get(path, Origin="https://other.example").text
        reader = {"Origin": "https://other.example", "Authorization": f"Bearer {TOKEN}"}
        assert "secret" in gateway.get(path, **reader).text


def spiral(lab, last, levels=8, dialect="xrid"):
    """Two gateways that delegate each level to the other, with two URIs each."""
    pair = [lab.gateway(None, ALLOW), lab.gateway(None, ALLOW)]
    records = ["", ""]
    for level in range(1, levels + 1):
        # Each name is hosted apart, or a gateway would find its own deeper records.
        hosted = "@a" if level == 1 else f"(+{level})*a"
        onward = (
            f"{pair[level % 2].url}/xri-resolve/(+{level + 1})/" if level < levels else last.url
        )
        records[(level + 1) % 2] += delegation(hosted, onward, f"{onward}?2", dialect=dialect)
    for gateway, own in zip(pair, records, strict=True):
        gateway.publish(own)
    return pair, "/xri-proxy/@" + "*a" * levels + "*z"


@pytest.mark.parametrize("dialect", ["xrid", "xrds"])
def test_an_error_from_further_down_makes_no_level_fail_over(lab, dialect):
    last = lab.http_peer(http_answer(status=503))
    pair, path = spiral(lab, last, dialect=dialect)
    reply = pair[0].get(path)
    assert (reply.status, len(reply.texts("Resolved"))) == (503, 9)
    assert requests_made(*pair) == (9 if dialect == "xrid" else 11)


def test_a_dead_authority_far_down_is_tried_by_the_last_gateway_and_the_first(lab):
    last = lab.http_peer(b"")
    pair, path = spiral(lab, last)
    assert "without an answer" in pair[0].get(path).text
    assert (len(last.requests), requests_made(*pair)) == (4, 11)


def test_a_hanging_authority_far_down_makes_linear_work(lab):
    last = lab.http_peer(lambda _, connection: hang(connection))
    pair, path = spiral(lab, last)
    waiting = lab.meanwhile(pair[0].get, path)
    wait_until(lambda: last.requests)
    assert lab.outwait(waiting, 0.1)[0].status == 504
    assert requests_made(*pair) == 10


def test_the_budget_holds_across_gateways(lab):
    pair, path = spiral(lab, lab.http_peer(b""), levels=30)
    assert statuses(pair[0].get(path + AS_XRDS))[-1] == "202"
    assert requests_made(*pair) == 16


@pytest.mark.parametrize("port", ["oidip", "http"])
@pytest.mark.parametrize("path", ["/oidip/oid/2.9.1", "/identifier/86.1"])
def test_a_chain_of_mirrors_that_follow_referrals_makes_linear_work(lab, port, path):
    dead = f"127.0.0.1:{free_port()}"
    records = (
        f'["oid:2.9"]\noidip-service = "{dead}"\n["iiidap:86"]\niiidap-service = "http://{dead}"'
    )
    chain = [lab.gateway(records, FOLLOW + ALLOW)]
    for _ in range(4):
        chain.append(lab.gateway(delegations(chain[-1], chain[-1], port=port), FOLLOW + ALLOW))
    assert chain[-1].get(path).status == (502 if "identifier" in path else 470)
    assert requests_made(*chain) <= 9


@pytest.mark.parametrize("port", ["oidip", "http"])
@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_circle_of_gateways_is_reported_while_the_clock_stands_still(lab, port, size):
    circle = [lab.gateway(None, FOLLOW + ALLOW) for _ in range(size)]
    for gateway, following in zip(circle, [*circle[1:], circle[0]], strict=True):
        redirect = f'["xri://@loop"]\nredirect = "{following.url}/xri-proxy/@loop{AS_XRDS}"'
        gateway.publish(delegations(following, port=port) + redirect)
    for path in ("/oidip/oid/2.9.1", "/identifier/86.1", "/xri-proxy/@loop"):
        before = requests_made(*circle)
        assert "loop:" in circle[0].get(path).text
        assert requests_made(*circle) - before == size


def test_two_gateways_that_ask_each_other_at_the_same_time_do_not_wait(lab):
    one, two = lab.gateway(None, FOLLOW), lab.gateway(None, FOLLOW)
    one.publish(delegations(two))
    two.publish(delegations(one))
    for arc in range(20):
        asked = [lab.meanwhile(gateway.ask, f"oid:2.9.{arc}") for gateway in (one, two)]
        assert all("loop:" in answer.result() for answer in asked)


def test_a_record_that_names_its_own_gateway_and_a_mirror_reaches_the_mirror(lab):
    gateway, mirror = lab.gateway(None, FOLLOW), lab.gateway('["oid:2.9.1"]\nname = "Mirrored"')
    gateway.publish(delegations(gateway, mirror))
    assert gateway.fields("oid:2.9.1")["name"] == ["Mirrored"]


def test_a_whois_backend_that_is_the_gateway_itself_is_refused_at_once(lab):
    port = free_port()
    listener = listeners(whois={"endpoint": f"tcp:{port}:interface=127.0.0.1"})
    gateway = lab.gateway(None, backend(f"127.0.0.1:{port}", more="cache = 60"), listener=listener)
    assert gateway.whois(b"query\r\n").startswith(b"% Error")
    assert any("is this server" in line for line in lab.log)


def test_an_upstreams_no_store_reaches_the_client_in_every_protocol(lab):
    peer = lab.http_peer(http_answer('{"identifier": "86.1"}', Cache_Control="no-store"))
    gateway = lab.gateway(f'["iiidap:86"]\niiidap-service = "{peer.url}"', FOLLOW)
    for path in ("/identifier/86.1", "/lookup?q=iiidap:86.1"):
        assert gateway.get(path).headers["Cache-Control"] == "private, no-store"


@pytest.mark.parametrize("port", ["oidip", "http"])
def test_an_answer_cut_short_by_one_clients_budget_is_not_served_to_others(lab, port):
    last = lab.gateway('["oid:2.9.1"]\nname = "Far"')
    middle = lab.gateway(delegations(last), FOLLOW)
    front = lab.gateway(delegations(middle, port=port), FOLLOW)
    assert "Far" not in front.ask("oid:2.9.1$via=15")
    assert "Far" in front.ask("oid:2.9.1")
