import socket
import threading

import pytest

from gateway.server.proxy_protocol import read_header
from tests.support import needs
from tests.support.clients import connect, read_all, read_exactly, read_to_end, wait_until
from tests.support.peers import free_port, hang, read_until, reset
from tests.support.processes import status_of
from tests.support.sites import ALLOW, listeners
from tests.support.whois import backend, echo, session

RECORD = '["oid:2.999"]\nname = "Example"'


def test_routing(lab):
    first, second = lab.peer(b"first"), lab.peer(echo)
    gateway = lab.gateway(RECORD, backend(first, more=r"match = '\.example$'") + backend(second))
    assert gateway.whois(b"A.EXAMPLE\r\n") == b"first"
    for line in (
        b"2001:db8::1",
        b"AS1:AS-SET",
        b"2.999",
        b"oid:\xff",
        b"\xe4\xf6",
        b"xri:x",
        b"whois:x",
        b"",
    ):
        assert gateway.whois(line + b"\r\n") == b"got " + line + b"\r\n"
    asked = len(second.requests)
    for line in ("oid:2.999", " URN:OID:2.999", "2.999$auth=token"):
        assert gateway.fields(line, "whois")["name"] == ["Example"]
    for line in ("isbn:1", "other:1$auth=token", "xri://=a", "iiidap:86"):
        assert "result" in gateway.fields(line, "whois")
    assert len(second.requests) == asked


def test_without_a_backend_it_says_what_it_answers(lab):
    lines = lab.gateway().whois(b"example.org\r\n").splitlines()
    assert all(line.startswith(b"% ") for line in lines)
    assert b"oid:2.999" in lines[-1]


@pytest.mark.parametrize("cache", [0, 86400])
def test_real_answers_pass_unchanged(lab, cache):
    files = (path for path in needs.shared("samples/whois").iterdir() if "LICENSE" not in path.name)
    samples = {path.name.encode(): path.read_bytes() for path in files}
    samples |= {b"latin-1": b"Z\xfcrich\n", b"iso-2022-jp": "日本\r\n".encode("iso-2022-jp")}
    peer = lab.peer(lambda line, _: samples.get(line.strip(), b"domain: a.example\n"))
    gateway = lab.gateway(None, backend(peer, more=f"cache = {cache}"))
    for name, content in [*samples.items()] * 2:
        gateway.whois(b"%d\r\n" % len(peer.requests))  # which works, and ends any run of notices
        assert gateway.whois(name + b"\r\n") == content
    twice = {line.strip() for line in peer.requests if peer.requests.count(line) > 1}
    # The answer of nic.es is a notice too: not authorised, or over the limit.
    notices = {name for name in samples if name.startswith((b"throttled", b"nic-es"))}
    assert twice == (notices if cache else samples.keys())


@pytest.mark.parametrize("cache", [0, 60])
def test_line_ends_half_close_and_slow_typing(lab, cache):
    gateway = lab.gateway(None, backend(lab.peer(echo), more=f"cache = {cache}"))
    assert gateway.whois(b"bare\n") == b"got bare\n"
    assert gateway.whois(b"no end", half_close=True) == b"got no end"
    assert gateway.whois(b"both\r\n", half_close=True) == b"got both\r\n"
    with connect(gateway.ports["whois"]) as client:
        for byte in b"slow\r\n":
            lab.advance(4)
            client.sendall(bytes([byte]))
        assert read_all(client) == b"got slow\r\n"


def test_pipelined_lines_and_persistent_sessions_are_spliced_and_never_cached(lab):
    peer = lab.peer(session)
    gateway = lab.gateway(None, backend(peer, more="cache = 60"))
    for _ in range(2):
        assert gateway.whois(b"!!\n!nme\n!gas1\n!q\n") == b"got !nme\ngot !gas1\n"
    assert gateway.whois(b"!!\n!q\n") == b""
    for opening in (b"!!\n", b"-k\r\n", b"-g TEST:3:1-LAST\n"):
        with connect(gateway.ports["whois"]) as client:
            client.sendall(opening)
            for line in (b"one\n", b"oid:2.999\n"):
                client.sendall(line)
                assert read_exactly(client, len(line) + 4) == b"got " + line
                lab.advance(600)
            client.shutdown(socket.SHUT_WR)
            assert read_all(client) == b""


def test_a_session_may_stay_silent_after_its_opening(lab):
    peer = lab.peer(session)
    with connect(lab.gateway(None, backend(peer)).ports["whois"]) as client:
        client.sendall(b"!!\n")
        wait_until(lambda: peer.requests)
        lab.advance(91)
        lab.advance(600)
        client.sendall(b"late\n!q\n")
        assert read_all(client) == b"got late\n"


def test_a_banner_on_connect_is_relayed(lab):
    def ripe(_, connection):
        connection.sendall(b"% banner\n")
        return echo(read_until(connection, b"\n"), connection)

    gateway = lab.gateway(None, backend(lab.peer(ripe, ending=b"")))
    assert gateway.whois(b"AS1\r\n") == b"% banner\ngot AS1\r\n"


@pytest.mark.parametrize("cache", [0, 60])
def test_100_mb_to_a_slow_reader_keeps_memory_flat(lab, processes, cache):
    sent = []

    def flood(_, connection):
        for _ in range(1000):
            connection.sendall(b"x" * 100_000)
            sent.append(1)

    gateway = processes.gateway(None, backend(lab.peer(flood), more=f"cache = {cache}"))
    before = int(status_of(gateway.process.pid, "VmHWM")[0])
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"big\r\n")
        received = 0
        while chunk := client.recv(1024 if received < 20_000_000 else 1 << 20):
            received += len(chunk)
            assert len(sent) * 100_000 - received < 50_000_000
    assert received == 100_000_000
    assert int(status_of(gateway.process.pid, "VmHWM")[0]) - before < 15_000


@pytest.mark.parametrize("cache", [0, 60])
def test_an_answer_before_a_reset_arrives_with_the_reset_and_is_not_cached(lab, cache):
    peer, spare = lab.peer(lambda _, c: (c.sendall(b"whole\n"), reset(c))[1]), lab.peer(b"spare")
    gateway = lab.gateway(None, backend(peer, spare, more=f"cache = {cache}"))
    for _ in range(2):
        with connect(gateway.ports["whois"]) as client:
            client.sendall(b"q\r\n")
            assert read_exactly(client, 6) == b"whole\n"
            with pytest.raises(ConnectionResetError):
                client.recv(1)
    assert len([line for line in lab.log if "a reset cut the answer" in line]) == 2
    assert (len(peer.requests), spare.requests) == (2, [])


def test_failover_before_the_first_byte_says_everything_again(lab):
    mute, silent = lab.peer(b""), lab.peer(lambda _, connection: hang(connection))
    addresses = (
        f"[::1]:{free_port()}",
        f"127.0.0.1:{free_port()}",
        mute,
        silent,
        lab.peer(session),
    )
    gateway = lab.gateway(None, backend(*addresses, more="first_byte_timeout = 20"))
    waiting = lab.meanwhile(gateway.whois, b"!!\n!gas1\n!q\n")
    wait_until(lambda: silent.requests)
    lab.advance(20)
    assert waiting.result() == b"got !gas1\n"
    assert gateway.whois(b"!!\nagain\n!q\n") == b"got again\n"
    assert (len(mute.requests), len(silent.requests)) == (1, 1)


def test_a_backend_may_take_a_minute_to_start_but_not_stall_for_ever(lab):
    go = threading.Event()
    peer = lab.peer(lambda _, c: (go.wait(), c.sendall(b"start"), hang(c))[2])
    with connect(
        lab.gateway(None, backend(peer, more="idle_timeout = 7")).ports["whois"]
    ) as client:
        client.sendall(b"q\r\n")
        wait_until(lambda: peer.requests)
        lab.advance(60)
        go.set()
        assert read_exactly(client, 5) == b"start"
        lab.advance(8)
        assert read_to_end(client) == (b"\r\n% Error: nothing moved for 7 s\r\n", "reset")
    wait_until(lambda: not peer.open)


def test_connections_are_capped_and_the_queue_is_bounded(lab):
    go = threading.Event()
    peer = lab.peer(lambda line, _: go.wait() and line)
    gateway = lab.gateway(None, backend(peer, more="connections = 2\nqueue = 1"))
    waiting = [lab.meanwhile(gateway.whois, b"%d\n" % number) for number in range(4)]
    refused = wait_until(lambda: [future for future in waiting if future.done()])
    assert b"% Error: the WHOIS server is busy" in refused[0].result()
    wait_until(lambda: len(peer.requests) == 2)
    go.set()
    assert sum(future.result().strip().isdigit() for future in waiting) == 3
    assert gateway.whois(b"after\n") == b"after\n"


def test_identical_queries_share_one_request_and_the_cache_expires(lab):
    go = threading.Event()
    peer = lab.peer(lambda line, _: go.wait() and line)
    gateway = lab.gateway(None, backend(peer, more="cache = 60"))
    with connect(gateway.ports["whois"]) as first:
        first.sendall(b"q\r\n")
        wait_until(lambda: peer.requests)
        waiting = [lab.meanwhile(gateway.whois, b"q\r\n") for _ in range(19)]
        wait_until(lambda: gateway.metric('gateway_cache_lookups_total{cache="upstream"') == 20)
        reset(first)
    go.set()
    assert {future.result() for future in waiting} == {b"q\r\n"}
    lab.advance(59)
    assert (gateway.whois(b"q\r\n"), len(peer.requests)) == (b"q\r\n", 1)
    lab.advance(1)
    assert (gateway.whois(b"q\r\n"), len(peer.requests)) == (b"q\r\n", 2)


def test_an_answer_too_large_to_share_reaches_everyone_who_asked(lab):
    go = threading.Event()
    peer = lab.peer(lambda *_: go.wait() and b"x" * 3_000_000)
    gateway = lab.gateway(None, backend(peer, more="cache = 60"))
    waiting = [lab.meanwhile(gateway.whois, b"q\r\n") for _ in range(3)]
    wait_until(lambda: gateway.metric('gateway_cache_lookups_total{cache="upstream"') == 3)
    go.set()
    assert [len(future.result()) for future in waiting] == [3_000_000] * 3


@pytest.mark.parametrize("notice", [b"\r\n\0", b"Bitte WARTEN"])
def test_empty_answers_and_the_operators_notices_are_not_cached(lab, notice):
    peer = lab.peer(notice)
    gateway = lab.gateway(None, backend(peer, more="cache = 60\nthrottle = 'bitte warten'"))
    assert [gateway.whois(b"q\r\n") for _ in range(2)] == [notice] * 2
    assert len(peer.requests) == 2


def test_a_stale_answer_covers_an_outage_for_a_time(lab):
    peer = lab.peer(b"answer")
    gateway = lab.gateway(None, backend(peer, more="cache = 10\nstale = 100"))
    gateway.whois(b"q\r\n")
    peer.stop()
    lab.advance(109)
    assert gateway.whois(b"q\r\n") == b"answer"
    lab.advance(2)
    assert gateway.whois(b"q\r\n").startswith(b"% Error: the WHOIS server is unavailable")


@pytest.mark.parametrize("version", ["proxy-v1", "proxy-v2"])
def test_the_clients_address_comes_and_goes_by_proxy_header(lab, version):
    def name_the_client(data, _):
        client, query = read_header(data)
        return f"{client.address} {client.port} ".encode() + query

    peer = lab.peer(name_the_client, ending=b"query\r\n")
    settings = backend(peer, more=f"cache = 60\nclient_address = '{version}'")
    gateway = lab.gateway(None, settings, listener=listeners(whois={"proxy_protocol": True}))
    for header, named in [
        (b"TCP4 192.0.2.1 192.0.2.9", b"192.0.2.1"),
        (b"TCP6 2001:db8::1 ::1", b"2001:db8::1"),
        (b"TCP6 ::ffff:192.0.2.1 ::1", b"192.0.2.1"),
    ]:
        answer = gateway.whois(b"PROXY %b 5000 43\r\nquery\r\n" % header, half_close=True)
        assert answer == named + b" 5000 query\r\n"
    assert len(peer.requests) == 2


def test_ripes_flag_names_the_client_and_cannot_be_forged(lab):
    gateway = lab.gateway(None, backend(lab.peer(session), more="client_address = 'ripe'"))
    forged = b"-k\n-V tag,192.0.2.1 -r AS1\n-rVx,192.0.2.1 AS2\n--client=x,192.0.2.1 AS3\n!q\n"
    assert gateway.whois(forged, source="127.0.0.2").splitlines() == [
        b"got -V gateway,127.0.0.2 " + query for query in (b"-r AS1", b"-r AS2", b"AS3")
    ]


@pytest.mark.parametrize("cache", [0, 60])
def test_referrals_in_each_spelling_are_appended_once(lab, cache):
    first, second, third = lab.peer(b""), lab.peer(b""), lab.peer(b"third\n")
    forbidden = lab.peer(b"forbidden", host="127.0.0.2")
    gateway = lab.gateway(
        None, ALLOW + backend(first, more=f"follow_referrals = true\ncache = {cache}")
    )
    second.script = f"second\nwhois: {third.address}\nwhois: {second.address}\n".encode()
    first.script = (
        f"   Registrar WHOIS Server: {second.address}\r\n"
        f"ReferralServer: whois://{first.address}\nReferralServer: rwhois://127.0.0.1:1\n"
        f"whois: {gateway.address('whois')}\nwhois: 127.0.0.1:{free_port()}\n"
        f"ReferralServer: whois://{forbidden.address}\n"
    ).encode()
    answer = gateway.whois(b"example.org\r\n")
    assert answer.startswith(first.script + b"\r\n% Answer of " + second.address.encode())
    assert answer.endswith(b"third\n")
    assert answer.count(b"% Referral not followed") == 3
    assert b"rwhois://127.0.0.1:1 is not the address of a WHOIS server" in answer
    assert b"not a public address" in answer
    assert [len(peer.requests) for peer in (first, second, third, forbidden)] == [1, 1, 1, 0]
    assert third.requests == [b"example.org\r\n"]


def test_referrals_stay_within_the_budget(lab):
    peers = [lab.peer(b"answer %d\n" % number) for number in range(5)]
    first = lab.peer("".join(f"whois: {peer.address}\n" for peer in peers).encode())
    settings = (
        ALLOW + "limits.upstream_requests = 3\n" + backend(first, more="follow_referrals = true")
    )
    assert b"limits.upstream_requests" in lab.gateway(None, settings).whois(b"q\r\n")
    assert [len(peer.requests) for peer in peers] == [1, 1, 0, 0, 0]


@pytest.mark.parametrize(
    "denial", [b'No match for "A.EXAMPLE".\n', b"Domain: a.example\nStatus: free\n"]
)
def test_a_registrars_denial_is_not_added_to_a_record_but_a_registrys_is_to_ianas(lab, denial):
    second = lab.peer(denial)
    first = lab.peer(f"Domain Name: A.EXAMPLE\nRegistrar WHOIS Server: {second.address}\n".encode())
    gateway = lab.gateway(None, ALLOW + backend(first, more="follow_referrals = true"))
    added = f"\r\n% {second.address} added nothing to this answer.\r\n".encode()
    assert gateway.whois(b"a.example\r\n") == first.script + added
    first.script = f"refer: {second.address}\ndomain: EXAMPLE\n".encode()
    assert gateway.whois(b"a.example\r\n").endswith(denial)


def test_a_referral_written_as_a_web_address_is_followed_or_named(lab):
    second = lab.peer(b"Domain Name: A.EXAMPLE\nRegistrant Name: Ann\n")
    lab.ports[43] = second.port
    first = lab.peer(
        b"Registrar WHOIS Server: http://whois.localhost/\nwhois: https://a.localhost/q\n"
    )
    answer = lab.gateway(None, ALLOW + backend(first, more="follow_referrals = true")).whois(
        b"a.example\r\n"
    )
    assert second.script in answer
    assert b"% Referral not followed: https://a.localhost/q is not" in answer
