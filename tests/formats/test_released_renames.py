"""Release 2 noted a book's former name only in the words of its log of changes."""

import gzip

import duckdb

from riskmon.app import Monitor
from tests.formats.record import FOLDER


def test_a_signoff_from_before_a_rename_follows_its_book_whatever_the_log_says(tmp_path):
    db = tmp_path / "store.duckdb"
    db.write_bytes(gzip.decompress((FOLDER / "v3" / "store.duckdb.gz").read_bytes()))
    with duckdb.connect(db) as old:
        old.execute("""
            INSERT INTO signoffs VALUES (1, 'Ö''LD X', '2020-01-02', 'violation', NULL, NULL, NULL,
                                         true, 'checker', '2020-01-03', 0.05, 0.03, 'fraction');
            INSERT INTO changes
                VALUES ('A', '2020-01-06', 'rename', 'it was called Ö''LD X', '2020-01-07', NULL)
        """)
    assert Monitor(db).signoffs()["symbol"].tolist() == ["A"]
    with duckdb.connect(db) as migrated:
        migrated.execute("UPDATE changes SET description = 'other words'")
    assert Monitor(db).signoffs()["symbol"].tolist() == ["A"]
