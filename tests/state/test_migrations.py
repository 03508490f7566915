"""A migration is whole or absent, whenever the process dies."""

import gzip
import os
import subprocess
import sys

import duckdb
import pytest

from riskmon.state import store as stores
from riskmon.state.columns import STORED, Column
from riskmon.state.store import Store, migrations
from tests.formats.record import FOLDER

KILLED_MIDWAY = """
import os, sys
from riskmon.state.store import Store, migrations
def step(execute):
    execute("ALTER TABLE rows ADD extra INTEGER; DELETE FROM prices")
    os.kill(os.getpid(), 9)
migrations.MIGRATIONS += (step,)
Store(sys.argv[1])
"""


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.duckdb"
    path.write_bytes(gzip.decompress((FOLDER / "v1/store.duckdb.gz").read_bytes()))
    return path


@pytest.fixture
def _one_more_column(monkeypatch):
    extra = Column("extra", float, "extra", False, True)
    monkeypatch.setattr(migrations, "STORED", (*STORED, extra))
    later = (*migrations.MIGRATIONS, migrations.add_row_columns)
    monkeypatch.setattr(migrations, "MIGRATIONS", later)


def contents(path):
    with duckdb.connect(path, read_only=True) as connection:
        tables = [name for (name,) in connection.execute("SHOW TABLES").fetchall()]
        return {name: connection.execute(f"FROM {name} ORDER BY ALL").fetchall() for name in tables}


def test_a_kill_in_mid_way_leaves_the_old_version(old):
    before = contents(old)
    assert subprocess.run([sys.executable, "-c", KILLED_MIDWAY, old]).returncode == -9
    assert contents(old) == before
    with Store(old) as store:
        widened = [(*price, *[None] * 5) for price in before["prices"]]
        assert store.query("FROM prices ORDER BY ALL") == widened != []


@pytest.mark.usefixtures("_one_more_column")
@pytest.mark.parametrize("read_only", [False, True])
def test_the_first_open_migrates_and_a_new_column_reaches_tables_and_views(old, read_only):
    with Store(old, read_only=read_only) as store:
        for table in ("rows", "latest_rows", "superseded_rows", "official_rows", "status"):
            assert store.query(f"SELECT DISTINCT extra FROM {table}") == [(None,)]
    assert contents(old)["meta"] == [(len(migrations.MIGRATIONS) + 1,)]


@pytest.mark.usefixtures("_one_more_column")
def test_a_store_that_can_not_be_written_is_read_through_a_copy(old, monkeypatch):
    monkeypatch.setattr(stores, "_is_writable", lambda _: False)
    before = old.read_bytes()
    with Store(old, read_only=True) as store:
        assert store.query("SELECT count(extra), count(*) > 0 FROM rows") == [(0, True)]
        ((copy,),) = store.query("SELECT path FROM duckdb_databases() WHERE NOT internal")
    assert (old.read_bytes(), os.access(copy, os.F_OK)) == (before, False)


def test_a_new_store_has_the_columns_of_a_migrated_one(old, tmp_path):
    columns = "SELECT table_name, column_name FROM information_schema.columns ORDER BY ALL"
    with Store(old) as migrated, Store(tmp_path / "new.duckdb") as new:
        assert new.query(columns) == migrated.query(columns)
