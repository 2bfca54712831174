"""Which importer reads a file, and which of a folder's files are read at all."""

import os
import re
from collections.abc import Iterator, Sequence

from gateway.importing.source import IImporter, Source
from gateway.parsing.decoding import Unreadable
from gateway.records.findings import Finding

# The kinds of findings about a whole file.
SKIPPED = "skipped"
UNRECOGNISED = "unrecognised"
INACCESSIBLE = "inaccessible"

_ABOUT_THE_FOLDER = re.compile(r"read_?me.*|change(s|log)|licen[cs]e|copying|news", re.IGNORECASE)
_LEFT_BY_TOOLS = re.compile(r"(\.(patch|diff|rej|orig)|~)$|^~\$", re.IGNORECASE)
_PATCH = re.compile(r"\n(?:\+\+\+ .*+\n@@ |--- .*+\n\*{15}\n\*\*\* )")
_HTML = re.compile(r"\s*+(<\?xml[^>]*+>\s*+)?(<!--.*?-->\s*+)?<(!doctype html|html)", re.I | re.S)


class Recognition:
    """Asks for a sure mark of a format first, then for a likeness, and last goes by the name."""

    def __init__(self, importers: Sequence[IImporter], chosen: str | None) -> None:
        self._importers = importers
        self._chosen = next((each for each in importers if each.name == chosen), None)

    def of_file(self, source: Source) -> IImporter | None:
        """For a file that the user has named. None, after saying why, if it is not read."""
        if not _is_readable(source, in_folder=False):
            return None
        suffix = source.path.suffix.lower()
        by_name = (each for each in self._importers if suffix in getattr(each, "suffixes", ()))
        importer = self._chosen or self._sure(source) or self._likely(source)
        if importer is None and not _HTML.match(source.head):
            importer = next(by_name, None)
        if importer is None:
            source.reject(self._unrecognised(source), None, protects=None)
        return importer

    def of_folder(self, sources: Sequence[Source]) -> Iterator[tuple[Source, IImporter]]:
        """Files that only resemble a format are read if the folder has nothing surer."""
        found, unsure = False, []
        for source in sources:
            if not _is_readable(source, in_folder=True):
                continue
            if _LEFT_BY_TOOLS.search(source.path.name) or _PATCH.search(source.head):
                source.notice("a patch or an editor's copy; skipped")
            elif importer := self._sure_in_folder(source):
                found = True
                yield source, importer
            else:
                unsure.append(source)
                source.forget()
        for source in unsure:
            if found:
                source.notice(
                    "it has no sure mark of a format; skipped, unless you name it", kind=SKIPPED
                )
            elif importer := self._likely(source):
                yield source, importer
            else:
                source.notice("the format is not recognised; skipped", kind=SKIPPED)
                source.forget()

    def _sure_in_folder(self, source: Source) -> IImporter | None:
        importer = self._chosen or self._sure(source)
        # A README may quote a module or a schema.
        if _ABOUT_THE_FOLDER.fullmatch(source.path.stem):
            return None if self._chosen or getattr(importer, "merges", False) else importer
        return importer

    def _sure(self, source: Source) -> IImporter | None:
        return next((each for each in self._importers if each.recognises(source)), None)

    def _likely(self, source: Source) -> IImporter | None:
        for importer in self._importers:
            try:
                if hasattr(importer, "resembles") and importer.resembles(source):
                    return importer
            except Unreadable:
                return importer  # which will say why
        return None

    def _unrecognised(self, source: Source) -> Finding:
        if _HTML.match(source.head):
            text = "this is an HTML page that lists no OIDs, as a failed download leaves behind"
            return Finding("unread", text)
        names = ", ".join(sorted(importer.name for importer in self._importers))
        advice = f"--format names one of {names}"
        return Finding(UNRECOGNISED, "the format is not recognised", advice=advice)


def _is_readable(source: Source, in_folder: bool) -> bool:
    try:
        if source.path.is_dir() and not source.path.is_symlink():
            os.scandir(source.path).close()  # to raise the reason why its files were not listed
        if source.path.exists() and not source.path.is_file():
            complain = source.notice if in_folder else source.fault
            text = "not read: a pipe or a linked folder; name a file, or the folder itself"
            complain(text, kind="unread" if in_folder else INACCESSIBLE)
        elif source.head.strip():
            return True
        else:
            source.notice("the file is empty")
    except OSError as error:
        source.fault(error.strerror or str(error), kind=INACCESSIBLE)
    return False
