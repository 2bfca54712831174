"""Reading a proxy request in each spelling that deployed clients send. No I/O."""

import re
from urllib.parse import quote, unquote, unquote_to_bytes

from msgspec import Struct

from gateway.parsing.headers import bare_type
from gateway.protocols.xri.syntax.normal_forms import UriNormal
from gateway.protocols.xri.syntax.parser import cut
from gateway.protocols.xri.syntax.uris import escape_stray_percents

_ENCODED_OPENING = re.compile(r"%(3D|40|2B|24|21|28|2A)|xri%3A", re.IGNORECASE)
_PARAMETERS = ("_xrd_r", "_xrd_t", "_xrd_m")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


class Output(Struct, frozen=True):
    """A resolution media type and its options."""

    type: str
    options: dict[str, str]

    @classmethod
    def of(cls, media_type: str) -> "Output":
        pairs = (part.lower().partition("=") for part in media_type.split(";")[1:])
        options = {name.strip(): value.strip().strip('"') for name, _, value in pairs}
        for trust in ("https", "saml"):
            if trust in options.get("trust", ""):
                options[trust] = "true"
        return cls(bare_type(media_type), options)

    def flag(self, name: str, default: bool = False) -> bool:
        """Read a boolean option. An unreadable one is true, so no security option is lost."""
        return _TRUTH.get(self.options[name], True) if self.options.get(name) else default


def decode_path(path: str) -> UriNormal:
    """Return the URI-normal XRI in a request's path.

    Some clients percent-encode the URI-normal XRI once more; its first character tells.
    """
    if not _ENCODED_OPENING.match(path):
        return UriNormal(path)
    # Others encode only the symbols, so what a URI cannot hold was an escape of the XRI's own.
    decoded = quote(unquote_to_bytes(path), safe="!#$%&'()*+,/:;=?@[]~")
    return UriNormal(escape_stray_percents(decoded))


def read_target(path: str, query: str) -> tuple[UriNormal, dict[str, str]]:
    """The QXRI, and the _xrd_ parameters."""
    # Some clients leave a ? inside a cross-reference as it is.
    target = f"{path}?{query}" if query else path
    path, query = cut(target, "?")
    if path.count("(") > path.count(")"):  # it never closes; keep the parameters for the error
        path = target.partition("?")[0]
        query = target[len(path) :]
    marks = len(query) - len(query.lstrip("?"))
    parameters, own = {}, []
    for item in query[marks:].split("&"):
        name, _, value = item.partition("=")
        if name in _PARAMETERS:
            parameters[name] = unquote(value)  # never + for a blank: xrds+xml has one
        elif item:
            own.append(item)
    # A query of nothing but question marks has had one more added before the parameters.
    own_query = "?" * (marks - 1 if parameters and not own else marks) + "&".join(own)
    return UriNormal(decode_path(path) + own_query), parameters
