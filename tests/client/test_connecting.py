"""Backends that are named by a host name, with one address or several."""

import socket
from contextlib import ExitStack

import pytest
from twisted.internet.address import IPv4Address

from tests.support.clients import wait_until
from tests.support.sites import ALLOW
from tests.support.whois import backend

RECORD = b"domain: a.example\n"
BACKEND = 'whois.backend = {addresses = "backend.localhost", cache = 0}'


class Names:
    """The reactor's resolver. Every name has the loopback addresses with these ports."""

    def __init__(self):
        self.ports, self.lookups = [], 0

    def __call__(self, receiver, *_):
        self.lookups += 1
        for port in self.ports:
            receiver.addressResolved(IPv4Address("TCP", "127.0.0.1", port))
        receiver.resolutionComplete()


@pytest.fixture
def names(lab, monkeypatch):
    names = Names()
    monkeypatch.setattr(lab.reactor.nameResolver, "resolveHostName", names)
    return names


@pytest.fixture
def refusing():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound.getsockname()[1]


@pytest.fixture
def silent():
    """A port whose queue is full, so that a handshake is never answered."""
    with ExitStack() as stack:
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=0))
        stack.enter_context(socket.create_connection(server.getsockname()))
        yield server.getsockname()[1]


def test_a_name_is_looked_up_once_a_second_and_a_change_is_followed(lab, names):
    old, new = lab.peer(RECORD), lab.peer(b"domain: b.example\n")
    names.ports = [old.port]
    gateway = lab.gateway(None, BACKEND)
    assert [gateway.whois(b"q\r\n") for _ in range(3)] == [RECORD] * 3
    names.ports = [new.port]
    lab.advance(1)
    assert (gateway.whois(b"q\r\n"), names.lookups) == (b"domain: b.example\n", 2)


def test_a_name_without_addresses_is_asked_for_again_at_once(lab, names):
    gateway = lab.gateway(None, BACKEND)
    assert gateway.whois(b"q\r\n").startswith(b"% Error")
    names.ports = [lab.peer(RECORD).port]
    assert gateway.whois(b"q\r\n") == RECORD


def test_an_address_that_refuses_gives_way_at_once_and_later_ones_are_spared(lab, names, refusing):
    first, second = lab.peer(RECORD), lab.peer(RECORD)
    names.ports = [refusing, first.port, second.port]
    assert lab.gateway(None, BACKEND).whois(b"q\r\n") == RECORD
    lab.advance(1)
    assert (len(first.requests), second.requests) == (1, [])


def test_a_silent_address_has_a_quarter_of_a_second_to_itself(lab, names, silent):
    peer = lab.peer(RECORD)
    names.ports = [silent, peer.port]
    waiting = lab.meanwhile(lab.gateway(None, BACKEND).whois, b"q\r\n")
    wait_until(lambda: names.lookups)
    lab.advance(0.2)
    assert not waiting.done()
    lab.advance(0.05)
    assert waiting.result(10) == RECORD


def test_a_refusal_does_not_end_the_wait_for_a_silent_address(lab, names, silent, refusing):
    names.ports = [silent, refusing]
    gateway = lab.gateway(None, ALLOW)
    response, waited = lab.outwait(lab.meanwhile(gateway.get, "/xri-proxy/a.localhost"), 0.25)
    assert (response.status, waited > 1) == (504, True)


def test_the_address_rule_holds_for_a_name_that_is_remembered(lab, names):
    peer = lab.peer(RECORD)
    names.ports = [peer.port]
    gateway = lab.gateway(None, BACKEND.replace(".localhost", ".localhost:80"))
    assert gateway.whois(b"q\r\n") == RECORD
    assert "not a public address" in gateway.get("/xri-proxy/backend.localhost").text
    assert (names.lookups, len(peer.requests)) == (1, 1)


def test_a_backend_that_never_accepts_fails_at_its_connect_timeout(lab, silent):
    gateway = lab.gateway(None, backend(f"127.0.0.1:{silent}", more="connect_timeout = 2"))
    answer, waited = lab.outwait(lab.meanwhile(gateway.whois, b"q\r\n"))
    assert (b"timed out" in answer, waited >= 2) == (True, True)
    assert f"timed out connecting to 127.0.0.1:{silent}" in "".join(lab.log)
