"""The twistd plugin."""

import os
import sys
from typing import ClassVar

from twisted.application.service import IService
from twisted.python import usage

from gateway.config.loading import VARIABLE, ConfigError
from gateway.core.clock import make_steady
from gateway.process.listeners import tune_garbage_collector
from gateway.process.logs import take_over
from gateway.process.server import Server
from gateway.process.signals import stop_only_once


class Options(usage.Options):
    """The command line of `twistd gateway`."""

    synopsis = "[--config FILE]"
    optParameters: ClassVar[list[list[str | None]]] = [
        ["config", "c", None, f"The configuration file; else ${VARIABLE}, else the defaults."]
    ]


def makeService(options: Options) -> IService:
    from twisted.internet import reactor  # not before twistd has chosen one

    make_steady(reactor)
    stop_only_once(reactor)
    tune_garbage_collector()
    try:
        path = options["config"] or os.environ.get(VARIABLE) or None
        return Server(reactor, path, take_over(getattr(options, "parent", None)))
    except ConfigError as error:
        sys.exit("\n".join(f"gateway: {message}" for message in error.faults))
