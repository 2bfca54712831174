"""Real processes: gateways under twistd, and the servers that they work with."""

import os
import re
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

from tests.support.clients import PATIENCE, Asks, wait_until
from tests.support.sites import Site
from tests.support.warm import SCRIPTS, warm_python

BIN = Path(sys.executable).parent


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)),
        capture_output=True,
        timeout=3 * PATIENCE,
        **{"text": True, **options},
    )


def warm(name="gateway"):
    """The path of a command that does what `BIN / name` does, but starts sooner."""
    return warm_python().bin / name


def install_beside(folder):
    """What pip would do, without changing the environment that the tests run in."""
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    metadata = folder / f"{project['name'].replace('-', '_')}-{project['version']}.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    (metadata / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n{name} = {target}\n"
            for group, points in project["entry-points"].items()
            for name, target in points.items()
        )
    )


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def children_of(pid):
    return sorted(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))


def status_of(pid, name):
    """A line of /proc/PID/status, as words; empty once the process is gone."""
    try:
        return re.search(rf"^{name}:(.*)", Path(f"/proc/{pid}/status").read_text(), re.M)[1].split()
    except (OSError, TypeError):
        return []


def is_alive(pid):
    return status_of(pid, "State")[:1] not in ([], ["Z"])


class GatewayProcess(Site, Asks):
    def start(self, processes, launcher=None, **options):
        launcher = launcher or [processes.twistd, "-n", "--pidfile="]
        self.log_file = self.folder / "log"
        self.process = processes.start(
            *launcher, "gateway", "--config", self.config, log=self.log_file, **options
        )
        wait_until(lambda: "Try:" in self.log or self.process.poll() is not None, "the start")
        assert self.process.poll() is None, self.log
        self.read_ports(self.log)
        return self

    def read_ports(self, log):
        found = re.findall(r"Listening for (\w+) on \S+:(\d+)", log)
        self.ports = {protocol: int(port) for protocol, port in found}

    @property
    def log(self):
        return self.log_file.read_text()

    def wait_for(self, line, field, expected):
        wait_until(lambda: self.fields(line).get(field) == expected, f"{field} {expected}")

    def wait_for_log(self, text, count=1):
        wait_until(lambda: self.log.count(text) >= count, f"{text!r} in the log")


class Processes:
    def __init__(self, folder, is_warm=False):
        self.folder = folder
        self.is_warm = is_warm
        self.twistd = BIN / "twistd"
        self._started = []

    def site(self, records=None, settings="", **options):
        site = GatewayProcess(
            self.folder / f"site{len(os.listdir(self.folder))}", settings, **options
        )
        if records:
            site.load(records)
        return site

    def gateway(self, records=None, settings="", **options):
        return self.site(records, settings, **options).start(self)

    def command(self, *arguments):
        return run(warm() if self.is_warm else BIN / "gateway", *arguments, cwd=self.folder)

    def start(self, *command, log=None, **options):
        """One of this environment's scripts starts warm, unless it needs an option of Popen's."""
        is_ours = command[0] in [BIN / name for name in SCRIPTS]
        command = list(map(str, command))
        with open(log or self.folder / f"{Path(command[0]).name}.log", "ab") as output:
            if self.is_warm and is_ours and options.keys() <= {"env"}:
                environment = options.get("env", os.environ)
                process = warm_python(environment).start(command, output, self.folder, environment)
            else:
                options = {"cwd": self.folder, "stdin": subprocess.DEVNULL, **options}
                process = subprocess.Popen(
                    command, stdout=output, stderr=subprocess.STDOUT, **options
                )
        self._started.append(process)
        return process

    def close(self):
        for process in reversed(self._started):
            process.terminate()
            try:
                process.wait(PATIENCE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
