"""What the operator adds to the requests to one service, and keeping that from everyone else."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from urllib.parse import quote, quote_plus, unquote_plus, urlencode

# A shorter value is no key, and taking it out of an answer would damage that.
_SHORTEST_KEY = 8
_HIDDEN = "REDACTED"


class AccessKeys:
    """The secret headers and query parameters that a service asks for.

    It may repeat them in a link, an error or a redirect.
    """

    def __init__(
        self, headers: Mapping[str, str], parameters: Mapping[str, str], parts: Iterable[str] = ()
    ) -> None:
        """`parts` are those pieces of the values that are secrets by themselves."""
        self.headers = headers
        self._names = set(parameters)
        self._query = urlencode(parameters)
        values = {*headers.values(), *parameters.values(), *parts}
        values |= {value.split()[-1] for value in values if value.strip()}  # as in Bearer KEY
        forms = {form for value in values if len(value) >= _SHORTEST_KEY for form in _forms(value)}
        patterns = [re.escape(form) for form in sorted(forms, key=len, reverse=True)]
        patterns += (
            rf"(?<=[?&]{re.escape(name)}=){re.escape(quote_plus(value))}(?![\w%.~-])"
            for name, value in parameters.items()
            if value
        )
        self._pattern = re.compile("|".join(patterns).encode() or rb"(?!)", re.IGNORECASE)

    def add_to(self, url: str) -> str:
        if not self._query:
            return url
        url = url.partition("#")[0]
        return f"{url}{'&' if '?' in url else '?'}{self._query}"

    def hide_in(self, data: bytes) -> bytes:
        return self._pattern.sub(_HIDDEN.encode(), data)

    def hide_in_headers(self, headers: dict[str, str]) -> dict[str, str]:
        if "location" in headers:
            headers = {**headers, "location": self._without_parameters(headers["location"])}
        return {
            name: self.hide_in(value.encode("latin-1")).decode("latin-1")
            for name, value in headers.items()
        }

    def _without_parameters(self, url: str) -> str:
        path, _, query = url.partition("?")
        pairs = query.split("&") if query else []
        kept = [pair for pair in pairs if unquote_plus(pair.partition("=")[0]) not in self._names]
        return f"{path}?{'&'.join(kept)}" if kept else path


def bearer_keys(tokens: Sequence[str]) -> AccessKeys:
    return AccessKeys({"Authorization": f"Bearer {','.join(tokens)}"}, {}, tokens)


def _forms(value: str) -> set[str]:
    in_json = json.dumps(value)[1:-1]
    in_urls = {quote(value), quote(value, safe=""), quote_plus(value)}
    return {value, in_json, in_json.replace("/", "\\/"), *in_urls, *map(quote_plus, in_urls)}
