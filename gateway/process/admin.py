"""/healthz, /readyz and /metrics."""

from collections.abc import Awaitable, Callable

from gateway.core.answers import Rendered
from gateway.core.budget import Budget
from gateway.net.http_messages import TEXT, HttpRequest, PlainRoute, response
from gateway.process.report import Readings, exposition

_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"


class AdminRoute(PlainRoute):
    name = "admin"

    def __init__(self, readings: Callable[[], Awaitable[list[Readings]]]) -> None:
        self._readings = readings

    def claims(self, request: HttpRequest) -> bool:
        return True

    async def respond(self, request: HttpRequest, budget: Budget) -> Rendered:
        if request.path == "/healthz":
            return response(200, TEXT, b"ok\n")
        if request.path == "/metrics":
            return response(200, _PROMETHEUS, exposition(await self._readings()))
        if request.path == "/readyz":
            faults = {fault for reading in await self._readings() for fault in reading.faults}
            if faults:
                return self.refusal(request, 503, "\n".join(sorted(faults)))
            return response(200, TEXT, b"ready\n")
        return self.refusal(request, 404, "the routes here are /healthz, /readyz and /metrics")
