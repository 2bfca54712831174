import os
import re

import pytest
from click.testing import CliRunner

from gateway.cli.main import main
from gateway.service import load_importers
from tests.support import needs
from tests.support.processes import BIN, run


def help_of(*command):
    """As on a terminal of 80 columns, of which click uses 78."""
    result = CliRunner().invoke(main, [*command, "--help"], terminal_width=78)
    assert result.exit_code == 0
    return result.output


def test_no_summary_is_cut_off():
    summaries = help_of().partition("Commands:\n")[2].splitlines()
    assert len(summaries) == len(main.commands)
    assert [line for line in summaries if line.endswith("...")] == []


def test_the_help_of_import_lists_every_format():
    listed = re.findall(r"[\w-]+", re.sub(r"-\n +", "-", help_of("import").split("Formats:")[1]))
    assert {"csv", "mib", "toml"} <= set(listed)
    assert listed == sorted(importer.name for importer in load_importers())


@pytest.mark.parametrize(("typed", "completed"), [("imp", "import"), ("import --format cs", "csv")])
def test_bash_completes_as_the_manual_says(typed, completed):
    manual = (needs.ROOT / "docs/configuration.md").read_text()
    (line,) = re.findall(r"`(eval .*bash_source.*)`", manual)
    press_tab = f"COMP_WORDS=(gateway {typed}); COMP_CWORD={len(typed.split())}; _gateway_completion gateway"
    environment = {**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}"}
    result = run("bash", "-c", f"{line}; {press_tab}; echo ${{COMPREPLY[@]}}", env=environment)
    assert result.stdout == f"{completed}\n"
