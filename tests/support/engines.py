"""PostgreSQL, PgBouncer, Redis and HAProxy, started on free loopback ports."""

import os
import shutil
import signal
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

from tests.support import needs
from tests.support.clients import wait_until
from tests.support.peers import free_port
from tests.support.processes import Processes, is_listening, run

# Some servers refuse to run as root.
UNPRIVILEGED = {"user": 65534, "group": 65534} if os.geteuid() == 0 else {}


@contextmanager
def open_folder():
    """A folder that the unprivileged user owns; pytest's are closed to others."""
    folder = Path(tempfile.mkdtemp(prefix="gateway-test-"))
    folder.chmod(0o755)
    if UNPRIVILEGED:
        os.chown(folder, 65534, 65534)
    try:
        yield folder
    finally:
        shutil.rmtree(folder)


class Postgres:
    def __init__(self, folder):
        initdb = needs.program("initdb", *sorted(Path("/usr/lib/postgresql").glob("*/bin"))[::-1])
        self.program = Path(initdb).resolve().with_name
        self._processes = Processes(folder)
        self._data = folder / "data"
        self._databases = 0
        self.port = free_port()
        options = ("-U", "gateway", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        made = run(initdb, "-D", self._data, *options, cwd=folder, **UNPRIVILEGED)
        assert made.returncode == 0, made.stderr
        self.start()

    def start(self):
        options = ("-h", "127.0.0.1", "-p", self.port, "-k", "", "-F")
        options += ("-c", "autovacuum=off", "-c", "full_page_writes=off")
        options += (
            "-c",
            "shared_buffers=16MB",
            "-c",
            "max_wal_size=64MB",
            "-c",
            "min_wal_size=32MB",
        )
        self.process = self._processes.start(
            self.program("postgres"), "-D", self._data, *options, **UNPRIVILEGED
        )
        wait_until(self._accepts, "PostgreSQL")

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait()

    def new_database(self, options=""):
        self._databases += 1
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            if connection.info.server_version >= 15_00_00:
                options += " STRATEGY FILE_COPY"  # without fsync, much cheaper than the default
            connection.execute(f"CREATE DATABASE registry{self._databases} {options}")
        return self._url(f"registry{self._databases}")

    def drop_databases(self):
        """Even an empty one takes 7 MB."""
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            listed = connection.execute(
                "SELECT datname FROM pg_database WHERE datname ~ '^registry'"
            )
            for (name,) in listed.fetchall():
                connection.execute(f"DROP DATABASE {name} (FORCE)")

    def _url(self, name):
        return f"postgresql://gateway@127.0.0.1:{self.port}/{name}"

    def _accepts(self):
        try:
            psycopg.connect(self._url("postgres")).close()
        except psycopg.Error:
            return False
        return True


@contextmanager
def postgres_server():
    with open_folder() as folder:
        server = Postgres(folder)
        try:
            yield server
        finally:
            server.stop()


class Redis:
    def __init__(self, processes, password=None, options=()):
        self._processes = processes
        self._options = ("--requirepass", password, *options) if password else options
        self.port = free_port()
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{self.port}/0"
        self.start()

    def start(self):
        options = ("--bind", "127.0.0.1", "--port", self.port, "--save", "", *self._options)
        self.process = self._processes.start(needs.program("redis-server"), *options)
        wait_until(lambda: is_listening(self.port), "Redis")

    def kill(self):
        self.process.kill()
        self.process.wait()


def start_pgbouncer(processes, postgres, folder):
    """In transaction mode, with one connection that all its clients share. Returns its port."""
    port, path = free_port(), folder / "pgbouncer.ini"
    path.write_text(
        f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=gateway\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
    )
    processes.start(needs.program("pgbouncer"), path, cwd=folder, **UNPRIVILEGED)
    wait_until(lambda: is_listening(port), "PgBouncer")
    return port


def start_haproxy(processes, configuration, port):
    path = processes.folder / "haproxy.cfg"
    path.write_text(configuration)
    process = processes.start(needs.program("haproxy"), "-db", "-f", path)
    wait_until(lambda: is_listening(port) or process.poll() is not None, "HAProxy")
    assert process.poll() is None, (processes.folder / "haproxy.log").read_text()
    return process
