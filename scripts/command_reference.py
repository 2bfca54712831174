"""Writes docs/commands.md from the commands' help: python scripts/command_reference.py"""

from pathlib import Path

import click

from gateway.cli.main import main

PAGE = Path(__file__).parent.parent / "docs/commands.md"

_INTRODUCTION = """\
# Commands

This page is made from the commands' own help, which `gateway COMMAND --help` prints.
"""


def reference() -> str:
    top = click.Context(main, info_name="gateway", terminal_width=96, **main.context_settings)
    commands = {name: main.get_command(top, name) for name in main.list_commands(top)}
    parts = [_INTRODUCTION, "| Command | What it does |\n|---|---|"]
    parts += [
        f"| [`{name}`](#gateway-{name}) | {command.get_short_help_str(200)} |"
        for name, command in commands.items()
    ]
    for name, command in commands.items():
        text = command.get_help(click.Context(command, top, name))
        parts.append(f"\n## gateway {name}\n\n```text\n{text}\n```")
    return "\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference())
