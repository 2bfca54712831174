"""Reading a revision of a git repository. No command here writes to it."""

import os
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

_LINK = b"120000"


class GitError(Exception):
    """The revision cannot be read. Its text says why."""


class Blob(NamedTuple):
    """A file in a revision."""

    id: str
    size: int
    is_link: bool


class Repository:
    """The work tree in which a file or a folder lies, or lay."""

    def __init__(self, path: Path) -> None:
        self.root = next(each for each in (path, *path.parents) if each.is_dir())
        found = self._run("rev-parse", "--show-toplevel")
        if found.returncode:
            raise GitError(f"{path} is in no work tree of git: {_reason(found)}")
        self.root = Path(os.fsdecode(found.stdout.removesuffix(b"\n")))

    def is_unborn(self) -> bool:
        """Whether its branch is still waiting for its first commit."""
        branch = self._run("symbolic-ref", "--quiet", "HEAD")
        return not branch.returncode and self._object_id("HEAD") is None

    def files(self, revision: str) -> dict[Path, Blob]:
        """Return a revision's files, by their paths from the root."""
        found = self._object_id(revision)
        tree = found and self._object_id(f"{found}^{{commit}}")
        if not tree:
            raise GitError(self._missing(revision))
        files = {}
        for entry in self._output("ls-tree", "-r", "-l", "-z", tree).split(b"\0")[:-1]:
            about, _, name = entry.partition(b"\t")
            mode, kind, blob, size = about.split()
            path = Path(os.fsdecode(name))
            # A checkout refuses such paths too.
            if kind == b"blob" and not path.is_absolute() and ".." not in path.parts:
                if not size.isdigit():
                    raise GitError(f"git lacks the content of {path} at {revision}")
                files[path] = Blob(blob.decode(), int(size), mode == _LINK)
        return files

    def left_out(self) -> set[Path]:
        """Return the files that a sparse checkout lacks, though nobody has deleted them."""
        entries = self._output("ls-files", "-t", "-z").split(b"\0")
        paths = (Path(os.fsdecode(each[2:])) for each in entries if each.startswith(b"S "))
        return {path for path in paths if not os.path.lexists(self.root / path)}

    def contents(self, blobs: Sequence[Blob]) -> Iterator[bytes]:
        with subprocess.Popen(
            ["git", "cat-file", "--batch"],
            cwd=self.root,
            env=_environment(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as git:
            assert git.stdin is not None and git.stdout is not None
            for blob in blobs:
                os.write(git.stdin.fileno(), f"{blob.id}\n".encode())
                is_there = git.stdout.readline().split()[1:2] == [b"blob"]
                data = git.stdout.read(blob.size + 1) if is_there else b""
                if len(data) != blob.size + 1:
                    raise GitError(f"git cannot read the object {blob.id}; run git fsck")
                yield data[:-1]

    def _object_id(self, name: str) -> str | None:
        found = self._run("rev-parse", "--verify", "--quiet", name)
        return None if found.returncode else found.stdout.decode().strip()

    def _missing(self, revision: str) -> str:
        if self._output("rev-parse", "--is-shallow-repository").strip() == b"true":
            return (
                f"this shallow clone lacks the commit {revision}; fetch it with git fetch"
                " --unshallow origin '+refs/heads/*:refs/remotes/origin/*',"
                " or give actions/checkout fetch-depth: 0"
            )
        return f"git knows no commit {revision}; is it misspelt, or not fetched yet?"

    def _output(self, *arguments: str) -> bytes:
        result = self._run(*arguments)
        if result.returncode:
            raise GitError(f"git {arguments[0]} failed: {_reason(result)}")
        return result.stdout

    def _run(self, *arguments: str) -> "subprocess.CompletedProcess[bytes]":
        try:
            return subprocess.run(
                ["git", *arguments],
                cwd=self.root,
                env=_environment(),
                stdin=subprocess.DEVNULL,
                capture_output=True,
            )
        except FileNotFoundError:
            raise GitError("--base needs git, which is not on the PATH") from None


def _environment() -> dict[str, str]:
    """A hook gets GIT_DIR alone, with which git would take any folder for the work tree's root."""
    environment = dict(os.environ)
    if "GIT_WORK_TREE" not in environment:
        environment.pop("GIT_DIR", None)
    return environment


def _reason(result: "subprocess.CompletedProcess[bytes]") -> str:
    return " ".join(result.stderr.decode(errors="replace").removeprefix("fatal: ").split())
