"""Gateways on real PostgreSQL, Redis and HAProxy."""

import hashlib
import itertools
import os
import signal
import threading
from collections import Counter
from http.client import HTTPException

import msgspec

from tests.support.clients import Asks, connect, read_exactly, wait_until
from tests.support.engines import Redis, postgres_server, start_haproxy
from tests.support.peers import free_port, read_until
from tests.support.sites import ALLOW, SIGNED
from tests.support.xri import TRUSTED, authority, delegation, descriptor, xrids

SHARING = "Sharing the cache"


def redis_command(redis, *words):
    with connect(redis.port) as client:
        client.sendall(
            b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%b\r\n" % (len(w), w) for w in words)
        )
        return redis_reply(client)


def redis_reply(client):
    line = read_until(client, b"\r\n")
    if line.startswith(b"*"):
        return [redis_reply(client) for _ in range(int(line[1:]))]
    return read_exactly(client, int(line[1:]) + 2)[:-2] if line.startswith(b"$") else line


def pair(processes, records, settings):
    gateways = [processes.gateway(records, settings) for _ in range(2)]
    for gateway in gateways:
        gateway.wait_for_log(SHARING)
    return gateways


def test_nodes_share_answers_and_carry_on_while_redis_hangs(lab, processes):
    redis, backend = Redis(processes, "secret"), lab.peer(lambda line, _: line.strip())
    one, two = pair(
        processes,
        None,
        f'cache.redis = "{redis.url}"\nwhois.backend = {{addresses = "{backend.address}", cache = 60}}',
    )
    assert (one.whois(b"1.10\r\n"), one.whois(b"next\r\n")) == (b"1.10", b"next")
    assert (two.whois(b"1.10\r\n"), len(backend.requests)) == (b"1.10", 2)
    os.kill(redis.process.pid, signal.SIGSTOP)
    try:
        assert two.whois(b"alone\r\n") == b"alone"
    finally:
        os.kill(redis.process.pid, signal.SIGCONT)
    two.wait_for_log(SHARING, 2)
    assert "secret" not in two.log


def test_nodes_share_rate_limits(processes):
    redis = Redis(processes)
    one, two = pair(
        processes, None, f'cache.redis = "{redis.url}"\nlimits = {{exempt = [], wrong_tokens = 8}}'
    )
    one.ask("oid:2$auth=a,b,c,d,e,f,g,h")
    wait_until(lambda: redis_command(redis, b"KEYS", b"*tokens*"))
    two.ask("oid:2$auth=a")
    wait_until(
        lambda: float(redis_command(redis, b"HGET", b"gateway:1:tokens:127.0.0.1", b"level")) < -0.2
    )
    assert any("limits.wrong_tokens" in two.ask("oid:2$auth=a") for _ in range(5))


def test_what_was_cached_under_a_withdrawn_permission_is_not_served_from_redis(lab, processes):
    below = lab.http_peer(xrids(descriptor("*b")))
    root = lab.http_peer(xrids(descriptor("*a", authority(below.url))))
    shared = f'cache.redis = "{Redis(processes).url}"\n'
    one, two = pair(processes, delegation("@", root.url), shared + ALLOW)
    assert [each.get("/xri-proxy/@a*b").status for each in (one, two)] == [200, 200]
    two.configure(shared)
    two.process.send_signal(signal.SIGHUP)
    two.wait_for_log("Reloaded the settings")
    assert "not a public address" in two.get("/xri-proxy/@a*b").text


def test_what_the_command_fetches_with_its_networks_rights_is_not_shared(lab, processes):
    hidden = '["oid:2.9.1"]\nname = "Secret"\naccess = "hidden"\nreaders = "staff"'
    back = lab.gateway(hidden, 'readers.staff.networks = "127.0.0.1"')
    redis = Redis(processes)
    front = processes.gateway(
        f'["oid:2.9"]\noidip-service = "{back.address()}"',
        f'cache.redis = "{redis.url}"\noidip.follow_referrals = true',
    )
    front.wait_for_log(SHARING)
    # The first queries give it time to reach Redis.
    asked = [f"2.9.{arc}" for arc in range(30, 0, -1)]
    assert "Secret" in processes.command("query", "--config", front.config, *asked).stdout
    assert redis_command(redis, b"KEYS", b"*cache*")
    assert "Secret" not in front.ask("oid:2.9.1")


def test_what_redis_holds_is_checked_again(lab, processes):
    redis = Redis(processes)
    root = lab.gateway(
        '["xri://="]\nauthority.id = "urn:r"\n["xri://=a"]\nservice.uri = "http://good/"', SIGNED
    )
    authority = (
        f'id = "urn:r", uri = "{root.url}/xri-resolve/=/", public-key = "{root.key.public.text}"'
    )
    one, two = pair(
        processes, f'["xri://="]\nauthority = {{{authority}}}', f'cache.redis = "{redis.url}"'
    )
    assert "good" in one.get("/xri-proxy/=a", Accept=TRUSTED).text
    wait_until(lambda: len(redis_command(redis, b"KEYS", b"*cache*")) == 4)
    for key in redis_command(redis, b"KEYS", b"*cache*"):
        part, until = msgspec.msgpack.decode(redis_command(redis, b"GET", key))
        forged = msgspec.msgpack.encode(
            ([part[0], part[1].replace(b"good", b"evil"), *part[2:]], until)
        )
        redis_command(redis, b"SET", key, b"\x80junk" if part[4] else forged)
    reply = two.get("/xri-proxy/=a", Accept=TRUSTED)
    assert (reply.status, "good" in reply.text, "evil" in reply.text) == (200, True, False)


BALANCER = """
defaults
    mode tcp
    timeout connect 1s
    timeout client 20s
    timeout server 20s
    retries 3
    option redispatch 1
"""
SERVICE = """
listen {protocol}
    bind 127.0.0.1:{port}
    option httpchk GET /readyz
"""


def name_of(number):
    return hashlib.sha256(b"%d" % number).hexdigest()[:12]


class Load(Asks):
    """Asks without pause. An error or a broken connection is not a wrong answer."""

    def __init__(self, ports):
        self.ports, self.counts, self.wrong = ports, Counter(), []
        self._numbers = itertools.count()
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=self._run, daemon=True) for _ in range(4)]
        for thread in self._threads:
            thread.start()

    def _run(self):
        while not self._stop.is_set():
            number = next(self._numbers)
            try:
                answer, right = self._ask(number % 3, number // 3 % 5000)
            except (OSError, HTTPException):
                answer = ""
            if answer and right in answer:
                self.counts["right"] += 1
            elif not answer or "unavailable; try again" in answer:
                self.counts["error"] += 1
                self._stop.wait(0.002)
            else:
                self.wrong.append(answer)

    def _ask(self, kind, number):
        if kind == 0:
            return self.ask(f"oid:2.999.{number}", "whois"), name_of(number)
        if kind == 1:
            return self.get(f"/identifier/86.{number}").text, name_of(number)
        return self.get(f"/xri-proxy/@n{number}").text, f"*n{number}\n"

    def sees(self, kind, count=300):
        before = self.counts[kind]
        wait_until(lambda: self.counts[kind] >= before + count or self.wrong, f"{kind} answers")

    def stop(self):
        self._stop.set()
        for thread in self._threads:
            thread.join()


def test_no_wrong_answer_while_a_gateway_redis_and_postgresql_fail_in_turn(lab, processes):
    upstream = lab.http_peer(lambda asked, _: xrids(descriptor(asked.split(b" ")[1][1:].decode())))
    records = delegation("@", upstream.url) + "".join(
        f'["oid:2.999.{n}"]\nname = "{name_of(n)}"\n["iiidap:86.{n}"]\nnode.name = "{name_of(n)}"\n'
        for n in range(5000)
    )
    with postgres_server() as postgres:
        redis = Redis(processes)
        one, two = pair(
            processes,
            None,
            f'registry.database = "{postgres.new_database()}"\ncache.redis = "{redis.url}"',
        )
        one.load(records)
        for gateway in (one, two):
            wait_until(lambda g=gateway: name_of(1) in g.ask("oid:2.999.1"))
        ports = {"whois": free_port(), "http": free_port()}
        configuration = BALANCER
        for protocol, port in ports.items():
            configuration += SERVICE.format(protocol=protocol, port=port)
            for name, node in (("one", one), ("two", two)):
                configuration += f"    server {name} {node.address(protocol)} check port {node.ports['admin']} inter 200 fall 1 rise 1\n"
        start_haproxy(processes, configuration, ports["http"])
        load = Load(ports)
        try:
            load.sees("right")
            assert min(gateway.metric("gateway_queries_total") for gateway in (one, two)) > 0
            one.process.kill()
            load.sees("right")
            redis.kill()
            load.sees("right")
            postgres.stop()
            wait_until(lambda: two.admin("/readyz").status == 503)
            assert two.fields("oid:2.999.1")["result"] == ["Service error"]
            assert (two.get("/identifier/86.1").status, two.admin("/healthz").status) == (503, 200)
            load.sees("error", 50)
            postgres.start()
            redis.start()
            load.sees("right")
            two.wait_for_log(SHARING, 2)
        finally:
            load.stop()
        assert load.wrong == []
        assert "Traceback" not in two.log
