"""Load generators. Servers run on one core, and these on another."""

import os
import sys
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
  print(string.format("%d %f %f %d", summary.requests, summary.duration / 1e6,
    latency:percentile(99) / 1e3, e.connect + e.read + e.write + e.status + e.timeout))
end
"""
# Microseconds since 1970 and upwards, so that no run repeats a number of another.
_WRK_COUNTING = """
local number = os.time() * 1e6
function request()
  number = number + 1
  return wrk.format(nil, (wrk.path:gsub("NUMBER", string.format("%.0f", number))))
end
"""


class Server(NamedTuple):
    port: int
    pid: int


class Sample(NamedTuple):
    capacity: float  # answers for each second of the server's CPU
    rate: float
    p99: float


class Generators:
    """In queries, paths and what is expected, # stands for a number."""

    def __init__(self, folder: Path, seconds: int) -> None:
        self.seconds = seconds
        self.lines_program = folder / "lines"
        self._script = folder / "wrk.lua"
        run("gcc", "-O2", "-o", self.lines_program, Path(__file__).with_name("lines.c"), check=True)

    def lines(self, server: Server, query: str, expected: str, among: int = 1) -> Sample:
        """Every answer is checked."""
        options = (server.port, self.seconds, CONNECTIONS, query, expected, among)
        return _sample(server, self.lines_program, "ask", *options)

    def http(self, server: Server, path: str, expected: str, accept: str = "*/*") -> Sample:
        """wrk checks every status; the body is checked before and after."""

        def check(number: str) -> None:
            answer = request(server.port, path.replace("#", number), Accept=accept).text
            if expected.replace("#", number) not in answer:
                raise SystemExit(f"wrong answer for {path}: {answer}")

        self._script.write_text(_WRK_REPORT + _WRK_COUNTING * ("#" in path))
        options = ("-t1", f"-c{CONNECTIONS}", f"-d{self.seconds}", "-s", self._script)
        url = f"http://127.0.0.1:{server.port}{path.replace('#', 'NUMBER')}"
        check("1")
        sample = _sample(server, "wrk", *options, "-H", f"Accept: {accept}", url)
        check("2")
        return sample

    def tls(self, server: Server, path: str, expected: str, kind: str) -> Sample:
        """One connection at a time, each "new" or "resumed". Every answer is checked."""
        program = (sys.executable, Path(__file__).with_name("tls_client.py"))
        return _sample(server, *program, server.port, self.seconds, path, expected, kind)


def _sample(server: Server, *command: object) -> Sample:
    before = _cpu_seconds(server.pid)
    output = run(*ON_LOAD_CORE, *command, check=True).stdout
    used = _cpu_seconds(server.pid) - before
    answers, seconds, p99, wrong = map(float, output.splitlines()[-1].split())
    if wrong:
        raise SystemExit(f"{wrong:.0f} wrong answers from {command}")
    return Sample(answers / used, answers / seconds, p99)


def _cpu_seconds(pid: int) -> float:
    """User and system time of all the threads of a process."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
