"""`make soak`: mixed traffic with idle connections, reloads and imports, for ten minutes."""

import argparse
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
from tests.support.clients import connect
from tests.support.processes import BIN, GatewayProcess, Processes, run, status_of
from tests.support.sites import SIGNED
from tests.support.xri import AS_XRDS, TRUSTED

_RECORDS = 50_000
_NAMES = 2000
_IDLE = 5000
_CLIENTS = 4
_CHANGE_EVERY = 10
_GROWTH_ALLOWED = 1.05


def ask_something(gateway: GatewayProcess) -> tuple[str, str]:
    """An answer, and what it must hold."""
    n, name = random.randrange(_RECORDS), random.randrange(_NAMES)
    match random.randrange(9):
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
        case 4:
            return gateway.get(
                f"/xri-proxy/=n{name}", Accept=TRUSTED
            ).text, f"http://n{name}.example"
        case 5:
            return gateway.get(f"/xri-proxy/=n{name}{AS_XRDS}").text, f"http://n{name}.example"
        case 6:
            return gateway.get(f"/identifier/86.{name}").text, f"Node {name}."
        case 7:
            return gateway.get(f"/lookup?q=item+{n}").text, f"Item {n}."
        case _:
            return gateway.ask(f"oid:x{n}"), "Service error"


def keep_asking(gateway: GatewayProcess, counts: Counter[str], until: float) -> None:
    while time.monotonic() < until:
        try:
            answer, expected = ask_something(gateway)
        except Exception as error:
            answer, expected = repr(error), "an answer"
        counts["right" if expected in answer else "wrong"] += 1
        if expected not in answer and counts["wrong"] < 10:
            print(f"expected {expected!r} in {answer[:500]!r}")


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


def start(processes: Processes) -> GatewayProcess:
    backend = setting.start_backend(processes, Generators(processes.folder, 1).lines_program)
    root_record = '["xri://="]\nauthority.id = "urn:example:root"\n'
    names = (f'["xri://=n{n}"]\nservice.uri = "http://n{n}.example"\n' for n in range(_NAMES))
    root = processes.gateway(root_record + "".join(names), QUIET + SIGNED + "xri.ttl = 20")
    records = f'{root_record}authority.uri = "{root.url}/xri-resolve/=/"\n'
    records += f'authority.public-key = "{root.key.public.text}"\n'
    records += "".join(f'["iiidap:86.{n}"]\nnode.name = "Node {n}."\n' for n in range(_NAMES))
    whois = f'whois.backend = {{addresses = "127.0.0.1:{backend}", cache = 5}}'
    site = processes.site(records, SIGNED + whois)
    setting.import_table(site, _RECORDS)
    return site.start(processes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    seconds = parser.parse_args().seconds
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with tempfile.TemporaryDirectory() as folder, closing(Processes(Path(folder))) as processes:
        gateway, until = start(processes), time.monotonic() + seconds
        counts: Counter[str] = Counter()
        threads = [threading.Thread(target=keep_idling, args=(gateway, until))]
        threads += [
            threading.Thread(target=keep_asking, args=(gateway, counts, until))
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
        print("resident MB in each quarter:", ", ".join(f"{value:.0f}" for value in quarters))
        if (
            counts["wrong"]
            or "Traceback" in gateway.log
            or quarters[3] > quarters[1] * _GROWTH_ALLOWED
        ):
            raise SystemExit("the soak failed")


if __name__ == "__main__":
    main()
