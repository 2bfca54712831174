"""Load generators. Servers run on one core, and these on another."""

import os
import re
import time
from pathlib import Path
from typing import NamedTuple

from tests.support.clients import request
from tests.support.processes import run

CONNECTIONS = 32
_CORES = sorted(os.sched_getaffinity(0))
ON_SERVER_CORE = ("taskset", "-c", str(_CORES[0]))
ON_LOAD_CORE = ("taskset", "-c", str(_CORES[-1]))

_WRK_REPORT = """
function done(summary, latency)
  local e = summary.errors
  print(string.format("%f %f %d", summary.requests / summary.duration * 1e6,
    latency:percentile(99) / 1e3, e.connect + e.read + e.write + e.status + e.timeout))
end
"""


class Sample(NamedTuple):
    rate: float
    p99: float
    busy: float  # of the server's core: near 1 shows that the generator is not the limit


class Generators:
    def __init__(self, folder: Path, seconds: int) -> None:
        self.seconds = seconds
        self.lines_program = folder / "lines"
        self._script = folder / "report.lua"
        self._script.write_text(_WRK_REPORT)
        run("gcc", "-O2", "-o", self.lines_program, Path(__file__).with_name("lines.c"), check=True)

    def lines(self, port: int, query: str, expected: str, among: int = 1) -> Sample:
        """Every answer is checked."""
        options = (port, self.seconds, CONNECTIONS, query, expected, among)
        return _sample(self.lines_program, "ask", *options)

    def http(self, port: int, path: str, expected: str, accept: str = "*/*") -> Sample:
        """wrk checks every status; the body is checked before and after."""
        before = request(port, path, Accept=accept).text
        options = ("-t1", f"-c{CONNECTIONS}", f"-d{self.seconds}", "-s", self._script)
        url = f"http://127.0.0.1:{port}{path}"
        sample = _sample("wrk", *options, "-H", f"Accept: {accept}", url)
        if not (expected in before and expected in request(port, path, Accept=accept).text):
            raise SystemExit(f"wrong answer for {path}: {before}")
        return sample


def _sample(*command: object) -> Sample:
    idle, started = _idle_seconds(), time.monotonic()
    output = run(*ON_LOAD_CORE, *command, check=True).stdout
    busy = 1 - (_idle_seconds() - idle) / (time.monotonic() - started)
    rate, p99, wrong = map(float, output.splitlines()[-1].split())
    if wrong:
        raise SystemExit(f"{wrong:.0f} wrong answers from {command}")
    return Sample(rate, p99, busy)


def _idle_seconds() -> float:
    times = re.findall(rf"^cpu{_CORES[0]} (.*)", Path("/proc/stat").read_text(), re.MULTILINE)[0]
    return int(times.split()[3]) / os.sysconf("SC_CLK_TCK")
