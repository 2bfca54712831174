"""Queries by the day, blocked networks, and the keys of RDAP services."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from tests.support.clients import connect, read_exactly, read_to_end, wait_until
from tests.support.engines import Redis
from tests.support.peers import free_port, http_answer
from tests.support.rdap import DOMAIN, named, rdap
from tests.support.sites import ALLOW, Site
from tests.support.whois import backend, session

RECORD = b"Domain Name: a.example\nName Server: ns.a.example\n"
HOUR = 3600
KEY = "s3cret/key+1"


def served(gateway, names, **options):
    return [gateway.whois(f"{name}.example\r\n".encode(), **options) == RECORD for name in names]


def test_a_client_has_so_many_uncached_queries_in_any_24_hours(lab):
    settings = "limits = {daily = 3, exempt = ['127.0.0.3']}\n"
    gateway = lab.gateway(
        None, settings + backend(lab.peer(RECORD), more="cache = 60\nas_rdap = true")
    )
    assert served(gateway, "abab") == [True] * 4
    lab.advance(12 * HOUR)
    assert served(gateway, "cdc") == [True, False, True]
    assert b"(limits.daily); try again in 43200 s" in gateway.whois(b"e.example\r\n")
    refused = gateway.get("/rdap/domain/e.example")
    assert (refused.status, refused.headers["Retry-After"]) == (429, "43200")
    assert "query:" in gateway.ask("oid:2.999", "whois")
    assert served(gateway, "fgh", source="127.0.0.2") == [True] * 3
    assert served(gateway, "ijkl", source="127.0.0.3") == [True] * 4
    lab.advance(12 * HOUR)
    assert served(gateway, "mno") == [True, True, False]


def test_a_backend_is_sent_no_more_in_a_day_even_across_a_reload(lab):
    peer = lab.peer(RECORD)
    settings = backend(peer, more="daily = 2\ncache = 1\nstale = 60")
    gateway = lab.gateway(None, settings)
    assert served(gateway, "abc") == [True, True, False]
    lab.advance(2)
    assert served(gateway, "a") == [True]  # the stale copy
    gateway.reload(settings)
    assert served(gateway, "d") == [False]
    lab.advance(24 * HOUR)
    assert (served(gateway, "e"), len(peer.requests)) == ([True], 3)


def test_an_rdap_service_has_its_day_too_and_then_falls_back(lab):
    service = lab.http_peer(rdap(DOMAIN))
    settings = named(service, more="daily = 2\nfallback = true") + backend(lab.peer(RECORD))
    assert served(lab.gateway(None, settings), "abc") == [False, False, True]
    assert len(service.requests) == 2


def test_a_query_that_could_not_be_sent_is_not_counted(lab):
    port = free_port()
    gateway = lab.gateway(None, backend(f"127.0.0.1:{port}", more="daily = 1"))
    served(gateway, "abc")
    lab.peer(RECORD, port=port)
    assert served(gateway, "de") == [True, False]


@pytest.mark.parametrize(
    ("limits", "more"), [("limits = {daily = 3, exempt = []}\n", ""), ("", "daily = 3")]
)
def test_each_line_of_a_session_counts(lab, limits, more):
    gateway = lab.gateway(None, limits + backend(lab.peer(session), more=more))
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"!!\n")
        for _ in range(2):
            client.sendall(b"!gas1\n")
            assert read_exactly(client, 10) == b"got !gas1\n"
        client.sendall(b"!gas2\n")
        data, ending = read_to_end(client)
    assert (b"daily)" in data, b"got" in data, ending) == (True, False, "reset")


@pytest.mark.parametrize(
    ("limits", "more"), [("limits = {daily = 3, exempt = []}\n", ""), ("", "daily = 3")]
)
def test_nodes_share_their_counts_through_redis(lab, processes, limits, more):
    settings = (
        f'cache.redis = "{Redis(processes).url}"\n{limits}{backend(lab.peer(RECORD), more=more)}'
    )
    one, two = lab.gateway(None, settings), lab.gateway(None, settings)
    wait_until(lambda: one.metric("gateway_redis_up") and two.metric("gateway_redis_up"))
    assert served(one, "ab") == [True, True]
    lab.advance(12 * HOUR)
    assert served(two, "cd") + served(one, "e") == [True, False, False]
    lab.advance(12 * HOUR + 1)
    assert served(two, "fgh") == [True, True, False]


def test_a_new_process_asks_redis_before_its_first_query(lab, processes):
    redis = Redis(processes)
    settings = f'cache.redis = "{redis.url}"\n{backend(lab.peer(RECORD), more="daily = 1")}'
    assert served(lab.gateway(None, settings), "a") == [True]
    redis.process.send_signal(signal.SIGSTOP)
    gateway = lab.gateway(None, settings)
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"b.example\r\n")
        gateway.admin("/healthz")
        redis.process.send_signal(signal.SIGCONT)
        assert b"(daily)" in read_to_end(client)[0]


@pytest.mark.parametrize("is_shared", [False, True])
def test_lines_beyond_the_allowance_are_neither_sent_nor_counted(lab, processes, is_shared):
    heard = []

    def script(line, connection):
        heard.append(line)
        while data := connection.recv(4096):
            heard.append(data)
            connection.sendall(b"got " + data)

    shared = f'cache.redis = "{Redis(processes).url}"\n' if is_shared else ""
    gateway = lab.gateway(None, shared + backend(lab.peer(script), more="daily = 5"))
    for lines, answer in ((b"!gas2\n" * 50, b"(daily)"), (b"!gas3\n", b"got !gas3")):
        with connect(gateway.ports["whois"]) as client:
            before = len(heard)
            client.sendall(b"!!\n")
            wait_until(lambda before=before: len(heard) > before)
            client.sendall(lines)
            with suppress(OSError):  # the gateway may have cut the connection already
                client.shutdown(socket.SHUT_WR)
            assert answer in read_to_end(client)[0]
    assert b"!gas2" not in b"".join(heard)


def test_workers_without_redis_divide_an_allowance(lab, processes):
    peer = lab.peer(RECORD)
    gateway = processes.gateway(None, "workers = 2\n" + backend(peer, more="daily = 6"))
    with ThreadPoolExecutor(8) as clients:  # at once, so that both workers get some
        list(clients.map(lambda name: served(gateway, [name]), range(200)))
    assert 3 <= len(peer.requests) <= 6


def test_a_blocked_network_is_refused_on_every_public_port(lab):
    peer = lab.peer(RECORD)
    settings = 'trusted_proxies = "127.0.0.1"\nlimits.blocked = ["127.0.0.2", "192.0.2.0/24"]\n'
    gateway = lab.gateway(None, settings + backend(peer))
    for protocol in ("whois", "oidip"):
        assert "(limits.blocked)" in gateway.ask("a.example", protocol, source="127.0.0.2")
    assert gateway.get("/", source="127.0.0.2").status == 403
    assert gateway.get("/rdap/help", X_Forwarded_For="192.0.2.7").json["errorCode"] == 403
    assert (peer.requests, gateway.get("/").status) == ([], 200)


def with_keys(service):
    return named(
        service,
        more=f'follow_referrals = true\nheaders.Authorization = "Bearer {KEY}"\nparameters.key = "{KEY}"',
    )


def test_keys_reach_the_service_and_nobody_else(lab):
    other = lab.http_peer(rdap(DOMAIN))

    def script(asked, _):
        target = asked.split()[1].decode()
        if "moved" in target:
            return http_answer(status=302, Location=f"{other.url}{target[1:]}&other=1")
        if "broken" in target:
            return b"not HTTP\r\n\r\n"
        if "denied" in target:
            return rdap({"errorCode": 401, "description": [f"{KEY} has expired"]}, 401)
        links = [
            {"rel": "self", "href": target},
            {"rel": "related", "href": f"{other.url}domain/r"},
        ]
        return rdap({**DOMAIN, "links": links})

    service = lab.http_peer(script)
    gateway = lab.gateway(None, ALLOW + with_keys(service))
    seen = [gateway.command("check", "--show").output]
    for name in ("a", "moved", "broken", "denied"):
        seen += [
            gateway.ask(f"{name}.example", "whois"),
            gateway.get(f"/rdap/domain/{name}.example").text,
        ]
    assert service.paths[0] == "/domain/a.example?key=s3cret%2Fkey%2B1"
    assert f"Authorization: Bearer {KEY}\r\n".encode() in service.requests[0]
    assert set(other.paths) == {"/domain/r", "/domain/moved.example?other=1"}
    assert "s3cret" not in str([seen, other.requests, lab.log, gateway.admin("/metrics").text])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            'rdap = "http://a.example"\nheaders.X = "s3cret\\r\\nY: z"',
            "headers.X: its value must be one line",
        ),
        (
            'rdap = "http://a.example"\nheaders.Host = "s3cret"',
            "'Host' is not a header that can be added",
        ),
        (
            'addresses = "a.example"\nparameters.key = "s3cret"',
            "parameters: it is for RDAP services only",
        ),
        ('rdap = "http://a.example"\nas_rdap = true', "as_rdap: it is for WHOIS servers only"),
    ],
)
def test_bad_settings_are_named_without_their_values(tmp_path, more, message):
    said = Site(tmp_path, f"[[whois.backend]]\n{more}").command("check").stderr
    assert message in said
    assert "s3cret" not in said
