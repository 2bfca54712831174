"""The servers and the data that the benchmarks measure."""

import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.load import ON_LOAD_CORE, ON_SERVER_CORE
from tests.support import needs
from tests.support.clients import wait_until
from tests.support.peers import free_port
from tests.support.processes import BIN, GatewayProcess, Processes, is_listening

LAUNCHER = [*ON_SERVER_CORE, BIN / "twistd", "-n", "--pidfile="]
QUIET = "log.queries = false\n"
ARC = "1.3.6.1.4.1.32473.1"
WIDE_ARC = "1.3.6.1.4.1.32473.2"
WIDE = 62_000

_UWHOISD = """
[uwhoisd]
iface=127.0.0.1
port={port}
suffix=invalid
conservative=
[overrides]
example=127.0.0.1:{backend}
[cache]
type=lfu
max_size=2000
max_age=3600
[loggers]
keys=root
[handlers]
keys=
[formatters]
keys=
[logger_root]
level=ERROR
handlers=
"""


def import_table(site: GatewayProcess, rows: int, wide: int = 0) -> tuple[float, float]:
    """Import a spreadsheet of OIDs. Return the seconds and the peak megabytes that it took."""
    path = site.folder / "table.csv"
    with path.open("w") as table:
        table.write("OID,Name,Description,Owner,E-Mail,Created\n")
        table.write(f"1.3.6.1.4.1.32473,Example,,,,\n{ARC},Many,,,,\n{WIDE_ARC},Wide,,,,\n")
        for arc, count in ((ARC, rows), (WIDE_ARC, wide)):
            for n in range(count):
                table.write(f"{arc}.{n},Item {n}.,The item numbered {n},Owner {n % 997},")
                table.write(f"oid{n % 997}@example.org,20{n % 25:02}-03-14\n")
    started = time.monotonic()
    command = [BIN / "gateway", "import", "--config", site.config, path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as importing:
        _, status, usage = os.wait4(importing.pid, 0)
    if status:
        raise SystemExit("the import failed")
    return time.monotonic() - started, usage.ru_maxrss / 1000


def start_listening(processes: Processes, port: int, *command: object) -> int:
    processes.start(*command, cwd=needs.ROOT)
    wait_until(lambda: is_listening(port), str(command))
    return port


def start_baselines(processes: Processes) -> tuple[int, int]:
    lines, http = free_port(), free_port()
    module = (sys.executable, "-m", "benchmarks.baselines")
    return lines, start_listening(processes, http, *ON_SERVER_CORE, *module, lines, http)


def start_backend(processes: Processes, program: Path) -> int:
    port = free_port()
    return start_listening(processes, port, *ON_LOAD_CORE, program, "serve", port)


def start_uwhoisd(processes: Processes, backend: int) -> int:
    port, path = free_port(), processes.folder / "uwhoisd.ini"
    path.write_text(_UWHOISD.format(port=port, backend=backend))
    return start_listening(
        processes, port, *ON_SERVER_CORE, needs.peer("uwhoisd/bin/uwhoisd"), path
    )
