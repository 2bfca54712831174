"""What Twisted does with no work to do: `python -m benchmarks.baselines LINE_PORT HTTP_PORT`."""

import sys

from twisted.internet import protocol, reactor
from twisted.web import resource, server

ANSWER = b"bare".ljust(400, b".")


class BareProtocol(protocol.Protocol):
    def dataReceived(self, data: bytes) -> None:
        self.transport.write(ANSWER)
        self.transport.loseConnection()


class BareResource(resource.Resource):
    isLeaf = True

    def render_GET(self, request: server.Request) -> bytes:
        return ANSWER


class QuietSite(server.Site):
    def log(self, request: server.Request) -> None:
        """Format no line for each request, as Site does even when no log is kept."""


if __name__ == "__main__":
    factories = (protocol.Factory.forProtocol(BareProtocol), QuietSite(BareResource()))
    for port, factory in zip(sys.argv[1:], factories, strict=True):
        reactor.listenTCP(int(port), factory, 4096, "127.0.0.1")
    reactor.run()
