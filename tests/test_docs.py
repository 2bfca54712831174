"""The manual's examples.

A page's `console` blocks are run in order, in an empty folder with a gateway that serves the example
records. The lines after each command must be all that it prints, on both streams. A line of `...`
stands for any lines, and `...` within a line for any part of that line. The README must set its own
PATH, and its server has its `whois.toml`. A page that runs `gateway serve` gets that server instead. The note that the example records
are used may be left out, as the README says.

A `toml` block must be a valid configuration or valid records. A block that opens with
`# file: NAME` is saved under that name first.
"""

import os
import re
import shutil
import textwrap
import tomllib

import msgspec
import pytest
import trustme

import gateway
from gateway.protocols.registration.settings import BackendSettings
from gateway.service import load_config, shown_settings
from tests.support import needs
from tests.support.clients import wait_until
from tests.support.peers import free_port
from tests.support.processes import BIN, install_beside, is_listening, run, warm
from tests.support.sites import Site

README = needs.ROOT / "README.md"
PAGES = [README, *sorted((needs.ROOT / "docs").glob("*.md"))]
EXAMPLES_NOTE = "Note: there is no registry.db here, so the example records are used.\n"
DEFAULT_PORTS = {"4343": "whois", "4344": "oidip", "8080": "http", "9143": "admin"}


def blocks(page, *languages):
    found = re.findall(r"^( *)```(\w+)\n(.*?)^\1```", page.read_text(), re.M | re.S)
    return [textwrap.dedent(text) for _, language, text in found if language in languages]


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Has the files and variables that the examples name."""
    site, ca = Site(tmp_path), trustme.CA()
    certificate = ca.issue_cert("id.example.org")
    for folder in (tmp_path, tmp_path / "tls/id.example.org", tmp_path / "tls/id.example.org-rsa"):
        folder.mkdir(parents=True, exist_ok=True)
        certificate.cert_chain_pems[0].write_to_path(folder / "fullchain.pem")
        certificate.private_key_pem.write_to_path(folder / "privkey.pem")
    (tmp_path / "database.url").write_text("postgresql://gateway:secret@127.0.0.1/registry\n")
    monkeypatch.setenv("REDIS_URL", "redis://:secret@127.0.0.1:6379/0")
    monkeypatch.setenv("RDAP_KEY", "Bearer 1234")
    ca.cert_pem.write_to_path(tmp_path / "ca.pem")
    return site


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_commands_print_what_the_page_shows(lab, processes, page):
    session, folder, log = "".join(blocks(page, "console")), processes.folder, None
    ports = {name: free_port() for name in DEFAULT_PORTS.values()}
    session = re.sub("|".join(DEFAULT_PORTS), lambda n: str(ports[DEFAULT_PORTS[n[0]]]), session)
    for tool in {"whois", "curl", "openssl", "xmlsec1"} & set(session.split()):
        needs.program(tool)
    for text in blocks(page, "toml", "python"):
        if named := re.match(r"# file: (\S+)", text):
            (folder / named[1]).write_text(text)
    environment = {**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}"}
    processes.is_warm = page != README and "$ pip install" not in session
    if processes.is_warm:
        environment["PATH"] = f"{warm().parent}:{environment['PATH']}"
    else:
        environment["PYTHONPATH"] = str(folder)
    if page == README:
        (folder / ".venv").symlink_to(BIN.parent)
        environment["PATH"] = os.defpath
        backend = lab.peer(b"Domain Name: EXAMPLE.ORG\r\nCreation Date: 2001-02-03\r\n")
        config = (folder / "whois.toml").read_text().replace("whois.example.net", backend.address)
        (folder / "ports.toml").write_text(config)
    if "$ gateway serve" not in session:
        log = serve(processes, ports, "ports.toml", environment)
    for step in re.split(r"^\$ ", session, flags=re.M)[1:]:
        command, *shown = step.splitlines()
        output = ""
        if command.startswith("pip install"):
            install_beside(folder)
        elif served := re.fullmatch(r"gateway serve(?: --config (\S+))? > gateway.log &", command):
            serve(processes, ports, served[1] or environment["GATEWAY_CONFIG"], environment)
        elif exported := re.match(r"export (\w+)=", command):
            echo = f'{command}; printf %s "${exported[1]}"'
            environment[exported[1]] = run("bash", "-c", echo, cwd=folder, env=environment).stdout
        else:
            result = run("bash", "-c", f"exec 2>&1; {command}", cwd=folder, env=environment)
            output = result.stdout
            if EXAMPLES_NOTE not in step:
                output = output.replace(EXAMPLES_NOTE, "")
            assert result.returncode == ("nearest:" in output), f"{command}\n{output}"
        assert is_shortened_to(output, shown), f"{command}\n{output}"
        if log and (folder / "registry.db").exists():
            wait_until(lambda: "Now serving" in log.read_text())


def is_shortened_to(output, lines):
    pattern = "".join(
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in lines
    )
    return re.fullmatch(pattern, output.rstrip("\n") + "\n" if output else "") is not None


@pytest.mark.parametrize(
    ("shown", "matches"),
    [
        (["one", "two words", "three"], True),
        (["...", "two words", "..."], True),
        (["one", "two ...", "...ee"], True),
        ([], False),
        (["one", "three"], False),
        (["one", "two words"], False),
        (["...", "two", "..."], False),
        (["one...three"], False),
        (["...", "three", "...", "one", "..."], False),
    ],
)
def test_output_may_be_left_out_only_where_that_is_marked(shown, matches):
    assert is_shortened_to("one\ntwo words\nthree\n", shown) == matches


def serve(processes, ports, config, environment):
    """On free ports, in place of the default ones. Returns the log's path."""
    with open(processes.folder / config, "a") as file:
        for name, port in ports.items():
            file.write(
                f'[[listener]]\nprotocol = "{name}"\nendpoint = "tcp:{port}:interface=127.0.0.1"\n'
            )
    log = processes.folder / "gateway.log"
    processes.start(BIN / "gateway", "serve", "--config", config, env=environment, log=log)
    wait_until(lambda: "Try:" in log.read_text() and all(map(is_listening, ports.values())))
    return log


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "toml")], ids=lambda p: p.name)
def test_toml_examples_are_valid(site, page):
    for text in blocks(page, "toml"):
        keys = tomllib.loads(text)
        if all(":" in key for key in keys):
            site.load(text, "--dry-run")
        elif "project" not in keys:
            site.config.write_text(text)
            assert shown_settings(load_config(site.config)) != shown_settings(load_config(None))
            site.configure("")


def test_the_files_in_etc_are_valid(site):
    for path in (needs.ROOT / "etc").rglob("*.toml"):
        if path.name == "records.toml":
            assert "10 records" in Site(site.folder).load(path.read_text()).output
        else:
            load_config(shutil.copy(path, site.config))


def test_the_annotated_configuration_has_every_setting_with_its_default(site):
    path = needs.ROOT / "etc/gateway.toml"
    assert shown_settings(load_config(path)) == shown_settings(load_config(None))
    site.config.write_text(path.read_text().replace("#: ", ""))
    (site.folder / "servers.csv").write_text("example,127.0.0.1\n")
    settings = shown_settings(load_config(site.config))
    assert settings["whois"]["backend"] == (
        msgspec.to_builtins(BackendSettings(("127.0.0.1:4300",))),
    )

    def names(value):
        if isinstance(value, dict):
            return {*value, *(name for inner in value.values() for name in names(inner))}
        return (
            {name for inner in value for name in names(inner)}
            if isinstance(value, list | tuple)
            else set()
        )

    assert names(settings) == names(tomllib.loads(site.config.read_text()))


def test_links_lead_somewhere_and_the_api_is_documented():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                ], anchor
    manual = (needs.ROOT / "docs/python-api.md").read_text()
    assert [name for name in gateway.__all__ if name not in manual] == []


def test_a_plugin_that_cannot_be_loaded_stops_the_start(site):
    (site.folder / "pyproject.toml").write_text(
        blocks(needs.ROOT / "docs/python-api.md", "toml")[0]
    )
    install_beside(site.folder)
    environment = {**os.environ, "PYTHONPATH": str(site.folder)}
    result = run(
        BIN / "twistd", "-n", "gateway", "--config", site.config, env=environment, cwd=site.folder
    )
    assert (
        result.returncode,
        "plugin room (rooms:namespace) cannot be loaded" in result.stderr,
    ) == (1, True)
