"""A clock that steps and a log that is not read, for real processes."""

import os
import select
from pathlib import Path

from tests.support import needs
from tests.support.clients import PATIENCE


class SteppedClock:
    """The wall clock of the processes that get its `environment`, through libfaketime."""

    def __init__(self, processes):
        processes.is_warm = False  # no fork server can be shared with this environment
        found = list(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
        self._file = processes.folder / "faketime"
        self.step(0)
        self.environment = {
            **os.environ,
            "LD_PRELOAD": str(found[0] if found else needs.missing("libfaketime is not installed")),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "NO_FAKE_STAT": "1",
        }

    def step(self, offset):
        draft = self._file.with_suffix(".new")
        draft.write_text(f"{offset:+}\n")
        draft.replace(self._file)


class StalledLog:
    """A gateway's standard output, which is read only when asked."""

    def start(self, processes, gateway, launcher, **options):
        self._pipe, writing = os.pipe()
        command = (*launcher, "gateway", "--config", gateway.config)
        gateway.process = processes.start(*command, log=writing, **options)
        gateway.read_ports(self.read_until(b"Try:").decode())

    def read_until(self, text):
        data = bytearray()
        while text not in data[-(1 << 17) :]:
            chunk = self.read(PATIENCE)
            assert chunk, f"no {text!r} after {bytes(data[-2000:])!r}"
            data += chunk
        return bytes(data)

    def read(self, patience):
        is_ready = select.select([self._pipe], [], [], patience)[0]
        return os.read(self._pipe, 1 << 16) if is_ready else b""

    def close(self):
        os.close(self._pipe)
