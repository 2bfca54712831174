"""The gateway as its users install it, without extras and outside the checkout. See .ci/run."""

import pytest

from tests.support import needs
from tests.support.clients import fields_of, wait_until
from tests.support.processes import run


@pytest.fixture(params=["installed", "installed-from-git"])
def tools(request):
    return needs.peer(f"{request.param}/bin")


def test_the_first_start_and_the_first_import_without_any_configuration(processes, tools):
    log = processes.folder / "log"
    server = processes.start(tools / "twist", "--log-format=text", "gateway", log=log)
    wait_until(lambda: "Try:" in log.read_text() or server.poll() is not None)
    assert "serving the example records" in log.read_text()

    def whois(query):
        return fields_of(run(needs.program("whois"), "-h", "127.0.0.1", "-p", 4343, query).stdout)

    assert whois("oid:2.999")["name"] == ["Example"]
    assert "<style>" in run(needs.program("curl"), "-s", "http://127.0.0.1:8080/").stdout
    numbers = needs.peer("files/usr/share/misc/enterprise-numbers.txt")
    run(tools / "gateway", "import", numbers, cwd=processes.folder, check=True)
    wait_until(lambda: whois("oid:1.3.6.1.4.1.311")["name"] == ["Microsoft"])
    superior = whois("oid:1.3.6.1.4.1.311.21.7")
    assert (superior["object"], superior["distance"]) == (["oid:1.3.6.1.4.1.311"], ["2"])


def test_relaying_and_a_missing_extra(lab, processes, tools):
    backend = lab.peer(b"Z\xfcrich\n\0")
    site = processes.site(None, f'whois.backend.addresses = "{backend.address}"')
    assert (
        site.start(processes, [tools / "twistd", "-n", "--pidfile="]).whois(b"a.example\r\n")
        == backend.script
    )
    importing = (tools / "gateway", "import", "--config", site.config)
    assert run(*importing, needs.peer("files/usr/share/snmp/mibs")).returncode == 0
    (listing := site.folder / "oids.yaml").write_text('- {oid: "2.999.1", name: One}\n')
    assert "[import] extra" in run(*importing, listing).stderr
