"""A command needs only the secrets that it uses."""

import pytest

from tests.support.sites import Site, listeners
from tests.support.xri import delegation

UNSET = '{ env = "UNSET_SECRET" }'
OF_THE_SERVER = f"""
cache.redis = {UNSET}
upstream.proxy = {{ file = "absent" }}
users.ann.tokens = [{UNSET}]
readers.staff.tokens = {UNSET}
signing.key = {UNSET}
tls.certificate = {{ chain = {UNSET}, key = {UNSET} }}
whois.backend = {{ rdap = {UNSET} }}
"""


@pytest.fixture
def lacking(tmp_path):
    site = Site(tmp_path / "site", OF_THE_SERVER, listeners(http={"tls": True}))
    site.load('["oid:2.9"]\nname = "Nine"\n' + delegation("@", "http://127.0.0.1:9/"))
    return site


def test_commands_run_without_the_servers_secrets(lacking, processes):
    assert "Nine" in lacking.run("search", "Nine", "--reader", "staff").stdout
    assert "Nine" in processes.command("query", "2.9", "--config", lacking.config).stdout
    lacking.run("backup", lacking.folder / "saved.db")


def test_check_names_every_missing_secret(lacking):
    result = lacking.command("check")
    assert result.exit_code == 1
    assert result.output.count("the variable UNSET_SECRET is not set") == 7


def test_a_lookup_does_not_go_round_a_proxy_whose_secret_is_missing(lacking, processes):
    result = processes.command("query", "xri://@a", "--config", lacking.config)
    assert result.returncode == 3
    assert "upstream.proxy: cannot read" in result.stdout + result.stderr


def test_the_registrys_secret_is_needed_only_for_the_registry(lab, processes):
    server = lab.gateway('["oid:2.9"]\nname = "Nine"').address()
    site = processes.site(None, f"registry.database = {UNSET}")
    asking = ("query", "--config", site.config, "--server", server)
    assert "Nine" in processes.command(*asking, "2.9").stdout
    assert "UNSET_SECRET is not set" in processes.command(*asking, "commonName").stderr
    assert "UNSET_SECRET is not set" in site.try_import("").output


def test_a_registry_that_cannot_be_reached_is_a_failure_and_not_an_absent_oid(processes):
    site = processes.site(None, f'registry.database = "{"x" * 300}/registry.db"')
    assert processes.command("query", "2.9", "--config", site.config).returncode == 3
