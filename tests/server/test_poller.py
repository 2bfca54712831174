"""The epoll that watches our sockets."""

import socket

import pytest
from twisted.internet import error
from twisted.internet.testing import MemoryReactor
from twisted.logger import capturedLogs
from twisted.python.failure import Failure

from gateway.sockets.poller import READ, WRITE, watch


class Owner:
    events = 0

    def __init__(self, reactor, events=READ):
        self.reactor, self.calls, self.on_read = reactor, [], lambda: None
        self.near, self.far = socket.socketpair()
        watch(reactor, self, events)

    def fileno(self):
        return self.near.fileno()

    def doRead(self):
        self.calls.append("read")
        self.on_read()

    def doWrite(self):
        self.calls.append("write")

    def connectionLost(self, reason):
        self.calls.append(reason.type)
        self.close()

    def close(self):
        watch(self.reactor, self, 0)
        self.near.close()
        self.far.close()


@pytest.fixture
def reactor():
    reactor = MemoryReactor()
    yield reactor
    for poller in reactor.getReaders():
        poller.connectionLost(Failure(error.ConnectionLost()))
    assert reactor.getReaders() == []


def turn(reactor):
    (poller,) = reactor.getReaders()
    poller.doRead()


def test_an_owner_hears_only_of_what_it_waits_for(reactor):
    idle, reading, writing = Owner(reactor), Owner(reactor), Owner(reactor, WRITE)
    for owner in (reading, writing):
        owner.far.send(b"x")
    turn(reactor)
    assert (idle.calls, reading.calls, writing.calls) == ([], ["read"], ["write"])


def test_a_new_socket_does_not_inherit_the_event_of_one_that_was_just_closed(reactor):
    first, second = Owner(reactor), Owner(reactor)
    descriptor, heirs = second.fileno(), []
    first.on_read = lambda: (second.close(), heirs.append(Owner(reactor)))
    for owner in (first, second):
        owner.far.send(b"x")
    turn(reactor)
    assert (heirs[0].fileno(), heirs[0].calls, second.calls) == (descriptor, [], [])


def test_a_failing_owner_is_dropped_and_the_others_are_served(reactor):
    failing, other = Owner(reactor), Owner(reactor)
    failing.on_read = lambda: 1 / 0
    for owner in (failing, other):
        owner.far.send(b"x")
    with capturedLogs() as logged:
        turn(reactor)
    assert (failing.calls, other.calls) == (["read", error.ConnectionLost], ["read"])
    assert [event["log_failure"].type for event in logged] == [ZeroDivisionError]


def test_a_writer_whose_peer_is_gone_is_told(reactor):
    owner = Owner(reactor, WRITE)
    owner.far.close()
    turn(reactor)
    assert owner.calls == [error.ConnectionLost]


def test_the_last_socket_may_give_way_to_another_within_a_turn(reactor):
    last, heirs = Owner(reactor), []
    last.on_read = lambda: (last.close(), heirs.append(Owner(reactor, WRITE)))
    last.far.send(b"x")
    turn(reactor)
    turn(reactor)
    assert heirs[0].calls == ["write"]
    heirs[0].close()
    assert reactor.getReaders() == []
