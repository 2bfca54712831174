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


def test_a_local_query_loads_no_client_server_or_web_site(tmp_path):
    site = Site(tmp_path)
    site.load('["oid:2.9"]\nname = "Nine"')
    loaded = modules_loaded_by("query", "--config", site.config, "2.9", cwd=tmp_path)
    assert "gateway.core.resolver" in loaded
    libraries = {"treq", "twisted.web", "httptools", "xmlsec", "joserfc", "langcodes", "regex"}
    ours = {
        "gateway.client",
        "gateway.server.connection",
        "gateway.server.http",
        "gateway.web",
        "gateway.api",
        "gateway.editing",
    }
    assert loaded & (libraries | ours) == set()
