"""Things that a fresh machine lacks. Their tests skip there, and fail in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide this: {reason}")
    pytest.skip(reason)


def program(name, *folders):
    path = os.pathsep.join([*map(str, folders), os.environ["PATH"], "/usr/sbin"])
    return shutil.which(name, path=path) or missing(f"{name} is not installed")


def shared(name):
    path = ROOT.parent / "shared" / name
    return (
        path if path.exists() else missing(f"the reference file {name} is not beside the checkout")
    )


def peer(name):
    """Something that .ci/run installs, mostly through tests/interop/install-peers.sh."""
    path = Path(os.environ.get("GATEWAY_PEERS", ROOT / ".peers")) / name
    return path if path.exists() else missing(f"{name} is absent; .ci/run installs it")
