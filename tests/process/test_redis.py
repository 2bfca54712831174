"""What the operator is told of Redis, and the ways of signing in to it."""

import pytest
import trustme

from tests.support.clients import exchange, wait_until
from tests.support.engines import Redis
from tests.support.peers import free_port
from tests.support.sites import Site, write_certificate

SHARING = "Sharing the cache"


def test_one_error_does_not_silence_another(lab, processes):
    redis, backend = Redis(processes), lab.peer(b"domain: a.example\n")
    gateway = processes.gateway(
        None,
        f'cache.redis = "{redis.url}"\nwhois.backend = {{addresses = "{backend.address}", cache = 60}}',
    )
    gateway.wait_for_log(SHARING)
    assert (gateway.metric("gateway_redis_up"), gateway.metric("gateway_redis_errors")) == (1, 0)
    exchange(redis.port, b"CONFIG SET maxmemory 1\r\nQUIT\r\n")
    for name in range(5):
        gateway.ask(f"{name}.example", "whois")
    wait_until(lambda: gateway.metric("gateway_redis_errors") >= 5)
    gateway.wait_for_log("Redis refuses a command: OOM")
    redis.kill()
    gateway.wait_for_log("Carrying on without Redis")
    assert (gateway.log.count("OOM"), gateway.metric("gateway_redis_up")) == (1, 0)


def test_an_acl_user_over_tls(lab, processes):
    ca, port, folder = trustme.CA(), free_port(), processes.folder
    ca.cert_pem.write_to_path(folder / "ca.pem")
    write_certificate(folder, ca.issue_cert("127.0.0.1"))
    tls = f"--tls-port {port} --tls-cert-file tls.crt --tls-key-file tls.key --tls-auth-clients no"
    rights = "--user gw on >p@ss ~gateway:* +get +set +eval +time +hmget +hset +expire"
    Redis(processes, "other", f"{tls} {rights}".split())
    backend = lab.peer(b"domain: a.example\n")
    url = f'cache.redis = "rediss://gw:p%40ss@127.0.0.1:{port}"\n'
    settings = f'{url}upstream.ca_file = "../ca.pem"\nlimits.exempt = []\n'
    settings += f'whois.backend = {{addresses = "{backend.address}", cache = 60}}'
    one, two = (processes.gateway(None, settings) for _ in range(2))
    for gateway in (one, two):
        gateway.wait_for_log(SHARING)
        assert gateway.whois(b"a.example\r\n") == b"domain: a.example\n"
        assert gateway.command("check").exit_code == 0
    assert (len(backend.requests), one.metric("gateway_redis_errors")) == (1, 0)
    untrusting = processes.gateway(None, url)
    untrusting.wait_for_log("Carrying on without Redis: the certificate")
    assert "cache.redis: TLS fails" in untrusting.command("check").stderr


@pytest.mark.parametrize(
    ("credentials", "cause"), [(":wrong@", "WRONGPASS"), ("", "NOAUTH"), ("x:right@", "WRONGPASS")]
)
def test_check_signs_in(processes, credentials, cause):
    port = Redis(processes, "right").port
    result = processes.site(None, f'cache.redis = "redis://{credentials}127.0.0.1:{port}"').command(
        "check"
    )
    assert (result.exit_code, f"Redis refuses: {cause}" in result.stderr) == (1, True)


def test_check_only_notes_a_redis_that_is_down(tmp_path):
    result = Site(tmp_path, f'cache.redis = "redis://127.0.0.1:{free_port()}"').run("check")
    assert "Redis cannot be reached" in result.output
