"""The admin listener's metrics and purges."""

import os
import signal
import time
from urllib.parse import quote

import pytest
import trustme

from tests.support.clients import request, wait_until
from tests.support.peers import free_port
from tests.support.processes import children_of, status_of
from tests.support.sites import write_certificate
from tests.support.xri import delegation, descriptor, xrids


def purge(gateway, text):
    return request(gateway.ports["admin"], f"/purge?q={quote(text)}", "POST")


def test_records_and_the_last_change(gateway):
    assert "gateway_log_lines_dropped_total 0" in gateway.admin("/metrics").text
    gateway.publish('["oid:2.9"]\n["oid:2.9.1"]\naccess = "hidden"\nreaders = "staff"\n["xri://="]')
    wait_until(lambda: gateway.metric('gateway_records{namespace="oid"}') == 2)
    assert gateway.metric('gateway_records{namespace="xri"}') == 1
    assert abs(gateway.metric("gateway_last_change_timestamp_seconds") - time.time()) < 600
    assert gateway.metric("gateway_registry_up") == 1


def test_backends_and_certificates_are_reported_from_the_start(lab):
    good, dead = lab.peer(b"domain: a.example\n").address, f"127.0.0.1:{free_port()}"
    settings = f'whois.backend.addresses = ["{dead}", "{good}"]\n'
    gateway = lab.gateway(
        None, settings + write_certificate(lab.folder, trustme.CA().issue_cert("a"))
    )

    def health():
        return [gateway.metric(f'gateway_backend_up{{address="{each}"}}') for each in (dead, good)]

    assert health() == [1, 1]
    gateway.whois(b"a.example\r\n")
    assert health() == [0, 1]
    assert gateway.metric("gateway_certificate_expiry_timestamp_seconds") > time.time()


def test_a_purge_drops_one_identifier_and_what_lies_under_it(lab):
    root = lab.http_peer(
        lambda asked, _: xrids(
            descriptor(asked.split(b" ")[1][1:].decode()), Cache_Control="max-age=600"
        )
    )
    gateway = lab.gateway(delegation("@", root.url))
    for _ in range(2):
        assert [gateway.get(f"/xri-proxy/@{name}").status for name in "abab"] == [200] * 4
        assert purge(gateway, "@a").text == "purged\n"
    assert root.paths == ["/*a", "/*b", "/*a"]
    assert (purge(gateway, " ").status, gateway.admin("/purge?q=@b").status) == (400, 405)
    assert gateway.get("/purge?q=@b", method="POST").status in (404, 405)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_purge_reaches_every_worker_and_the_stale_copy(lab, processes, workers):
    state = [b"old"]
    backend = lab.peer(lambda line, _: b"domain: %b\nstatus: %b\n" % (line.strip(), state[0]))
    gateway = processes.gateway(
        None,
        f'workers = {workers}\nwhois.backend = {{addresses = "{backend.address}", cache = 600, stale = 600}}',
    )

    wait_until(lambda: workers == 1 or gateway.metric("gateway_workers") == 2)

    def status(name):
        return gateway.fields(name, "whois").get("status", ["none"])[0]

    def status_without(worker, name):
        os.kill(worker, signal.SIGSTOP)
        try:
            wait_until(lambda: status_of(worker, "State")[0] == "T")
            return status(name)
        finally:
            os.kill(worker, signal.SIGCONT)

    def statuses(name):
        """Of each worker: left to itself, the kernel may give every query to one."""
        children = children_of(gateway.process.pid)
        return {status_without(child, name) for child in children} or {status(name)}

    assert statuses("A.example") == statuses("-T dn a.example") == statuses("b.example") == {"old"}
    state[0] = b"new"
    purge(gateway, "a.example")
    assert statuses("A.example") == statuses("-T dn a.example") == {"new"}
    assert statuses("b.example") == {"old"}
    backend.stop()
    purge(gateway, "b.example")
    assert statuses("b.example") == {"none"}
