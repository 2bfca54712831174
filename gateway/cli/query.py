"""gateway query."""

import io
import os
import sys
from collections.abc import AsyncIterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import click
from msgspec import Struct
from twisted.internet.defer import CancelledError
from twisted.logger import Logger, LogLevel, formatEvent, globalLogBeginner

from gateway.cli import output
from gateway.cli.common import (
    checked,
    config_option,
    known_readers,
    note,
    note_missing_registry,
    open_config,
    reader_option,
    say,
    tell,
)
from gateway.cli.late_reactor import react
from gateway.cli.main import QUERY_FAILED
from gateway.config.lookup_options import LookupOptions, echo_of_query
from gateway.core.credentials import without_credentials
from gateway.core.threads import JobQueue
from gateway.core.values import (
    NO_TOKENS,
    AmbiguousName,
    InvalidIdentifier,
    Outcome,
    Query,
    Reach,
    Readers,
    Resolution,
    ResolutionError,
    Tokens,
)
from gateway.display.data import ambiguity_data, failure_data, listing_data
from gateway.embedding import EmbeddedResolver
from gateway.parsing.decoding import Unreadable, read_text
from gateway.search.lookup import UnknownName

FOUND, NOT_FOUND, INVALID, FAILED = 0, 1, 2, QUERY_FAILED

_FLAGS = {
    "server": "--server",
    "tls": "--tls",
    "authority": "--authority",
    "key": "--verify",
    "tokens": "--token-file",
    "languages": "--lang",
    "trusted": "--trusted",
    "fetch": "--fetch",
    "xml": "--format xml",
}
_EXIT_CODES = {"found": FOUND, "not found": NOT_FOUND, "referred": NOT_FOUND}

_log = Logger()


class _Wishes(Struct):
    """Those options of `gateway query` that are not the resolver's."""

    form: str
    trace: bool
    fetch: bool
    names: bool
    readers: Readers


def _file(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    try:
        return None if name is None else read_text(Path(name))
    except (OSError, Unreadable) as error:
        # A token may have been given in place of its file.
        shown = without_credentials(str(name))
        raise click.BadParameter(f"{shown}: {getattr(error, 'strerror', error)}") from None


def _tokens(context: click.Context, option: click.Parameter, name: str | None) -> Tokens:
    if (text := _file(context, option, name)) is None:
        return NO_TOKENS
    if not text.strip():
        raise click.BadParameter(f"{name} is empty")
    return Tokens(filter(None, map(str.strip, text.splitlines())))


def _languages(given: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(tag for tags in given for tag in tags.split(","))


@click.command(
    epilog="Exit codes: 0 found, 1 not found, 2 bad usage, identifier or name, 3 failure."
)
@click.argument("identifiers", metavar="[IDENTIFIER]...", nargs=-1)
@config_option
@click.option("--server", metavar="HOST:PORT|URL", help="Start at this server.")
@click.option("--tls", is_flag=True, help="That server's HOST:PORT speaks TLS.")
@click.option(
    "--authority", metavar="IDENTIFIER", help="That server's URL is this name's authority."
)
@click.option(
    "--token-file",
    "tokens",
    metavar="FILE",
    callback=_tokens,
    help="Read as the holder of the token in this file.",
)
@click.option(
    "--lang",
    "languages",
    metavar="TAG",
    multiple=True,
    callback=checked(_languages),
    help="Prefer this language, such as de. Repeat it for further choices.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json", "xml", "raw"]),
    default="text",
    help="raw is the answer as its server sent it. Default: text.",
)
@click.option("--trace", is_flag=True, help="Show each hop.")
@click.option("--verify", "key", metavar="KEY.pem", callback=_file, help="The server's public key.")
@click.option("--trusted", is_flag=True, help="Insist on signatures from the root down.")
@click.option("--fetch", is_flag=True, help="Print the resource that the identifier names.")
@click.option("--names", is_flag=True, help="Find industrial identifiers by name, such as exam*.")
@reader_option
def query(identifiers: tuple[str, ...], config_path: str | None, **chosen: Any) -> None:
    """Resolve identifiers or names, following referrals.

    If no identifier is given, or just -, they are read from standard input, one on each line.
    Each may end in $auth=TOKEN and $lang=TAG.
    """
    wishes = _Wishes(**{name: chosen.pop(name) for name in _Wishes.__struct_fields__})
    try:
        options = LookupOptions(**chosen).checked(_FLAGS)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    if wishes.names and (wishes.fetch or wishes.trace or wishes.form not in ("text", "json")):
        raise click.UsageError("--names prints text or json, and takes no --fetch or --trace")
    if not identifiers and sys.stdin.isatty():
        raise click.UsageError("give an identifier, such as 2.5.4.3")
    config = open_config(config_path, options.purpose)
    wishes.readers = known_readers(config, wishes.readers)
    if not options.server:
        note_missing_registry(config)
    elif wishes.readers:
        note("--reader gives no rights at a server; use --token-file.")
    observer: Any = _show_errors
    globalLogBeginner.beginLoggingTo([observer], redirectStandardIO=False)
    exit_code = FAILED

    async def run(reactor: Any, stopping: ExitStack) -> None:
        nonlocal exit_code
        try:
            resolver = EmbeddedResolver(reactor, config, options, _FLAGS)
        except InvalidIdentifier as error:
            tell(f"Error: --token-file: {error}")
            exit_code = INVALID
            return
        stopping.callback(resolver.close)
        lookups = _Lookups(resolver, options, wishes)
        worst, is_first = FOUND, True
        try:
            async for text in _asked(reactor, identifiers):
                if not is_first and wishes.form == "text" and not wishes.fetch:
                    click.echo()
                worst, is_first = max(worst, await lookups.one(text)), False
        except CancelledError:
            worst = FAILED
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                tell(f"Error: {error}")
            worst = FAILED
        except Exception:
            _log.failure("Internal error")
            worst = FAILED
        stopping.close()
        exit_code = worst

    # An interrupt may come before run() can see it. An open registry would leave its log files.
    with ExitStack() as stopping:
        react(lambda reactor: run(reactor, stopping))
    raise SystemExit(exit_code)


class _Lookups:
    """Resolves and prints one identifier after another."""

    def __init__(self, resolver: EmbeddedResolver, options: LookupOptions, wishes: _Wishes) -> None:
        self._resolver = resolver
        self._options = options
        self._wishes = wishes

    async def one(self, text: str) -> int:
        """Answer one query, and return its exit code."""
        echo = echo_of_query(text, is_valid=False)
        try:
            return await (self._search(text) if self._wishes.names else self._resolve(text))
        except AmbiguousName as error:
            return self._list(echo, error)
        except UnknownName as error:
            return self._complain(echo, "invalid", await self._with_advice(echo, error), INVALID)
        except InvalidIdentifier as error:
            return self._complain(echo, "invalid", str(error), INVALID)
        except ResolutionError as error:
            return self._complain(echo, "failed", error.problem.message, FAILED)

    async def _resolve(self, text: str) -> int:
        resolver, wishes, server = self._resolver, self._wishes, self._options.server
        asked = await resolver.find(text, Reach.PROXY, wishes.readers)
        if wishes.fetch:
            resolver.require_option(asked, "fetch")
        if wishes.form == "xml":
            resolver.require_option(asked, "xml")
        resolver.check_options(asked)
        if server and resolver.needs_url(asked):
            return await self._as_text(asked, server)
        resolution = await resolver.resolve(asked)
        if wishes.trace:
            output.show_trace(resolution, error=wishes.form != "text" or wishes.fetch)
        if wishes.fetch and resolution.outcome is Outcome.FOUND:
            return await self._fetch(resolution)
        self._show(echo_of_query(text, is_valid=True), resolution)
        is_line_port = server and "://" not in server
        has_tokens = self._options.tokens or asked.tokens
        if is_line_port and has_tokens and resolution.outcome is Outcome.NOT_FOUND:
            note("a HOST:PORT does not say if a token is wrong; a gateway's URL does.")
        return _EXIT_CODES.get(resolution.outcome.value, FAILED)

    async def _search(self, text: str) -> int:
        listing = await self._resolver.search_nodes(text, self._wishes.readers)
        echo, namespaces = echo_of_query(text, is_valid=True), self._resolver.namespaces
        if self._wishes.form == "json":
            output.show_object(listing_data(echo, listing, namespaces))
        else:
            output.show_listing(echo, listing, namespaces)
        return FOUND if listing.records else NOT_FOUND

    def _show(self, echo: str, resolution: Resolution) -> None:
        resolver, form, record = self._resolver, self._wishes.form, resolution.record
        if form == "json":
            output.show_object(resolver.describe(resolution) | {"query": echo})
        elif form == "raw" and record is not None and record.raw is not None:
            output.show_bytes(record.raw)
        elif form == "xml":
            output.show_bytes(resolver.as_xml(resolution))
        else:
            output.show_text(echo, resolution, resolver.namespaces[resolution.query.namespace])

    async def _fetch(self, resolution: Resolution) -> int:
        fetched = await self._resolver.fetch(resolution)
        if fetched.status >= 300:
            tell(f"Error: the resource's server answered HTTP {fetched.status}")
            return NOT_FOUND if fetched.status in (404, 410) else FAILED
        output.show_bytes(fetched.body)
        return FOUND

    async def _as_text(self, asked: Query, server: str) -> int:
        from gateway.cli.readable_text import ask_for_text

        options, wishes = self._options, self._wishes
        if options.tokens or asked.tokens:
            raise InvalidIdentifier("to send a token with this, --server must be the gateway's URL")
        if options.key or wishes.fetch or wishes.form in ("json", "xml"):
            raise InvalidIdentifier("for these options, --server must be the gateway's URL")
        lines = await ask_for_text(self._resolver.application, asked, server)
        for text in lines:
            say(text)
        results = [text[7:].strip() for text in lines if text.startswith("result:")]
        return _EXIT_CODES.get(results[0], FAILED) if results else FAILED

    async def _with_advice(self, text: str, error: UnknownName) -> str:
        from gateway.search.ranking import search

        try:
            readers = self._wishes.readers
            found = await self._resolver.read_views(readers, lambda views: search(views, text, 1))
        except ResolutionError:
            return str(error)
        if found.hits:
            return f"{error}; gateway search finds records with those words"
        if found.suggestion:
            return f"{error}; did you mean {found.suggestion}?"
        return str(error)

    def _list(self, text: str, error: AmbiguousName) -> int:
        data = ambiguity_data(text, error, self._resolver.namespaces)
        if self._wishes.form == "json":
            output.show_object(data)
        else:
            lines = [
                ("candidate", f"{each['id']} ({each['name']})" if each["name"] else each["id"])
                for each in data.pop("candidates")
            ]
            output.show_blocks([[*data.items(), *lines]])
        return INVALID

    def _complain(self, text: str, result: str, message: str, code: int) -> int:
        if self._wishes.form == "json":
            output.show_object(failure_data(text, result, message))
        else:
            tell(f"Error: {text}: {message}")
        return code


async def _asked(reactor: Any, identifiers: tuple[str, ...]) -> AsyncIterator[str]:
    for identifier in identifiers or ("-",):
        if identifier != "-":
            yield _decoded(identifier.encode(errors="replace"))
            continue
        async for line in _input_lines(reactor):
            if (text := _decoded(line)) and not text.startswith("#"):
                yield text


def _decoded(line: bytes | bytearray) -> str:
    return line.decode("utf-8-sig", "replace").strip()


async def _input_lines(reactor: Any) -> AsyncIterator[bytearray]:
    """Read standard input in a thread, so that the reactor can act on a signal meanwhile."""
    jobs = JobQueue(reactor, "stdin", 1)
    # Not through sys.stdin's buffer: Python aborts at exit if a thread holds that one's lock.
    read = partial(os.read, sys.stdin.fileno(), io.DEFAULT_BUFFER_SIZE)
    unfinished = bytearray()
    while data := await jobs.run(read):
        unfinished += data
        if b"\n" in data:
            *lines, unfinished = unfinished.split(b"\n")
            for line in lines:
                yield line
    jobs.stop()
    yield unfinished


def _show_errors(event: Any) -> None:
    if (
        event.get("log_level", LogLevel.info) >= LogLevel.error
        or event.get("log_namespace") == "gateway"
    ):
        tell(formatEvent(event))
        if "log_failure" in event:
            click.echo(event["log_failure"].getTraceback(), err=True)
