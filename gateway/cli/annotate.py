"""gateway annotate."""

import base64
import codecs
import io
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import cast

import click

from gateway.cli.common import (
    config_option,
    known_readers,
    note,
    open_config,
    reader_option,
    say,
    tell,
    viewing,
)
from gateway.cli.naming import Namer
from gateway.core.text import for_terminal
from gateway.core.views import Views
from gateway.parsing import certificates
from gateway.parsing.decoding import marked_encoding

_CHUNK = 1 << 16
_LONGEST_LINE = 1 << 20
_LARGEST_DER = 256 << 20
_BEGIN = re.compile(r"\ufeff?\s*-----BEGIN ([A-Z0-9 #]+)-----")
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")
_LISTED = re.compile(r"CERTIFICATE|CRL|PKCS ?#?7|CMS|PUBLIC KEY")
_SECRET = "PRIVATE KEY"


@click.command()
@click.argument(
    "files", metavar="[FILE]...", nargs=-1, type=click.Path(readable=False, allow_dash=True)
)
@config_option
@reader_option
def annotate(files: tuple[str, ...], config_path: str | None, readers: tuple[str, ...]) -> None:
    """Copy text with names after its OIDs.

    Given certificates, requests or revocation lists in PEM, DER or PKCS#7, list the OIDs of each
    under its subject, with their names and owners. Without FILE, or for -, read standard input.
    No other server is asked.
    """
    config = open_config(config_path)
    with viewing(config, known_readers(config, readers)) as snapshot:
        output = _Output(snapshot)
        for name in files or ("-",):
            output.start(name if len(files) > 1 else "")
            try:
                # Standard input is buffered like a file, and stays open.
                file = cast(io.BufferedReader, click.open_file(name, "rb"))
            except OSError as error:
                output.fail(f"cannot read {'it' if len(files) > 1 else name}: {error.strerror}")
                continue
            with file:
                _annotate(file, output)
    sys.exit(output.exit_code)


class _Output:
    """Writes the text and the lists of all the files, and reports what is wrong with them."""

    def __init__(self, snapshot: Callable[[], AbstractContextManager[Views]]) -> None:
        self.exit_code = 0
        self._snapshot = snapshot
        self._namer: Namer | None = None
        self._out = sys.stdout.buffer
        self._is_terminal = self._out.isatty()
        self._is_in_line = False
        self._origin = ""

    def start(self, name: str) -> None:
        """Begin a file, whose name is given if there are several."""
        if self._is_in_line:
            self.write("\n")
        self._origin = name and f"{'standard input' if name == '-' else name}: "

    @contextmanager
    def naming(self) -> Iterator[Namer]:
        with self._snapshot() as views:
            if self._namer is None or self._namer.views is not views:
                self._namer = Namer(views)
            yield self._namer

    def write(self, text: str) -> None:
        if text:
            self._is_in_line = not text.endswith("\n")
            text = for_terminal(text) if self._is_terminal else text
            self._out.write(text.encode(errors="surrogateescape"))
            self._out.flush()

    def write_lists(self, namer: Namer, der: bytes, label: str) -> None:
        """List each thing in the DER under a heading. Raises ValueError, and then writes none."""
        lines: list[str] = []
        for kind, subject, data in certificates.parts(der):
            heading = f"# {self._origin}{kind or label}"
            lines += f"{heading}: {subject}" if subject else heading, *namer.table(data)
        if not lines:
            raise ValueError("it is empty")
        if self._is_in_line:
            self.write("\n")
        for line in lines:
            say(line)

    def note(self, message: str) -> None:
        note(f"{self._origin}{message}")

    def fail(self, message: str) -> None:
        """One bad file or block does not keep the others from being read."""
        tell(f"Error: {self._origin}{message}")
        self.exit_code = 1


def _annotate(file: io.BufferedReader, output: _Output) -> None:
    head = file.read1(_CHUNK)
    # A pipe may give less than it takes to tell. A whole line of text must not wait, though.
    while head[:1] == b"0" and len(head) < certificates.SIGNATURE_LENGTH and b"\n" not in head:
        if not (more := file.read1(_CHUNK)):
            break
        head += more
    if certificates.is_secret(head):
        output.fail("this is a private key or a PKCS#12 file; give its certificates instead")
    elif not certificates.is_der(head):
        _Copier(output).copy(head, file)
    else:
        der = head + file.read(_LARGEST_DER)
        try:
            with output.naming() as namer:
                output.write_lists(namer, der, "DER")
        except ValueError as error:
            output.fail(f"the input is not valid DER: {error}")


class _Copier:
    """Copies text as it arrives. If it starts with PEM, only the lists of OIDs are written."""

    def __init__(self, output: _Output) -> None:
        self._output = output
        self._is_text: bool | None = None
        self._block: tuple[str, io.StringIO] | None = None  # the PEM block that is being read

    def copy(self, head: bytes, file: io.BufferedReader) -> None:
        for text in _batches(head, file):
            # No snapshot is held while the input is silent, as a log that is followed may be.
            with self._output.naming() as namer:
                if self._is_text and not self._block and "-----BEGIN" not in text:
                    self._output.write(namer.annotated(text))
                else:
                    for line in _LINE.findall(text):
                        self._line(namer, line)
        self._abandon_block()

    def _line(self, namer: Namer, line: str) -> None:
        begin = _BEGIN.match(line)
        if self._is_text is None and line.strip():
            self._is_text = begin is None
        if begin:
            self._abandon_block()
            self._block = begin[1], io.StringIO()
        if self._is_text is not False and not (self._block and _SECRET in self._block[0]):
            self._output.write(line if self._block else namer.annotated(line))
        if begin:
            return
        if self._block and line.lstrip().startswith("-----END"):
            (kind, text), self._block = self._block, None
            self._finish_block(namer, kind, text.getvalue())
        elif self._block and self._block[1].tell() < _LARGEST_DER:
            self._block[1].write(line)

    def _abandon_block(self) -> None:
        """Report a block that has not ended, unless it has been copied."""
        if self._block is not None and (not self._is_text or _SECRET in self._block[0]):
            self._output.fail(f"the {self._block[0]} has no END line; is it cut short?")

    def _finish_block(self, namer: Namer, kind: str, text: str) -> None:
        if not _LISTED.search(kind):
            if not self._is_text or _SECRET in kind:
                self._output.note(f"a {kind} is left out.")
            return
        report = self._output.note if self._is_text else self._output.fail
        try:
            der = base64.b64decode("".join(text.split()), validate=True)
        except ValueError:
            report(f"the {kind} is not valid base64")
            return
        try:
            self._output.write_lists(namer, der, kind)
        except ValueError as error:
            report(f"the {kind} is not valid DER: {error}")


def _batches(head: bytes, file: io.BufferedReader) -> Iterator[str]:
    """The whole lines that have arrived, with their endings. Bytes that are not UTF-8 stay."""
    encoding = marked_encoding(head[:4096]) or "utf-8"
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    decoder, rest = codecs.getincrementaldecoder(encoding)(errors), ""
    while head:
        lines, ending, rest = (rest + decoder.decode(head)).rpartition("\n")
        yield lines + ending
        if len(rest) > _LONGEST_LINE:
            # Not in the middle of an OID, whose start would get a wrong name.
            whole = rest.rstrip("0123456789.") or rest
            yield whole
            rest = rest[len(whole) :]
        head = file.read1(_CHUNK)
    yield rest + decoder.decode(b"", final=True)
