"""Real processes that are spared their imports, which take most of a short one's time.

Tests of start-up itself, and of installed copies, start theirs cold.
"""

import atexit
import os
import select
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from tests.support import fork_server

SCRIPTS = ("gateway", "twistd", "twist")

# Variables that are read as Python starts, when it is too late for a fork.
_READ_AT_START = ("PYTHON", "LD_", "LANG", "LC_", "TZ")
_SERVERS = {}
_LOCK = threading.Lock()


def warm_python(environment=None):
    """Return the fork server for an environment, by default this process's."""
    environment = environment or os.environ
    key = frozenset(item for item in environment.items() if item[0].startswith(_READ_AT_START))
    with _LOCK:
        if key not in _SERVERS:
            _SERVERS[key] = WarmPython(environment)
        return _SERVERS[key]


class WarmPython:
    """A fork server. `command` stands in for python, and `bin` has stand-ins for SCRIPTS."""

    def __init__(self, environment):
        self.bin = Path(tempfile.mkdtemp(prefix="gateway-test-"))
        self._address = str(self.bin / "socket")
        self._server = subprocess.Popen(
            [sys.executable, "-P", fork_server.__file__, "serve", self._address],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        atexit.register(self._stop)
        said = self._server.stdout.readline()
        assert said == "ready\n", said + self._server.communicate()[0]
        self.command = (sys.executable, "-IS", fork_server.__file__, "run", self._address)
        for name in SCRIPTS:
            script = shlex.join([*self.command, str(Path(sys.executable).with_name(name))])
            (self.bin / name).write_text(f'#!/bin/sh\nexec {script} "$@"\n')
            (self.bin / name).chmod(0o755)

    def start(self, arguments, output, cwd, environment):
        with open(os.devnull) as nothing:
            streams = [nothing.fileno(), output.fileno(), output.fileno()]
            return Fork(
                fork_server.request(self._address, arguments, streams, str(cwd), dict(environment))
            )

    def _stop(self):
        self._server.stdin.close()
        self._server.wait()
        shutil.rmtree(self.bin)


class Fork:
    """A fork server's child, with the methods of subprocess.Popen that the tests use."""

    def __init__(self, connection):
        self._connection = connection
        self.pid = fork_server.read_number(connection)
        self.returncode = None

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._connection], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(f"process {self.pid}", timeout)
            with self._connection:
                self.returncode = fork_server.read_number(self._connection)
        return self.returncode

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            self.wait(0)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
