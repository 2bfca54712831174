"""Putting a LogSink where twistd or twist has been told to log."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from twisted.logger import eventAsText, textFileLogObserver

from gateway.config.loading import ConfigError
from gateway.process.log_sink import LogFile, LogSink


class ProcessLog(NamedTuple):
    """The process's log."""

    sink: LogSink
    observer: Any = None  # for twistd, which takes it from the application
    write_query: Callable[[str], None] | None = None  # if the format allows the short way


def take_over(options: Any) -> ProcessLog | None:
    """Make the log from the launcher's options; None if the operator has named a logger."""
    if options is None or options.get("logger"):
        return None
    try:
        return _for_twist(options) if "logFile" in options else _for_twistd(options)
    except OSError as error:
        raise ConfigError([f"cannot open the log {error.filename}: {error.strerror}"]) from None


def _for_twist(options: Any) -> ProcessLog:
    file = options["logFile"]
    is_standard = file in (sys.stdout, sys.stderr)
    sink = options["logFile"] = LogSink(LogFile(file.fileno() if is_standard else file.name))
    return ProcessLog(sink)


def _for_twistd(options: Any) -> ProcessLog | None:
    name, is_daemon = options.get("logfile"), not options.get("nodaemon")
    if options.get("syslog"):
        sink = LogSink(_syslog(options["prefix"]))
        return ProcessLog(
            sink, lambda event: sink.write(eventAsText(event, includeTimestamp=False) + "\n")
        )
    if name == "-" and is_daemon:
        return None  # twistd refuses that in its own words
    is_standard = name == "-" or not (name or is_daemon)
    output = LogFile(sys.stdout.fileno() if is_standard else name or "twistd.log")
    if options.get("uid") is not None:
        output.give_to(options["uid"], -1 if options.get("gid") is None else options["gid"])
    sink = LogSink(output)
    file: Any = sink
    return ProcessLog(sink, textFileLogObserver(file), sink.write_query)


def _syslog(prefix: str) -> Callable[[str], None]:
    import syslog

    syslog.openlog(prefix, syslog.LOG_PID)

    def write(text: str) -> None:
        for line in text.replace("\0", "").splitlines():
            syslog.syslog(line.encode(errors="backslashreplace").decode())

    return write
