"""What the code of every operation takes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode, urlsplit

from gateway.api.messages import bad_request, read_body
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.editing.editors import Editor, Target, target_of
from gateway.editing.service import Editing
from gateway.exporting.exporter import IExporter
from gateway.parsing.headers import accepted_languages
from gateway.server.http.messages import HttpRequest

_MOST_DIGITS = 18


class Call(NamedTuple):
    """One request to the API."""

    resolver: Resolver
    editing: Editing
    exporters: Mapping[str, IExporter]
    editor: Editor
    request: HttpRequest
    budget: Budget
    arguments: Mapping[str, str]  # the parts of its path, by their names in openapi.json
    now: float

    @property
    def target(self) -> Target:
        return target_of(self.editing.namespaces, self.arguments["identifier"])

    @property
    def languages(self) -> Sequence[str]:
        return accepted_languages(self.request.language)

    def body(self, *members: str, required: str = "") -> dict[str, Any]:
        body = read_body(self.request, ("note", *members), required)
        if "id" in body and target_of(self.editing.namespaces, body["id"]) != self.target:
            raise bad_request("the id in the body is not the one in the path")
        return body

    def parameter(self, name: str) -> str:
        return self.request.parameters().get(name, "").strip()

    def number(self, name: str, default: int = 0, least: int = 0) -> int:
        """Return a number from the path or the query."""
        text = self.arguments.get(name) or self.parameter(name) or str(default)
        if not (
            text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS and int(text) >= least
        ):
            raise bad_request(f"{name} must be a whole number, {least} or more")
        return int(text)

    def limit(self, default: int, most: int) -> int:
        """Return the size of a page. A larger wish is no error, since `next` leads on."""
        return min(self.number("limit", default, least=1), most)

    def url(self, path: str, **parameters: object) -> str:
        """Return a URL without a host, under the path at which the site is served."""
        prefix = urlsplit(self.editing.settings.base_url or "").path.removesuffix("/")
        query = urlencode({name: value for name, value in parameters.items() if value}, safe=":")
        return f"{prefix}/api/{path}?{query}".removesuffix("?")


def record_path(target: Target) -> str:
    return f"records/{quote(target.identifier, safe=':')}"
