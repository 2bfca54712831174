"""Who a client is, and whether it may ask now."""

import hashlib
import hmac
import secrets
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from ipaddress import IPv6Address

from msgspec import Struct

from gateway.core.addresses import Address, Networks, parse_address
from gateway.core.rate import RateLimit
from gateway.core.store import BoundedStore
from gateway.core.values import ADMIN, NEVER, Readers

BLOCKED = "queries from your network are refused (limits.blocked)"

# Each token in a request is a guess, so one request gets only a few.
_TOKENS_PER_REQUEST = 8
# No record, grant or setting can name a group that starts like these.
_USER, _EDITOR = "user:", "editor:"
_KNOWN_WRONG_BYTES = 4 << 20


class Client(Struct, frozen=True):
    """Who is at the other end of a connection, as far as its address tells."""

    address: Address | None  # None on a UNIX socket
    name: str
    key: str  # what the per-client limits count by: the address, or an IPv6 /64
    exempt: bool
    readers: Readers  # by its network alone
    blocked: bool = False


class ReaderGroup(Struct, frozen=True):
    """The tokens and networks by which the members of a group are known."""

    token_hashes: tuple[str, ...]
    networks: Networks
    implies: Readers = frozenset()  # the further groups that its tokens bring


class RateLimited(Exception):
    """A per-client limit was passed."""

    def __init__(self, message: str, retry_after: float) -> None:
        super().__init__(message)
        self.retry_after = retry_after


def user_group(name: str) -> str:
    """The group whose one member is this user. No record can name it."""
    return _USER + name


def member_of(groups: Iterable[str], is_admin: bool = False) -> Readers:
    """Return what a user's groups make of a reader. Unlike a network's, they count for grants."""
    readers = {each for group in groups for each in (group, _EDITOR + group)}
    return frozenset(readers | {ADMIN} if is_admin else readers)


def editing_groups(readers: Readers) -> frozenset[str]:
    """Return those of a reader's groups that count for grants."""
    return frozenset(name.removeprefix(_EDITOR) for name in readers if name.startswith(_EDITOR))


def reading_groups(readers: Readers) -> list[str]:
    """Return those of a reader's groups that can pass a barrier."""
    return [name for name in readers if not name.startswith((_USER, _EDITOR))]


def user_among(readers: Readers) -> str | None:
    """Return the name of the one user that these readers are, if there is one."""
    users = [group.removeprefix(_USER) for group in readers if group.startswith(_USER)]
    return users[0] if len(users) == 1 else None


def new_token() -> str:
    """Return 128 random bits in lower-case hex.

    Some line clients fold case and mangle punctuation.
    """
    return secrets.token_hex(16)


def hash_token(token: str) -> str:
    return "sha256:" + hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Access:
    """Knows clients by their addresses and tokens, and limits how often they ask."""

    def __init__(
        self,
        groups: Mapping[str, ReaderGroup],
        exempt: Networks,
        blocked: Networks,
        queries: RateLimit,
        wrong_tokens: RateLimit,
    ) -> None:
        self._groups = groups
        self._exempt = exempt
        self._blocked = blocked
        self._queries = queries
        self._wrong_tokens = wrong_tokens
        self._known_wrong: BoundedStore[bool] = BoundedStore(_KNOWN_WRONG_BYTES)
        self.client = lru_cache(maxsize=10_000)(self._classify)

    def count_query(self, client: Client, now: float) -> None:
        """Count a query against the client's rate, or raise RateLimited."""
        if client.exempt:
            return
        if wait := self._queries.wait(client.key, now):
            rate = self._queries.per_second
            raise RateLimited(f"more than {rate:g} queries a second (limits.rate)", wait)
        self._queries.take(client.key, now)

    def redeem(self, client: Client, tokens: Sequence[str], now: float) -> Readers:
        """Return the groups that the tokens belong to. Raises RateLimited after many wrong ones."""
        readers: set[str] = set()
        for token in tokens[:_TOKENS_PER_REQUEST]:
            readers |= self._check(client, client.key, hash_token(token), now)
        return frozenset(readers)

    def redeem_header(
        self, client: Client, tokens: Sequence[str], now: float, are_ours: bool
    ) -> Readers:
        """Like `redeem`, for credentials that a login proxy may be sending.

        It sends the same with every request, and that is one guess. Those that do not look like
        ours have an allowance of their own, so that they never lock a real token out.
        """
        readers: set[str] = set()
        allowance = client.key if are_ours else f"{client.key} foreign"
        for offered in map(hash_token, tokens[:_TOKENS_PER_REQUEST]):
            if not self._known_wrong.get((client.key, offered), now):
                groups = self._check(client, allowance, offered, now)
                if not groups:
                    self._known_wrong.put((client.key, offered), True, NEVER, len(offered))
                readers |= groups
        return frozenset(readers)

    def _check(self, client: Client, allowance: str, offered: str, now: float) -> set[str]:
        # A right token is refused too: else the refusal would tell right from wrong.
        if not client.exempt and (wait := self._wrong_tokens.wait(allowance, now)):
            raise RateLimited("too many wrong tokens (limits.wrong_tokens)", wait)
        matches = {
            name
            for name, group in self._groups.items()
            for known in group.token_hashes
            if hmac.compare_digest(offered, known)
        }
        if not matches and not client.exempt:
            self._wrong_tokens.take(allowance, now)
        return matches.union(*(self._groups[name].implies for name in matches))

    def _classify(self, host: str) -> Client:
        address = parse_address(host)
        if address is None:
            return Client(None, "local", "local", True, frozenset())
        key = address.packed[:8].hex() if isinstance(address, IPv6Address) else str(address)
        readers = frozenset(n for n, group in self._groups.items() if address in group.networks)
        return Client(
            address, str(address), key, address in self._exempt, readers, address in self._blocked
        )
