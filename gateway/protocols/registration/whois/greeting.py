"""What a single backend says before it is asked anything."""

from twisted.internet.defer import Deferred
from twisted.logger import Logger

from gateway.core.values import Query
from gateway.protocol import HandlerContext
from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.whois.client_side import ClientSide
from gateway.protocols.registration.whois.namespace import RELAYED, Relayed
from gateway.server.lines import LineConnection

# After this many clients it is worth a connection to find out whether the backend greets at all.
_CLIENTS = 100

_log = Logger()


class BackendGreeting:
    """Most backends have none. Once that is known, the listener accepts more cheaply."""

    def __init__(self, context: HandlerContext, backend: Backend) -> None:
        self.is_expected = True
        self._resolver = context.resolver
        self._longest = context.pipeline.limits.query_line
        self._backend = backend
        self._clients = 0
        self._ask_at: int | None = _CLIENTS

    async def fetch(self, connection: LineConnection) -> bytes:
        """Return the greeting, which is empty if the backend says nothing or is down."""
        client = ClientSide(connection, self._backend.settings, b"", b"", self._longest)
        options = Relayed(self._backend, client, shared=True, wants_greeting=True)
        query = Query(RELAYED, ("",), remote=True, options=options)
        budget = self._resolver.budget(client=connection.client)
        if (record := (await self._resolver.walk(query, budget)).record) is None:
            return b""
        self.is_expected, self._ask_at = bool(record.raw), None
        return record.raw or b""

    def note_client(self, connection: LineConnection) -> None:
        self._clients += 1
        if self._clients == self._ask_at:
            self._ask_at = 2 * self._clients  # in case the backend is down
            asking = Deferred.fromCoroutine(self.fetch(connection))
            asking.addErrback(lambda failure: _log.failure("Asking for a greeting failed", failure))
