import gc
import os
import sys
import tempfile
from functools import cache
from importlib.metadata import entry_points

import pytest
import trustme
from hypothesis import HealthCheck, settings
from zope.interface.verify import verifyObject

from tests.support.clients import wait_until
from tests.support.engines import postgres_server
from tests.support.lab import Lab, ReactorThread
from tests.support.processes import Processes
from tests.support.registries import ENGINES, new_location, settings_for
from tests.support.sites import Site

MEMORY = "/dev/shm"

os.environ.pop("GATEWAY_CONFIG", None)
# Or each of the hundreds of processes that the tests start would compile the source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=100,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_configure():
    """Keep temporary files in memory, where a commit waits for no disk, unless TMPDIR is set."""
    if "TMPDIR" not in os.environ and os.access(MEMORY, os.W_OK):
        memory = os.statvfs(MEMORY)
        if memory.f_bavail * memory.f_frsize > 2 << 30 and not memory.f_flag & os.ST_NOEXEC:
            os.environ["TMPDIR"] = tempfile.tempdir = MEMORY


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Nearly all that the imports make stays to the end, so the collector need not look at it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(5000, 10, 50)  # as in a server
        gc.enable()


@pytest.fixture(scope="session", autouse=True)
def installed_plugins():
    """Find and verify the plugins once. The tests that add one use real processes."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gateway.plugins.entry_points", cache(entry_points))
        patch.setattr("gateway.plugins.verifyObject", cache(verifyObject))
        yield


@pytest.fixture(scope="session")
def reactor_thread():
    thread = ReactorThread()
    yield thread
    thread.stop()


@pytest.fixture(scope="session")
def small_trust_store(tmp_path_factory):
    """Like the system's, it vouches for no test's server. Reading that one takes most of a start."""
    path = tmp_path_factory.mktemp("trust") / "ca.pem"
    trustme.CA().cert_pem.write_to_path(path)
    return path


@pytest.fixture
def lab(reactor_thread, small_trust_store, tmp_path, monkeypatch):
    """Gateways in this process: real sockets, and a clock that moves only when told to."""
    # Only the main thread may set handlers; tests of signals use real processes.
    monkeypatch.setattr("gateway.process.signals.signal.signal", lambda *_: None)
    monkeypatch.setenv("SSL_CERT_FILE", str(small_trust_store))
    lab = Lab(reactor_thread, tmp_path)
    yield lab
    lab.close()


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path, is_warm=True)
    yield started
    started.close()


@pytest.fixture(scope="session")
def running_postgres():
    with postgres_server() as server:
        yield server


@pytest.fixture
def postgres(running_postgres):
    """Earlier tests' databases go only now, when none of their gateways is running."""
    running_postgres.drop_databases()
    return running_postgres


@pytest.fixture(params=ENGINES)
def location(request):
    return new_location(request, request.param)


@pytest.fixture
def site(tmp_path, location):
    """A registry without a server."""
    return Site(tmp_path / "site", settings_for(location))


@pytest.fixture
def gateway(lab, location):
    gateway = lab.gateway(None, settings_for(location))
    wait_until(lambda: gateway.admin("/readyz").status == 200)
    return gateway
