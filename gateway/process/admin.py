"""/healthz, /readyz, /metrics and /purge."""

from collections.abc import Awaitable, Callable, Sequence

from gateway.core.upstream.budget import Budget
from gateway.process.report import Measurements, exposition
from gateway.server.http.messages import TEXT, HttpRequest, Route, http_response
from gateway.server.responses import Response

_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"


class AdminRoute(Route):
    """The route of the admin listener."""

    name = "admin"
    methods: Sequence[str] = ("GET", "HEAD", "POST")

    def __init__(
        self,
        measurements: Callable[[], Awaitable[list[Measurements]]],
        purge: Callable[[str], None],
    ) -> None:
        self._purge = purge
        self._measurements = measurements

    def claims(self, request: HttpRequest) -> bool:
        return True

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        if (request.path == "/purge") != (request.method == "POST"):
            return self.refusal(request, 405, "use POST for /purge, and GET for the rest")
        if request.path == "/purge":
            if not (text := request.parameters().get("q", "").strip()):
                return self.refusal(request, 400, "give the identifier or the query as q")
            self._purge(text)
            await self._measurements()  # by then the workers have done it too
            return http_response(200, TEXT, b"purged\n")
        if request.path == "/healthz":
            return http_response(200, TEXT, b"ok\n")
        if request.path == "/metrics":
            return http_response(200, _PROMETHEUS, exposition(await self._measurements()))
        if request.path == "/readyz":
            errors = {message for each in await self._measurements() for message in each.errors}
            if errors:
                return self.refusal(request, 503, "\n".join(sorted(errors)))
            return http_response(200, TEXT, b"ready\n")
        return self.refusal(
            request, 404, "the routes here are /healthz, /readyz, /metrics and /purge"
        )
