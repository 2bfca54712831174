from twisted.internet.task import Clock

from gateway.core.clock import Ticker


def test_a_ticker_calls_at_intervals_until_its_function_stops_it():
    clock, times = Clock(), []

    def note():
        times.append(clock.seconds())
        if len(times) == 2:
            ticker.stop()

    ticker = Ticker(clock, 2, note)
    ticker.start()
    clock.pump([1] * 8)
    assert times == [2, 4]
    assert not ticker.is_running
    assert clock.getDelayedCalls() == []
