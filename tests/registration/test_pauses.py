"""A pause belongs to the host that was contacted, and needs evidence about that host."""

import threading

import pytest

from tests.support.clients import wait_until
from tests.support.peers import by_path, http_answer
from tests.support.rdap import DOMAIN, named, rdap
from tests.support.sites import ALLOW, Site
from tests.support.whois import backend

NOTICE = b"The WHOIS query quota for 192.0.2.1 has been exceeded\r\n"
PAUSED = b"% Error: the server is refusing queries; try again in 5 s\r\n"
OTHER = "127.0.0.2"
ANY_WORDING = [
    NOTICE,
    b"Zu viele Anfragen von Ihrer Adresse.\n",
    "查询过于频繁".encode(),
    b"% Acesso negado\n",
    b"Limite atteinte\n",
    b"You have had your share for today, friend.\n",
]


def record(line, _=None):
    return b"domain: %b\r\nstatus: ok\r\n" % line.strip()


def ask(gateway, *names, **options):
    return [gateway.whois(f"{name}.example\r\n".encode(), **options) for name in names]


@pytest.mark.parametrize("text", [*ANY_WORDING, b"No match.\n", b"BUSY\n"])
@pytest.mark.parametrize("has_answered", [True, False])
def test_no_choice_of_queries_switches_a_backend_off(lab, text, has_answered):
    peer = lab.peer(lambda line, _: text if line.startswith(b"bad") else record(line))
    gateway = lab.gateway(None, backend(peer))
    if has_answered:
        ask(gateway, "good")
    assert ask(gateway, *(f"bad{n}" for n in range(40))) == [text] * 40
    assert ask(gateway, "next") == [record(b"next.example")]
    assert len(peer.requests) <= 42 + 5  # probes grow rare


def test_one_name_is_no_evidence_however_often_it_is_asked(lab):
    peer = lab.peer(NOTICE)
    assert ask(lab.gateway(None, backend(peer)), *["a"] * 6) == [NOTICE] * 6
    assert len(peer.requests) == 6


@pytest.mark.parametrize("text", ANY_WORDING)
def test_a_text_that_comes_for_a_query_that_worked_too_pauses_everyone(lab, text):
    peer = lab.peer(record)
    gateway = lab.gateway(None, backend(peer))
    ask(gateway, "good")
    peer.script = lambda line, _: b"%% %b at 12:0%d\n%b" % (line.strip(), len(peer.requests), text)
    ask(gateway, "a", "bb", "ccc")
    assert ask(gateway, "d", source=OTHER) == [PAUSED]
    assert peer.requests.count(b"good.example\r\n") == 2
    assert any(
        f"{peer.address} is refusing queries, and is not asked for anyone" in e for e in lab.log
    )


def test_an_outage_that_reads_as_a_denial_is_found_out_by_records_that_have_gone_too(lab):
    peer = lab.peer(record)
    gateway = lab.gateway(None, backend(peer, more="cache = 60"))
    ask(gateway, "good", "fine")
    peer.script = b"No entries found.\n"
    assert ask(gateway, "a", "b", "c", "c")[-1] == PAUSED
    # The records may really have gone, so they are evidence only once.
    lab.advance(5)
    assert ask(gateway, "d", "e", "f", "g") == [peer.script] * 4


@pytest.mark.parametrize("denial", [b"No match.\n", b"Diesen Namen gibt es nicht.\n"])
def test_one_deleted_record_and_some_free_names_do_not_make_an_outage(lab, denial):
    records = {b"gone", b"kept"}
    peer = lab.peer(lambda line, _: record(line) if line[:4] in records else denial)
    gateway = lab.gateway(None, backend(peer))
    ask(gateway, "gone", "kept")
    records.remove(b"gone")
    assert ask(gateway, *"abcdefgh") == [denial] * 8


def test_free_names_in_unknown_words_never_pause_a_third_client(lab):
    peer = lab.peer(lambda line, _: record(line) if b"kept" in line else b"Gibt es hier nicht.\n")
    gateway = lab.gateway(None, backend(peer))
    ask(gateway, *"abc"), ask(gateway, *"def", source=OTHER)
    assert ask(gateway, "kept", source="127.0.0.3") == [record(b"kept.example")]


def test_a_limit_on_repeating_a_name_is_no_outage(lab):
    def script(line, _):
        is_repeated = [each.lower() for each in peer.requests].count(line.lower()) > 1
        return NOTICE if is_repeated else record(line)

    peer = lab.peer(script)
    gateway = lab.gateway(None, backend(peer))
    ask(gateway, "one", "two", "three", "four", "ONE", "THREE", "FOUR")
    assert ask(gateway, "fresh", source=OTHER) == [record(b"fresh.example")]


def test_without_a_query_that_worked_a_lone_client_pauses_only_itself(lab):
    gateway = lab.gateway(None, backend(lab.peer(NOTICE)))
    assert ask(gateway, "a", "b", "c") == [NOTICE, NOTICE, PAUSED]
    assert ask(gateway, "d", source=OTHER) == [NOTICE]
    assert b"refusing" in ask(gateway, "e", source="127.0.0.3")[0]


def test_a_pause_doubles_until_the_backend_answers(lab):
    peer = lab.peer(NOTICE)
    gateway = lab.gateway(None, backend(peer))
    ask(gateway, "a", "b")
    lab.advance(5)
    assert ask(gateway, "c", "d") == [NOTICE, PAUSED.replace(b"5", b"10")]
    peer.script = record
    lab.advance(10)
    assert ask(gateway, "e") == [record(b"e.example")]
    peer.script = NOTICE
    assert ask(gateway, "f", "g", "h") == [NOTICE, NOTICE, PAUSED]


def test_a_backend_that_is_told_the_client_is_paused_for_that_client_alone(lab):
    peer = lab.peer(lambda line, _: NOTICE if OTHER.encode() in line else record(line))
    gateway = lab.gateway(None, backend(peer, more="client_address = 'ripe'"))
    ask(gateway, "good")
    assert ask(gateway, "a", "b", "c", source=OTHER)[-1] == PAUSED
    assert ask(gateway, "d")[0].startswith(b"domain:")


def test_an_answer_that_the_operator_calls_a_record_is_never_a_notice(lab):
    peer = lab.peer(b"Dieser Name ist noch zu haben.\n")
    gateway = lab.gateway(None, backend(peer, more="record = 'zu haben'"))
    assert ask(gateway, *"abcdef") == [peer.script] * 6


def status(gateway, name):
    return gateway.get(f"/rdap/domain/{name}.example").status


@pytest.mark.parametrize("answer", [http_answer(status=429, Retry_After=3600), b""])
def test_the_failure_of_a_redirects_target_is_not_the_services(lab, answer):
    target = lab.http_peer(answer)
    moved = http_answer(status=302, Location=f"{target.url}domain/x")
    service = lab.http_peer(lambda asked, _: moved if b"/moved" in asked else rdap(DOMAIN))
    gateway = lab.gateway(None, ALLOW + named(service))
    assert {status(gateway, f"moved{n}") for n in range(5)} == {429 if answer else 502}
    assert len(target.requests) == (1 if answer else 5)
    assert gateway.metric("gateway_backend_up") == 1
    assert status(gateway, "own") == 200


def test_a_redirects_target_that_is_a_backend_too_keeps_its_own_rate(lab):
    target = lab.http_peer(rdap(DOMAIN))
    moved = lab.http_peer(http_answer(status=302, Location=f"{target.url}domain/x"))
    settings = named(target, more="zones = 'test'\nrate = 0.05") + named(moved)
    gateway = lab.gateway(None, ALLOW + settings)
    assert [status(gateway, name) for name in "ab"] == [200, 503]


def test_a_referred_whois_server_is_held_to_the_rate(lab):
    second = lab.peer(b"Nichts zu sehen hier, bitte weitergehen.\n")
    first = lab.peer(f"domain: a.example\nwhois: {second.address}\n".encode())
    more = "follow_referrals = true\nrate = 0.05\ncache = 600"
    answers = ask(lab.gateway(None, ALLOW + backend(first, more=more)), *"aa")
    assert [b"rate is limited" in answer for answer in answers] == [False, True]


def with_registrar(lab, registrar, more=""):
    def script(asked, _):
        href = registrar.url + asked.split()[1].decode()[1:]
        return rdap({**DOMAIN, "links": [{"rel": "related", "href": href}]})

    settings = named(lab.http_peer(script), more=f"follow_referrals = true\n{more}")
    return lab.gateway(None, ALLOW + settings)


def test_a_registrars_retry_after_holds_for_all_its_domains(lab):
    registrar = lab.http_peer(http_answer(status=429, Retry_After=60))
    gateway = with_registrar(lab, registrar)
    assert all(b"A.EXAMPLE" in answer for answer in ask(gateway, *"abcde"))
    assert len(registrar.requests) == 1
    lab.advance(60)
    ask(gateway, "f")
    assert len(registrar.requests) == 2


def test_a_registrar_is_held_to_the_rate_even_if_the_registrys_answer_is_cached(lab):
    registrar = lab.http_peer(http_answer(status=500))
    gateway = with_registrar(lab, registrar, "rate = 0.05\ncache = 600")
    assert [b"rate is limited" in answer for answer in ask(gateway, *"aaa")] == [False, True, True]
    assert len(registrar.requests) == 1


def test_an_rdap_backend_has_no_more_than_its_connections(lab):
    go = threading.Event()
    peer = lab.http_peer(lambda *_: go.wait() and rdap(DOMAIN))
    gateway = lab.gateway(None, named(peer, more="connections = 2\nqueue = 2"))
    waiting = [lab.meanwhile(status, gateway, f"n{n}") for n in range(5)]
    wait_until(lambda: any(each.done() for each in waiting) and len(peer.requests) >= 2)
    assert len(peer.requests) == 2
    go.set()
    assert sorted(each.result() for each in waiting) == [200, 200, 200, 200, 503]


def test_a_503_for_some_objects_pauses_nothing_and_for_all_it_does(lab):
    answers = {"/domain/good.example": rdap(DOMAIN), "/domain/next.example": rdap(DOMAIN)}
    broken = {f"/domain/{name}.example": http_answer(status=503) for name in "abc"}
    peer = lab.http_peer(by_path(answers | broken))
    gateway = lab.gateway(None, named(peer))
    assert [status(gateway, name) for name in ("good", *"abc", "next")] == [200, 503, 503, 503, 200]
    peer.script = http_answer(status=503)
    assert [status(gateway, name) for name in "defgh"] == [503, 503, 503, 503, 429]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            'whois.backend = {rdap = "http://a.example", throttle = "x"}',
            "throttle: it is for WHOIS",
        ),
        (
            'whois.backend = {rdap = "http://a.example", idle_timeout = 1}',
            "idle_timeout: it is for",
        ),
        ("rdap.rate = 5", "rdap.rate: it is for the services of rdap.bootstrap"),
        ("rdap.refresh = 5", "rdap.refresh: it is for URLs"),
        ("whois.cache = 5", "whois.cache: it is for the servers of whois.table"),
    ],
)
def test_a_setting_that_has_no_effect_is_refused(tmp_path, settings, message):
    result = Site(tmp_path, settings).command("check")
    assert result.exit_code == 1
    assert message in result.stderr
