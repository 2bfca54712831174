"""The gateway as its users install it, outside the checkout. See .ci/run."""

import ssl

import pytest
import trustme

from tests.support import needs
from tests.support.clients import fields_of, wait_until
from tests.support.processes import run
from tests.support.sites import SIGNED, listeners, write_certificate
from tests.support.xri import delegation, descriptor, service, xrids


@pytest.fixture(params=["installed", "installed-from-git"])
def tools(request):
    return needs.peer(f"{request.param}/bin")


@pytest.mark.xdist_group("fixed ports")
def test_the_first_start_and_the_first_import_without_any_configuration(processes, tools):
    log = processes.folder / "log"
    server = processes.start(tools / "twist", "--log-format=text", "gateway", log=log)
    wait_until(lambda: "Try:" in log.read_text() or server.poll() is not None)
    assert "serving the example records" in log.read_text()

    def whois(query):
        return fields_of(run(needs.program("whois"), "-h", "127.0.0.1", "-p", 4343, query).stdout)

    assert whois("oid:2.999")["name"] == ["Example"]
    assert "<style>" in run(needs.program("curl"), "-s", "http://127.0.0.1:8080/").stdout
    # Its start will do: test_formats.py imports the whole list.
    whole = needs.peer("files/usr/share/misc/enterprise-numbers.txt").read_bytes()
    numbers = processes.folder / "numbers.txt"
    numbers.write_bytes(whole[: whole.index(b"\n2000\n")] + b"\nEnd of Document\n")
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


@pytest.mark.parametrize("installation", ["installed-newest", "installed-lowest"])
def test_the_main_job_at_both_ends_of_the_supported_versions(lab, processes, installation):
    """Import, serve, query and relay, with workers, TLS and signatures."""
    tools, ca, context = (
        needs.peer(f"{installation}/bin"),
        trustme.CA(),
        ssl.create_default_context(),
    )
    ca.configure_trust(context)
    backend = lab.peer(b"domain: a.example\n")
    authority = lab.http_peer(xrids(descriptor("*a", service("http://example.org/a"))))
    settings = f'workers = 2\n{SIGNED}whois.backend.addresses = "{backend.address}"\n'
    settings += write_certificate(processes.folder, ca.issue_cert("127.0.0.1"))
    site = processes.site(None, settings, listener=listeners(http={"tls": True}))

    def command(name, *arguments):
        result = run(tools / "gateway", name, "--config", site.config, *arguments, cwd=site.folder)
        assert result.returncode == 0, result.stderr
        assert "Warning:" not in result.stderr
        return result.stdout

    files = {
        "a.csv": "OID,Name,Created\n2.999.1,From a table,3 May 2020\n",
        "b.yaml": '- {oid: "2.999.2", name: From YAML}\n',
        "c.md": "| OID | Name |\n|---|---|\n| 2.999.3 | From Markdown |\n",
        "d.toml": delegation("@", authority.url),
    }
    for name, text in files.items():
        (site.folder / name).write_text(text)
    command("import", *files)
    command("add", "2.999", "name=Allocated")
    command("check")
    assert "From YAML" in command("query", "2.999.2")
    assert "2.999.3" in command("search", "markdown")

    site.start(processes, [tools / "twistd", "-n", "--pidfile="])
    assert site.fields("oid:2.999.1")["name"] == ["From a table"]
    assert "Allocated" in command(
        "query", "2.999.4", "--server", site.address(), "--verify", site.public_pem
    )
    assert site.whois(b"a.example\r\n") == backend.script
    assert "From Markdown" in site.get("/oid/2.999.3", tls=context).text
    assert "http://example.org/a" in site.get("/xri-proxy/@a", tls=context).text
    assert site.metric("gateway_queries_total") == 5
    site.process.terminate()
    site.process.wait(20)
    assert "Traceback" not in site.log
