"""The cache of finished answers."""

import pytest

RECORDS = "".join(f'["oid:2.{arc}"]\nname = "{"x" * 10_000}"\n' for arc in range(20))
HITS = 'gateway_cache_lookups_total{cache="answers",result="hit"}'


@pytest.fixture
def full(lab):
    """A gateway with room for four answers, which has been asked for twenty."""
    gateway = lab.gateway(RECORDS, "cache.memory = 100_000")
    for arc in range(20):
        gateway.ask(f"oid:2.{arc}")
    return gateway


def test_a_crawler_does_not_push_earlier_answers_out(full):
    full.ask("oid:2.0")
    assert full.metric(HITS) == 1


def test_an_answer_that_is_asked_for_again_gets_in(full):
    for _ in range(3):
        full.ask("oid:2.19")
    assert full.metric(HITS) == 2
