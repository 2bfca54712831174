"""Telling systemd how the service is, for Type=notify and its watchdog (sd_notify(3))."""

import os
import socket
from contextlib import suppress
from typing import Any

from twisted.internet.task import LoopingCall

_MARGIN = 10


class Notifier:
    """Tells systemd how the service is doing, if systemd has asked."""

    def __init__(self, reactor: Any) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        # On the reactor, since it is the reactor whose hanging must be noticed.
        self._watchdog = LoopingCall(self.send, "WATCHDOG=1")
        self._watchdog.clock = reactor

    def start(self) -> None:
        self.send("READY=1")
        microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
        if (
            microseconds.isdecimal()
            and int(microseconds)
            and os.environ.get("WATCHDOG_PID", pid) == pid
        ):
            self._watchdog.start(int(microseconds) / 3e6)

    def stop(self) -> None:
        if self._watchdog.running:
            self._watchdog.stop()

    def extend_timeout(self, seconds: float) -> None:
        """Ask not to be killed for this long, whatever TimeoutStopSec says."""
        self.send(f"EXTEND_TIMEOUT_USEC={int((seconds + _MARGIN) * 1e6)}")

    def send(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)
