"""`make soak`: ten minutes of mixed traffic, changes and accidents."""

import argparse
import json
import random
import resource
import selectors
import signal
import statistics
import tempfile
import threading
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from benchmarks import setting
from benchmarks.load import Generators
from benchmarks.setting import ARC, QUIET
from tests.support import teams
from tests.support.accidents import StalledLog, SteppedClock
from tests.support.clients import connect
from tests.support.peers import Peer, http_answer
from tests.support.processes import BIN, GatewayProcess, Processes, run, status_of
from tests.support.sites import SIGNED
from tests.support.xri import AS_XRDS, TRUSTED

_RECORDS = 50_000
_NAMES = 2000
_IDLE = 5000
_CLIENTS = 4
_CHANGE_EVERY = 10
_GROWTH_ALLOWED = 1.05
_EDITED = "oid:2.999.1"
_STEP = -3600
_UNSETTLED = 4


def ask_something(gateway: GatewayProcess, may_trust: bool) -> tuple[str, str]:
    """An answer, and what it must hold."""
    n, name = random.randrange(_RECORDS), random.randrange(_NAMES)
    match random.randrange(11):
        case 0:
            return gateway.ask(f"oid:{ARC}.{n}$format=xml"), f"Item {n}."
        case 1:
            return gateway.ask(
                f"oid:{ARC}.{n}.5$lang=x{chr(97 + n % 26)}-{n:05}", "whois"
            ), f"Item {n}."
        case 2:
            return gateway.ask(f"{n}.example", "whois"), f"domain: {n}.example"
        case 3:
            return gateway.get(f"/oidip/oid/{ARC}.{n}/json").text, f"Item {n}."
        case 4 if may_trust:
            return gateway.get(
                f"/xri-proxy/=n{name}", Accept=TRUSTED
            ).text, f"http://n{name}.example"
        case 5:
            return gateway.get(f"/xri-proxy/=n{name}{AS_XRDS}").text, f"http://n{name}.example"
        case 6:
            return gateway.get(f"/identifier/86.{name}").text, f"Node {name}."
        case 7:
            return gateway.get(f"/lookup?q=item+{n}").text, f"Item {n}."
        case 8:
            return gateway.ask(f"{name}.test", "whois"), f"Domain Name: {name}.test"
        case 9:
            return gateway.get(f"/rdap/domain/{name}.test").text, f'"{name}.test"'
        case _:
            return gateway.ask(f"oid:x{n}"), "Service error"


def keep_asking(gateway: GatewayProcess, counts: Counter[str], until: float, step: float) -> None:
    while time.monotonic() < until:
        try:
            # Signatures are rightly refused until both gateways have seen the step.
            answer, expected = ask_something(gateway, abs(time.monotonic() - step) > _UNSETTLED)
        except Exception as error:
            answer, expected = repr(error), "an answer"
        counts["right" if expected in answer else "wrong"] += 1
        if expected not in answer and counts["wrong"] < 10:
            print(f"expected {expected!r} in {answer[-500:]!r}")


def keep_editing(gateway: GatewayProcess, counts: Counter[str], until: float) -> None:
    """Each allocation must be the next number, and its author must read it at once."""
    token = f"Bearer {teams.TOKENS['root']}"
    while time.monotonic() < until:
        counts["edits"] += 1
        name, identifier = f"Edit {counts['edits']}.", f"{_EDITED}.{counts['edits']}"
        body = json.dumps({"fields": {"name": name}})
        path = f"/api/records/{_EDITED}/children"
        try:
            gateway.get(path, method="POST", body=body, Authorization=token)
            counts["right" if name in gateway.ask(identifier) else "wrong"] += 1
        except Exception:
            counts["wrong"] += 1
        time.sleep(0.5)


def keep_reading(log: StalledLog, counts: Counter[str], start: float, seconds: int) -> None:
    """But for most of the first quarter, so that the buffer has grown before memory is compared."""
    while (share := (time.monotonic() - start) / seconds) < 1:
        if 0.02 < share < 0.25:
            time.sleep(1)
        else:
            counts["tracebacks"] += log.read(1).count(b"Traceback")


def rdap_answer(request: bytes, _connection: object) -> bytes:
    name = request.split(b" ")[1].rpartition(b"/")[2].decode()
    return bytes(http_answer(json.dumps({"objectClassName": "domain", "ldhName": name})))


def keep_idling(gateway: GatewayProcess, until: float) -> None:
    """The gateway drops idle connections; each is replaced."""
    with selectors.DefaultSelector() as idle:
        while time.monotonic() < until:
            while len(idle.get_map()) < _IDLE:
                port = gateway.ports[random.choice(("whois", "oidip", "http"))]
                idle.register(connect(port), selectors.EVENT_READ, None)
            for key, _ in idle.select(1):
                idle.unregister(key.fileobj).fileobj.close()
        for key in list(idle.get_map().values()):
            key.fileobj.close()


def start(processes: Processes, log: StalledLog, clock: SteppedClock) -> GatewayProcess:
    backend = setting.start_backend(processes, Generators(processes.folder, 1).lines_program)
    root_record = '["xri://="]\nauthority.id = "urn:example:root"\n'
    names = (f'["xri://=n{n}"]\nservice.uri = "http://n{n}.example"\n' for n in range(_NAMES))
    root = processes.site(root_record + "".join(names), QUIET + SIGNED + "xri.ttl = 20")
    root.start(processes, env=clock.environment)
    records = f'{root_record}authority.uri = "{root.url}/xri-resolve/=/"\n'
    records += f'authority.public-key = "{root.key.public.text}"\n'
    records += "".join(f'["iiidap:86.{n}"]\nnode.name = "Node {n}."\n' for n in range(_NAMES))
    records += f'["{_EDITED}"]\nname = "Edited"\n'
    rdap = Peer(rdap_answer, ending=b"\r\n\r\n")
    whois = f'[[whois.backend]]\nzones = "test"\nrdap = "{rdap.url}"\ncache = 5\n'
    whois += f'[[whois.backend]]\naddresses = "127.0.0.1:{backend}"\ncache = 5\n'
    site = processes.site(records, SIGNED + teams.users() + whois)
    setting.import_table(site, _RECORDS)
    log.start(processes, site, [BIN / "twistd", "-n", "--pidfile="], env=clock.environment)
    return site


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    seconds = parser.parse_args().seconds
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with tempfile.TemporaryDirectory() as folder, closing(Processes(Path(folder))) as processes:
        log, clock = StalledLog(), SteppedClock(processes)
        gateway, until = start(processes, log, clock), time.monotonic() + seconds
        counts: Counter[str] = Counter()
        step = time.monotonic() + seconds / 3
        threads = [
            threading.Timer(seconds / 3, clock.step, (_STEP,)),
            threading.Thread(target=keep_idling, args=(gateway, until)),
            threading.Thread(target=keep_editing, args=(gateway, counts, until)),
            threading.Thread(target=keep_reading, args=(log, counts, until - seconds, seconds)),
        ]
        threads += [
            threading.Thread(target=keep_asking, args=(gateway, counts, until, step))
            for _ in range(_CLIENTS)
        ]
        for thread in threads:
            thread.start()
        memory, connections, changing = [], [], gateway.folder / "changing.toml"
        while time.monotonic() + _CHANGE_EVERY < until:
            time.sleep(_CHANGE_EVERY)
            memory.append(int(status_of(gateway.process.pid, "VmRSS")[0]) / 1000)
            connections.append(gateway.metric("gateway_connections"))
            if len(memory) % 2:
                gateway.process.send_signal(signal.SIGHUP)
            else:
                changing.write_text(f'["oid:2.999"]\nname = "Version {len(memory)}"')
                run(BIN / "gateway", "import", "--config", gateway.config, changing, check=True)
        for thread in threads:
            thread.join()
        size = len(memory) // 4
        quarters = [statistics.median(memory[n * size : (n + 1) * size]) for n in range(4)]
        print(f"{counts['right']:,} right answers, {counts['wrong']} wrong")
        print(
            f"{len(memory)} reloads and imports; {statistics.median(connections):,.0f} connections"
        )
        dropped = gateway.metric("gateway_log_lines_dropped_total")
        print(f"{counts['edits']:,} edits; {dropped:,.0f} log lines dropped")
        print("resident MB in each quarter:", ", ".join(f"{value:.0f}" for value in quarters))
        if counts["wrong"] or counts["tracebacks"] or quarters[3] > quarters[1] * _GROWTH_ALLOWED:
            raise SystemExit("the soak failed")


if __name__ == "__main__":
    main()
