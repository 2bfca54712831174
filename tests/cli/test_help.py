import runpy
import sys

import pytest
from click.testing import CliRunner

from gateway.cli.main import main
from tests.support import needs
from tests.support.processes import run
from tests.support.sites import Site

COMMAND_MODULES = sorted(
    {main.get_command(None, name).callback.__module__ for name in main.list_commands(None)}
)

NOT_FOR_A_LOCAL_QUERY = {
    *("twisted.internet.reactor", "twisted.internet.base", "twisted.internet.task", "twisted.web"),
    *("cryptography", "OpenSSL", "lxml", "xmlsec", "joserfc"),
    *("treq", "httptools", "langcodes", "regex", "jinja2"),
    *("gateway.client", "gateway.server.connection", "gateway.server.http", "gateway.sockets"),
    *("gateway.web", "gateway.api", "gateway.editing", "gateway.importing", "gateway.exporting"),
    "gateway.protocols.registration.routing.bootstrap_file",
    "gateway.protocols.registration.routing.server_table",
}


def help_of(*command):
    """As on a terminal of 80 columns, of which click uses 78."""
    result = CliRunner().invoke(main, [*command, "--help"], terminal_width=78)
    assert result.exit_code == 0
    return result.output


def test_each_summary_is_the_start_of_its_commands_help():
    summaries = dict(
        line.split(None, 1) for line in help_of().partition("Commands:\n")[2].splitlines()
    )
    assert summaries.keys() == main.commands.keys()
    for name, summary in summaries.items():
        assert main.get_command(None, name).get_short_help_str(200) == summary


def test_the_command_reference_is_current():
    script = runpy.run_path(needs.ROOT / "scripts/command_reference.py")
    assert script["PAGE"].read_text() == script["reference"](), "run scripts/command_reference.py"


def modules_loaded_by(*arguments, cwd):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    script += "from gateway.cli.main import main; main()"
    result = run(sys.executable, "-c", script, *arguments, cwd=cwd)
    assert result.returncode == 0, result.stderr
    return set(result.stderr.splitlines()[-1].split())


def test_the_list_of_commands_loads_none_of_them(tmp_path):
    ours = {
        name for name in modules_loaded_by("--help", cwd=tmp_path) if name.startswith("gateway")
    }
    assert ours == {"gateway", "gateway.cli", "gateway.cli.main"}


@pytest.mark.parametrize("module", COMMAND_MODULES)
def test_each_commands_module_loads_in_a_new_interpreter(module):
    """Most tests run the commands where everything is imported already."""
    result = run(sys.executable, "-c", f"import {module}")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("asked", ["2.9", "Nine"])
def test_a_local_query_loads_no_reactor_client_server_or_web_site(tmp_path, asked):
    site = Site(tmp_path)
    site.load('["oid:2.9"]\nname = "Nine"')
    loaded = modules_loaded_by("query", "--config", site.config, asked, cwd=tmp_path)
    assert "gateway.core.resolver" in loaded
    assert loaded & NOT_FOR_A_LOCAL_QUERY == set()


def test_a_server_imports_nothing_while_it_answers(processes):
    records = '["oid:2.9"]\nname = "Nine"\n["xri://="]\nauthority.id = "urn:example:root"\n'
    records += '["xri://=example"]\n["iiidap:86.100.1"]\nstatus = "ok"\nnode.name = "Dairy"\n'
    launcher = [sys.executable, "-X", "importtime", processes.twistd, "-n", "--pidfile="]
    server = processes.site(records).start(processes, launcher)
    before = server.log.count("import time:")
    assert before > 0
    for path in ("/oidip/oid/2.9/text", "/xri-proxy/=example", "/identifier/86.100.1", "/oid/2.9"):
        assert server.get(path).status == 200
    assert "Nine" in server.ask("oid:2.9")
    assert [line for line in server.log.splitlines() if "import time:" in line][before:] == []
