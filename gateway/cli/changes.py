"""Carrying out a change, and telling the user what it did."""

import getpass
import json
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from gateway.cli.common import note, registry_errors, say, tell, warn
from gateway.config.loading import Config
from gateway.core.namespace import Namespaces
from gateway.core.text import count_of
from gateway.records.report import Report
from gateway.registry.changes.change import Change, Progress
from gateway.registry.changes.driver import ChangeRequest, Driver
from gateway.registry.changes.history import FieldChange
from gateway.registry.changes.plans import DatasetPlan
from gateway.registry.changes.review import Rules
from gateway.registry.engines.location import display_name

_SIGNS = {"added": "+", "changed": "~", "removed": "-"}
_LONGEST_VALUE = 200

dry_run_option = click.option("--dry-run", is_flag=True, help="Only show what would change.")
force_option = click.option(
    "--force", is_flag=True, help="Go ahead with what is refused as a likely accident."
)
note_option = click.option("--note", "reason", metavar="TEXT", help="Why, for the history.")


def request_for(action: str, rules: Rules, dry_run: bool, reason: str | None) -> ChangeRequest:
    return ChangeRequest(action, author(), reason, rules, dry_run)


def new_report() -> Report:
    return Report(lambda finding: tell(str(finding)))


def carry_out(
    config: Config,
    namespaces: Namespaces,
    report: Report,
    request: ChangeRequest,
    plan: Callable[[Change], str],
    progress: Progress = lambda _phase, _count: None,
) -> Change:
    """Run the driver, with its failures as the command's errors."""
    with writing(config):
        return Driver(config, namespaces, report, tell, progress).carry_out(request, plan)


def make_change(
    config: Config,
    namespaces: Namespaces,
    request: ChangeRequest,
    plan: Callable[[Change], str],
    removal: str = "",
) -> None:
    """Carry out a change, and show its outcome."""
    report = new_report()
    change = carry_out(config, namespaces, report, request, plan)
    show_outcome(config, report, request, change, removal)


@contextmanager
def writing(config: Config) -> Iterator[None]:
    with interruptible(), registry_errors(config, "; nothing was changed"):
        yield


def show_outcome(
    config: Config,
    report: Report,
    request: ChangeRequest,
    change: Change,
    removal: str = "",
    is_quiet: bool = False,
) -> None:
    """The plan on standard output, and all else on standard error. Raises if it was refused."""
    shows_plan = not (report.errors or is_quiet)
    for plan in change.plans.values() if shows_plan else ():
        say(removal if removal and not (plan.remains or request.dry_run) else _headline(plan))
        for line in _details(plan) if request.dry_run else ():
            say(line)
    for identifier, fields in change.overridden if request.dry_run and shows_plan else ():
        say(f"  As served for {identifier}:")
        for line in field_lines(fields):
            say(f"    {line}")
    show_report(report)
    name = display_name(config.database)
    if report.errors:
        has_rest = any(plan.records for plan in change.plans.values())
        advice = "; --skip-bad imports the rest" if report.skippable and has_rest else ""
        raise click.ClickException(
            f"{count_of(report.errors, 'fault')}; nothing was changed{advice}"
        )
    if report.left_out:
        warn(f"{count_of(report.left_out, 'faulty part')} left out, as listed above.")
    if request.dry_run:
        say("Dry run: nothing was changed.", error=is_quiet)
        tell(f"The registry is {name}.")
    elif change.is_empty:
        tell(f"No record has changed in {name}.")
    else:
        tell(f"Wrote change {change.number} to {name}.")


def show_report(report: Report) -> None:
    for warning in report.warnings:
        warn(str(warning))
    for notice in report.notices:
        note(str(notice))


def field_lines(changes: Iterable[FieldChange]) -> Iterator[str]:
    for name, before, after in changes:
        yield f"{name}: {_value(before)} -> {_value(after)}"


@contextmanager
def interruptible() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind like Ctrl-C, so that no half-made file is left."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    ending = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) is signal.SIG_DFL]
    for number in ending:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in ending:
            signal.signal(number, signal.SIG_DFL)


def _headline(plan: DatasetPlan) -> str:
    counts = ", ".join(f"{tally.count:,} {verb}" for verb, tally in plan.tallies.items())
    state = count_of(plan.records, "record") if plan.remains else "the dataset goes"
    return f"{plan.dataset.name}: {state} ({counts})"


def _details(plan: DatasetPlan) -> Iterator[str]:
    for verb, tally in plan.tallies.items():
        yield from (f"  {_SIGNS[verb]} {identifier}" for identifier, _ in tally.examples)
        if more := tally.count - len(tally.examples):
            yield f"  {_SIGNS[verb]} and {more:,} more"
    for identifier, fields in plan.tallies["changed"].examples:
        yield f"  In {identifier}:"
        lines = list(field_lines(fields)) or ["only the order of its fields, or whether it merges"]
        yield from (f"    {line}" for line in lines)


def _value(value: Any) -> str:
    text = "(none)" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."


def author() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # a user without a name, as in a container
        return f"uid {os.getuid()}"
