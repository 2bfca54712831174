import os
import pty
import subprocess
import tomllib

import pytest
import trustme

from gateway.signing.keys import SigningKey
from tests.support import needs
from tests.support.clients import fields_of, wait_until
from tests.support.processes import BIN, run, warm
from tests.support.sites import Site, write_certificate


def test_check_reports_every_fault_at_once(tmp_path):
    certificate = write_certificate(tmp_path, trustme.CA().issue_cert("a.example"))
    trustme.CA().private_key_pem.write_to_path(tmp_path / "tls.key")
    (tmp_path / "registry.db").write_text("not a database")
    faults = {
        'base_url = "id.example"': "base_url",
        "workers = 0": "workers: expected int >= 1",
        'listener = [{protocol = "ftp", endpoint = "tcp:1"}, {protocol = "http", endpoint = "tpc:1"}]': "'tpc:1'",
        'upstream = {timeout = "10", allow = "10.0.0.1/8"}': "host bits set",
        "limits.rat = 1": "did you mean rate",
        'signing.key = "absent.pem"': "absent.pem",
        'readers.staff.tokens = "plain-secret"': "readers.staff.tokens[1]",
        'whois.backend = [{match = "(", addresses = "a:99999"}, {cache = 1}]': "not a regular expression",
        certificate: "is not the key of",
    }
    result = Site(tmp_path, "\n".join(faults)).command("check")
    more = (
        "'ftp' is not one of",
        "upstream.timeout",
        "65535",
        "addresses: give at least one",
        "not a database",
    )
    assert [cause for cause in (*faults.values(), *more) if cause not in result.stderr] == []
    assert (result.exit_code, len(result.stderr.splitlines()), "plain-secret" in result.stderr) == (
        1,
        14,
        False,
    )


def test_check_shows_the_settings_in_force_without_passwords(tmp_path):
    shown = (
        Site(tmp_path, 'cache.redis = "redis://:secret@127.0.0.1/1"')
        .command("check", "--show")
        .stdout
    )
    settings = tomllib.loads(shown)
    assert (settings["limits"]["rate"], settings["cache"]["redis"]) == (
        100,
        "redis://:***@127.0.0.1/1",
    )


@pytest.mark.parametrize("kind", ["p256", "rsa"])
def test_keygen_writes_a_private_key_once(tmp_path, kind):
    path = tmp_path / "key.pem"
    public = run(warm(), "keygen", path, "--type", kind).stdout
    assert run(warm(), "keygen", path).returncode == 1
    key = SigningKey(path.read_bytes()).public
    assert (key.pem.decode(), key.is_rsa, path.stat().st_mode & 0o777) == (
        public,
        kind == "rsa",
        0o600,
    )


def test_a_token_survives_the_stock_whois_client(lab):
    made = fields_of(run(warm(), "token").stdout)
    records = '["oid:2.9"]\nname = "Secret"\naccess = "hidden"\nreaders = "staff"'
    gateway = lab.gateway(records, f"readers.staff.tokens = {made['hash']}")
    whois = (needs.program("whois"), "-h", "127.0.0.1", "-p", gateway.ports["whois"])
    assert "Secret" in run(*whois, f"oid:2.9$auth={made['token'][0]}").stdout


def test_an_import_shows_progress_on_a_terminal(tmp_path):
    (tmp_path / "t.csv").write_text("OID\n2.1\n")
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    command = [BIN / "gateway", "import", "t.csv"]
    subprocess.run(command, stderr=theirs, cwd=tmp_path, env=environment, check=True)
    assert b"reading" in os.read(ours, 10_000)
    os.close(ours)
    os.close(theirs)


def test_a_configuration_may_be_piped_but_records_may_not(tmp_path):
    piped = run(BIN / "gateway", "check", "--config", "/dev/stdin", input="workers = 0")
    assert "workers: expected" in piped.stderr
    site = Site(tmp_path)
    piped = run(BIN / "gateway", "import", "--config", site.config, "/dev/stdin", input="OID\n2.1")
    assert (piped.returncode, "a pipe" in piped.stderr) == (1, True)


def test_check_notes_a_missing_registry_and_tries_patterns_as_they_are_used(tmp_path):
    site = Site(tmp_path)
    assert "registry.db yet" in site.command("check").stderr
    site.configure("whois.backend = {addresses = 'a', throttle = '(?u)wait'}")
    assert "throttle" in site.command("check").stderr


def test_the_configuration_comes_from_the_option_or_the_variable_and_never_silently(tmp_path):
    site = Site(tmp_path, 'registry.database = "named.db"')
    (tmp_path / "r.toml").write_text('["oid:2.1"]')

    def load(*options, **variables):
        environment = {**os.environ, **variables}
        return run(warm(), "import", "r.toml", *options, cwd=tmp_path, env=environment)

    unused = load().stderr
    assert ("gateway.toml is not being used" in unused, "registry.db." in unused) == (True, True)
    named = load(GATEWAY_CONFIG=str(site.config)).stderr
    assert named.splitlines()[1:] == [f"Wrote change 1 to {tmp_path}/named.db."]
    assert "named.db" in load("--config", site.config, GATEWAY_CONFIG="absent.toml").stderr
    assert "absent.toml" in load(GATEWAY_CONFIG="absent.toml").stderr


def test_a_server_takes_its_configuration_from_the_variable(processes):
    site = processes.site('["oid:2.1"]')
    log, environment = site.folder / "log", {**os.environ, "GATEWAY_CONFIG": str(site.config)}
    processes.start(BIN / "twistd", "-n", "--pidfile=", "gateway", log=log, env=environment)
    wait_until(lambda: "Try:" in log.read_text())
    assert ":4343" not in log.read_text()
