import json
import os
import pty
import subprocess

import pytest

from tests.support.clients import fields_of
from tests.support.peers import free_port, http_answer
from tests.support.processes import BIN, run, warm
from tests.support.sites import ALLOW, SIGNED, STAFF, TOKEN, Site

EXAMPLES = "[registry]\n"


@pytest.fixture
def query(tmp_path):
    return lambda *arguments, **options: run(warm(), "query", *arguments, cwd=tmp_path, **options)


def test_pasted_forms_on_standard_input_as_json(query):
    expected = {
        "2.5.4.3": "oid:2.5.4.3",
        "urn:oid:2.5.4.3": "oid:2.5.4.3",
        "{joint-iso-itu-t(2) example(999)}": "oid:2.999",
        "B4BFCC3A-DB2C-424C-B029-7FE99A87C641": "uuid:b4bfcc3a-db2c-424c-b029-7fe99a87c641",
        "=old*home": "xri://=example*home",
        "iiidap:86.100.1": "iiidap:86.100.1",
        "86.100.1": "iiidap:86.100.1",
    }
    result = query("--format", "json", input="\r\n\n".join(expected))
    answers = list(map(json.loads, result.stdout.splitlines()))
    assert (result.returncode, {a["query"]: a["identifier"] for a in answers}) == (0, expected)
    assert answers[0]["sections"][0]["name"] == ["commonName"]


def test_lines_stay_whole_in_input_that_takes_several_reads(query):
    asked = [f"2.999.{number}" for number in range(1000, 2000)]
    result = query("--format", "json", input="\n".join(asked))
    assert [json.loads(line)["query"] for line in result.stdout.splitlines()] == asked


@pytest.mark.parametrize(
    ("arguments", "code", "text"),
    [
        (["2.5.4.3", "--format", "xml"], 0, "<name>commonName</name>"),
        (["2.5.4.3", "2.5.4.3.1"], 1, "nearest:"),
        (["2.5..4"], 2, "known namespace"),
        (["2.5", "--server", "127.0.0.1:{port}"], 3, "refused the connection"),
        (["2.5", "--config", "absent.toml"], 3, "No such file"),
    ],
)
def test_exit_codes(query, arguments, code, text):
    result = query(*(argument.format(port=free_port()) for argument in arguments))
    assert (result.returncode, text in result.stdout + result.stderr) == (code, True)


def test_it_follows_and_verifies_referrals_and_traces_each_hop(lab, query):
    far = lab.gateway('["oid:2.9.1"]\nname = "Far"\n["oid:2.8.1"]', SIGNED)
    referral = f'["oid:2.8"]\noidip-service = "{far.address()}"\n'
    near = lab.gateway(
        referral + referral.replace("2.8", "2.9") + f'oidip-pubkey = "{far.key.public.text}"',
        SIGNED,
    )
    config = ("--config", Site(lab.folder / "client", ALLOW).config)
    result = query(
        "2.9.1", "2.9.1", "--server", near.url, "--verify", near.public_pem, "--trace", *config
    )
    hops = [line for line in result.stdout.splitlines() if line.startswith(";;")]
    assert (result.returncode, fields_of(result.stdout)["name"]) == (0, ["Far"] * 2)
    assert [hop.split()[1] for hop in hops[:2]] == [f"{near.url}/oidip/:", f"{far.address()}:"]
    assert [("signature good" in hop, "not cached" in hop) for hop in hops] == [
        (True, True)
    ] * 2 + [(True, False)] * 2
    for oid, key, why in (("2.9.1", far, "does not match"), ("2.8.1", near, "gave no key")):
        refused = query(oid, "--server", near.address(), "--verify", key.public_pem, *config)
        assert (refused.returncode, why in refused.stdout, "Far" in refused.stdout) == (
            3,
            True,
            False,
        )
    assert "signature" in json.loads(
        query("2.9.1", "--server", far.address(), "--format", "raw").stdout
    )


def test_xris_and_industrial_identifiers_at_a_server(lab, query):
    gateway = lab.gateway(None, SIGNED + EXAMPLES)
    for server in (gateway.url, gateway.address("whois")):
        result = query("=old*home", "iiidap:86.100.1", "--server", server)
        assert (result.returncode, "=example*home" in result.stdout, "Dairy" in result.stdout) == (
            0,
            True,
            True,
        )
        assert query("=example*nobody", "--server", server).returncode == 1
    trusted = ("=example*home", "--server", gateway.url, "--trusted", "--verify")
    assert fields_of(query(*trusted, gateway.public_pem).stdout)["signature"] == ["good"] * 3
    assert query(*trusted, lab.gateway().public_pem).returncode == 3
    root = ("=", *trusted[1:])
    assert query(*root, gateway.public_pem).returncode == 0
    assert query(*root, lab.gateway().public_pem).returncode == 3


def test_trusted_resolution_and_the_local_access_of_section_2_4_2_1(lab, query):
    resource = lab.http_peer(http_answer("This is the result of a local access request."))
    records = f'["xri://="]\nauthority.id = "urn:r"\n["xri://=example*home"]\nservice.uri = "{resource.url}xri-local"'
    root = lab.gateway(records, SIGNED)
    client = Site(lab.folder / "client", ALLOW)
    authority = (
        f'id = "urn:r", uri = "{root.url}/xri-resolve/=/", public-key = "{root.key.public.text}"'
    )
    client.load(f'["xri://="]\nauthority = {{{authority}}}')
    result = query(
        "=example*home/foo*bar", "--trusted", "--fetch", "--trace", "--config", client.config
    )
    assert (result.returncode, result.stdout) == (
        0,
        "This is the result of a local access request.",
    )
    assert (resource.paths, "signature good" in result.stderr) == (["/xri-local/foo*bar"], True)


def test_colour_on_a_terminal_only_and_never_a_servers_control_characters(lab, query, tmp_path):
    hostile = {"object": "oid:2.9", "name": "a\x1b]0;title\x07\x9b\u202eb"}
    peer = lab.peer(
        json.dumps(
            {
                "oidip": {
                    "querySection": {"query": "oid:2.9", "result": "Found"},
                    "objectSection": hostile,
                }
            },
            ensure_ascii=False,
        ).encode()
    )
    assert "\x1b" not in query("2.9", "--server", peer.address).stdout
    for form in ("text", "raw"):
        ours, theirs = pty.openpty()
        command = [BIN / "gateway", "query", "2.9", "--server", peer.address, "--format", form]
        subprocess.run(command, stdout=theirs, cwd=tmp_path, check=True)
        shown = os.read(ours, 10_000).decode()
        os.close(ours)
        os.close(theirs)
        assert ("\x1b[36m" in shown) == (form == "text")
        assert not [control for control in ("\x1b]", "\x07", "\x9b", "\u202e") if control in shown]


SECRET = '["oid:2.9"]\nname = { en = "Nine", de = "Neun" }\naccess = "hidden"\nreaders = "staff"'


def test_a_token_and_a_language_by_option_by_argument_and_on_standard_input(lab, query, tmp_path):
    gateway = lab.gateway(SECRET, STAFF)
    (tmp_path / "token").write_text(f"{TOKEN}\r\n")
    by_option = query("2.9", "--config", gateway.config, "--token-file", "token", "--lang", "fr,de")
    assert fields_of(by_option.stdout)["name"] == ["Neun"]
    lines = f"2.9$lang=de$auth={TOKEN}\n2.9$auth={'f' * 32}\n2..9$auth={TOKEN}\n2.9={TOKEN}\n"
    asking = (f"2.9$auth={TOKEN}", "-", "--server", gateway.url, "--format", "json", "--trace")
    result = query(*asking, input=lines)
    answers = list(map(json.loads, result.stdout.splitlines()))
    assert [answer["sections"][0]["name"] for answer in answers[:2]] == [["Nine"], ["Neun"]]
    assert [answer["query"] for answer in answers] == ["2.9", "2.9", "2.9", "2..9", "2.9"]
    assert "does not accept the token" in answers[2]["message"]
    assert "single quotes" in answers[4]["message"]
    assert TOKEN not in result.stdout + result.stderr


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["2.9", "--token-file", "token"], "--token-file: the token is wrong"),
        (["2.9", "--token-file", TOKEN], "No such file"),
        (["2.9", "--token-file", os.devnull], "is empty"),
        (["=a", "--token-file", "token", "--server", "127.0.0.1:1"], "must be the gateway's URL"),
        (["a*", "--names", "--format", "raw"], "--names prints text or json"),
    ],
)
def test_tokens_and_options_that_cannot_work_are_bad_usage(query, tmp_path, arguments, text):
    (tmp_path / "token").write_text(TOKEN)
    result = query(*arguments)
    assert result.returncode == 2
    assert text in result.stderr
    assert TOKEN not in result.stderr


def test_a_miss_at_a_line_port_says_that_the_token_may_be_why(lab, query):
    result = query("2.9$auth=wrong", "--server", lab.gateway(SECRET, STAFF).address())
    assert result.returncode == 1
    assert "does not say if a token is wrong" in result.stderr


def test_names_with_a_servers_notices(lab, query):
    notice = {"type": "result set truncated due to authorization", "description": ["Cut\x1b[2J."]}
    found = {"NodeSearchResults": [{"identifier": "86.1"}], "notices": [notice]}
    server = ("--server", lab.http_peer(http_answer(json.dumps(found))).url)
    fields = fields_of(query("--names", "a*", *server).stdout)
    assert fields["identifier"] == ["86.1"]
    assert fields["notice"] == ["result set truncated due to authorization: Cut\ufffd[2J."]
    answer = json.loads(query("--names", "a*", *server, "--format", "json").stdout)
    assert answer["records"][0]["identifier"] == "iiidap:86.1"
    assert answer["more"]
