"""Things that a fresh machine lacks. Their tests skip there, and fail in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests/samples"


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide this: {reason}")
    pytest.skip(reason)


def program(name, *folders):
    path = os.pathsep.join([*map(str, folders), os.environ["PATH"], "/usr/sbin"])
    return shutil.which(name, path=path) or missing(f"{name} is not installed")


def shared(name):
    """Other projects' files. Without their folder a test skips, even in CI; with it, never."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the reference files are not beside the checkout; see CONTRIBUTING.md")
    assert (folder / name).exists(), f"{folder} lacks {name}"
    return folder / name


def peer(name):
    """Something that .ci/run installs, mostly through tests/interop/install-peers.sh."""
    path = Path(os.environ.get("GATEWAY_PEERS", ROOT / ".peers")) / name
    return path if path.exists() else missing(f"{name} is absent; .ci/run installs it")
