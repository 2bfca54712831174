"""The files as they were at the base revision, copied to a temporary folder and read there."""

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from gateway.linting.definitions import Definitions, Reader
from gateway.linting.git import GitError, Repository
from gateway.records.findings import Place

_LARGEST_OTHER = 16 << 20  # of the files that are only beside a named one, or may have become it
_LFS_POINTER = b"version https://git-lfs."
_MOST_LINKS = 8


class Base:
    """A revision, and the paths that the user has named. Within it, paths start at the root."""

    def __init__(self, revision: str, paths: Sequence[Path], note: Callable[[str], None]) -> None:
        """Raises GitError."""
        self._revision, self._note = revision, note
        real = {path: Path(os.path.realpath(path)) for path in paths}
        by_folder = {each if each.is_dir() else each.parent: each for each in real.values()}
        self._repository, *others = map(Repository, by_folder.values())
        root = self._repository.root
        if other := next((each for each in others if each.root != root), None):
            raise GitError(f"the files lie in two repositories, {root} and {other.root}")
        self._given = {each.relative_to(root): path for path, each in real.items()}
        if revision == "HEAD" and self._repository.is_unborn():
            note("there is no commit yet, so every record is new")
            self._files = {}
        else:
            self._files = self._repository.files(revision)
            for path in self._repository.left_out():
                self._files.pop(path, None)
        self._folders = {folder for path in self._files for folder in path.parents}

    def had(self, path: Path) -> bool:
        return any(self._was_there(own) for own, given in self._given.items() if given == path)

    def read(self, reader: Reader, now: Definitions) -> Definitions:
        """Return the definitions in the named files, and in deleted ones that were of their set."""
        named = [path for path in self._given if self._was_there(path)]
        within = {path for path in self._files if self._is_named(path)}
        gone = [
            path
            for path in self._files
            if path not in within and not os.path.lexists(self._repository.root / path)
        ]
        matched = list(filter(self._glob_test(), gone))
        present = now.keys_by_file()
        # Only a file that is new can be another under a new name.
        has_new = any(self._from_root(file) not in self._files for file in present)
        others = sorted(self._small(set(gone).difference(matched))) if has_new else []
        with TemporaryDirectory(prefix="gateway-lint-") as temporary:
            folder = Path(temporary)
            needed = {*within, *matched}
            # A module or a schema may take its numbers from a neighbour.
            homes = {path.parent for path in (*needed, *others)}
            beside = self._small(path for path in self._files if path.parent in homes)
            self._copy(needed, beside - needed, folder)
            renamed = _forerunners(reader, [folder / path for path in others], now)
            earlier, errors = reader.read([*(folder / p for p in (*named, *matched)), *renamed])
            failed = {each.place.file for each in errors if each.place}
            failed &= {str(folder / path) for path in within}
            for file in sorted(failed.difference(earlier.keys_by_file())):
                shown = self._as_given(Path(file).relative_to(folder))
                self._note(f"{shown} could not be read at {self._revision}, and is not compared")
            return self._relocated(earlier, folder)

    def _was_there(self, path: Path) -> bool:
        return path in self._files or path in self._folders

    def _is_named(self, path: Path) -> bool:
        return any(each in self._given for each in (path, *path.parents))

    def _small(self, paths: Iterable[Path]) -> set[Path]:
        return {path for path in paths if self._files[path].size <= _LARGEST_OTHER}

    def _from_root(self, file: str) -> Path:
        return Path(os.path.relpath(os.path.realpath(file), self._repository.root))

    def _glob_test(self) -> Callable[[Path], bool]:
        """Return whether a pattern that gave the named files might have given a deleted one too."""
        files = [path for path, given in self._given.items() if not given.is_dir()]
        suffixes = {path.suffix for path in files}
        homes = {path.parent for path in files}
        names = {(path.name, len(path.parts)) for path in files}
        folders = [path for path in self._given if path not in files]
        # As teams/* gives several folders, and teams/*/*.csv files in several.
        beside = {path.parent for path in folders} if len(folders) > 1 else set()
        top = Path(os.path.commonpath(list(homes))) if len(homes) > 1 else None

        def is_matched(path: Path) -> bool:
            if path.parent in homes or (top is not None and top in path.parents):
                return path.suffix in suffixes
            return (path.name, len(path.parts)) in names or any(
                each.parent in beside and not (self._repository.root / each).exists()
                for each in path.parents
            )

        return is_matched

    def _copy(self, needed: Collection[Path], others: Collection[Path], folder: Path) -> None:
        sources = {path: self._followed(path) for path in (*needed, *others)}
        paths = [path for path, source in sources.items() if source in self._files]
        contents = self._repository.contents([self._files[sources[path]] for path in paths])
        for path, data in zip(paths, contents, strict=True):
            if path in needed and data.startswith(_LFS_POINTER) and self._is_a_list(path):
                raise GitError(f"{path} is kept in Git LFS, which --base does not read")
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(data)

    def _is_a_list(self, path: Path) -> bool:
        """A folder may hold pictures too."""
        return path in self._given or path.suffix.lower() in (".xlsx", ".csv")

    def _followed(self, path: Path) -> Path:
        """Links are not made, as they could lead to a file as it is today."""
        for _ in range(_MOST_LINKS):
            if path not in self._files or not self._files[path].is_link:
                break
            (target,) = self._repository.contents([self._files[path]])
            path = Path(os.path.normpath(path.parent / os.fsdecode(target)))
        return path

    def _as_given(self, path: Path) -> str:
        for each in (path, *path.parents):
            if each in self._given:
                return str(self._given[each] / path.relative_to(each))
        return os.path.relpath(self._repository.root / path)

    def _relocated(self, earlier: Definitions, folder: Path) -> Definitions:
        names = {f: self._as_given(Path(f).relative_to(folder)) for f in earlier.keys_by_file()}
        for own in earlier.values():
            own[:] = (replace(d, place=Place(names[d.place.file], d.place.line)) for d in own)
        return earlier


def _forerunners(reader: Reader, deleted: Sequence[Path], now: Definitions) -> list[Path]:
    """Return the files of which half the OIDs or names live on. Git sees no unstaged rename."""
    earlier = reader.read(deleted)[0]
    titles = {title for key in now for title in now.fullest(key).titles} if earlier else set()
    return [
        Path(file)
        for file, keys in earlier.keys_by_file().items()
        if 2 * sum(key in now or not titles.isdisjoint(earlier.fullest(key).titles) for key in keys)
        >= len(keys)
    ]
