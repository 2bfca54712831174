"""Backends that greet, throttle, say nothing or go slowly."""

import threading

import pytest

from gateway.protocols.registration.whois.verdicts import Verdict, judge
from tests.support import needs
from tests.support.clients import connect, read_all, read_exactly, wait_until
from tests.support.peers import hang, read_until, reset
from tests.support.processes import run
from tests.support.sites import ALLOW, listeners
from tests.support.whois import backend, echo

RECORD = b"domain: a.example\r\nstatus: ok\r\n"
NOTICE = b"The WHOIS query quota for 192.0.2.1 has been exceeded\r\n"
GREETING = b"% This is the Example Database query service.\n% See its terms and conditions.\n\n"
TERMS = (
    b"\nTerms of Use: Access is provided to assist persons in finding out about a registration.\n"
    b"Queries are rate limited, and where too many queries are received from one address, the\n"
    b"service will reject further ones until the limit that was exceeded is replenished.\n"
    b"By submitting this query you agree to abide by this policy.\n"
)
REDUCED = b"% Query rate limit exceeded. Reduced information.\n"
UNRECOGNISED = b"Tiny whoisd 1.0\nname ns1.example\nname ns2.example\nthat is all\n"
CACHED = "cache = 10\nstale = 1000"


def greeter(then):
    def script(_, connection):
        connection.sendall(GREETING)
        line = read_until(connection, b"\n")
        return then(line, connection) if callable(then) else then

    return script


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (RECORD + TERMS, Verdict.RECORD),
        (b"    Domain name:\n        a.example\n", Verdict.RECORD),
        (b"a. [Domain Name]    A.EXAMPLE\n", Verdict.RECORD),
        (b"AS    | IP        | AS Name\n64496 | 192.0.2.1 | EXAMPLE, ZZ\n", Verdict.RECORD),
        (b"A13\n192.0.2.0/24\nC\n", Verdict.RECORD),
        (b"Domain not found.\n" + TERMS, Verdict.NO_MATCH),
        (GREETING + b"%ERROR:101: no entries found\n", Verdict.NO_MATCH),
        (b'No match for "TOO MANY QUERIES".', Verdict.NO_MATCH),
        (NOTICE, Verdict.REFUSAL),
        (TERMS + b"\n a.example\n-3: IP address blocked\n", Verdict.REFUSAL),
        (GREETING + b"%ERROR:100: internal software error\n", Verdict.REFUSAL),
        (b"%% Too many requests...\n%%\n%% No entries found.\n", Verdict.REFUSAL),
        (b"domain_name: a.example\nquery_status: 440 Request has been denied\n", Verdict.REFUSAL),
        (GREETING, Verdict.COMMENTS),
        (b"%rwhois V-1.5:003fff:00 rwhois.example\n", Verdict.COMMENTS),
        (b"Zu viele Anfragen von Ihrer Adresse.\n", Verdict.UNCLEAR),
        ("查询过于频繁".encode(), Verdict.UNCLEAR),
        (TERMS, Verdict.UNCLEAR),
        (b"El dominio no se encuentra registrado\n", Verdict.NO_MATCH),
        (b"Leave a 10-second gap between enquiries.\n", Verdict.REFUSAL),
        (b"% Too may requests.\n", Verdict.REFUSAL),
        (b"Database connection failed.\n", Verdict.REFUSAL),
        (b"Domain: a.example\nStatus: free\n", Verdict.NO_MATCH),
        (b"Domain Name: a.example\nThe domain was not found.\n", Verdict.NO_MATCH),
        (b"Domain: a.example\nStatus: NOT AVAILABLE\n", Verdict.RECORD),
        (b"Not found.\n\nAccess to this service is rate limited.\n", Verdict.NO_MATCH),
        (b"Service not available.\n", Verdict.REFUSAL),
        (
            b"Something went wrong here. More information is available at our site.\n",
            Verdict.UNCLEAR,
        ),
        (b"Domain Name: a.example\nError: Service temporarily unavailable\n", Verdict.REFUSAL),
        (b"Error: database not found\n", Verdict.UNCLEAR),
        (b"HTTP/1.1 400 Bad Request\r\nServer: x\r\nDate: y\r\nConnection: z\r\n", Verdict.REFUSAL),
        (b"Requests of this client are not permitted.\n", Verdict.REFUSAL),
        (b"No data found. Try again later.\n", Verdict.UNCLEAR),
        (b"This name has been blocked for brand protection\n", Verdict.UNCLEAR),
        (b"TLD is not supported.\n" + TERMS, Verdict.UNSERVED),
        (b"No match.\n\nThis WHOIS server will be retired in May.\n", Verdict.NO_MATCH),
        (b"The WHOIS service was retired on May 1, 2025.\n", Verdict.UNSERVED),
        (b"Our WHOIS is being retired. " + b"Please turn to RDAP. " * 20, Verdict.UNSERVED),
        (b"No match.\n\nOur WHOIS is being retired.\n", Verdict.NO_MATCH),
        (b"We can't process your request now.\n", Verdict.REFUSAL),
        (b"Maximum query rate reached\n", Verdict.REFUSAL),
        (b"domain: a.example\nchanged: 2020-01-01\nNO OBJECT FOUND!\n", Verdict.RECORD),
        (RECORD + REDUCED, Verdict.PARTIAL),
        (REDUCED + b"\n" + RECORD + TERMS, Verdict.PARTIAL),
        (RECORD + b"\n%ERROR:201: access denied for 192.0.2.1\n", Verdict.PARTIAL),
        (RECORD + b"\nToo many queries. You may try again later.\n", Verdict.PARTIAL),
        (RECORD + b"remarks: query limit exceeded\n", Verdict.RECORD),
        (RECORD + b"Registrant:\n    Access Denied\n", Verdict.RECORD),
        (RECORD + b"\n% We block you when the\n% query limit is exceeded.\n", Verdict.RECORD),
        (RECORD + b"\n% If the limit is exceeded, we block you.\n", Verdict.RECORD),
        (RECORD + b"\n% Too many queries lead to a ban.\n", Verdict.RECORD),
    ],
)
def test_verdicts(answer, verdict):
    assert judge(answer, b"too many queries" * (b"TOO MANY" in answer)) is verdict


@pytest.mark.parametrize(
    "name", [b"free.example", b"available.example", b"not-found.example", b"nomatch.example"]
)
@pytest.mark.parametrize("echoed", [lambda name: name, lambda name: name.partition(b".")[0]])
def test_an_echoed_query_completes_no_phrase(name, echoed):
    start = b"% WHOIS " + echoed(name) + b"\n"
    assert judge(start + b"% Please slow down.\n", name + b"\r\n") is Verdict.REFUSAL
    assert judge(start + b"Zu viele Anfragen von Ihnen.\n", name + b"\r\n") is Verdict.UNCLEAR
    assert judge(start + b"% No entries found.\n", name + b"\r\n") is Verdict.NO_MATCH


def test_a_denial_is_kept_for_negative_ttl_and_never_served_stale(lab):
    peer = lab.peer(RECORD)
    gateway = lab.gateway(None, backend(peer, more="cache = 100\nstale = 1000"))
    gateway.whois(b"a.example\r\n")
    peer.script = b"No match.\n"
    lab.advance(100)
    assert [gateway.whois(b"a.example\r\n") for _ in range(2)] == [peer.script] * 2
    assert len(peer.requests) == 2
    peer.script = NOTICE
    lab.advance(30)
    assert gateway.whois(b"a.example\r\n") == NOTICE


def test_the_operators_patterns_override_the_verdict(lab):
    peer = lab.peer(lambda line, _: RECORD + b"(demo data)" if line.startswith(b"a") else NOTICE)
    gateway = lab.gateway(
        None, backend(peer, more="cache = 60\nthrottle = 'demo data'\nrecord = 'quota'")
    )
    for line in (b"a\n", b"b\n") * 2:
        gateway.whois(line)
    assert peer.requests == [b"a\n", b"b\n", b"a\n"]


@pytest.mark.parametrize(
    "failing", [greeter(b""), greeter(NOTICE), greeter(b"Sorry, no service today.\n")]
)
def test_what_holds_no_record_does_not_replace_the_stale_copy(lab, failing):
    peer = lab.peer(greeter(RECORD), ending=b"")
    gateway = lab.gateway(None, backend(peer, more=CACHED))
    gateway.whois(b"a.example\r\n")
    peer.script = failing
    for _ in range(2):
        lab.advance(11)
        assert gateway.whois(b"a.example\r\n") == GREETING + RECORD
    lab.advance(11)
    assert gateway.whois(b"b.example\r\n").startswith(GREETING)


@pytest.mark.parametrize(
    "answer",
    [UNRECOGNISED, RECORD + REDUCED, RECORD * 1000 + b"\n%ERROR:201: access denied\n"],
    ids=["unrecognised", "partial", "long and partial"],
)
def test_a_doubtful_answer_is_passed_on_and_leaves_the_stale_copy(lab, answer):
    peer = lab.peer(RECORD)
    gateway = lab.gateway(None, backend(peer, more=CACHED))
    gateway.whois(b"a.example\r\n")
    peer.script = answer
    lab.advance(11)
    assert [gateway.whois(b"a.example\r\n") for _ in range(3)] == [answer] * 3
    peer.script = b""
    assert (gateway.whois(b"a.example\r\n"), len(peer.requests)) == (RECORD, 5)


def test_an_unrecognised_answer_yields_to_a_record_but_not_to_a_notice(lab):
    second = lab.peer(RECORD)
    gateway = lab.gateway(None, backend(lab.peer(UNRECOGNISED), second, more=CACHED))
    assert gateway.whois(b"a.example\r\n") == RECORD
    second.script = NOTICE
    lab.advance(11)
    assert gateway.whois(b"a.example\r\n") == UNRECOGNISED


def test_a_greeting_in_plain_prose_gets_the_stale_copy(lab):
    peer = lab.peer(TERMS + RECORD)
    gateway = lab.gateway(None, backend(peer, more=CACHED))
    gateway.whois(b"a.example\r\n")
    peer.script = TERMS
    lab.advance(11)
    assert gateway.whois(b"a.example\r\n") == TERMS + RECORD


@pytest.mark.parametrize("cache", [0, 60])
def test_a_server_that_greets_and_then_hangs_or_throttles_is_passed_over(lab, cache):
    peers = [
        lab.peer(greeter(then), ending=b"") for then in (lambda _, c: hang(c), b"", NOTICE, RECORD)
    ]
    gateway = lab.gateway(None, backend(*peers, more=f"cache = {cache}\nfirst_byte_timeout = 10"))
    assert lab.outwait(lab.meanwhile(gateway.whois, b"a.example\r\n"))[0] == GREETING + RECORD


def test_a_greeting_and_a_slow_answer_are_shared_and_cached(lab):
    go = threading.Event()
    peer = lab.peer(greeter(lambda *_: go.wait() and RECORD), ending=b"")
    gateway = lab.gateway(None, backend(peer, more="cache = 60"))
    waiting = [lab.meanwhile(gateway.whois, b"a.example\r\n") for _ in range(5)]
    wait_until(lambda: gateway.metric('gateway_cache_lookups_total{cache="upstream"') == 5)
    for _ in range(8):
        lab.advance(1)
        gateway.admin("/healthz")
    go.set()
    assert (
        {each.result() for each in waiting}
        == {gateway.whois(b"a.example\r\n")}
        == {GREETING + RECORD}
    )
    assert len(peer.requests) == 1


@pytest.mark.parametrize("cache", [0, 60])
def test_a_client_that_waits_gets_the_greeting_once(lab, cache):
    peer = lab.peer(greeter(RECORD), ending=b"")
    gateway = lab.gateway(None, backend(peer, more=f"cache = {cache}"))
    for _ in range(2):
        with connect(gateway.ports["whois"]) as client:
            assert (
                lab.outwait(lab.meanwhile(read_exactly, client, len(GREETING)), 0.1)[0] == GREETING
            )
            client.sendall(b"a.example\r\n")
            assert read_all(client) == RECORD
        assert gateway.whois(b"a.example\r\n") == GREETING + RECORD
    assert len(peer.requests) == (2 if cache else 5)


@pytest.mark.parametrize(
    "more",
    ["[whois]\ngreeting = false\n", "[[whois.backend]]\nmatch = 'x'\naddresses = '127.0.0.1:1'\n"],
)
def test_no_greeting_where_it_is_off_or_the_backend_is_not_known_yet(lab, more):
    peer = lab.peer(greeter(RECORD), ending=b"")
    gateway = lab.gateway(None, more + backend(peer))
    with connect(gateway.ports["whois"]) as client:
        answer, _ = lab.outwait(lab.meanwhile(read_all, client), 2)
    assert (answer.startswith(b"% Error: no query"), peer.requests) == (True, [])


def test_a_backend_is_sent_no_more_than_its_rate(lab):
    peer = lab.peer(RECORD)
    gateway = lab.gateway(None, backend(peer, more="rate = 2\nqueue = 3"))
    waiting = [lab.meanwhile(gateway.whois, b"%d\r\n" % number) for number in range(5)]
    for answered in (2, 3, 4, 5):
        wait_until(lambda answered=answered: sum(each.done() for each in waiting) == answered)
        assert len(peer.requests) == answered - 1
        lab.advance(0.5)
    assert [b"rate is limited" in each.result() for each in waiting].count(True) == 1


def test_whois_exits_as_it_would_after_a_reset(lab):
    peer = lab.peer(lambda _, c: (c.sendall(RECORD), reset(c))[1])
    ports = (peer.port, lab.gateway(None, backend(peer)).ports["whois"])
    direct, relayed = (
        run(needs.program("whois"), "-h", "127.0.0.1", "-p", port, "a.example") for port in ports
    )
    assert (relayed.returncode, relayed.stdout) == (direct.returncode, direct.stdout)
    assert relayed.returncode == 2


def test_a_slow_reader_gets_all_that_came_before_the_reset(lab):
    whole, go = RECORD * 20_000, threading.Event()
    peer = lab.peer(lambda _, c: (c.sendall(whole), go.wait(), reset(c))[2])
    gateway = lab.gateway(None, backend(peer, more="cache = 60"))
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"q\r\n")
        wait_until(lambda: peer.requests)
        for _ in range(20):
            gateway.admin("/healthz")  # lets the gateway read
        go.set()
        wait_until(lambda: gateway.metric('gateway_queries_total{protocol="whois",result="failed"'))
        assert read_exactly(client, len(whole)) == whole
        with pytest.raises(ConnectionResetError):
            lab.outwait(lab.meanwhile(client.recv, 1), 0.25)


@pytest.mark.parametrize("opening", [b"begin\n", b"start-bulk\n"])
def test_a_bulk_query_in_separate_writes_passes_a_cache(lab, opening):
    peer = lab.peer(lambda _, connection: read_until(connection, b"end\n"))
    gateway = lab.gateway(None, backend(peer, more="cache = 60"))
    for number, address in enumerate((b"192.0.2.1\n", b"192.0.2.2\n"), 1):
        with connect(gateway.ports["whois"]) as client:
            client.sendall(opening)
            wait_until(lambda number=number: len(peer.requests) == number)
            client.sendall(address)
            client.sendall(b"end\n")
            assert read_all(client) == address + b"end\n"


def test_a_bare_k_gets_no_flag_and_an_empty_answer_stays_empty(lab):
    assert (
        lab.gateway(None, backend(lab.peer(echo), more="client_address = 'ripe'")).whois(b"-k\r\n")
        == b"got -k\r\n"
    )
    assert lab.gateway(None, backend(lab.peer(b""), more="cache = 60")).whois(b"a.lk\r\n") == b""


@pytest.mark.parametrize(
    "label", ["Whois Server", "WHOIS Server", "Registry WHOIS Server", "refer"]
)
@pytest.mark.parametrize(
    ("line", "passed_on"), [("n + 192.0.2.1", "192.0.2.1"), ("domain =a.example", "a.example")]
)
def test_a_referred_server_gets_the_bare_query(lab, label, line, passed_on):
    second = lab.peer(echo)
    first = lab.peer(f"   {label}: {second.address}\r\n".encode())
    gateway = lab.gateway(None, ALLOW + backend(first, more="follow_referrals = true"))
    assert gateway.ask(line, "whois").endswith(f"got {passed_on}\r\n")


def test_a_silent_referral_leaves_time_for_the_next_and_one_to_ourselves_ends_at_once(lab):
    silent, last, first = lab.peer(lambda _, c: hang(c)), lab.peer(RECORD), lab.peer(b"")
    dual = listeners(whois={"endpoint": r"tcp6:0:interface=\:\:ffff\:127.0.0.1"})
    gateway = lab.gateway(
        None, ALLOW + backend(first, more="follow_referrals = true"), listener=dual
    )
    first.script = f"whois: {gateway.address('whois')}\n".encode()
    assert gateway.whois(b"a.example\r\n") == first.script
    first.script = f"whois: {silent.address}\nwhois: {last.address}\n".encode()
    answer, waited = lab.outwait(lab.meanwhile(gateway.whois, b"a.example\r\n"), 0.5)
    assert (answer.endswith(RECORD), b"not followed: timed out" in answer, waited < 10) == (
        True,
        True,
        True,
    )


@pytest.mark.parametrize(
    "pattern", [r"^([a-z0-9]+-?)+\.example$", r"^(a|aa|a{1,3})+(?<!b)\1\.example$"]
)
def test_no_pattern_can_hang_the_process(lab, pattern):
    gateway = lab.gateway(
        None,
        backend(lab.peer(b"first"), more=f"match = '{pattern}'") + backend(lab.peer(b"second")),
    )
    assert (gateway.whois(b"a" * 63 + b".example.org\r\n"), gateway.whois(b"AAAA.example\r\n")) == (
        b"second",
        b"first",
    )


LIMITED = b"Domain: a.example\nStatus: query limit exceeded\n"


def results(gateway):
    counter = 'gateway_upstream_requests_total{namespace="whois",result="ok"'
    return gateway.metric(counter), gateway.metric("gateway_upstream_requests_total")


def test_a_plain_relay_judges_records_at_intervals_and_still_finds_a_throttled_server(lab):
    peer = lab.peer(RECORD)
    gateway = lab.gateway(None, backend(peer))
    assert gateway.whois(b"a.example\r\n") == RECORD
    peer.script = LIMITED
    assert [gateway.whois(b"%d.example\r\n" % n) for n in range(4)] == [LIMITED] * 4
    assert results(gateway) == (5, 5)
    lab.advance(0.011)
    assert [gateway.whois(b"%d.example\r\n" % n) for n in range(2)] == [LIMITED] * 2
    assert b"try again" in gateway.whois(b"next.example\r\n")


def test_a_plain_relay_judges_every_answer_that_does_not_look_like_a_record(lab):
    peer = lab.peer(RECORD)
    gateway = lab.gateway(None, backend(peer))
    gateway.whois(b"a.example\r\n")
    peer.script = NOTICE
    assert (gateway.whois(b"b.example\r\n"), results(gateway)) == (NOTICE, (1, 2))


@pytest.mark.parametrize("more", ["cache = 60", "fallback = true", "throttle = ['x{9}']", "second"])
def test_every_answer_is_judged_where_the_verdict_can_change_what_happens(lab, more):
    peer = lab.peer(RECORD)
    settings = backend(peer, lab.peer(NOTICE)) if more == "second" else backend(peer, more=more)
    gateway = lab.gateway(None, settings)
    gateway.whois(b"a.example\r\n")
    peer.script = LIMITED
    gateway.whois(b"b.example\r\n")
    assert results(gateway)[0] == 1


def test_every_answer_is_judged_for_rdap(lab):
    peer = lab.peer(RECORD)
    gateway = lab.gateway(None, backend(peer, more="as_rdap = true"))
    gateway.whois(b"a.example\r\n")
    peer.script = LIMITED
    assert gateway.get("/rdap/domain/a.example").status == 429
