"""The fixtures of a firm, with trades, limits, scenarios and changes."""

import gzip
import hashlib
import json
import random
import tempfile
from pathlib import Path

import duckdb
import pytest
from msgspec import msgpack
from msgspec.structs import replace

from riskmon.app import Monitor
from riskmon.app.monitor.changes import price_table
from riskmon.state.ingest import ingest
from riskmon.state.positions.records import (
    ActualPnl,
    Delivery,
    Entry,
    Line,
    Parent,
    PositionList,
    Profile,
    Terms,
    Trade,
)
from riskmon.state.settings import AlertSettings, BookSettings, Settings
from riskmon.state.settings.scenarios import Scenario
from riskmon.state.store import Store
from riskmon.stream import control, wire
from tests.formats.record import DAYS, SMALL, Changelog, closes, work, write_messages
from tests.stream.in_memory import InMemory

DATES = [close.date for close in closes("A")]
LAST = DATES[DAYS - 1]
_WATCHED = BookSettings(
    ("ewma-normal", "hs"),
    limits={"var": 500.0, "stress": 1e9},
    scenarios={
        "january": Scenario("2020-01-10:2020-01-20"),
        "fall": Scenario(shocks={"C": "-20%"}, others="correlated"),
    },
    **SMALL,
)
_LINES = (
    Line("A", 100.0, "quantity", Terms(multiplier=10.0)),
    Line("B", -300.0, "quantity", Terms(proxy="A")),
)
_DESK = (Profile("DESK", "USD"), PositionList("DESK", None, _LINES), Parent("DESK", None, "FIRM"))
SETTINGS = Settings(
    BookSettings(("range-t", "hs", "calibrated"), further_levels=(0.95,), **SMALL),
    alerts=AlertSettings(alert_days=9999),
    portfolio_book=_WATCHED,
    entries=tuple(Entry(record, "fixture") for record in _DESK),
)
_BOOKED = (
    Entry(Trade("DESK", "T1", DATES[108], "A", 50.0), "fixture"),
    Entry(ActualPnl("DESK", DATES[109], -1e6), "fixture"),
)


def ranged(days):
    return [
        (symbol, replace(close, high=close.price * 1.01, low=close.price * 0.985))
        for symbol in "CAB"
        for close in closes(symbol)[days]
    ]


def prices(days):
    return [wire.Price.of(symbol, close) for symbol, close in ranged(days)]


def tables(path, columns=None):
    """Each table's columns, or those given for it, with the count and digest of its lines."""
    with duckdb.connect(path, read_only=True) as db:
        sql = """SELECT table_name, list(column_name ORDER BY column_index) FROM duckdb_columns()
                 SEMI JOIN duckdb_tables() USING (table_oid)
                 WHERE table_name <> 'meta' GROUP BY 1"""
        columns = columns or dict(sorted(db.sql(sql).fetchall()))
        found = {}
        for name, own in columns.items():
            cells = ", ".join(f'"{column}"::VARCHAR' for column in own)
            lines = sorted(map(repr, db.execute(f"SELECT {cells} FROM {name}").fetchall()))
            found[name] = [own, len(lines), hashlib.sha256("".join(lines).encode()).hexdigest()]
        return found


def _store(folder, scratch):
    with Store(path := scratch / "firm.duckdb") as store:
        table = price_table(ranged(slice(DAYS)))
        ingest(store, table, SETTINGS, source="fixture", entries=_BOOKED)
    monitor = Monitor(path)
    monitor.change("DESK", start=DATES[110], limits={"var": 600})
    monitor.withdraw("B", DATES[107])
    monitor.rename("C", "D")
    monitor.sign_off("DESK", DATES[105], by="Desk head", cause="market", note="A fall of 18%")
    (folder / "firm.duckdb.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    lines = (f"{json.dumps(name)}: {json.dumps(one)}" for name, one in tables(path).items())
    (folder / "firm-tables.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _messages(folder, scratch):
    with Store(scratch / "kafka.duckdb") as store, pytest.MonkeyPatch.context() as patch:
        stream = InMemory(SETTINGS, store, random.Random(0), patch)
        other = (Entry(PositionList("OTHER", None, _LINES), "fixture"),)
        stream.send_position(instrument="A", attributes={"sector": "banks"})
        stream.send_entries(Delivery(_BOOKED, "messages"))
        stream.send_entries(Delivery(other, "change", DATES[109]))
        for sent in (
            prices(slice(DAYS)),
            [control.ChangeSettings("DESK", DATES[110], {"limits": {"var": 1e9}})],
            [control.ChangeAssets(DATES[110], {"official": "hs"}), control.Withdraw("X", LAST)],
            [control.Withdraw("B", DATES[105]), control.Rename("C", "D"), control.EndOfDay(LAST)],
        ):
            stream.send(*sent)
            stream.settle()
        stream.reset()
        write_messages(folder / "firm-messages.jsonl.gz", stream)


def _changelog(folder):
    """The last days come one by one, so that the books have deltas."""
    changelog = Changelog({})
    for days in (slice(DAYS - 2), slice(DAYS - 2, DAYS - 1), slice(DAYS - 1, DAYS)):
        work(SETTINGS, changelog, map(wire.encode, prices(days)), changelog.position(0))
    assert any(b"delta/" in key for key in changelog.data)
    state = msgpack.encode([SETTINGS, changelog.data])
    (folder / "firm-changelog.msgpack.gz").write_bytes(gzip.compress(state, mtime=0))


def record_firm(folder):
    with tempfile.TemporaryDirectory() as scratch:
        _store(folder, Path(scratch))
        _messages(folder, Path(scratch))
    _changelog(folder)
