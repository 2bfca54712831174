"""The OpenID libraries, unmodified but for the proxy's URL."""

from functools import cache

import pytest
from openid.consumer.discover import discoverXRI
from openid.yadis import xrires

from tests.support import needs
from tests.support.processes import run
from tests.support.sites import ALLOW
from tests.support.xri import delegation

SIGNON = 'service = {{type = "http://specs.openid.net/auth/2.0/signon", uri = "https://{0}.example/op", local-id = "https://{0}.example/me"}}\n'
RUBY = """
require "openid"
OpenID::Yadis::XRI::ProxyResolver.send(:remove_const, :DEFAULT_PROXY)
OpenID::Yadis::XRI::ProxyResolver.const_set(:DEFAULT_PROXY, ARGV[0])
abort "not overridden" unless OpenID::Yadis::XRI::ProxyResolver.new.instance_variable_get(:@proxy_url).start_with?(ARGV[0])
_, endpoints = OpenID.discover(ARGV[1])
endpoints.first(1).each { |e| puts e.server_url, e.canonical_id, e.local_id }
"""


def python_discovers(proxy, name, monkeypatch):
    monkeypatch.setattr(xrires.ProxyResolver.__init__, "__defaults__", (proxy,))
    assert xrires.ProxyResolver().proxy_url == proxy
    return [
        text for e in discoverXRI(name)[1][:1] for text in (e.server_url, e.canonicalID, e.local_id)
    ]


@cache
def ruby_with_openid():
    ruby = needs.program("ruby")
    if run(ruby, "-ropenid", "-e", "").returncode:
        needs.missing("ruby-openid is not installed")
    return ruby


def ruby_discovers(proxy, name, _):
    result = run(ruby_with_openid(), "-e", RUBY, proxy, name)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.mark.parametrize("discover", [python_discovers, ruby_discovers])
@pytest.mark.parametrize("dialects", [("xrds", "xrds"), ("xrid", "xrds"), ("xrds", "xrid")])
def test_discovery_of_a_hosted_name_and_of_one_behind_two_upstreams(
    lab, monkeypatch, discover, dialects
):
    def persistent(name, number):
        return f'["xri://{name}"]\npersistent = "!{number}"\n'

    def delegated(name, number, to, dialect):
        return (
            delegation(name, f"{to.url}/xri-resolve/{name}/", dialect=dialect)
            + f'persistent = "!{number}"\n'
        )

    second = lab.gateway(
        persistent("=a", 1) + persistent("=a*b", 2) + persistent("=a*b*c", 3) + SIGNON.format("far")
    )
    first = lab.gateway(persistent("=a", 1) + delegated("=a*b", 2, second, dialects[1]))
    hosted = persistent("=hosted", 9) + SIGNON.format("near")
    proxy = lab.gateway(hosted + delegated("=a", 1, first, dialects[0]), ALLOW).url + "/xri-proxy/"
    assert discover(proxy, "=hosted", monkeypatch) == [
        "https://near.example/op",
        "xri://=!9",
        "https://near.example/me",
    ]
    assert discover(proxy, "=a*b*c", monkeypatch) == [
        "https://far.example/op",
        "xri://=!1!2!3",
        "https://far.example/me",
    ]
    assert discover(proxy, "=hosted*nobody", monkeypatch) == []
