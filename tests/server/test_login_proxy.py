"""Credentials that a login proxy passes on are not ours, and guesses at ours stay limited."""

import base64

import pytest

from gateway.core.access import hash_token
from tests.support.sites import TOKEN

PHRASE = "a-token.of-the-operators.own-making"
RECORDS = """
["oid:2.9"]
name = "Nine"
["oid:2.5"]
name = "Secret"
access = "hidden"
readers = "staff"
["iiidap:86.1"]
node.name = "Dairy"
"""
SETTINGS = f"""
readers.staff.tokens = ["{hash_token(TOKEN)}", "{hash_token(PHRASE)}"]
users.ann = {{ tokens = ["{hash_token(PHRASE + "2")}"], admin = true }}
limits = {{ exempt = [], wrong_tokens = 3 }}
"""
PUBLIC = ["/", "/oid/2.9", "/oidip/oid/2.9", "/identifier/86.1", "/api/records/oid:2.9"]


def basic(password):
    return "Basic " + base64.b64encode(f"ann:{password}".encode("latin-1")).decode()


def jwt(number):
    return f"Bearer eyJhbGciOiJIUzI1NiJ9.eyJqdGkiOi{number}.c2lnbmF0dXJl"


@pytest.fixture
def guarded(lab):
    return lab.gateway(RECORDS, SETTINGS)


def sees_secret(gateway, header):
    return "Secret" in gateway.get("/oidip/oid/2.5", Authorization=header).text


@pytest.mark.parametrize("header", [lambda _: basic("gehe\xefm"), lambda n: basic(f"pw{n}"), jwt])
def test_they_never_block_a_public_answer_or_a_real_token(guarded, header):
    for number, path in enumerate(PUBLIC * 4):
        assert guarded.get(path, Authorization=header(number)).status == 200, path
    assert sees_secret(guarded, f"Bearer {TOKEN}")


def test_the_same_credential_again_is_no_new_guess(guarded):
    for _ in range(10):
        assert not sees_secret(guarded, basic("password"))
    assert sees_secret(guarded, f"Bearer {PHRASE}")


@pytest.mark.parametrize("form", [basic, "Bearer {}".format])
def test_past_the_limit_a_right_guess_looks_like_a_wrong_one(lab, guarded, form):
    def answer(token):
        reply = guarded.get("/oidip/oid/2.5", Authorization=form(token))
        return reply.status, reply.headers.items(), reply.body

    assert sees_secret(guarded, form(PHRASE))
    for number in range(3):
        answer(f"wrong-{number}")
    assert answer(PHRASE) == answer("wrong-9")
    assert not sees_secret(guarded, form(PHRASE))
    lab.advance(20)
    assert sees_secret(guarded, form(PHRASE))


@pytest.mark.parametrize("form", [basic, "Bearer {}".format])
def test_guesses_in_the_form_of_our_tokens_are_refused_past_the_limit(guarded, form):
    for number in range(3):
        assert guarded.get("/", Authorization=form(f"{number:032x}")).status == 200
    assert guarded.get("/", Authorization=form(TOKEN)).status == 429


def test_a_write_is_told_why_its_credential_was_not_checked(guarded):
    def write(header):
        return guarded.get("/api/records/oid:2.9", method="PUT", Authorization=header).status

    assert [write(jwt(number)) for number in range(4)] == [401, 401, 401, 429]
    assert write(f"Bearer {PHRASE}2") == 429


@pytest.mark.parametrize("header", ["Bearer", basic("f" * 32), "Bearer " + "x" * 30])
def test_one_unchanging_credential_of_any_form_never_uses_up_the_allowance(guarded, header):
    assert {guarded.get("/", Authorization=header).status for _ in range(10)} == {200}
