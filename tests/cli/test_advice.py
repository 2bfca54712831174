"""What `gateway check` says of certificates, listeners and secrets."""

import datetime

import pytest
import trustme

from tests.support.sites import STAFF, TOKEN, Site, listeners, write_certificate

DAY = datetime.timedelta(days=1)


@pytest.mark.parametrize(
    ("first", "last", "code", "text"),
    [
        (-90, -1, 1, "expired on"),
        (1, 90, 1, "is not valid before"),
        (-85, 5, 0, "expires on"),
        (-1, 5, 0, ""),
    ],
)
def test_the_dates_of_a_certificate(tmp_path, first, last, code, text):
    now = datetime.datetime.now(datetime.UTC)
    issued = trustme.CA().issue_cert("a", not_before=now + first * DAY, not_after=now + last * DAY)
    result = Site(tmp_path, write_certificate(tmp_path, issued)).command("check")
    assert (result.exit_code, "tls.crt" in result.output) == (code, bool(text))
    assert text in result.output


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"protocol": "https"}, 'write protocol = "http" and tls = true'),
        ({"endpoint": "127.0.0.1:443"}, "write endpoint = 'tcp:443:interface=127.0.0.1'"),
        ({"endpoint": "0.0.0.0:443"}, "write endpoint = 'tcp:443'"),
        ({"endpoint": "[::1]:443"}, r"write endpoint = 'tcp6:443:interface=\:\:1'"),
        ({"endpoint": "443"}, "write endpoint = 'tcp:443'"),
    ],
)
def test_a_listener_written_the_usual_way_is_told_ours(tmp_path, given, advice):
    result = Site(tmp_path, listener=listeners(http=given)).command("check")
    assert (result.exit_code, result.stderr.count("listener[")) == (1, 1)
    assert advice in result.stderr


@pytest.mark.parametrize(
    "source", ['{file = "../secret"}', '{env = "SECRET"}', '{file = "$WHERE/secret"}']
)
def test_a_secret_from_a_file_or_the_environment(lab, monkeypatch, source):
    digest = STAFF.split('"')[1]
    (lab.folder / "secret").write_text(f"{digest}\r\n")
    monkeypatch.setenv("SECRET", digest)
    monkeypatch.setenv("WHERE", str(lab.folder))
    hidden = '["oid:2.9"]\nname = "Nine"\naccess = "hidden"\nreaders = "staff"'
    gateway = lab.gateway(hidden, f"readers.staff.tokens = [{source}]")
    assert ["Nine" in gateway.ask(f"oid:2.9{more}") for more in ("", f"$auth={TOKEN}")] == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ('{file = "absent"}', "cannot read"),
        ('{env = "NOT_SET_AT_ALL"}', "the variable NOT_SET_AT_ALL is not set"),
        ('{file = "empty"}', "its file or variable is empty"),
        ('{file = "typo"}', "expected redis"),
    ],
)
def test_a_secret_that_is_amiss_is_named_and_not_shown(tmp_path, source, cause):
    (tmp_path / "empty").write_text("\n")
    (tmp_path / "typo").write_text("redis://:hunter2/@127.0.0.1")
    result = Site(tmp_path, f"cache.redis = {source}").command("check")
    assert (result.exit_code, "hunter2" in result.output) == (1, False)
    assert f"cache.redis: {cause}" in result.stderr


@pytest.mark.parametrize("setting", ['whois.table = "%s"', 'rdap.bootstrap = "%s"'])
def test_a_named_file_in_a_foreign_encoding(tmp_path, setting):
    (tmp_path / "file").write_bytes("\n# сервер для зоны\n".encode("cp1251"))
    said = Site(tmp_path, setting % "file").command("check").stderr
    assert "file: line 2 cannot be decoded; save the file as UTF-8" in said
