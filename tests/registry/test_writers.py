"""Imports that meet in one PostgreSQL registry."""

import psycopg
from psycopg import sql

from tests.support.clients import PATIENCE, wait_until
from tests.support.processes import BIN

TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
WAITING = """SELECT pid, pg_blocking_pids(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND cardinality(pg_blocking_pids(pid)) > 0"""


def test_two_imports_at_once_take_turns_and_neither_is_lost(postgres, processes):
    url = postgres.new_database()
    site = processes.site('["oid:2.1"]\nname = "old"', f'registry.database = "{url}"')
    imports = []
    with psycopg.connect(url) as holder, psycopg.connect(url, autocommit=True) as observer:
        # This lets an import read, and stops it at its first write.
        for (table,) in holder.execute(TABLES).fetchall():
            holder.execute(sql.SQL("LOCK {} IN EXCLUSIVE MODE").format(sql.Identifier(table)))

        def waiting():
            return dict(observer.execute(WAITING).fetchall())

        for arc in (2, 3):
            path = site.folder / f"{arc}.toml"
            path.write_text(f'["oid:2.{arc}"]\nname = "new"')
            imports.append(
                processes.start(BIN / "gateway", "import", "--config", site.config, path)
            )
        wait_until(lambda: len(waiting()) == 2, "both imports to wait")
        (one, before_one), (other, before_other) = waiting().items()
    assert [process.wait(PATIENCE) for process in imports] == [0, 0]
    assert one in before_other or other in before_one
    assert site.records() == {
        "oid:2.1": {"name": "old"},
        "oid:2.2": {"name": "new"},
        "oid:2.3": {"name": "new"},
    }
