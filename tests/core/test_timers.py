"""Timers that share one of the reactor's."""

from hypothesis import given
from hypothesis import strategies as st
from twisted.internet.task import Clock
from twisted.logger import capturedLogs

from gateway.core.timers import Timer


@given(st.lists(st.tuples(st.integers(0, 20), st.booleans()), max_size=12))
def test_timers_run_once_in_order_and_on_time_unless_they_are_cancelled(plan):
    clock, ran = Clock(), []
    timers = [
        Timer(clock, delay, lambda index=index: ran.append((clock.seconds(), index)))
        for index, (delay, _) in enumerate(plan)
    ]
    for timer, (_, is_kept) in zip(timers, plan, strict=True):
        if not is_kept:
            timer.cancel()
    assert len(clock.getDelayedCalls()) <= 1
    clock.pump([0] + [1] * 20)
    assert ran == sorted((delay, index) for index, (delay, kept) in enumerate(plan) if kept)
    assert clock.getDelayedCalls() == []


def test_a_timer_may_cancel_another_that_is_due_and_start_a_new_one():
    clock, ran = Clock(), []
    Timer(clock, 1, lambda: (doomed.cancel(), Timer(clock, 2, lambda: ran.append("new"))))
    doomed = Timer(clock, 1, lambda: ran.append("doomed"))
    clock.pump([1, 1])
    assert ran == []
    clock.advance(1)
    assert (ran, clock.getDelayedCalls()) == (["new"], [])


def test_a_failing_timer_is_logged_and_the_others_run():
    clock, ran = Clock(), []
    Timer(clock, 1, lambda: 1 / 0)
    Timer(clock, 1, lambda: ran.append("next"))
    with capturedLogs() as logged:
        clock.advance(1)
    assert (ran, [event["log_failure"].type for event in logged]) == (["next"], [ZeroDivisionError])
