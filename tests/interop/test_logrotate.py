"""The example in etc/, through the real logrotate, for a daemon that has given up root."""

import grp
import gzip
import os
import pwd
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from tests.interop.examples import adapted
from tests.support import needs
from tests.support.clients import exchange, wait_until
from tests.support.engines import UNPRIVILEGED, open_folder
from tests.support.processes import BIN, is_alive, run
from tests.support.sites import Site

UID, GID = UNPRIVILEGED.get("user", os.getuid()), UNPRIVILEGED.get("group", os.getgid())


@pytest.fixture
def folder():
    with open_folder() as folder:
        yield folder


@pytest.fixture
def daemon(folder):
    """Its process and its OID-IP port."""
    site, log, pidfile = Site(folder), folder / "gateway.log", folder / "twistd.pid"
    log.touch()
    os.chown(log, UID, GID)
    user = ("--uid", UID, "--gid", GID) if UNPRIVILEGED else ()
    files = ("--logfile", log, "--pidfile", pidfile)
    started = run(BIN / "twistd", *user, *files, "gateway", "--config", site.config, cwd=folder)
    assert started.returncode == 0, started.stderr
    pid = int(pidfile.read_text())
    try:
        yield pid, int(wait_until(lambda: re.search(r"for oidip on \S+:(\d+)", log.read_text()))[1])
    finally:
        if is_alive(pid):
            os.kill(pid, signal.SIGKILL)


@pytest.mark.parametrize("name", ["USR1", "HUP"])
def test_rotating_under_load_loses_no_line(folder, daemon, tmp_path, name):
    (pid, port), log, rules = daemon, folder / "gateway.log", tmp_path / "logrotate.conf"
    changes = {
        "/var/log/identifier-gateway": folder,
        "/run/identifier-gateway": folder,
        "gateway gateway": f"{pwd.getpwuid(UID).pw_name} {grp.getgrgid(GID).gr_name}",
        "-USR1": f"-{name}",
    }
    rules.write_text(adapted("etc/logrotate.conf", changes))
    rules.chmod(0o644)
    logrotate = (needs.program("logrotate"), "--force", "--state", tmp_path / "state", rules)
    enough = Event()

    def keep_asking():
        count = 0
        while not enough.wait(0.001):
            exchange(port, b"oid:2.999.%d\r\n" % count)
            count += 1
        return count

    with ThreadPoolExecutor() as pool:
        asking = pool.submit(keep_asking)
        try:
            for _ in range(2):
                wait_until(lambda: '"query"' in log.read_text(), "a query in the log")
                rotated = run(*logrotate)
                assert (rotated.returncode, rotated.stderr) == (0, "")
            wait_until(lambda: '"query"' in log.read_text(), "a query in the new log")
        finally:
            enough.set()
    os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not is_alive(pid), "the end")
    oldest = gzip.decompress((folder / "gateway.log.2.gz").read_bytes()).decode()
    text = oldest + (folder / "gateway.log.1").read_text() + log.read_text()
    logged = re.findall(r'"query": "oid:2\.999\.(\d+)"', text)
    assert list(map(int, logged)) == list(range(asking.result()))
    assert run(*logrotate).returncode == 0, "a gateway that is not running is no error"
