"""What a parent and its workers say to each other, over the worker's standard input and output."""

from collections.abc import Callable

import msgspec
from msgspec import Struct
from twisted.protocols.basic import Int32StringReceiver

from gateway.config.loading import Config, KeyPair
from gateway.config.settings import Listener
from gateway.process.report import Measurements
from gateway.registry.reading.continuity import LastServed


class Configure(Struct, tag=True):
    """Tells a worker to serve with this configuration."""

    config: Config
    base_url: str | None
    sockets: list[tuple[Listener, int]]  # with each one's descriptor
    last_served: LastServed | None = None  # if the parent refuses a replaced registry


class Renew(Struct, tag=True):
    """Tells a worker to use these certificates."""

    certificates: tuple[KeyPair, ...]


class Purge(Struct, tag=True):
    """Tells a worker to drop what it has cached about this."""

    text: str


class Stop(Struct, tag=True):
    """Tells a worker to drain, finish its answers and exit."""


class AskMeasurements(Struct, tag=True):
    """Asks a worker for its measurements."""


class Logged(Struct, tag=True):
    """Log events of a worker, for the parent to write."""

    events: list[tuple[str, str, str]]  # level, namespace, text


Message = Configure | Renew | Purge | Stop | AskMeasurements | Measurements | Logged

_decode = msgspec.msgpack.Decoder(Message).decode


class Channel(Int32StringReceiver):
    """Carries messages between a parent and one worker."""

    MAX_LENGTH = 64 << 20

    def __init__(self, received: Callable[[Message], None]) -> None:
        self._received = received

    def send(self, message: Message) -> None:
        self.sendString(msgspec.msgpack.encode(message))

    def stringReceived(self, string: bytes) -> None:
        self._received(_decode(string))
