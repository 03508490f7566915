"""A firm that a release stored must open whole, and carry on, in every later one."""

import json

import msgspec
import pytest

from riskmon.app import Monitor
from riskmon.app.monitor.changes import Ingestion, apply_change, price_table
from riskmon.state.records import Result
from riskmon.state.settings import Settings
from riskmon.state.store import Store
from riskmon.stream import wire
from tests.formats.record import DAYS, FOLDER, work
from tests.formats.record_firm import DATES, prices, ranged, tables
from tests.formats.test_released import assert_read_whole, recorded, saved_state, unpacked

pytestmark = pytest.mark.parametrize(
    "folder",
    sorted(path.parent for path in FOLDER.glob("v*/firm-tables.json")),
    ids=lambda path: path.name,
)
NEXT_DAY = slice(DAYS, DAYS + 1)


def test_the_store_has_every_line_and_the_firm_goes_on(folder, tmp_path):
    (db := tmp_path / "firm.duckdb").write_bytes(unpacked(folder / "firm.duckdb.gz"))
    Store(db).close()
    recorded = json.loads((folder / "firm-tables.json").read_text())
    assert tables(db, {name: columns for name, (columns, *_) in recorded.items()}) == recorded

    table = price_table((symbol.replace("C", "D"), close) for symbol, close in ranged(NEXT_DAY))
    done = apply_change(
        db, Ingestion(settings=Settings(), own_settings=True, prices=table, source="test")
    )
    assert (done.books, done.rejects, done.restated) == (5, [], [])
    with Store(db) as store:
        sql = """SELECT symbol, "limit", state FROM limits
                 WHERE date = ? AND measure = 'var' ORDER BY ALL"""
        assert store.query(sql, [DATES[DAYS]]) == [("DESK", 600, "breach"), ("FIRM", 500, "breach")]
        assert store.query("SELECT count(pnl) FROM stresses WHERE date = ?", [DATES[DAYS]]) == [
            (4,)
        ]
        assert not store.query("FROM alerts WHERE date = ? AND measure NOT NULL", [DATES[DAYS]])
    assert Monitor(db).signoffs()["note"].tolist() == ["A fall of 18%"]


def test_the_changelog_opens_and_its_assets_go_on(folder):
    """test_handover.py has what becomes of the portfolios in it."""
    settings, changelog = saved_state(folder / "firm-changelog.msgpack.gz")
    written = work(settings, changelog, map(wire.encode, prices(NEXT_DAY)), changelog.position(0))
    results = map(msgspec.json.Decoder(Result).decode, written["results"])
    found = [(one.symbol, one.date, one.status) for one in results]
    assert found == [(symbol, DATES[DAYS], "ok") for symbol in "CAB"]


def test_every_message_is_read_whole(folder):
    for topic, message in recorded(folder / "firm-messages.jsonl.gz"):
        assert_read_whole(topic, message)
