"""Each runs in a new interpreter, since a process has one reactor."""

import sys
import textwrap

from tests.support.processes import run


def printed_by(body):
    script = (
        "import sys\n"
        "from twisted.internet.defer import Deferred\n"
        "from gateway.cli.late_reactor import react\n"
        f"async def main(reactor):\n{textwrap.indent(textwrap.dedent(body), '    ')}\n"
        "react(main)\n"
        "print('twisted.internet.reactor' in sys.modules)"
    )
    result = run(sys.executable, "-c", script)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def test_the_time_and_timers_need_no_reactor():
    body = """
        timer = reactor.callLater(reactor.seconds(), print, "late")
        print(timer.active())
        timer.cancel()
        print(timer.active())
    """
    assert printed_by(body) == ["True", "False", "False"]


def test_waiting_starts_the_reactor_with_the_timers_that_are_left():
    body = """
        reactor.callLater(0, print, "cancelled-before").cancel()
        dropped = reactor.callLater(0, print, "cancelled-after")
        timer = reactor.callLater(0, print, "kept")
        reactor.callLater(0.01, (done := Deferred()).callback, None)
        reactor.callWhenRunning(dropped.cancel)
        await done
        print(timer.active())
    """
    assert printed_by(body) == ["kept", "False", "True"]


def test_a_timer_alone_can_end_a_wait_and_can_be_moved():
    body = """
        reactor.callLater(0, (first := Deferred()).callback, None)
        await first
    """
    assert printed_by(body) == ["True"]
    body = """
        reactor.callLater(3600, (done := Deferred()).callback, None).reset(0)
        await done
    """
    assert printed_by(body) == ["True"]
