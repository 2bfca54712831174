import http.client
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

from tests.support.clients import wait_until
from tests.support.processes import children_of
from tests.support.registries import settings_for
from tests.support.teams import ARC, call, set_up, users

PKI = f"{ARC}.1"


def started(processes, location):
    site = processes.site(None, "workers = 2\n" + settings_for(location) + users())
    set_up(site)
    site.start(processes)
    wait_until(lambda: call(site, None, "GET", PKI).status == 200)
    return site


def allocate(site, number):
    made = call(site, "ann", "POST", PKI, "/children", {"fields": {"name": f"n{number}"}})
    assert made.status == 201, made.text
    return made.json["id"]


def test_64_allocations_through_two_workers_and_the_command(processes, location):
    site = started(processes, location)

    def allocate_and_read(number):
        identifier = allocate(site, number)
        assert call(site, "ann", "GET", identifier).json["fields"] == {"name": f"n{number}"}
        return identifier

    with ThreadPoolExecutor(66) as pool:
        local = [
            pool.submit(processes.command, "add", PKI, "--config", site.config) for _ in range(2)
        ]
        made = [
            *pool.map(allocate_and_read, range(64)),
            *(each.result().stdout.strip() for each in local),
        ]
    assert sorted(made) == sorted(f"{PKI}.{number}" for number in range(1, 67))


def test_what_was_acknowledged_survives_kill_9(processes, location):
    site, acknowledged, enough = started(processes, location), {}, threading.Event()

    def keep_allocating(client):
        try:
            for number in range(client * 1000, client * 1000 + 1000):
                acknowledged[f"n{number}"] = allocate(site, number)
                if len(acknowledged) >= 64:
                    enough.set()
        except (OSError, http.client.HTTPException):
            return

    with ThreadPoolExecutor(64) as pool:
        clients = [pool.submit(keep_allocating, client) for client in range(64)]
        assert enough.wait(60)
        for pid in (*children_of(site.process.pid), site.process.pid):
            os.kill(pid, signal.SIGKILL)
        for client in clients:
            client.result()
    records = site.records()
    assert {
        records[identifier]["name"]: identifier for identifier in acknowledged.values()
    } == acknowledged
    assert site.run("add", PKI).stdout.strip() not in records
    site.run("check")
