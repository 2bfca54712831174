"""Connections to HTTP upstreams serve one request after another."""

import fcntl
import itertools
import socket
import ssl
import termios
import threading

import pytest
import trustme

from gateway.client.http_pool import IDLE_SECONDS, MOST_IDLE
from tests.support.clients import wait_until
from tests.support.peers import hang, http_answer, read_until, reset
from tests.support.xri import authority, delegation, descriptor, service, xrids


def answer_to(request):
    name = request.split(b" ")[1].decode().rpartition("/")[2]
    return xrids(descriptor(name, service(f"http://example.org/{name}")), Set_Cookie="a=b")


def kept_alive(answer=answer_to):
    """A peer notes only the first request of each connection."""

    def script(request, connection):
        while request:
            connection.sendall(answer(request))
            request = read_until(connection, b"\r\n\r\n")

    return script


def resolves(gateway, name):
    return f"http://example.org/*{name}<" in gateway.get(f"/xri-proxy/@{name}").text


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_many_requests_share_one_tls_connection_until_it_has_been_idle(lab, host):
    ca, context, seen = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    ca.issue_cert(host).configure_cert(context)
    ca.cert_pem.write_to_path(lab.folder / "ca.pem")
    peer = lab.http_peer(kept_alive(lambda r: seen.append(r) or answer_to(r)), tls=context)
    records = delegation("@", f"https://{host}:{peer.port}/")
    gateway = lab.gateway(records, 'upstream.ca_file = "../ca.pem"')
    assert all(resolves(gateway, f"n{number}") for number in range(110))
    assert (len(seen), len(peer.requests)) == (110, 1)
    assert not any(b"cookie" in request.lower() for request in seen)
    lab.advance(IDLE_SECONDS)
    wait_until(lambda: not peer.open)
    assert (resolves(gateway, "later"), len(peer.requests)) == (True, 2)


@pytest.mark.parametrize(
    "end",
    [
        reset,
        lambda connection: connection.close(),
        lambda connection: connection.sendall(http_answer(status=408)),
        lambda connection: connection.sendall(b"\r\n"),
    ],
)
def test_a_request_that_meets_a_closing_connection_is_made_again(lab, end):
    def once(request, connection):
        connection.sendall(answer_to(request))
        read_until(connection, b"\r\n\r\n")
        end(connection)

    peer = lab.http_peer(once)
    gateway = lab.gateway(delegation("@", peer.url))
    assert [resolves(gateway, name) for name in "abc"] == [True] * 3
    assert peer.paths == ["/*a", "/*b", "/*c"]


def test_a_new_connection_that_fails_is_not_tried_again(lab):
    peer = lab.http_peer(lambda request, _: http_answer(status=408) * (b"*a" in request))
    gateway = lab.gateway(delegation("@", peer.url))
    assert [gateway.get(f"/xri-proxy/@{name}").status for name in "ab"] == [408, 502]
    assert peer.paths == ["/*a", "/*b"]


@pytest.mark.skipif(not hasattr(socket, "TCP_QUICKACK"), reason="only Linux can be told")
def test_the_head_of_an_answer_is_acknowledged_without_delay(lab):
    """Else a server with Nagle's algorithm holds the body back for 40 ms."""
    unacknowledged = []

    def in_two_parts(request, connection):
        while request:
            head, end, body = answer_to(request).partition(b"\r\n\r\n")
            connection.sendall(head + end)
            for _turn in range(2):
                lab.call(int)
            queued = fcntl.ioctl(connection, termios.TIOCOUTQ, bytes(4))
            unacknowledged.append(any(queued))
            connection.sendall(body)
            request = read_until(connection, b"\r\n\r\n")

    gateway = lab.gateway(delegation("@", lab.http_peer(in_two_parts).url))
    assert all(resolves(gateway, f"n{number}") for number in range(30))
    assert sum(unacknowledged) < 15


@pytest.mark.parametrize(
    "change",
    [
        (b"HTTP/1.1", b"HTTP/1.0"),
        (b"Set-Cookie: a=b", b"Connection: close"),
        (b"Set-Cookie: a=b", b"Connection: TE, Close"),
        (b"</XRIDescriptors>", b"</XRIDescriptors>HTTP/1.1 200 OK\r\n"),
    ],
)
def test_a_connection_that_the_server_does_not_offer_to_keep_is_closed(lab, change):
    peer = lab.http_peer(kept_alive(lambda request: answer_to(request).replace(*change)))
    gateway = lab.gateway(delegation("@", peer.url))
    assert resolves(gateway, "a")
    wait_until(lambda: not peer.open)


def test_what_comes_between_requests_answers_none_of_them(lab):
    go = threading.Event()

    def chatty(request, connection):
        connection.sendall(answer_to(request))
        if b"*a" in request and go.wait():
            connection.sendall(http_answer(status=408))
        hang(connection)

    peer = lab.http_peer(chatty)
    gateway = lab.gateway(delegation("@", peer.url))
    assert resolves(gateway, "a")
    go.set()
    wait_until(lambda: not peer.open)
    assert resolves(gateway, "b")


def test_the_late_answer_to_one_request_is_not_taken_for_the_next(lab):
    def late(request, connection):
        if b"*slow" in request:
            read_until(connection, b"\r\n\r\n")
        return answer_to(request)

    peer = lab.http_peer(late)
    gateway = lab.gateway(delegation("@", peer.url))
    asking = lab.meanwhile(gateway.get, "/xri-proxy/@slow")
    wait_until(lambda: peer.requests)
    assert lab.outwait(asking)[0].status == 504
    assert resolves(gateway, "next")


def test_the_limit_on_size_is_for_each_answer(lab):
    padded = kept_alive(lambda r: answer_to(r).replace(b"a=b", b"x" * 10_000))
    peer = lab.http_peer(padded)
    gateway = lab.gateway(delegation("@", peer.url), "limits.upstream_document = 2000")
    assert all(resolves(gateway, f"n{number}") for number in range(30))
    assert len(peer.requests) == 1


def test_a_learnt_address_does_not_get_the_connection_of_a_configured_one(lab):
    peer = lab.http_peer(kept_alive(lambda _: xrids(descriptor("*a", authority(peer.url + "x/")))))
    gateway = lab.gateway(delegation("@", peer.url))
    assert "upstream.allow" in gateway.get("/xri-proxy/@a*b").text


def test_a_connection_from_before_a_reload_is_not_used_after_it(lab):
    go = threading.Event()
    peer = lab.http_peer(kept_alive(lambda r: (b"*a" not in r or go.wait()) and answer_to(r)))
    gateway = lab.gateway(delegation("@", peer.url))
    under_way = lab.meanwhile(resolves, gateway, "a")
    wait_until(lambda: peer.requests)
    assert resolves(gateway, "idle")
    gateway.reload("")
    wait_until(lambda: len(peer.open) == 1)
    go.set()
    assert under_way.result()
    assert (resolves(gateway, "b"), len(peer.requests)) == (True, 3)


def test_idle_connections_are_bounded(lab):
    peer = lab.http_peer(kept_alive())
    roots = [f"@(+r{number})" for number in range(MOST_IDLE + 5)]
    hosts = (f"http://h{number}.localhost:{peer.port}/" for number in itertools.count())
    gateway = lab.gateway("".join(map(delegation, roots, hosts)))
    assert {gateway.get(f"/xri-proxy/{root}*a").status for root in roots} == {200}
    wait_until(lambda: len(peer.open) == MOST_IDLE)


def test_a_kept_connection_that_has_gone_silent_is_not_waited_out(lab):
    def once(request, connection):
        connection.sendall(answer_to(request))
        hang(connection)

    peer = lab.http_peer(once)
    gateway = lab.gateway(delegation("@", peer.url))
    assert resolves(gateway, "a")
    found, seconds = lab.outwait(lab.meanwhile(resolves, gateway, "b"), 0.1)
    assert found
    assert 2 <= seconds < 10
    wait_until(lambda: len(peer.open) == 1)


def test_a_server_that_is_only_slow_still_gets_its_whole_time(lab):
    go = threading.Event()

    def script(request, connection):
        if b"*a" not in request:  # the repeated request, on its new connection
            go.set()
            return hang(connection)
        connection.sendall(answer_to(request))
        request = read_until(connection, b"\r\n\r\n")
        return go.wait() and answer_to(request)

    gateway = lab.gateway(delegation("@", lab.http_peer(script).url))
    assert resolves(gateway, "a")
    assert lab.outwait(lab.meanwhile(resolves, gateway, "b"), 0.1)[0]
