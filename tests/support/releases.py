"""An earlier release, run from the repository's history."""

import io
import json
import os
import tarfile

from tests.support import needs
from tests.support.processes import install_beside, run
from tests.support.warm import warm_python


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
        script = "from gateway.cli.main import main; main()"
        return self._python(site, script, name, "--config", site.config, *arguments)

    def run(self, site, *arguments):
        result = self.command(site, *arguments)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def run_all(self, site, commands):
        """Several commands in one process."""
        script = (
            "import json, sys; from gateway.cli.main import main\n"
            "for command in json.loads(sys.argv[1]): main(command, standalone_mode=False)"
        )
        listed = json.dumps(
            [[name, "--config", str(site.config), *rest] for name, *rest in commands]
        )
        result = self._python(site, script, listed)
        assert result.returncode == 0, result.stderr

    def load(self, site, datasets):
        for name, content in datasets.items():
            (site.folder / name).write_text(content)
        self.run(site, "import", *datasets)

    def _python(self, site, script, *arguments):
        python = warm_python(self.environment).command
        return run(*python, "-c", script, *arguments, cwd=site.folder, env=self.environment)
