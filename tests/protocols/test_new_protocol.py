"""A protocol is one folder and one line in the list of protocols."""

import re
import sys

import pytest

from gateway.protocols import PROTOCOLS
from tests.protocols.rooms import RoomsProtocol
from tests.support import needs
from tests.support.clients import fields_of
from tests.support.peers import by_path, http_answer
from tests.support.processes import run

COMMAND = """
from gateway.cli.main import main
from gateway.protocols import PROTOCOLS
from tests.protocols.rooms import RoomsProtocol

PROTOCOLS.append(RoomsProtocol)
main()
"""
RECORDS = '["room:a-1"]\noccupant = "Ours"\n["room:a-9"]\noccupant = "Secret"\naccess = "hidden"'


@pytest.fixture
def directory(lab):
    PROTOCOLS.append(RoomsProtocol)
    yield lab.http_peer(by_path({"/a-2": http_answer("Theirs")}))
    PROTOCOLS.remove(RoomsProtocol)


def test_the_page_the_command_the_whois_port_and_its_own_route_resolve_it(lab, directory):
    gateway = lab.gateway(RECORDS, f'rooms.directory = "{directory.url}"')
    for room, occupant in (("a-1", "Ours"), ("a-2", "Theirs")):
        page = gateway.get(f"/lookup?q=%23{room}")
        assert (page.status, occupant in page.text, f'"sign/{room}"' in page.text) == (
            200,
            True,
            True,
        )
        assert gateway.get(f"/sign/{room}").text == occupant
        assert gateway.fields(f"room:{room}", "whois")["occupant"] == [occupant]
    assert "Rooms" in gateway.get("/").text
    assert "room:" in gateway.ask("anything else", "whois")
    # The cache, the mark and the access rules are the core's.
    assert (directory.paths, b"Via: " in directory.requests[0]) == (["/a-2"], True)
    assert gateway.get("/sign/a-9").status == 404
    arguments = ("query", "--config", gateway.config, "#a-1", "room:a-2")
    result = run(sys.executable, "-c", COMMAND, *arguments, cwd=needs.ROOT)
    assert (result.returncode, fields_of(result.stdout)["occupant"]) == (0, ["Ours", "Theirs"])


def test_its_settings_are_checked_and_shown_like_any_others(lab, directory):
    gateway = lab.gateway()
    assert '[rooms]\ndirectory = ""' in gateway.command("check", "--show").output
    gateway.configure('room = 1\nrooms = { directory = "http://x", directry = 1 }')
    said = gateway.command("check").output
    for error in ("did you mean rooms?", "did you mean directory?", "end it with a slash"):
        assert error in said


@pytest.mark.parametrize("folder", ["core", "config", "web", "api", "cli"])
def test_the_shared_parts_name_no_protocol(folder):
    # The namespace `oid` is OID-IP's, but help texts may speak of OIDs.
    names = re.compile(r"\b(oid|(?i:oid-?ip|xri|xrid|xrds|iiidap|whois))s?\b")
    found = [
        f"{path.name}: {line}"
        for path in (needs.ROOT / "gateway" / folder).rglob("*.py")
        for line in path.read_text().splitlines()
        if names.search(line) and "--numeric-oids" not in line  # a released flag
    ]
    assert found == []
