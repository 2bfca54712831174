"""An earlier release, run from the repository's history."""

import io
import json
import os
import sys
import tarfile

from tests.support import needs
from tests.support.processes import install_beside, run


class Release:
    def __init__(self, folder, commit):
        archive = run(needs.program("git"), "archive", commit, cwd=needs.ROOT, text=False)
        if archive.returncode:
            needs.missing(f"the checkout lacks commit {commit}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)
            files.extractall(folder)
        install_beside(folder)  # so that it has its own list of plugins
        self.environment = {**os.environ, "PYTHONPATH": f"{folder}:{folder}/plugins"}

    def command(self, site, name, *arguments):
        start = (sys.executable, "-c", "from gateway.cli.main import main; main()")
        return run(
            *start, name, "--config", site.config, *arguments, cwd=site.folder, env=self.environment
        )

    def run(self, site, *arguments):
        result = self.command(site, *arguments)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def run_all(self, site, commands):
        """Several commands in one process, which is slow to start."""
        script = (
            "import json, sys; from gateway.cli.main import main\n"
            "for command in json.loads(sys.argv[1]): main(command, standalone_mode=False)"
        )
        listed = json.dumps(
            [[name, "--config", str(site.config), *rest] for name, *rest in commands]
        )
        result = run(sys.executable, "-c", script, listed, cwd=site.folder, env=self.environment)
        assert result.returncode == 0, result.stderr

    def load(self, site, datasets):
        for name, content in datasets.items():
            (site.folder / name).write_text(content)
        self.run(site, "import", *datasets)
