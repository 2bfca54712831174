"""gateway annotate."""

import base64
import binascii
import codecs
import io
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import BinaryIO

import click

from gateway.cli.common import (
    config_option,
    known_readers,
    note,
    open_config,
    reader_option,
    say,
    viewing,
)
from gateway.core.namespace import Namespace
from gateway.core.text import for_terminal, one_line
from gateway.core.values import Record, Steps
from gateway.core.views import Views
from gateway.parsing.decoding import marked_encoding

_CHUNK = 1 << 16
_LONGEST_LINE = 1 << 20
_LARGEST_DER = 256 << 20
# A SEQUENCE that starts with another, as in a certificate, a request and a revocation list.
_DER = re.compile(rb"\x30(?:\x81.|\x82..|\x83...|\x84....)\x30|\x30.\x30.{1,6}\x06", re.DOTALL)
_BEGIN = re.compile(r"\s*-----BEGIN ([A-Z0-9 ]+)-----")
_LISTED = re.compile(r"CERTIFICATE|CRL|PKCS7|CMS|PUBLIC KEY")
_SECRET = "PRIVATE KEY"

Snapshots = Callable[[], AbstractContextManager[Views]]


@click.command()
@click.argument("file", type=click.File("rb"), default="-")
@config_option
@reader_option
def annotate(file: io.BufferedReader, config_path: str | None, readers: tuple[str, ...]) -> None:
    """Copy text with names after its OIDs.

    Given a certificate, a request or a revocation list in PEM or DER, list its OIDs with their
    names and owners. Without FILE, read standard input. No other server is asked.
    """
    config = open_config(config_path)
    with viewing(config, known_readers(config, readers)) as snapshot:
        head = file.read1(_CHUNK)
        if _DER.match(head):
            with snapshot() as views:
                _list(views, head + file.read(_LARGEST_DER), "the input")
        else:
            _Copier(snapshot, sys.stdout.buffer).copy(head, file)


class _Copier:
    """Copies text as it arrives. If it starts with PEM, only the lists of OIDs are written."""

    def __init__(self, snapshot: Snapshots, out: BinaryIO) -> None:
        self._snapshot = snapshot
        self._out = out
        self._is_terminal = out.isatty()
        self._is_text: bool | None = None
        self._block: tuple[str, io.StringIO] | None = None  # the PEM block that is being read

    def copy(self, head: bytes, file: io.BufferedReader) -> None:
        for lines in _batches(head, file):
            # No snapshot is held while the input is silent, as a log that is followed may be.
            with self._snapshot() as views:
                for line in lines:
                    self._line(views, line)
            self._out.flush()
        if self._block is not None and (not self._is_text or _SECRET in self._block[0]):
            raise click.ClickException(f"the {self._block[0]} has no END line; is it cut short?")

    def _line(self, views: Views, line: str) -> None:
        begin = _BEGIN.match(line.removeprefix("\ufeff"))
        if self._is_text is None and line.strip():
            self._is_text = begin is None
        if begin:
            self._block = begin[1], io.StringIO()
        if self._is_text is not False and not (self._block and _SECRET in self._block[0]):
            self._write(line if self._block else _annotated(views, line))
        if begin:
            return
        if self._block and line.lstrip().startswith("-----END"):
            (kind, text), self._block = self._block, None
            self._finish_block(views, kind, text.getvalue())
        elif self._block and self._block[1].tell() < _LARGEST_DER:
            self._block[1].write(line)

    def _finish_block(self, views: Views, kind: str, text: str) -> None:
        self._out.flush()
        try:
            if _LISTED.search(kind):
                _list(views, _decoded(kind, text), f"the {kind}", heading=f"# {kind}")
            elif not self._is_text or _SECRET in kind:
                note(f"a {kind} is left out.")
        except click.ClickException as error:
            if not self._is_text:
                raise
            note(error.message)

    def _write(self, line: str) -> None:
        text = for_terminal(line) if self._is_terminal else line
        self._out.write(text.encode(errors="surrogateescape"))


def _batches(head: bytes, file: io.BufferedReader) -> Iterator[list[str]]:
    """The whole lines that have arrived, with their endings. Bytes that are not UTF-8 stay."""
    encoding = marked_encoding(head[:4096]) or "utf-8"
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    decoder, rest = codecs.getincrementaldecoder(encoding)(errors), ""
    while head:
        *lines, rest = (rest + decoder.decode(head)).split("\n")
        yield [line + "\n" for line in lines]
        if len(rest) > _LONGEST_LINE:
            # Not in the middle of an OID, whose start would get a wrong name.
            whole = rest.rstrip("0123456789.") or rest
            yield [whole]
            rest = rest[len(whole) :]
        head = file.read1(_CHUNK)
    yield list(filter(None, [rest + decoder.decode(b"", final=True)]))


def _annotated(views: Views, line: str) -> str:
    mentions = [
        (end, _name(namespace, path, steps))
        for namespace, view in (views if "." in line else ())
        for end, steps, path in namespace.speller.find_in_text(line, view)
    ]
    pieces, position = [], 0
    for end, name in sorted(mentions):
        if not line.startswith(remark := f" ({name})", end):
            pieces += [line[position:end], remark]
            position = end
    return "".join(pieces) + line[position:]


def _name(namespace: Namespace, path: Sequence[Record], steps: Steps) -> str:
    """The nearest name, with the arcs that follow it."""
    record, rest = path[-1], steps[len(path[-1].steps) :]
    short = record.fields.get("identifier") if rest else None
    named = ".".join((short[0] if short else namespace.presenter.title(record), *rest))
    return for_terminal(one_line(namespace.presenter.instance(path, steps) or named))


def _decoded(kind: str, text: str) -> bytes:
    try:
        return base64.b64decode("".join(text.split()), validate=True)
    except (binascii.Error, ValueError):
        raise click.ClickException(f"the {kind} is not valid base64") from None


def _list(views: Views, der: bytes, what: str, heading: str | None = None) -> None:
    rows = []
    for namespace, view in views:
        try:
            found = dict.fromkeys(namespace.speller.find_in_der(der))
        except ValueError as error:
            raise click.ClickException(f"{what} is not valid DER: {error}") from None
        for steps in found:
            path = view.path(steps)
            named = [record for record in path if namespace.presenter.title(record)]
            name = _name(namespace, named, steps) if named else "(unknown)"
            rows.append((".".join(steps), name, namespace.presenter.owner(path, steps)))
    if heading:
        say(heading)
    widths = [max((len(row[column]) for row in rows), default=0) for column in (0, 1)]
    for number, name, owner in rows:
        say(f"{number:{widths[0]}}  {name:{widths[1]}}  {owner}".rstrip())
