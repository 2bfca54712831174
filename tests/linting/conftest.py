import json
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from gateway.cli.main import main
from tests.support import needs


class Folder:
    """The current folder, which becomes a repository with its first commit."""

    def __init__(self, path):
        self.path = path

    def write(self, files):
        """None deletes a file."""
        for name, content in files.items():
            path = self.path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if content is None:
                path.unlink()
            else:
                path.write_text(content)

    def git(self, *arguments):
        who = ["-c", "user.name=A", "-c", "user.email=a@example.org"]
        subprocess.run([needs.program("git"), *who, *arguments], cwd=self.path, check=True)

    def commit(self, files):
        self.write(files)
        if not (self.path / ".git").exists():
            self.git("init", "-q", "--template=")
        self.git("add", "-A")
        self.git("commit", "-qm", "A change")

    def run(self, *arguments):
        return CliRunner().invoke(main, ["lint", *map(str, arguments)], catch_exceptions=False)

    def findings(self, *arguments):
        result = self.run(*arguments, "--format", "json")
        found = [json.loads(line) for line in result.stdout.splitlines()]
        assert result.exit_code == (1 if found else 0), result.output
        return found

    def places(self, *arguments):
        return [f"{f['file']}:{f['line']} {f['kind']}" for f in self.findings(*arguments)]

    def contents(self):
        files = filter(Path.is_file, self.path.rglob("*"))
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    path = tmp_path / "work"
    path.mkdir()
    monkeypatch.chdir(path)
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path))
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", "/dev/null")
    for name in ("GITHUB_WORKSPACE", "GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE"):
        monkeypatch.delenv(name, raising=False)
    return Folder(path)
