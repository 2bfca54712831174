"""gateway query."""

import io
import os
import sys
from collections.abc import AsyncIterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import click
from msgspec import Struct
from twisted.internet import task
from twisted.internet.defer import Deferred
from twisted.logger import Logger, LogLevel, formatEvent, globalLogBeginner

from gateway.application import Application
from gateway.cli import output
from gateway.cli.common import (
    config_option,
    known_readers,
    note_missing_registry,
    open_config,
    reader_option,
    say,
)
from gateway.cli.main import QUERY_FAILED
from gateway.config.secrets import Purpose
from gateway.core.clock import make_steady
from gateway.core.deferreds import within
from gateway.core.threads import JobQueue
from gateway.core.values import (
    AmbiguousName,
    Fault,
    InvalidIdentifier,
    Outcome,
    Problem,
    Query,
    Reach,
    Resolution,
    ResolutionError,
)
from gateway.display.data import ambiguity_data, failure_data, resolution_data
from gateway.parsing.decoding import Unreadable, read_text
from gateway.parsing.hosts import LINE_PORT, check_server, split_host
from gateway.protocol import LookupOptions
from gateway.search.lookup import UnknownName, parse_query
from gateway.search.ranking import search
from gateway.state import SharedState

FOUND, NOT_FOUND, INVALID, FAILED = 0, 1, 2, QUERY_FAILED

_FLAGS = {
    "server": "--server",
    "key": "--verify",
    "trusted": "--trusted",
    "fetch": "--fetch",
    "xml": "--format xml",
}
_EXIT_CODES = {"found": FOUND, "not found": NOT_FOUND, "referred": NOT_FOUND}

_log = Logger()


class _Options(Struct):
    """The options of `gateway query`."""

    server: str | None
    tls: bool
    form: str
    trace: bool
    key: str | None
    trusted: bool
    fetch: bool
    readers: tuple[str, ...]


def _purpose(options: _Options) -> Purpose:
    if options.server:
        return Purpose.REMOTE_LOOKUP
    return Purpose.SIGNED_LOOKUP if options.trusted else Purpose.LOOKUP


def _server(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    try:
        if text is not None:
            check_server(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    return text


def _key(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    if name is None:
        return None
    from gateway.signing.keys import BadKey, read_public_key

    try:
        return read_public_key(read_text(Path(name))).text
    except (OSError, Unreadable, BadKey) as error:
        raise click.BadParameter(f"{name}: {getattr(error, 'strerror', error)}") from None


@click.command(
    epilog="Exit codes: 0 found, 1 not found, 2 bad usage, identifier or name, 3 failure."
)
@click.argument("identifiers", metavar="[IDENTIFIER]...", nargs=-1)
@config_option
@click.option("--server", metavar="HOST:PORT|URL", callback=_server, help="Start at this server.")
@click.option("--tls", is_flag=True, help="That server's HOST:PORT speaks TLS.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json", "xml", "raw"]),
    default="text",
    help="raw is the answer as its server sent it. Default: text.",
)
@click.option("--trace", is_flag=True, help="Show each hop.")
@click.option("--verify", "key", metavar="KEY.pem", callback=_key, help="The server's public key.")
@click.option("--trusted", is_flag=True, help="Insist on signatures from the root down.")
@click.option("--fetch", is_flag=True, help="Print the resource that the identifier names.")
@reader_option
def query(identifiers: tuple[str, ...], config_path: str | None, **chosen: Any) -> None:
    """Resolve identifiers or names, following referrals.

    If no identifier is given, or just -, they are read from standard input, one on each line.
    """
    options = _Options(**chosen)
    if options.server is None and options.key:
        raise click.UsageError("--verify checks a server's signature, so it needs --server")
    if options.tls and "://" in (options.server or "://"):
        raise click.UsageError("--tls is for --server HOST:PORT; a URL says https: itself")
    if options.server and options.trusted and not options.key:
        raise click.UsageError(
            "--trusted with --server needs the root's key; give it with --verify"
        )
    if not identifiers and sys.stdin.isatty():
        raise click.UsageError("give an identifier, such as 2.5.4.3")
    config = open_config(config_path, _purpose(options))
    options.readers = tuple(known_readers(config, options.readers))
    if not options.server:
        note_missing_registry(config)
    observer: Any = _show_errors
    globalLogBeginner.beginLoggingTo([observer], redirectStandardIO=False)
    exit_code = FAILED

    async def run(reactor: Any, stopping: ExitStack) -> None:
        nonlocal exit_code
        make_steady(reactor)
        state = SharedState(reactor, config)
        stopping.callback(state.stop)
        application = Application(state, config)
        if options.tls and options.server:
            application.clients.dialer.use_tls(
                *split_host(options.server, LINE_PORT), application.trust
            )
        lookups = _Lookups(state, application, options)
        if options.server is None:
            state.start()
        worst, is_first = FOUND, True
        try:
            async for text in _asked(reactor, identifiers):
                if not is_first and options.form == "text" and not options.fetch:
                    click.echo()
                worst, is_first = max(worst, await lookups.one(text)), False
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                say(f"Error: {error}", error=True)
            worst = FAILED
        except Exception:
            _log.failure("Internal error")
            worst = FAILED
        stopping.close()
        exit_code = worst

    # After an interrupt, run() does not reach its end. An open registry would leave its log files.
    # react() would exit with 0 then, which means "found".
    with ExitStack() as stopping, suppress(SystemExit):
        task.react(lambda reactor: Deferred.fromCoroutine(run(reactor, stopping)))
    raise SystemExit(exit_code)


class _Lookups:
    """Resolves and prints one identifier after another."""

    def __init__(self, state: SharedState, application: Application, options: _Options) -> None:
        self._state = state
        self._reactor = state.reactor
        self._application = application
        self._resolver = application.resolver
        self._options = options

    async def one(self, text: str) -> int:
        options = self._options
        try:
            asked = await self._query(text)
            protocol = self._application.protocol_of[asked.namespace]
            if options.server and "://" not in options.server and protocol.line_port is None:
                return await self._as_text(asked, options.server)
            resolution = self._insist_on_signatures(await self._resolver.resolve(asked))
            if options.trace:
                output.show_trace(resolution, error=options.form != "text" or options.fetch)
            if options.fetch and resolution.outcome is Outcome.FOUND:
                return await self._fetch(resolution)
        except AmbiguousName as error:
            return self._list(text, error)
        except UnknownName as error:
            return self._complain(text, "invalid", await self._with_advice(text, error), INVALID)
        except InvalidIdentifier as error:
            return self._complain(text, "invalid", str(error), INVALID)
        except ResolutionError as error:
            return self._complain(text, "failed", error.problem.message, FAILED)
        self._show(text, resolution)
        return _EXIT_CODES.get(resolution.outcome.value, FAILED)

    async def _query(self, text: str) -> Query:
        options = self._options
        if options.server and parse_query(self._resolver.namespaces, text).name is not None:
            if why := self._application.config.left_out.get("registry.database"):
                raise ResolutionError(Fault.UNAVAILABLE, why)
            self._state.start()  # names are looked up here, and only numbers at the server
        asked = await self._resolver.find(text, Reach.PROXY, frozenset(options.readers))
        protocol = self._application.protocol_of[asked.namespace]
        lookup = LookupOptions(
            options.server, options.key, options.trusted, options.fetch, options.form == "xml"
        )
        for name, flag in _FLAGS.items():
            if getattr(lookup, name) and name not in protocol.lookup_options:
                raise InvalidIdentifier(f"{flag} is not for {asked.namespace} identifiers")
        return protocol.with_options(asked, lookup)

    def _insist_on_signatures(self, resolution: Resolution) -> Resolution:
        """With --verify, fail a resolution that has an unverified hop.

        A referral without a key would quietly end what --verify promises.
        """
        unchecked = [hop for hop in resolution.hops if not hop.problem and not hop.verified]
        if not (self._options.key and unchecked):
            return resolution
        message = f"the referral to {unchecked[0].address} gave no key to verify its answer with"
        return Resolution(
            resolution.query,
            Outcome.FAILED,
            hops=resolution.hops,
            problem=Problem(Fault.UNTRUSTED, message),
        )

    def _show(self, text: str, resolution: Resolution) -> None:
        form, record = self._options.form, resolution.record
        namespace = self._resolver.namespaces[resolution.query.namespace]
        if form == "json":
            output.show_object(resolution_data(text, resolution, namespace))
        elif form == "raw" and record is not None and record.raw is not None:
            output.show_bytes(record.raw)
        elif form == "xml":
            protocol = self._application.protocol_of[namespace.name]
            output.show_bytes(protocol.as_xml(resolution, self._resolver))
        else:
            output.show_text(text, resolution, namespace)

    async def _fetch(self, resolution: Resolution) -> int:
        budget = self._resolver.budget()
        protocol = self._application.protocol_of[resolution.query.namespace]
        fetching = protocol.fetch(resolution, self._application.clients, budget)
        fetched = await within(
            Deferred.fromCoroutine(fetching), budget.timeout, self._reactor, budget.timed_out
        )
        if fetched.status >= 300:
            say(f"Error: the resource's server answered HTTP {fetched.status}", error=True)
            return NOT_FOUND if fetched.status in (404, 410) else FAILED
        output.show_bytes(fetched.body)
        return FOUND

    async def _as_text(self, asked: Query, server: str) -> int:
        """A protocol that has no lines of its own gets readable text from a gateway's port 43."""
        options = self._options
        if options.key or options.fetch or options.form in ("json", "xml"):
            raise InvalidIdentifier("for these options, --server must be the gateway's URL")
        line = self._resolver.namespaces[asked.namespace].format(asked.steps)
        from gateway.client.lines import ask_line, dial

        endpoint = dial(self._application.clients.dialer, server, True)
        limit = self._application.config.settings.limits.upstream_document
        budget = self._resolver.budget()
        asking = Deferred.fromCoroutine(ask_line(endpoint, server, line.encode(), limit))
        answer = await within(asking, budget.timeout, self._reactor, budget.timed_out)
        lines = answer.data.decode(errors="replace").splitlines()
        for text in lines:
            say(text)
        results = [text[7:].strip() for text in lines if text.startswith("result:")]
        return _EXIT_CODES.get(results[0], FAILED) if results else FAILED

    async def _with_advice(self, text: str, error: UnknownName) -> str:
        try:
            readers = frozenset(self._options.readers)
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
        if self._options.form == "json":
            output.show_object(data)
        else:
            lines = [
                ("candidate", f"{each['id']} ({each['name']})" if each["name"] else each["id"])
                for each in data.pop("candidates")
            ]
            output.show_blocks([[*data.items(), *lines]])
        return INVALID

    def _complain(self, text: str, result: str, message: str, code: int) -> int:
        if self._options.form == "json":
            output.show_object(failure_data(text, result, message))
        else:
            say(f"Error: {text}: {message}", error=True)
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
        say(formatEvent(event), error=True)
        if "log_failure" in event:
            click.echo(event["log_failure"].getTraceback(), err=True)
