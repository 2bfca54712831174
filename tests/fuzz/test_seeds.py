"""The fuzzing targets keep working between runs of `make fuzz`."""

import pytest

from tests.fuzz.run import TARGETS
from tests.fuzz.targets import SEEDS


@pytest.mark.parametrize("target", SEEDS, ids=lambda target: target.__name__)
def test_every_truncation_of_a_seed_is_read_or_refused(target):
    escaped = []
    for seed in SEEDS[target]:
        for end in range(len(seed), 0, -max(len(seed) // 20, 1)):
            try:
                target(seed[:end])
            except Exception as error:
                escaped.append((seed[:end], error))
    assert escaped == []


def test_make_fuzz_runs_every_target():
    assert sorted(TARGETS) == sorted(target.__name__ for target in SEEDS)
