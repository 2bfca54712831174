"""The core, with a toy protocol in place of the real ones."""

import pytest
from twisted.internet.defer import CancelledError, Deferred, fail, succeed
from twisted.internet.task import Clock

from gateway import Fault, Outcome, Query, Reach, Record, Resolver
from gateway.core.metrics import Metrics
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.upstream.cache import BoundedStore, MemoryCache
from gateway.core.upstream.exchange import Exchange
from gateway.core.upstream.messages import Answer, CacheEntry, Delegation, Redirect, Reply
from gateway.core.upstream.purges import Purges
from gateway.core.values import ResolutionError


class Toy(Namespace):
    """A record's `next` names servers, and its `see` another path."""

    name = "toy"

    def parse(self, text):
        return tuple(text)

    def format(self, steps):
        return "".join(steps)

    def referral(self, chain, query):
        fields = chain[-1].fields if chain else {}
        if "see" in fields:
            return Redirect(((fields["see"], Query("toy", tuple(fields["see"]))),))
        if fields.get("next") and chain[-1].steps != query.steps:
            return Delegation(tuple(fields["next"].split()), True)
        return None


class World:
    """The registry and the upstream client in one. A server answers with its child's `next`."""

    stepwise = True

    def __init__(self, records, **servers):
        self.clock = Clock()
        self.records, self.servers, self.asked, self.cancelled = records, servers, [], 0
        exchange = Exchange(
            self.clock, {"toy": self}, MemoryCache(self.clock, 1 << 20), Metrics(), 30, Purges()
        )
        registry = type("Registry", (), {"read": lambda _, reading: succeed(reading(self))})()
        self.resolver = Resolver(self.clock, Namespaces(toy=Toy()), registry, exchange, 10, 4)

    def path(self, namespace, steps):
        prefixes = (steps[:end] for end in range(len(steps) + 1))
        return [(p, self.records["".join(p)]) for p in prefixes if "".join(p) in self.records]

    def fetch(self, address, question, budget):
        self.asked.append(address)
        self.question, behaviour = question, self.servers[address]
        if behaviour == "down":
            return fail(ResolutionError(Fault.NETWORK, "down"))
        if behaviour == "hangs":
            self.pending = Deferred(lambda _: setattr(self, "cancelled", self.cancelled + 1))
            return self.pending
        return succeed(self.reply(behaviour))

    def reply(self, behaviour):
        negative = behaviour == "denies"
        expires = self.clock.seconds() + (5 if negative else 60)
        entries = (CacheEntry("", behaviour.encode(), expires, negative),)
        return Reply(self.read(self.question, entries), entries)

    def read(self, question, entries):
        entry = entries[0]
        steps = question.steps[: question.start + 1]
        records = () if entry.negative else (Record("", steps, {"next": entry.body.decode()}),)
        return Answer(records, entry.negative, expires=entry.expires)

    def start(self, path, reach=Reach.PROXY):
        results = []
        pending = self.resolver.resolve(Query("toy", tuple(path), reach))
        pending.addBoth(results.append)
        return pending, results

    def resolve(self, path, reach=Reach.PROXY):
        return self.start(path, reach)[1][0]


@pytest.mark.parametrize(
    ("reach", "outcome", "depth"),
    [
        (Reach.LOCAL, Outcome.REFERRED, 1),
        (Reach.LOOKAHEAD, Outcome.REFERRED, 2),
        (Reach.PROXY, Outcome.FAILED, 2),
    ],
)
def test_reach_decides_how_far_it_goes_and_what_a_failure_means(reach, outcome, depth):
    resolution = World({"a": {"next": "one"}}, one="two", two="down").resolve("abc", reach)
    assert (resolution.outcome, len(resolution.chain)) == (outcome, depth)
    assert resolution.remaining == tuple("abc"[depth:])


def test_not_found_is_an_outcome_with_the_chain_so_far():
    resolution = World({"a": {}}).resolve("abc")
    assert (resolution.outcome, resolution.record.identifier) == (Outcome.NOT_FOUND, "a")


@pytest.mark.parametrize(("behaviour", "lifetime"), [("", 60), ("denies", 5)])
def test_answers_are_cached_until_they_expire(behaviour, lifetime):
    world = World({"a": {"next": "one"}}, one=behaviour)
    assert world.resolve("ab").expires == lifetime
    world.clock.advance(lifetime - 1)
    assert world.resolve("ab").hops[0].cached
    world.clock.advance(1)
    assert not world.resolve("ab").hops[0].cached
    assert world.asked == ["one", "one"]


def test_failures_are_not_cached():
    world = World({"a": {"next": "one"}}, one="down")
    world.resolve("ab")
    world.servers["one"] = ""
    assert world.resolve("ab").outcome is Outcome.FOUND


def test_a_dead_address_is_rested_and_then_tried_again():
    world = World({"a": {"next": "one two"}}, one="down", two="")
    assert [world.resolve(path).outcome for path in ("ab", "ac")] == [Outcome.FOUND] * 2
    world.clock.advance(31)
    world.resolve("ad")
    assert world.asked == ["one", "two", "two", "one", "two"]


def test_a_hanging_address_leaves_time_for_the_next():
    world = World({"a": {"next": "one two"}}, one="hangs", two="")
    _, results = world.start("ab")
    world.clock.advance(5)
    assert (results[0].outcome, world.cancelled) == (Outcome.FOUND, 1)


def test_the_deadline_covers_the_whole_resolution():
    world = World({"a": {"next": "one"}}, one="hangs", two="hangs")
    _, results = world.start("abc")
    world.clock.advance(7)
    world.pending.callback(world.reply("two"))
    world.clock.advance(3)
    assert (results[0].problem.fault, len(results[0].chain)) == (Fault.TIMEOUT, 2)
    assert (world.cancelled, world.clock.getDelayedCalls()) == (1, [])


def test_the_hop_budget_ends_a_long_chain():
    world = World({"a": {"next": "one"}}, one="one")
    problem = world.resolve("abcdefgh").problem
    assert (problem.fault, len(world.asked)) == (Fault.LIMIT, 4)
    assert "limits.upstream_requests" in problem.message


def test_a_redirect_starts_again_and_a_circle_of_them_is_a_loop():
    world = World({"a": {"see": "b"}, "b": {}, "x": {"see": "y"}, "y": {"see": "x"}})
    assert (world.resolve("a").record.identifier, world.resolve("a").redirects[0].target) == (
        "b",
        "b",
    )
    assert world.resolve("x").problem.fault is Fault.LOOP


def test_identical_questions_share_a_request_that_outlives_its_first_asker():
    world = World({"a": {"next": "one"}}, one="hangs")
    (first, left), (_, stayed) = world.start("ab"), world.start("ab")
    first.cancel()
    world.pending.callback(world.reply(""))
    assert left[0].check(CancelledError)
    assert (stayed[0].outcome, world.asked, world.cancelled) == (Outcome.FOUND, ["one"], 0)


def test_the_request_ends_when_its_last_asker_leaves():
    world = World({"a": {"next": "one two"}}, one="hangs", two="")
    for pending, _ in [world.start("ab"), world.start("ab")]:
        pending.cancel()
    assert (world.cancelled, world.asked, world.clock.getDelayedCalls()) == (1, ["one"], [])


def test_the_store_drops_the_least_recently_used_to_stay_within_its_size():
    store = BoundedStore(10_000)
    for number in range(100):
        store.put(number, "value", 60, 1000)
        assert store.get(0, 0) == "value"
        assert store.size <= 10_000
    assert (store.get(1, 0), store.get(99, 0), store.get(99, 60)) == (None, "value", None)
