"""Who a proxy says has logged in, and whether that is believed."""

from urllib.parse import urlsplit

from gateway.config.checks import READER_NAME
from gateway.config.settings import UNIX, Settings
from gateway.core.access import Client, member_of, user_group
from gateway.core.addresses import Networks
from gateway.server.http.messages import HttpRequest, SignedIn
from gateway.server.http.origins import is_cross_site, is_under_another_name
from gateway.server.http.parser import Received

_LONGEST_NAME = 256
_MOST_GROUPS = 400  # each is a parameter of some queries


class ProxySignIn:
    """Reads the headers that [sign_in] names."""

    def __init__(self, settings: Settings) -> None:
        own = settings.sign_in
        self.headers = (own.user_header, own.groups_header)
        self._user, self._groups = (name.lower().encode() for name in self.headers)
        self._proxies = Networks([each for each in own.proxies if each != UNIX])
        self._trusts_unix = UNIX in own.proxies
        self._admin_groups = frozenset(own.admin_groups)
        self._settings = settings

    def read(self, peer: Client, received: Received, request: HttpRequest) -> SignedIn | None:
        """`peer` must be the other end of the socket itself. None if it names nobody."""
        is_proxy = self._trusts_unix if peer.address is None else peer.address in self._proxies
        name = _text(received.headers.get(self._user, ""))
        if not (is_proxy and name):
            return None
        listed = _text(received.headers.get(self._groups, "")).split(",")
        groups = set(map(str.strip, listed))
        # The other names are of no use to a grant, and may be spelt like a built-in group.
        usable = set(filter(READER_NAME.fullmatch, groups))
        if doubt := self._doubt(received, name, len(usable)) or self._misuse(received, request):
            return SignedIn(refusal=doubt)
        if name in self._settings.users:  # someone else, as far as we know
            name += " (proxy)"
        readers = member_of(usable, is_admin=not self._admin_groups.isdisjoint(groups))
        return SignedIn(readers | {user_group(name)})

    def _doubt(self, received: Received, name: str, groups: int) -> str:
        """Return why the headers themselves cannot be relied on, if they cannot."""
        # A proxy that adds its header to the client's lets the client choose.
        if not received.repeated.isdisjoint((self._user, self._groups)) or "," in name:
            return "the sign-in headers are doubled; the proxy must replace those of the client"
        if len(name) > _LONGEST_NAME or not name.isprintable():
            return "the proxy has given a user name that is too long, or is not plain text"
        if groups > _MOST_GROUPS:
            return f"the proxy has given more than {_MOST_GROUPS} groups"
        return ""

    def _misuse(self, received: Received, request: HttpRequest) -> str:
        """A proxy signs in whatever the user's browser sends, also for other sites' pages."""
        headers, base_url = received.headers, self._settings.base_url
        site, origin = headers.get(b"sec-fetch-site", ""), headers.get(b"origin", "")
        # A link from elsewhere has no Origin, and the page that holds it cannot read the answer.
        is_link = request.method == "GET" and not origin
        if is_cross_site(site, origin, request.host, base_url) and not is_link:
            return "that request was sent from another site"
        if is_under_another_name(request.host, headers, urlsplit(base_url or "").hostname):
            return "that request's Host is not the one in base_url"
        return ""


def _text(header: str) -> str:
    """Proxies send UTF-8, which the parser has read as Latin-1."""
    try:
        return header.encode("latin-1").decode().strip()
    except UnicodeDecodeError:
        return header.strip()
