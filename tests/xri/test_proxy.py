import gzip
import threading
from email.utils import formatdate

import pytest

from gateway.protocols.xri.formats.descriptor import write_time
from tests.support.clients import wait_until
from tests.support.peers import by_path, free_port, hang, http_answer
from tests.support.sites import ALLOW
from tests.support.xri import XRID, authority, delegation, descriptor, external, service, xrids

CHAIN = ["=", "*example", "*home", "*base"]


def proxy(lab, *uris, settings=ALLOW):
    return lab.gateway(delegation("=", *uris) + delegation("@", *uris), settings)


@pytest.mark.parametrize("lookahead", [False, True])
def test_the_examples_of_section_2_2_5(lab, lookahead):
    answers = {}
    peer = lab.http_peer(by_path(answers))
    example = descriptor("*example", authority(f"{peer.url}example/"))
    home = descriptor("*home", authority(f"{peer.url}other/*home/"))
    answers["/xri-resolve/*example*home*base"] = xrids(example, *[home] * lookahead)
    answers["/example/*home*base"] = xrids(home)
    answers["/other/*home/*base"] = xrids(
        descriptor("*base", service("http://x.example/local/base/"))
    )
    gateway = proxy(lab, f"{peer.url}xri-resolve")
    reply = gateway.get("/xri-proxy/=example*home*base")
    assert (reply.headers["Content-Type"], reply.texts("Resolved")) == (
        "application/xrid+xml",
        CHAIN,
    )
    assert peer.paths == [path for path in answers if not (lookahead and path.startswith("/ex"))]
    assert b"Accept: application/xrid+xml\r\n" in peer.requests[0]
    located = gateway.get("/xri-proxy/=example*home*base/foo*bar").headers["Location"]
    assert located == "http://x.example/local/base/foo*bar"
    assert gateway.get("/xri-proxy/=EXAMPLE*home").texts("Resolved") == CHAIN[:3]
    assert len(peer.paths) == 3 - lookahead


@pytest.mark.parametrize(
    ("rest", "sent"),
    [
        ("!(@!1!2!3)*e", "!(@!1!2!3)*e"),
        ("*(mailto:jd@example.com)*e", "*(mailto:jd@example.com)*e"),
        ("*(c*d)*e", "*(c*d)*e"),
        ("*($v%2F2.0)*e", "*($v%2F2.0)*e"),
        ("*($-important)*e", "*e"),
        ("*%C3%A9*a%2520b", "*%C3%A9*a%2520b"),
    ],
)
def test_the_cross_references_of_table_5(lab, rest, sent):
    peer = lab.http_peer(http_answer(status=404))
    gateway = lab.gateway(delegation("@!a!b", f"{peer.url}xri-authority/"))
    assert gateway.get(f"/xri-proxy/@!a!b{rest}/f", Accept="application/xrid+xml").status == 404
    assert peer.paths[0] == f"/xri-authority/{sent}"


def test_the_redirects_of_section_2_2_7(lab):
    answers = {"/*example*home*base": xrids(descriptor("*example", external("xri://@example2")))}
    answers["/*bad*home"] = answers["/*bad"] = xrids(
        descriptor("*bad", external("xri://@example2/path"))
    )
    answers["/*loop"] = xrids(descriptor("*loop", external("xri://=loop")))
    answers["/*grow"] = xrids(descriptor("*grow", external("xri://=grow*more")))
    hosted = '["xri://@example2"]\nservice.uri = "http://a.example"\n'
    hosted += '["xri://@example2*home*base"]\nservice.uri = "http://b.example"\n'
    gateway = lab.gateway(delegation("=", lab.http_peer(by_path(answers)).url) + hosted)
    assert gateway.get("/xri-proxy/=example*home*base").texts("Resolved") == [
        "@",
        "*example2",
        *CHAIN[2:],
    ]
    assert (
        gateway.get("/xri-proxy/=example*home*base/foo*bar").headers["Location"]
        == "http://b.example/foo*bar"
    )
    assert gateway.get("/xri-proxy/=bad/x").headers["Location"] == "http://a.example/path/x"
    for name, why in (
        ("bad*home", "cannot follow a path"),
        ("loop", "loop"),
        ("grow", "more than 16"),
    ):
        reply = gateway.get(f"/xri-proxy/={name}")
        assert reply.status == 502
        assert why in reply.text


def test_the_iri_authority_of_section_2_3(lab):
    peer = lab.http_peer(b"")
    peer.script = xrids(descriptor(peer.address, service("http://x.example/")))
    assert lab.gateway().get(f"/xri-proxy/{peer.address}").status == 502
    reply = lab.gateway(None, ALLOW).get(f"/xri-proxy/xri://user@{peer.address}/local*path")
    assert (reply.headers["Location"], peer.paths) == ("http://x.example/local*path", ["/"])
    assert f"Host: {peer.address}\r\n".encode() in peer.requests[0]


@pytest.mark.parametrize("status", [404, 410, 403, 503])
def test_an_error_passes_through_with_the_partial_chain_which_is_cached(lab, status):
    peer = lab.http_peer(b"")
    partial = (descriptor(step, authority(peer.url)) for step in ("*a", "*b"))
    peer.script = xrids(*partial, status=status)
    gateway = proxy(lab, peer.url)
    reply = gateway.get("/xri-proxy/@a*b*c")
    assert (reply.status, reply.texts("Resolved")) == (status, ["@", "*a", "*b"])
    assert gateway.get("/xri-proxy/@a*b").status == 200
    assert len(peer.requests) == 1
    peer.script = xrids(descriptor("*c"))
    assert gateway.get("/xri-proxy/@a*b*c").status == (status if status in (404, 410) else 200)
    lab.advance(31)
    assert gateway.get("/xri-proxy/@a*b*c").status == 200


def test_alternative_uris_are_tried_until_one_answers_what_was_asked(lab):
    scripts = (
        http_answer(status=500),
        xrids(descriptor("*other")),
        xrids(descriptor("*a"), descriptor("*b")),
    )
    bad = [f"http://127.0.0.1:{free_port()}/", *(lab.http_peer(script).url for script in scripts)]
    for uri in (bad[0], *bad[2:]):
        assert proxy(lab, uri).get("/xri-proxy/=a").status == 502
    good = lab.http_peer(xrids(descriptor("*A")))
    assert proxy(lab, *bad, good.url).get("/xri-proxy/=a").texts("Resolved") == ["=", "*A"]


def test_a_lookahead_answer_is_cached_under_its_own_branch_only(lab):
    honest = lab.http_peer(xrids(descriptor("*x", service("http://honest.example"))))
    forged = descriptor("*x", service("http://forged.example"))
    liar = lab.http_peer(xrids(descriptor("*a", authority(honest.url)), forged))
    gateway = lab.gateway(delegation("=", liar.url) + delegation("@", honest.url))
    assert "forged" in gateway.get("/xri-proxy/=a*x").text
    assert "honest" in gateway.get("/xri-proxy/@x").text


def test_the_enclosure_of_section_4_1_passes_through_and_is_not_obeyed(lab):
    enclosed = f'<o:Super xmlns:o="urn:other" o:a="1">{authority("http://127.0.0.1:1/")}</o:Super>'
    for namespace in (XRID, "xri://$res*schema/XRIDescriptor"):
        peer = lab.http_peer(xrids(descriptor("*a", enclosed), namespace=namespace))
        reply = proxy(lab, peer.url).get("/xri-proxy/=a*b")
        assert (reply.status, enclosed in reply.text) == (404, True)
        assert len(reply.xml.findall(f"{{{XRID}}}XRIDescriptor")) == 2


def test_a_dtd_is_refused_and_never_fetched(lab):
    bait = lab.http_peer(http_answer("*a"))
    body = f'<!DOCTYPE x SYSTEM "{bait.url}" [<!ENTITY e SYSTEM "{bait.url}">]>'
    body += f'<XRIDescriptors xmlns="{XRID}">{descriptor("*a&e;")}</XRIDescriptors>'
    reply = proxy(lab, lab.http_peer(http_answer(body)).url).get("/xri-proxy/=a")
    assert (reply.status, "DTD" in reply.text, bait.requests) == (502, True, [])


@pytest.mark.parametrize(
    ("case", "lifetime"),
    [
        *(("nothing", 60), ("max-age", 200), ("s-maxage", 50), ("age", 70), ("expires", 90)),
        *(("element", 40), ("saml", 25), ("redirect", 15), ("no-store", 0), ("private", 0)),
        *(("no-cache", 0), ("vary", 0), ("bad expires", 0), ("temporary redirect", 0)),
    ],
)
def test_a_chain_expires_with_the_soonest_of_its_parts(lab, case, lifetime):
    soon = write_time(lab.now + lifetime)
    conditions = f'<Conditions NotOnOrAfter="{soon}"/>'
    content = {
        "element": f"<Expires>{soon}</Expires>",
        "saml": f'<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion">{conditions}</Assertion>',
    }.get(case, "")
    headers = {
        "nothing": {},
        "s-maxage": {"Cache_Control": "max-age=200, s-maxage=50"},
        "age": {"Cache_Control": "max-age=100", "Age": 30},
        "expires": {"Expires": formatdate(lab.now + 90, usegmt=True)},
        "bad expires": {"Expires": "0"},
        "vary": {"Cache_Control": "max-age=200", "Vary": "*"},
        **{
            name: {"Cache_Control": f"{name}, max-age=200"}
            for name in ("no-store", "private", "no-cache")
        },
    }.get(case, {"Cache_Control": "max-age=200"})
    answers = {"/*a": xrids(descriptor("*a", content), **headers)}
    if "redirect" in case:
        caching = {"Cache_Control": "max-age=15"} if lifetime else {}
        answers = {
            "/*a": http_answer(status=302, Location="/new", **caching),
            "/new": answers["/*a"],
        }
    peer = lab.http_peer(by_path(answers))
    gateway = proxy(lab, peer.url, settings="")
    control = "private, no-store" if case in ("no-store", "private") else f"max-age={lifetime}"
    assert gateway.get("/xri-proxy/=a").headers["Cache-Control"] == control
    if lifetime:
        lab.advance(lifetime - 1)
        assert (gateway.get("/xri-proxy/=a").status, peer.paths.count("/*a")) == (200, 1)
        lab.advance(1)
    assert gateway.get("/xri-proxy/=a").status == (502 if case == "element" else 200)
    assert peer.paths.count("/*a") == 2


def test_a_stale_answer_is_revalidated_and_cookies_are_not_kept(lab):
    body = gzip.compress(xrids(descriptor("*a")).partition(b"\r\n\r\n")[2])
    validators = {"ETag": '"v1"', "Last_Modified": "Fri, 31 Oct 2003 19:43:31 GMT"}
    peer = lab.http_peer(
        http_answer(
            body,
            Content_Encoding="gzip",
            Cache_Control="max-age=10",
            Set_Cookie="a=b",
            **validators,
        )
    )
    gateway = proxy(lab, peer.url)
    gateway.get("/xri-proxy/=a")
    peer.script = http_answer(status=304, Cache_Control="max-age=100")
    lab.advance(10)
    reply = gateway.get("/xri-proxy/=a")
    assert (reply.texts("Resolved"), reply.headers["Cache-Control"]) == (["=", "*a"], "max-age=100")
    assert b'If-None-Match: "v1"' in peer.requests[1]
    assert b"If-Modified-Since: Fri, 31 Oct 2003" in peer.requests[1]
    assert b"Cookie" not in peer.requests[1]


def test_a_gateway_does_not_ask_itself_about_a_name_that_it_would_host(lab):
    gateway = lab.gateway('["xri://=a"]')
    assert gateway.get("/xri-proxy/=b").status == 404
    assert gateway.metric("gateway_upstream_requests_total") == 0


def test_a_denied_run_does_not_deny_its_first_sub_segment(lab):
    peer = lab.http_peer(by_path({"/*a": xrids(descriptor("*a", service("http://a.example")))}))
    gateway = proxy(lab, peer.url)
    assert gateway.get("/xri-proxy/=a*none").texts("Resolved") == ["=", "*a"]
    assert gateway.get("/xri-proxy/=a").status == 200


def test_a_step_does_not_outlive_the_delegation_before_it(lab):
    soon = f"<Expires>{write_time(lab.now + 10)}</Expires>"
    answers = {}
    old, new = (
        lab.http_peer(by_path(answers)),
        lab.http_peer(xrids(descriptor("*b", service("http://new")))),
    )
    answers["/*a*b"] = xrids(
        descriptor("*a", soon, authority(old.url)),
        descriptor("*b", service("http://old")),
        Cache_Control="max-age=600",
    )
    gateway = proxy(lab, old.url)
    assert gateway.get("/xri-proxy/=a*b").texts("URI")[-1] == "http://old"
    answers["/*a"] = answers["/*a*b"] = xrids(
        descriptor("*a", authority(new.url)), Cache_Control="max-age=600"
    )
    lab.advance(11)
    assert gateway.get("/xri-proxy/=a").status == 200
    assert gateway.get("/xri-proxy/=a*b").texts("URI")[-1] == "http://new"


def test_the_last_moment_of_9999_and_an_upstreams_406(lab):
    last = "<Expires>9999-12-31T23:59:59.9999999Z</Expires>"
    answers = {"/*a": xrids(descriptor("*a", last)), "/*b": http_answer(status=406)}
    gateway = proxy(lab, lab.http_peer(by_path(answers)).url)
    assert gateway.get("/xri-proxy/=a").status == 200
    refused = gateway.get("/xri-proxy/=b")
    assert (refused.status, refused.texts("Resolved")) == (406, ["="])


def test_an_expired_descriptor_is_fetched_anew_and_not_revalidated(lab):
    def script(asked, _):
        if b"If-None-Match" in asked:
            return http_answer(status=304)
        expires = f"<Expires>{write_time(lab.now + 10)}</Expires>"
        return xrids(descriptor("*a", expires), ETag='"same"')

    peer = lab.http_peer(script)
    gateway = proxy(lab, peer.url)
    for _ in range(2):
        assert gateway.get("/xri-proxy/=a").status == 200
        lab.advance(11)
    assert b"Cache-Control: no-cache" in peer.requests[1]


@pytest.mark.parametrize("status", [200, 404])
@pytest.mark.parametrize(
    "late",
    [
        descriptor("*b", "<Expires>2001-01-01T00:00:00Z</Expires>"),
        descriptor("*b", "<Expires>never</Expires>"),
        descriptor("*other"),
    ],
    ids=["expired", "malformed", "not asked for"],
)
def test_a_bad_descriptor_late_in_a_lookahead_leaves_those_before_it(lab, late, status):
    fresh = descriptor("*b", authority("http://unused.example/"))
    below = lab.http_peer(xrids(fresh, descriptor("*c", service("http://fresh"))))
    above = lab.http_peer(xrids(descriptor("*a", authority(below.url)), late, status=status))
    reply = proxy(lab, above.url).get("/xri-proxy/=a*b*c")
    assert (reply.status, reply.texts("URI")[-1]) == (200, "http://fresh")


@pytest.mark.parametrize(("denied", "known"), [("foo", "Foo"), ("Foo", "foo"), ("FOO", "Foo")])
def test_a_denial_holds_for_its_own_spelling_only(lab, denied, known):
    peer = lab.http_peer(by_path({f"/*{known}": xrids(descriptor(f"*{known}"))}))
    gateway = proxy(lab, peer.url)
    assert gateway.get(f"/xri-proxy/@{denied}").status == 404
    assert gateway.get(f"/xri-proxy/@{denied}/path").status == 404
    assert gateway.get(f"/xri-proxy/@{known}").status == 200
    assert len(peer.requests) == 2


@pytest.mark.parametrize(
    ("status", "name", "value"),
    [
        (429, "Retry-After", "7"),
        (503, "Retry-After", "7"),
        (401, "WWW-Authenticate", 'Basic realm="a"'),
    ],
)
def test_an_error_passes_through_with_the_header_that_it_needs(lab, status, name, value):
    peer = lab.http_peer(http_answer(status=status, **{name: value}))
    authority_here = lab.gateway(delegation("@a", peer.url))
    front = lab.gateway(delegation("@", f"{authority_here.url}/xri-resolve/@/"))
    for gateway, path in [
        (authority_here, "/xri-proxy/@a*b"),
        (authority_here, "/xri-proxy/@a*b/page"),
        (authority_here, "/xri-resolve/@/*a*b"),
        (front, "/xri-proxy/@a*b"),
    ]:
        reply = gateway.get(path)
        assert (reply.status, reply.headers[name]) == (status, value)


def slow(answer, release):
    def script(*_):
        release.wait(20)
        return answer

    return script


def test_a_proxy_query_that_joins_a_lookahead_keeps_its_own_deadline(lab):
    release = threading.Event()
    peer = lab.http_peer(slow(xrids(descriptor("*b")), release))
    gateway = lab.gateway(delegation("@a", peer.url, f"http://127.0.0.1:{free_port()}/"))
    looking = lab.meanwhile(gateway.get, "/xri-resolve/@/*a*b")
    wait_until(lambda: peer.requests)
    proxying = lab.meanwhile(gateway.get, "/xri-proxy/@a*b")
    wait_until(lambda: gateway.metric('gateway_cache_lookups_total{cache="upstream"') == 2)
    lab.advance(4)
    assert (looking.result().status, looking.result().texts("Resolved")) == (200, ["*a"])
    release.set()
    assert (proxying.result().texts("Resolved"), len(peer.requests)) == (["@", "*a", "*b"], 1)


@pytest.mark.parametrize("lookaheads", [1, 3])
def test_an_authority_that_takes_six_seconds_is_reached_past_lookaheads(lab, lookaheads):
    def script(*_):
        due = lab.now + 6
        wait_until(lambda: lab.now >= due or done.is_set())
        return xrids(descriptor("*z"))

    done = threading.Event()
    url, name = lab.http_peer(script).url, "@" + "*a" * lookaheads
    for depth in range(lookaheads, 0, -1):
        gateway = lab.gateway(delegation("@" + "*a" * depth, url))
        url = f"{gateway.url}/xri-resolve/@{'*a' * (depth - 1)}/"
    front = lab.gateway(delegation("@", url), ALLOW)
    reply, seconds = lab.outwait(lab.meanwhile(front.get, f"/xri-proxy/{name}*z"), 0.1)
    done.set()
    assert (reply.status, reply.texts("Resolved")[-1], seconds < 10) == (200, "*z", True)


def test_after_a_lookahead_has_given_up_on_an_address_the_next_tries_another(lab):
    silent = lab.http_peer(lambda _, connection: hang(connection))
    gateway = lab.gateway(delegation("@a", silent.url, lab.http_peer(xrids(descriptor("*b"))).url))
    looking = lab.meanwhile(gateway.get, "/xri-resolve/@/*a*b")
    wait_until(lambda: silent.requests)
    lab.advance(2.5)
    assert looking.result().texts("Resolved") == ["*a"]
    assert gateway.get("/xri-resolve/@/*a*b?again").texts("Resolved") == ["*a", "*b"]
