"""The HTTP parser gives the same requests however their bytes are split, and stays bounded."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.config.settings import Limits
from gateway.server.http.parser import Received, RequestParser
from gateway.server.http.writer import write_response
from gateway.server.responses import Response
from tests.support.lab import FrozenReactor

UPGRADE = b"Connection: Upgrade\r\nUpgrade: h2c\r\n"
REQUESTS = st.tuples(
    st.from_regex(rb"/[a-z%*=@?&]{0,20}", fullmatch=True),
    st.from_regex(rb"([!-~\x80-\xff]([ -~]{0,9}[!-~])?)?", fullmatch=True),
    st.binary(max_size=30),
    st.booleans(),
    st.booleans(),
)


def written(target, value, body, chunked, upgrades):
    head = b"POST %b HTTP/1.1\r\nX-A:%b\r\nHost: h\r\n%b" % (target, value, UPGRADE * upgrades)
    if not chunked:
        return head + b"Content-Length: %d\r\n\r\n%b" % (len(body), body)
    chunks = b"".join(b"1;x=y\r\n%c\r\n" % byte for byte in body)
    return head + b"Transfer-Encoding: chunked\r\n\r\n%b0\r\nX-A: trailer\r\n\r\n" % chunks


def parsed(data, size):
    parser = RequestParser(Limits())
    parser.taken = []
    for start in range(0, len(data), size):
        parser.feed(data[start : start + size])
        while parser.ready:
            parser.taken.append(parser.take())
    return parser


@given(st.lists(REQUESTS, min_size=1, max_size=4), st.integers(1, 300))
def test_requests_come_out_as_they_went_in(requests, size):
    parser = parsed(b"".join(written(*each) for each in requests), size)
    assert (parser.error, parser.current) == (None, None)
    assert [(r.target, r.headers[b"x-a"], r.body) for r in parser.taken] == [
        (target, value.decode("latin-1"), body) for target, value, body, *_ in requests
    ]


@given(REQUESTS, st.integers(0, 150), st.binary(min_size=1, max_size=3), st.integers(1, 50))
def test_damage_has_the_same_effect_however_it_is_split(request, place, damage, size):
    data = written(*request)
    data = data[:place] + damage + data[place + 1 :]
    whole, split = parsed(data, len(data)), parsed(data, size)
    assert (whole.taken, bool(whole.error)) == (split.taken, bool(split.error))


@pytest.mark.parametrize(
    ("start", "endless", "status"),
    [
        (b"GET /", b"x", 414),
        (b"GET / HTTP/1.1\r\nX: ", b"x", 431),
        (b"GET / HTTP/1.1\r\n", b"x", 431),
        (b"GET / HTTP/1.1\r\n", b"a:\r\n", 431),
        (b"PUT / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n1;", b"x", 413),
        (b"PUT / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nX: ", b"x", 413),
    ],
)
def test_no_part_of_a_request_can_go_on_for_ever(start, endless, status):
    assert parsed(start + endless * 300_000, 4096).error.status == status


def test_headers_that_come_at_once_are_held_to_the_limit_too():
    data = b"GET / HTTP/1.1\r\nHost: h\r\nX: %b\r\n\r\n" % (b"x" * 30_000)
    assert parsed(data, len(data)).error.status == 431


def test_many_requests_in_one_read_do_not_count_against_the_next():
    data = b"GET / HTTP/1.1\r\nHost: h\r\n\r\n" * 5000
    parser = parsed(data, 65_000)
    assert (len(parser.taken), parser.error) == (5000, None)


def test_few_pipelined_requests_are_parsed_ahead_of_their_turn():
    parser = RequestParser(Limits())
    parser.feed(b"GET / HTTP/1.1\r\nHost: h\r\n\r\n" * 2300)
    for _ in range(2300):
        assert 0 < len(parser.ready) < 50
        parser.take()


@pytest.mark.parametrize("size", [1, 100])
def test_the_http_2_preface_is_505(size):
    error = parsed(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", size).error
    assert (error.status, str(error)) == (505, "use HTTP/1.1")


@pytest.mark.parametrize("control", [b"\r", b"\n", b"\0"])
def test_a_header_value_cannot_start_a_line(control):
    response = Response(b"", "found", headers=((b"Location", b"/a%bSet-Cookie: b" % control),))
    data, _ = write_response(Received(b"GET", b"/", {}), response, True, FrozenReactor())
    assert b"\r\nLocation: /a Set-Cookie: b\r\n" in data
