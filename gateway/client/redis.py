"""Sharing the cache and the rate limits among nodes. Without Redis, each node carries on alone."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

import msgspec
import txredisapi
from msgspec.structs import replace
from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.task import LoopingCall
from twisted.logger import Logger
from zope.interface import implementer

from gateway.client.dialer import Dialer
from gateway.client.redis_url import REDIS_PORT, opening_commands
from gateway.client.tls import ClientTrust
from gateway.core.clock import skew, wall_time
from gateway.core.deferreds import within
from gateway.core.interfaces import ICache
from gateway.core.metrics import REDIS_UP, Metrics
from gateway.core.rate import RateLimit
from gateway.core.store import BoundedStore
from gateway.core.text import one_line
from gateway.core.upstream.cache import MemoryCache
from gateway.core.upstream.daily import DAY, PERIOD, LocalCounts
from gateway.core.upstream.messages import CacheEntry

_TIMEOUT = 0.5
_RETRY = 1.0
_HANDSHAKE = 5.0
_REPEAT = 300
_COMPLAINT_BYTES = 64 << 10
_DOWN = "Carrying on without Redis"
_OUTSTANDING = 1000
_SYNC = 0.2
_SYNC_CLIENTS = 1000
# The token buckets of core/rate.py, for all nodes. Takes this node's use, returns what is left.
_TAKE = b"""
local rate, burst, left = tonumber(ARGV[1]), tonumber(ARGV[2]), {}
local time = redis.call('time')
local now = time[1] + time[2] / 1e6
for index, key in ipairs(KEYS) do
    local bucket = redis.call('hmget', key, 'level', 'time')
    local level = math.min(burst, (bucket[1] or burst) + (now - (bucket[2] or now)) * rate)
    level = math.max(level - ARGV[index + 2], -burst)
    redis.call('hset', key, 'level', level, 'time', now)
    redis.call('expire', key, math.ceil(2 * burst / rate))
    left[index] = tostring(level)
end
return left
"""
# The daily counts, for all nodes: each period with its count and its last query's time.
_TAKE_DAILY = b"""
local now, day, current = tonumber(ARGV[1]), tonumber(ARGV[2]), ARGV[3]
local most, number = tonumber(ARGV[4]), tonumber(ARGV[5])
local others, used, own, oldest, wait = '', 0, 0, now, 0
for period, count, last in string.gmatch(redis.call('get', KEYS[1]) or '', '(%S+) (%S+) (%S+);') do
    if last + day > now then
        used, oldest = used + count, math.min(oldest, tonumber(last))
        if period == current then own = tonumber(count)
        else others = others .. table.concat({period, count, last}, ' ') .. '; ' end
    end
end
if number > 0 and used + number > most then wait = oldest + day - now end
if wait == 0 then
    local entry = table.concat({current, math.max(own + number, 0), ARGV[1]}, ' ')
    redis.call('set', KEYS[1], others .. entry .. '; ', 'ex', day)
end
return tostring(wait)
"""

_log = Logger()


class Redis:
    """One connection that is either ready or being remade; commands never wait for it."""

    def __init__(self, dialer: Dialer, url: str, trust: ClientTrust, metrics: Metrics) -> None:
        self.clock = dialer.reactor
        self._metrics = metrics
        metrics.keep_watching(REDIS_UP, [""], 0)
        self._dialer = dialer
        self._url = urlsplit(url)
        self._address = (self._url.hostname or "", self._url.port or REDIS_PORT)
        if self._url.scheme == "rediss":
            _ = trust.context  # read the trust store now
            dialer.use_tls(*self._address, trust)
        self._protocol: Any = None
        self._connecting: Deferred[None] | None = None
        self._awaiting_start: list[Deferred[None]] | None = []
        self._outstanding = 0
        self._complaints = BoundedStore[bool](_COMPLAINT_BYTES)  # the causes logged lately
        self._keeper = LoopingCall(self._keep_connected)
        self._keeper.clock = self.clock

    def start(self) -> None:
        self._keeper.start(_RETRY)

    def stop(self) -> None:
        if self._keeper.running:
            self._keeper.stop()
        if self._connecting is not None:
            self._connecting.cancel()
        self._drop("stopping")

    async def wait_for_start(self) -> None:
        """Wait until the first attempt to connect has succeeded or failed."""
        if self._awaiting_start is not None:
            self._awaiting_start.append(started := Deferred[None]())
            await started

    async def command(self, *words: Any) -> Any:
        """Send a command and return its reply, or None if there is none to be had promptly."""
        protocol = self._protocol
        if protocol is None or self._outstanding >= _OUTSTANDING:
            return None
        self._outstanding += 1
        try:
            return await self._send(protocol, *words)
        except txredisapi.ResponseError as error:
            self._complain("Redis refuses a command", error)
        except (txredisapi.RedisError, TimeoutError) as error:
            if protocol is self._protocol:
                self._drop(error)
        finally:
            self._outstanding -= 1
        return None

    def _send(self, protocol: Any, *words: Any) -> Deferred[Any]:
        reply = protocol.execute_command(*words)
        return within(reply, _TIMEOUT, self.clock, lambda: TimeoutError("timed out"))

    def _keep_connected(self) -> Deferred[None] | None:
        if self._protocol is not None and self._protocol.connected:
            return None
        self._drop("the connection was lost")
        self._connecting = Deferred.fromCoroutine(self._connect())
        return self._connecting.addCallback(self._end_start)

    def _end_start(self, _: None) -> None:
        waiting, self._awaiting_start = self._awaiting_start, None
        for each in waiting or ():
            each.callback(None)

    async def _connect(self) -> None:
        # Without txredisapi's factory, which makes commands wait for ever while Redis is down.
        protocol = txredisapi.BaseRedisProtocol(charset=None, convertNumbers=False)
        opening = self._dialer.opener(*self._address, True, _RETRY).open(protocol)
        try:
            await within(opening, _HANDSHAKE, self.clock, lambda: TimeoutError("timed out"))
            for words in opening_commands(self._url):
                await self._send(protocol, *words)
        except Exception as error:
            if protocol.transport is not None:
                protocol.transport.abortConnection()
            if not isinstance(error, CancelledError):
                self._complain(_DOWN, error)
            return
        self._protocol = protocol
        self._complaints.clear()
        self._metrics.set(REDIS_UP, "", 1, self.clock.seconds())
        _log.info("Sharing the cache and the rate limits through Redis.")

    def _drop(self, why: object) -> None:
        protocol, self._protocol = self._protocol, None
        if protocol is not None:
            self._metrics.set(REDIS_UP, "", 0, self.clock.seconds())
            self._complain(_DOWN, why)
            protocol.transport.abortConnection()

    def _complain(self, what: str, why: object) -> None:
        """Log a failure, but repeat the same cause only once in a while."""
        if not self._keeper.running:
            return
        self._metrics.count("redis_errors", "", "")
        now, cause = self.clock.seconds(), f"{what} {str(why).partition(' ')[0]}"
        if not self._complaints.get(cause, now):
            self._complaints.put(cause, True, now + _REPEAT, len(cause))
            _log.warn("{what}: {why}", what=what, why=one_line(str(why)))


@implementer(ICache)
class SharedCache:
    """Redis behind the in-process cache."""

    def __init__(self, memory: MemoryCache, redis: Redis) -> None:
        self._memory = memory
        self._redis = redis

    def get(self, key: bytes) -> Deferred[CacheEntry | None]:
        return Deferred.fromCoroutine(self._get(key))

    def put(self, key: bytes, entry: CacheEntry, until: float) -> None:
        self._memory.put(key, entry, until)
        milliseconds = int((until - self._redis.clock.seconds()) * 1000)
        if milliseconds > 0:
            ahead = skew(self._redis.clock)  # other nodes understand dates only
            packed = msgspec.msgpack.encode((_shifted(entry, ahead), until + ahead))
            Deferred.fromCoroutine(
                self._redis.command(b"SET", _name(key), packed, b"PX", milliseconds)
            )

    async def _get(self, key: bytes) -> CacheEntry | None:
        local = await self._memory.get(key)
        if local is not None and local.expires > self._redis.clock.seconds():
            return local
        packed = await self._redis.command(b"GET", _name(key))
        try:
            entry, until = msgspec.msgpack.decode(packed or b"", type=tuple[CacheEntry, float])
        except (msgspec.MsgspecError, ValueError, TypeError):
            return local
        ahead = skew(self._redis.clock)
        entry = _shifted(entry, -ahead)
        self._memory.put(key, entry, until - ahead)
        return entry


class SharedLimits:
    """Tells Redis what each client used here, and learns what it has left in all."""

    def __init__(self, redis: Redis, limits: Mapping[str, RateLimit]) -> None:
        self._redis = redis
        self._limits = limits
        self._syncing = LoopingCall(lambda: Deferred.fromCoroutine(self._sync()))
        self._syncing.clock = redis.clock

    def start(self) -> None:
        for limit in self._limits.values():
            limit.unreported = Counter()
        self._syncing.start(_SYNC, now=False)

    def stop(self) -> None:
        if self._syncing.running:
            self._syncing.stop()

    async def _sync(self) -> None:
        for name, limit in self._limits.items():
            used, limit.unreported = limit.unreported, Counter()
            if used:
                await self._exchange(name, limit, dict(used.most_common(_SYNC_CLIENTS)))

    async def _exchange(self, name: str, limit: RateLimit, used: dict[str, int]) -> None:
        keys = [f"gateway:1:{name}:{client}".encode() for client in used]
        parameters = (str(limit.per_second).encode(), str(limit.burst).encode())
        levels = await self._redis.command(
            b"EVAL", _TAKE, len(keys), *keys, *parameters, *used.values()
        )
        now = self._redis.clock.seconds()
        for client, level in zip(used, levels or (), strict=False):
            limit.lower(client, now, float(level))


class SharedCounts:
    """The daily counts of all nodes. While Redis is down, each process goes on from its own."""

    def __init__(self, redis: Redis, local: LocalCounts) -> None:
        self._redis = redis
        self._local = local

    async def take(self, key: str, most: int, number: int) -> float:
        await self._redis.wait_for_start()  # a new process has no counts of its own
        now = wall_time(self._redis.clock)
        arguments = (f"{now:.3f}".encode(), DAY, int(now // PERIOD), most, number)
        name = f"gateway:1:daily:{key}".encode()
        reply = await self._redis.command(b"EVAL", _TAKE_DAILY, 1, name, *arguments)
        if reply is None:
            return await self._local.take(key, most, number)
        if not float(reply):
            self._local.count(key, number)
        return float(reply)


def _shifted(entry: CacheEntry, seconds: float) -> CacheEntry:
    return replace(entry, expires=entry.expires + seconds, fetched=entry.fetched + seconds)


def _name(key: bytes) -> bytes:
    return b"gateway:1:cache:" + hashlib.sha256(key).hexdigest().encode()
