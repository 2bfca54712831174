"""Long-lived and slow clients of the WHOIS port."""

import socket
import threading

from tests.support.clients import connect, read_all, read_exactly, wait_until
from tests.support.peers import hang
from tests.support.whois import backend, echo, session

LIMITED = "limits.exempt = []\n"


def test_a_session_read_late_still_gets_its_whole_answer(lab):
    peer = lab.peer(lambda _, c: c.recv(100) and b"x" * 1_000_000)
    gateway = lab.gateway(None, backend(peer))
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"!!\n!gas1\n")
        wait_until(lambda: gateway.metric('gateway_queries_total{protocol="whois"'))
        lab.outwait(lab.meanwhile(wait_until, lambda: gateway.connections == 0), 5)
        assert len(read_all(client)) == 1_000_000


def test_a_reader_that_moves_slowly_is_not_idle(lab):
    peer = lab.peer(bytes(30_000_000))
    gateway = lab.gateway(None, backend(peer, more="idle_timeout = 10"))
    with socket.socket() as client:
        # Smaller than each read. A read that the buffer covers may never show at the sender.
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
        client.settimeout(20)
        client.connect(("127.0.0.1", gateway.ports["whois"]))
        client.sendall(b"big\r\n")
        for _ in range(8):
            read_exactly(client, 70_000)
            gateway.admin("/healthz")  # lets the gateway fill its buffers
            lab.advance(6)
        assert len(read_all(client)) == 30_000_000 - 8 * 70_000


def test_a_session_that_gets_no_reply_is_told_so(lab):
    peer = lab.peer(lambda _, connection: hang(connection))
    gateway = lab.gateway(None, backend(peer, more="first_byte_timeout = 20"))
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"!!\n")
        wait_until(lambda: peer.requests)
        lab.advance(21)
        client.sendall(b"!gas1\n")
        answer, waited = lab.outwait(lab.meanwhile(read_all, client), 5)
    assert (answer, waited < 60) == (b"\r\n% Error: nothing moved for 20 s\r\n", True)


def test_one_clients_sessions_leave_connections_for_others(lab):
    peer = lab.peer(session)
    gateway = lab.gateway(None, LIMITED + backend(peer, more="connections = 4"))
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"!!\n")
        wait_until(lambda: peer.requests)
        assert b"too many sessions" in gateway.whois(b"!!\na\n!q\n")
        assert gateway.whois(b"!!\na\n!q\n", source="127.0.0.2") == b"got a\n"


def test_the_cap_outlives_a_reload_and_the_queue_has_a_time_limit(lab):
    peer = lab.peer(session)
    settings = backend(peer, more="connections = 1\nfirst_byte_timeout = 20")
    gateway = lab.gateway(None, settings)
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"!!\na\n")
        read_exactly(client, 6)
        gateway.reload(settings)
        answer, _ = lab.outwait(lab.meanwhile(gateway.whois, b"q\r\n"))
    assert (b"is busy" in answer, len(peer.requests)) == (True, 1)


def test_a_connection_from_before_a_reload_gets_the_new_settings(lab):
    gateway = lab.gateway(None, backend(lab.peer(b"old")))
    with connect(gateway.ports["whois"]) as client:
        wait_until(lambda: gateway.connections)
        gateway.reload(backend(lab.peer(b"new")))
        client.sendall(b"q\r\n")
        assert read_all(client) == b"new"


def test_lines_sent_together_arrive_together(lab):
    peer = lab.peer(lambda _, connection: connection.recv(100), ending=b"")
    assert lab.gateway(None, backend(peer)).whois(b"one\ntwo\n") == b"one\ntwo\n"


def test_waiting_for_an_answer_that_cannot_be_shared_costs_no_time(lab):
    turns = threading.Semaphore(0)
    peer = lab.peer(lambda *_: turns.acquire() and b"x" * 3_000_000)
    gateway = lab.gateway(None, backend(peer, more="cache = 60"))
    waiting = [lab.meanwhile(gateway.whois, b"q\r\n") for _ in range(2)]
    wait_until(lambda: gateway.metric('gateway_cache_lookups_total{cache="upstream"') == 2)
    for asked in (1, 2):
        wait_until(lambda asked=asked: len(peer.requests) == asked)
        lab.advance(80)
        turns.release()
    assert [len(future.result()) for future in waiting] == [3_000_000] * 2


def test_an_abbreviated_client_flag_is_removed_too(lab):
    gateway = lab.gateway(None, backend(lab.peer(echo), more="client_address = 'ripe'"))
    assert gateway.whois(b"--cli x,192.0.2.1 AS1\n") == b"got -V gateway,127.0.0.1 AS1\n"
