"""How connections are accepted, and what the socket transport promises its protocols."""

import errno
import resource
import socket
import struct

import pytest
from twisted.internet import defer, error, protocol, task
from twisted.internet.interfaces import IHalfCloseableProtocol
from twisted.internet.testing import MemoryReactor
from twisted.logger import capturedLogs
from zope.interface import alsoProvides, providedBy
from zope.interface.verify import verifyObject

from gateway.protocols.registration.whois.backend_side import BackendSide
from gateway.sockets import connector
from gateway.sockets.batches import batch
from gateway.sockets.transport import SocketTransport
from tests.support.clients import PATIENCE, connect, exchange, read_all, wait_until
from tests.support.peers import read_until
from tests.support.sites import listeners
from tests.support.whois import backend

RECORD = '["oid:2.9"]\nname = "Nine"\n'


def defers(gateway, name):
    (port,) = (each.port for each in gateway.server.bound if each.listener.protocol == name)
    return port.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT) > 0


@pytest.mark.skipif(not hasattr(socket, "TCP_DEFER_ACCEPT"), reason="only Linux defers")
def test_only_a_listener_that_may_greet_accepts_before_the_first_bytes(lab):
    gateway = lab.gateway(RECORD)
    assert [defers(gateway, name) for name in ("whois", "oidip", "http")] == [True] * 3
    gateway.reload(f'whois.backend.addresses = "{lab.peer(b"").address}"')
    assert [defers(gateway, name) for name in ("whois", "oidip", "http")] == [False, True, True]
    gateway.reload("")
    assert defers(gateway, "whois")


@pytest.mark.parametrize("greeting", [b"", b"% Welcome\n"])
def test_a_busy_listener_learns_whether_its_backend_greets(lab, greeting):
    def serve(_, connection):
        connection.sendall(greeting)
        return read_until(connection, b"\n") and b"domain: a.example\n"

    peer = lab.peer(serve, ending=b"")
    gateway = lab.gateway(None, backend(peer, more="cache = 600"))
    for _ in range(99):
        assert gateway.whois(b"a.example\r\n") == greeting + b"domain: a.example\n"
    assert (len(peer.requests), defers(gateway, "whois")) == (1, False)
    gateway.whois(b"a.example\r\n")
    lab.outwait(lab.meanwhile(wait_until, lambda: len(peer.requests) == 2 and not peer.open), 0.1)
    for _ in range(200):
        gateway.whois(b"a.example\r\n")
    assert (len(peer.requests), defers(gateway, "whois")) == (2, not greeting)


def test_connections_that_waited_together_get_their_own_answers_within_the_limits(lab):
    records = "".join(f'["oid:2.{n}"]\nname = "Item {n}."\n' for n in range(100))
    gateway = lab.gateway(records, "[limits]\nexempt = []\nrate = 90")

    def burst():  # on the reactor's thread, which can accept none of them meanwhile
        clients = [connect(gateway.ports["oidip"]) for _ in range(100)]
        for number, client in enumerate(clients):
            client.sendall(b"oid:2.%d\r\n" % number)
        return clients

    for number, client in enumerate(lab.call(burst)):
        with client:
            assert (b"Item %d." % number if number < 90 else b"limits.rate") in read_all(client)
    assert gateway.metric('gateway_queries_total{protocol="oidip"') == 100
    wait_until(lambda: gateway.connections == 0)


def test_an_answer_larger_than_the_kernel_takes_at_once_arrives_whole(lab):
    gateway = lab.gateway(RECORD + f'information = "{"word " * 100_000}end"')
    (port,) = (each.port for each in gateway.server.bound if each.listener.protocol == "oidip")
    port.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    for _ in ("made", "cached"):
        assert gateway.ask("oid:2.9").count("word") == 100_000


@pytest.mark.parametrize(
    ("name", "query"), [("oidip", b"oid:2.9\r\n"), ("http", b"GET /oidip/oid/2.9 HTTP/1.0\r\n\r\n")]
)
def test_a_late_line_end_does_not_cut_a_large_answer(lab, name, query):
    gateway = lab.gateway(RECORD + f'information = "{"word " * 60_000}end"')
    with connect(gateway.ports[name]) as client:
        client.sendall(query)
        client.recv(1, socket.MSG_PEEK)
        client.sendall(b"\r\n")
        assert read_all(client).count(b"word") == 60_000


def test_an_endpoint_that_wraps_its_factory_keeps_the_wrapper(lab):
    wrapped = {"endpoint": "haproxy:tcp:0:interface=127.0.0.1"}
    gateway = lab.gateway(RECORD, listener=listeners(oidip=wrapped))
    data = b"PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\noid:2.9\r\n"
    assert b"Nine" in exchange(gateway.ports["oidip"], data)


def test_a_default_timeout_on_sockets_does_not_make_the_reactor_wait(lab):
    gateway = lab.gateway(RECORD)
    socket.setdefaulttimeout(600)
    try:
        with connect(gateway.ports["oidip"]):
            assert lab.meanwhile(wait_until, lambda: gateway.connections == 1).result(PATIENCE)
    finally:
        socket.setdefaulttimeout(None)


def test_running_out_of_descriptors_is_logged_once_and_passes(processes):
    gateway = processes.gateway(RECORD)
    wait_until(lambda: "Nine" in gateway.ask("oid:2.9"))
    pid = gateway.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    with connect(gateway.ports["oidip"]) as client:
        client.sendall(b"oid:2.9\r\n")
        gateway.wait_for_log("Cannot accept connections: Too many open files")
        resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
        assert b"Nine" in read_all(client)
    assert gateway.log.count("Cannot accept") == 1


class Reactor(MemoryReactor, task.Clock):
    """The test calls doRead and doWrite itself, to choose the order of events."""

    def __init__(self):
        MemoryReactor.__init__(self)
        task.Clock.__init__(self)


class Recorder(protocol.Protocol):
    data, reason = b"", None

    def dataReceived(self, data):
        self.data += data

    def connectionLost(self, reason):
        self.reason = reason.type


@pytest.fixture
def pair():
    with socket.create_server(("127.0.0.1", 0)) as server:
        far = connect(server.getsockname()[1])
        near = server.accept()[0]
    reactor, recorder = Reactor(), Recorder()
    transport = SocketTransport(reactor, near, recorder, None, accepted=True)
    transport.start()
    with near, far:
        yield reactor, transport, recorder, far
    reactor.advance(0)


@pytest.mark.parametrize("look", [SocketTransport.doRead, SocketTransport.close_if_ended])
def test_a_reset_that_a_write_met_first_is_not_taken_for_a_clean_end(pair, look):
    reactor, transport, recorder, far = pair
    far.sendall(b"half an answer")
    far.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    far.close()
    transport.write(b"more")
    transport.doRead()
    look(transport)
    transport.doRead()
    assert (recorder.data, recorder.reason) == (b"half an answer", error.ConnectionLost)
    assert (reactor.getReaders(), reactor.getWriters()) == ([], [])


def test_input_that_came_too_late_to_be_read_does_not_cost_the_answer(pair):
    _, transport, _, far = pair
    far.sendall(b"\r\n")
    transport.send_and_close(b"answer")
    assert far.recv(100) == b"answer"


@pytest.mark.parametrize(
    ("close", "reason"),
    [("loseConnection", error.ConnectionDone), ("abortConnection", error.ConnectionLost)],
)
def test_a_protocol_hears_of_its_own_close_once_and_in_a_later_turn(pair, close, reason):
    reactor, transport, recorder, _ = pair
    getattr(transport, close)()
    transport.abortConnection()
    transport.write(b"late")
    assert recorder.reason is None
    reactor.advance(0)
    assert (recorder.reason, reactor.getReaders(), reactor.getWriters()) == (reason, [], [])


def test_the_transport_meets_the_interfaces_that_it_declares(pair):
    _, transport, recorder, _ = pair
    for interface in providedBy(transport):
        verifyObject(interface, transport)
    told = []
    recorder.writeConnectionLost = lambda: told.append("write")
    alsoProvides(recorder, IHalfCloseableProtocol)
    transport.loseWriteConnection()
    assert told == ["write"]


def test_the_transport_refuses_a_producer_that_it_would_never_drive(pair):
    _, transport, _, _ = pair
    with pytest.raises(ValueError, match="streaming"):
        transport.registerProducer(object(), False)
    transport.registerProducer(object(), True)
    with pytest.raises(RuntimeError, match="still registered"):
        transport.registerProducer(object(), True)


def test_a_half_close_in_the_same_batch_does_not_overtake_the_answer(pair):
    _, transport, _, far = pair
    far.shutdown(socket.SHUT_WR)
    with batch:
        transport.send_and_close(b"answer")
        transport.doRead()
    assert read_all(far) == b"answer"


def test_a_batch_goes_on_in_order_after_a_failure():
    ran = []
    with capturedLogs() as events, batch:
        batch.later(batch.later, ran.append, "last")
        batch.later(int, "no number")
        batch.later(ran.append, "second")
        ran.append("first")
    assert ran == ["first", "second", "last"]
    assert [event["log_failure"].type for event in events] == [ValueError]


def test_a_connection_that_is_cancelled_within_its_batch_is_never_made():
    with socket.create_server(("127.0.0.1", 0)) as server:
        with batch:
            connecting = connector.connect(Reactor(), [server.getsockname()], Recorder(), 1)
            connecting.cancel()
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    connecting.addErrback(lambda failure: failure.trap(defer.CancelledError) and None)


def test_a_wait_for_a_backend_may_be_cancelled_after_it_has_been_woken():
    side, outcomes = BackendSide(Reactor(), lambda: None), []
    waiting = side.wait_for(1, 10).addErrback(lambda failure: outcomes.append(failure.type))
    with capturedLogs() as events, batch:
        side.wake()
        waiting.cancel()
    assert outcomes == [defer.CancelledError]
    assert list(events) == []


def test_a_hang_up_is_not_left_to_the_end_of_the_batch(pair):
    _, transport, recorder, _ = pair
    with batch:
        transport.send_and_close(b"")
        assert recorder.reason is error.ConnectionDone


@pytest.fixture
def no_poller(monkeypatch):
    def epoll():
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr("gateway.sockets.poller.select.epoll", epoll)


def test_a_connection_that_cannot_be_watched_is_ended(no_poller):
    (near, far), reactor, recorder = socket.socketpair(), Reactor(), Recorder()
    with near, far:
        with capturedLogs() as events, batch:
            SocketTransport(reactor, near, recorder, None, accepted=True).start()
        reactor.advance(0)
    assert recorder.reason is error.ConnectionLost
    assert [event["log_failure"].type for event in events] == [OSError]


def test_a_handshake_that_cannot_be_watched_fails_at_once(no_poller):
    failures = []
    with socket.create_server(("127.0.0.1", 0), backlog=0) as server:
        address = server.getsockname()
        with socket.create_connection(address), batch:  # which fills the queue
            connector.connect(Reactor(), [address], Recorder(), 1).addErrback(failures.append)
    assert [failure.value.errno for failure in failures] == [errno.EMFILE]
