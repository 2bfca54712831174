"""A SQLite file that has to be read from the disk holds up only those who need it."""

import itertools
import threading
import time
from types import SimpleNamespace

import pytest

from gateway import load_resolver
from gateway.core.deferreds import result_now
from gateway.registry.reading.cold_reads import ColdReads
from gateway.registry.reading.snapshot import SqlSnapshot
from tests.support.clients import PATIENCE, wait_until
from tests.support.sites import STAFF, TOKEN

RECORDS = "".join(f'["oid:2.{n}"]\nname = "Item {n}."\n' for n in range(30))
RECORDS += '["oid:2.99"]\nname = "Secret"\naccess = "hidden"\nreaders = "staff"\n'


class Disk:
    """Stands for the kernel's count of blocks read, and for a disk that can hang."""

    def __init__(self, monkeypatch):
        self.is_cold, self.blocks, self.threads = True, 10**12, []
        self.spins = threading.Event()
        self.spins.set()
        path = SqlSnapshot.path

        def slow_path(*arguments):
            self.threads.append(threading.current_thread().name)
            if self.is_cold:
                self.blocks += 8
                time.sleep(0.006)
                assert self.spins.wait(PATIENCE)
            return path(*arguments)

        monkeypatch.setattr(SqlSnapshot, "path", slow_path)
        monkeypatch.setattr("gateway.registry.reading.cold_reads.blocks_read", lambda: self.blocks)
        monkeypatch.setattr("gateway.registry.reading.cold_reads.ROUND", 5)


@pytest.fixture
def cold(lab, monkeypatch):
    backend = lab.peer(b"domain: a.example\r\n")
    gateway = lab.gateway(RECORDS, f'{STAFF}whois.backend.addresses = "{backend.address}"')
    disk = Disk(monkeypatch)
    assert "Item 0." in gateway.ask("oid:2.0")
    return gateway, disk


def test_others_are_served_while_a_lookup_waits_for_the_disk(lab, cold):
    gateway, disk = cold
    disk.spins.clear()
    disk.threads.clear()
    waiting = lab.meanwhile(gateway.ask, "oid:2.1")
    wait_until(lambda: disk.threads)
    assert gateway.whois(b"a.example\r\n") == b"domain: a.example\r\n"
    assert "Item 0." in gateway.ask("oid:2.0")
    assert not waiting.done()
    disk.spins.set()
    assert "Item 1." in waiting.result()


def test_lookups_return_to_the_reactor_once_the_file_is_in_memory(cold):
    gateway, disk = cold

    def in_thread(number):
        assert f"Item {number}." in gateway.ask(f"oid:2.{number}")
        return disk.threads[-1] == "registry"

    assert all(map(in_thread, range(1, 11)))
    disk.is_cold = False
    assert list(map(in_thread, range(11, 18))) == [True] * 5 + [False] * 2


def test_a_cold_file_gives_the_same_answers_and_shows_imports(cold):
    gateway, _ = cold
    assert "Secret" not in gateway.ask("oid:2.99")
    assert "Secret" in gateway.ask(f"oid:2.99$auth={TOKEN}")
    assert "2.7" in gateway.get("/lookup?q=Item+7.").text
    gateway.publish(RECORDS.replace("Item", "Thing"))
    assert "Thing 0." in gateway.ask("oid:2.0")


def test_a_program_still_gets_its_result_at_once(lab, cold):
    resolver = lab.call(load_resolver, lab.reactor, cold[0].config)

    def name_of(text):
        return result_now(resolver.resolve(resolver.query(text))).record.fields["name"]

    assert [lab.call(name_of, f"oid:2.{n}") for n in (1, 2)] == ["Item 1.", "Item 2."]
    lab.call(resolver.close)


def test_a_quick_disk_that_is_seldom_needed_is_read_on_the_reactor(monkeypatch):
    now, blocks = 0.0, itertools.count(1)
    monkeypatch.setattr("gateway.registry.reading.cold_reads.blocks_read", lambda: next(blocks))
    monkeypatch.setattr(
        "gateway.registry.reading.cold_reads.time", SimpleNamespace(perf_counter=lambda: now)
    )
    for interval, is_cold in ((0.1, False), (0.01, True)):
        reads = ColdReads(None, "unused", None)
        for _ in range(100):
            now += interval
            reads.note_read(now - 0.001)
        assert reads.is_cold is is_cold
