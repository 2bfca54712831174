"""`make bench-commands`: the CPU time of three commands, in turn with Net-SNMP's snmptranslate.

    python -m benchmarks.commands MIB_FOLDER

Give it the folder rfc of netdisco/netdisco-mibs. Any other must hold IF-MIB.
"""

import argparse
import os
import re
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

GATEWAY = str(Path(sys.executable).with_name("gateway"))
PEER = "snmptranslate -Pu -m ALL -IR ifInOctets"

_IF_ENTRY = ".1.3.6.1.2.1.2.2.1"
_COLUMNS = {
    10: "ifInOctets",
    11: "ifInUcastPkts",
    13: "ifInDiscards",
    14: "ifInErrors",
    15: "ifInUnknownProtos",
    16: "ifOutOctets",
    17: "ifOutUcastPkts",
    19: "ifOutDiscards",
    20: "ifOutErrors",
    21: "ifOutQLen",
}
_INTERFACES, _POLLS = 500, 40
# The short commands are run several times in each round, since their times vary more.
_SHORT_RUNS = 5


class Work(NamedTuple):
    """A command, and the test of what it prints."""

    arguments: list[str]
    is_right: Callable[[str], object]
    runs: int = 1


def walk(is_annotated: bool) -> str:
    """Return 200,000 lines as `snmpwalk -On` prints them: 40 polls of 5,000 instances."""
    lines = []
    for poll in range(_POLLS):
        for column, name in _COLUMNS.items():
            for index in range(1, _INTERFACES + 1):
                remark = f" ({name}, instance {index})" if is_annotated else ""
                value = poll * column * index
                lines.append(f"{_IF_ENTRY}.{column}.{index}{remark} = Counter32: {value}\n")
    return "".join(lines)


def works_on(mibs: Path) -> dict[str, Work]:
    """Return the works in the order of a round, in which the import makes the registry."""
    annotated = walk(is_annotated=True)
    return {
        "gateway import": Work(
            [GATEWAY, "import", str(mibs)],
            re.compile(r": ([\d,]+) records \(\1 added, 0 changed, 0 removed\)").search,
        ),
        PEER: Work(
            [*PEER.split(), "-M", str(mibs)],
            lambda output: output.endswith("::ifInOctets\n"),
            _SHORT_RUNS,
        ),
        "gateway query ifInOctets": Work(
            [GATEWAY, "query", "ifInOctets"],
            re.compile(rf"^object: +oid:{re.escape(_IF_ENTRY[1:])}\.10$", re.MULTILINE).search,
            _SHORT_RUNS,
        ),
        "gateway annotate, 200,000 lines": Work(
            [GATEWAY, "annotate", "../walk.txt"], lambda output: output == annotated
        ),
    }


def cpu_time(work: Work, folder: Path) -> float:
    """Run a command with the default settings, check it, and return its user and system time."""
    # An installed gateway has its bytecode, so this one must be able to keep its own.
    unset = ("GATEWAY_", "PYTHONDONTWRITEBYTECODE")
    environment = {name: text for name, text in os.environ.items() if not name.startswith(unset)}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    result = subprocess.run(
        work.arguments, cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if result.returncode or not work.is_right(result.stdout):
        output = f"{result.stdout[:1000]}{result.stderr[-1000:]}"
        raise SystemExit(f"{' '.join(work.arguments)} went wrong:\n{output}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(works: dict[str, Work], rounds: int) -> dict[str, float]:
    """Return each work's median time. A first round fills the caches, and does not count."""
    times: dict[str, list[float]] = {name: [] for name in works}
    with tempfile.TemporaryDirectory() as top:
        Path(top, "walk.txt").write_text(walk(is_annotated=False))
        for number in range(rounds + 1):
            folder = Path(top, "site")
            folder.mkdir()
            for turn in range(_SHORT_RUNS):
                for name, work in works.items():
                    if turn < work.runs:
                        seconds = cpu_time(work, folder)
                        if number:
                            times[name].append(seconds)
            shutil.rmtree(folder)
    return {name: statistics.median(samples) for name, samples in times.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("mibs", metavar="MIB_FOLDER", type=Path)
    parser.add_argument("--rounds", type=int, default=5, help="how many count (default: 5)")
    options = parser.parse_args()
    if not options.mibs.is_dir():
        parser.error(f"{options.mibs} is not a folder")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if shutil.which("snmptranslate") is None:
        parser.error("snmptranslate is not installed; Debian has it in the package snmp")
    medians = measure(works_on(options.mibs.resolve()), options.rounds)
    print("| Command | CPU time | Units |\n|---|--:|--:|")
    for name, seconds in medians.items():
        print(f"| {name} | {seconds:.2f} s | {seconds / medians[PEER]:.1f} |")


if __name__ == "__main__":
    main()
