import json

import pytest

from gateway import Fault, InvalidIdentifier, Outcome
from gateway.config.lookup_options import LookupOptions, echo_of_query, read_arguments
from tests.support.peers import http_answer
from tests.support.sites import SIGNED, STAFF, TOKEN, Site
from tests.support.xri import descriptor, service, xrids

WRONG = "f" * 32
HIDDEN = 'access = "hidden"\nreaders = "staff"\n'
RECORDS = f"""
["oid:2.9"]
name = {{ en = "Nine", de = "Neun" }}
["oid:2.9.1"]
name = "Secret"
{HIDDEN}
["xri://=a"]
{HIDDEN}
["xri://=b"]
external = "xri://=a"
["iiidap:86.1"]
{HIDDEN}
"""
SECRETS = ("2.9.1", "=a", "86.1")


def oidip(oid, query=None, result="Found", **fields):
    sections = {
        "querySection": {"query": query or f"oid:{oid}", "result": result},
        "objectSection": {"object": f"oid:{oid}", **fields},
    }
    return json.dumps({"oidip": sections}).encode()


def test_a_token_opens_each_protocol_at_the_named_server_and_for_that_query_only(lab, program):
    gateway = lab.gateway(RECORDS, STAFF)
    asker = program(server=gateway.url)
    for secret in SECRETS:
        assert asker.resolve(secret).outcome is Outcome.NOT_FOUND
        assert asker.resolve(f"{secret}$auth={TOKEN}").outcome is Outcome.FOUND
        assert asker.resolve(secret).outcome is Outcome.NOT_FOUND
    on_a_line = program(server=gateway.address())
    assert on_a_line.resolve(f"2.9.1$auth={WRONG},{TOKEN}").outcome is Outcome.FOUND
    assert on_a_line.resolve("2.9.1").outcome is Outcome.NOT_FOUND
    assert TOKEN not in "".join(lab.log)


def test_a_gateways_url_says_that_a_token_is_wrong(lab, program):
    asker = program(server=lab.gateway(RECORDS, STAFF).url, tokens=[WRONG])
    for text in (*SECRETS, "2.9"):
        failed = asker.resolve(text)
        assert failed.problem.fault is Fault.WRONG_TOKEN
        assert WRONG not in repr(failed)


def test_a_token_does_not_follow_a_referral(lab, program):
    far = lab.peer(oidip("2.9.1"))
    above = "Not found; superior object found"
    near = lab.peer(oidip("2.9", "oid:2.9.1", above, **{"oidip-service": far.address}))
    found = program(server=near.address, tokens=[TOKEN], languages=["de"]).resolve("2.9.1")
    assert found.outcome is Outcome.FOUND
    assert near.requests == [f"oid:2.9.1$format=json$lang=de$auth={TOKEN}\r\n".encode()]
    assert far.requests == [b"oid:2.9.1$format=json$lang=de\r\n"]


def test_a_token_follows_an_http_redirect_within_its_origin_only(lab, program):
    far = lab.http_peer(http_answer(status=401))
    near = lab.http_peer(
        lambda asked, _: http_answer(
            status=302, Location=f"{far.url}?t={TOKEN}" if b"/moved" in asked else "/moved"
        )
    )
    failed = program(server=near.url, tokens=[TOKEN]).resolve("86.1")
    assert [f"Bearer {TOKEN}".encode() in asked for asked in near.requests] == [True, True]
    assert TOKEN.encode() not in far.requests[0]
    assert failed.problem.fault is Fault.UPSTREAM_ERROR  # it was not the token that was refused
    assert f"the token does not follow the redirect to {far.url}" in lab.log[-1]


def test_a_token_does_not_go_to_a_fetched_resource(lab, program):
    resource = lab.http_peer(http_answer("Hallo"))
    proxy = lab.http_peer(xrids(descriptor("="), descriptor("*a", service(resource.url))))
    asker = program(server=proxy.url, tokens=[TOKEN], languages=["de", "en"])
    assert asker.fetch(asker.resolve("=a")).body == b"Hallo"
    assert b"Authorization" not in resource.requests[0]
    assert b"Accept-Language: de, en;q=0.9\r\n" in resource.requests[0]


def test_an_answer_to_a_token_is_not_kept_for_revalidation(lab, program):
    def script(asked, _):
        if b"If-None-Match" in asked:
            return http_answer(status=304)
        name = "Secret" if b"Bearer" in asked else "Public"
        return http_answer(oidip("2.9", name=name), ETag='"1"', Cache_Control="no-cache")

    asker = program(server=lab.http_peer(script).url)
    texts = [f"2.9$auth={TOKEN}", "2.9"] * 2
    assert [asker.resolve(t).record.fields["name"] for t in texts] == ["Secret", "Public"] * 2


@pytest.mark.parametrize("token", [TOKEN, 'a"b'])
def test_a_token_that_a_server_repeats_is_taken_out(lab, program, token):
    peer = lab.peer(lambda asked, _: oidip("2.9", asked.decode().strip(), name=f"For {TOKEN}"))
    found = program(server=peer.address, tokens=[token]).resolve("2.9")
    assert json.loads(found.record.raw)["oidip"]["querySection"]["query"] == "oid:2.9$format=json"
    assert token not in repr(found)


def test_a_signed_answer_to_a_token_verifies(lab, program):
    gateway = lab.gateway(RECORDS, STAFF + SIGNED)
    asker = program(server=gateway.address(), key=gateway.public_pem.read_text(), tokens=[TOKEN])
    assert [hop.verified for hop in asker.resolve("2.9.1").hops] == [True]


def test_without_a_server_a_token_means_what_it_would_on_ours(lab, program):
    delegate = lab.peer(oidip("2.8.1"))
    site = Site(lab.folder / "own", STAFF)
    site.load(f'{RECORDS}\n["oid:2.8"]\noidip-service = "{delegate.address}"')
    reader, anyone = program(site, tokens=[TOKEN]), program(site)
    for text in (*SECRETS, "=b", "Secret", "2.8.1"):
        assert reader.resolve(text).outcome is Outcome.FOUND
        assert anyone.resolve(f"{text}$auth={TOKEN}").outcome is Outcome.FOUND
    assert anyone.resolve("2.9.1").outcome is Outcome.NOT_FOUND
    assert TOKEN.encode() not in b"".join(delegate.requests)
    with pytest.raises(InvalidIdentifier, match="the token is wrong"):
        anyone.query(f"2.9$auth={WRONG}")
    with pytest.raises(ValueError, match="the token is wrong"):
        program(site, tokens=[WRONG])
    assert anyone.resolve(f"2.9.1$auth={TOKEN},{WRONG}").outcome is Outcome.FOUND
    assert "token 2 belongs to no reader" in lab.log[-1]


def test_a_token_whose_hash_cannot_be_read_is_not_simply_called_wrong(lab, program):
    site = Site(lab.folder / "own", 'readers.staff.tokens = [{ file = "absent" }]')
    with pytest.raises(ValueError, match=r"could not be read \(readers.staff.tokens"):
        program(site, tokens=[TOKEN])


def test_one_warning_precedes_a_token_in_the_clear(lab, program):
    # The lab resolves this name to loopback, which the resolver cannot know beforehand.
    asker = program(server=f"far.localhost:{lab.peer(oidip('2.9')).port}")
    asker.resolve("2.9")
    assert "in the clear" not in "".join(lab.log)
    for _ in range(2):
        asker.resolve(f"2.9$auth={TOKEN}")
    assert "".join(lab.log).count("in the clear") == 1


@pytest.mark.parametrize(
    ("options", "is_proxied", "is_clear"),
    [
        (LookupOptions("id.example"), False, True),
        (LookupOptions("http://id.example"), False, True),
        (LookupOptions("http://127.0.0.1"), True, True),
        (LookupOptions("https://id.example"), True, False),
        (LookupOptions("id.example", tls=True), False, False),
        (LookupOptions("[::1]:43"), True, False),
        (LookupOptions("http://localhost:8080"), False, False),
    ],
)
def test_what_counts_as_in_the_clear(options, is_proxied, is_clear):
    assert options.is_in_the_clear(is_proxied) is is_clear


def test_a_mistyped_argument_is_refused_unsent_and_never_repeated(lab, program):
    peer = lab.http_peer(http_answer(status=404))
    asker = program(server=peer.url)
    slips = (
        *("$AUTH={}", "$ auth = {}", "$token={}", "?auth={}", " auth:{}", "={}", "$auth={} x"),
        *("$auth={}$auth=b", "$auth={},", "$auth=a${}", "$lang=de auth={}", "$lang={}"),
    )
    for text in (start + slip.format(TOKEN) for start in ("2.9", "86.1", "=a") for slip in slips):
        with pytest.raises(InvalidIdentifier) as caught:
            asker.resolve(text)
        assert TOKEN not in f"{caught.value} {echo_of_query(text, is_valid=False)}"
    assert peer.requests == []


def test_other_arguments_are_refused_and_a_query_string_is_left_alone():
    with pytest.raises(InvalidIdentifier, match="may follow an identifier"):
        read_arguments("2.9$format=json")
    text = f"=a/b?$lang=de&$format=json&id={WRONG}"
    assert read_arguments(f"{text}$lang=fr") == (text, (), ("fr",))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": "x"}, "key checks a server's signature, so it needs server"),
        ({"server": "localhost", "key": "x"}, "key: "),
        ({"server": "localhost", "trusted": True}, "needs the root's key"),
        ({"server": "http://localhost", "tls": True}, "tls is for server HOST:PORT"),
        ({"server": "localhost", "authority": "="}, "needs that URL"),
        ({"server": f"http://me:{TOKEN}@localhost"}, "may not hold a token"),
        ({"server": f"http://localhost/?auth={TOKEN}"}, "may not hold a token"),
        ({"tokens": [f"{TOKEN}\r\n"]}, "tokens: a token is printable ASCII"),
        ({"languages": ["de_DE"]}, "languages: a language is a tag"),
        ({"tokens": TOKEN}, "lists of strings"),
    ],
)
def test_options_that_cannot_work_are_refused(program, options, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        program(**options)
    assert TOKEN not in str(caught.value)


def test_a_querys_languages_take_the_place_of_the_resolvers(lab, program):
    gateway = lab.gateway(RECORDS)
    for server in (None, gateway.url, gateway.address()):
        asker = program(gateway, server=server, languages=["fr", "de"])
        for text, name in (("2.9", "Neun"), ("2.9$lang=en", "Nine"), ("Neun$lang=en", "Nine")):
            found = asker.resolve(text)
            assert asker.describe(found)["sections"][0]["name"] == [name]
            assert f"<name>{name}</name>".encode() in asker.as_xml(found)


def test_a_token_that_a_server_repeats_in_capitals_is_hidden_too(lab, program):
    peer = lab.peer(
        lambda line, _: b"query: oid:2.9\nresult: Service error\nmessage: " + line.upper()
    )
    message = program(server=peer.address, tokens=[TOKEN]).resolve("2.9").problem.message
    assert ("OID:2.9" in message, TOKEN.upper() in message) == (True, False)


def test_a_token_after_a_blank_is_not_echoed():
    assert echo_of_query(f"2.9$auth {TOKEN}", is_valid=False) == "2.9"
    with pytest.raises(InvalidIdentifier, match="is written"):
        read_arguments(f"2.9$auth {TOKEN}")


def test_one_groups_name_is_not_taken_for_a_set_of_letters(lab, program):
    asker = program(lab.gateway(RECORDS, STAFF))
    for method in (asker.query, asker.search, asker.children, asker.search_nodes):
        with pytest.raises(TypeError, match="a set of"):
            method("2.9", readers="staff")


@pytest.mark.parametrize(("end", "outcome"), [(b"", Outcome.FAILED), (b"me\r\n", Outcome.FOUND)])
def test_a_text_answer_that_ends_within_a_line_is_not_whole(lab, program, end, outcome):
    text = b"query: oid:2.9\r\nresult: Found\r\n\r\nobject: oid:2.9\r\nname: Half a na"
    assert program(server=lab.peer(text + end).address).resolve("2.9").outcome is outcome
