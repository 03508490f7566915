"""What a release stored must open, and carry on, in every later one."""

import gzip
import json
import struct
from types import SimpleNamespace

import duckdb
import msgspec
import pytest

from riskmon.app import Monitor
from riskmon.app.monitor.changes import Ingestion, apply_change, price_table
from riskmon.state.books import restore
from riskmon.state.errors import RiskmonError
from riskmon.state.positions.messages import InstrumentMessage, PortfolioMessage
from riskmon.state.records import Result
from riskmon.state.settings import Settings
from riskmon.state.store import Store
from riskmon.state.store.queries import QUERIES, Selection
from riskmon.state.store.queries.events import ALERTS
from riskmon.stream import control, migrations, partition_status, positions_topic, wire
from riskmon.stream.portfolios.journal import Page
from riskmon.stream.worker.batch import Books
from tests.books import run
from tests.formats.record import DAYS, FOLDER, TOPICS, Changelog, closes, messages, work

pytestmark = pytest.mark.parametrize(
    "folder", sorted(FOLDER.glob("v*")), ids=lambda path: path.name
)
ABSENT = ("zone_changes", "changes", "plans", "restated", "unsettled", "offsets", "desks")
ABSENT += ("limits", "stresses", "var_changes", "standings", "renames")
ABSENT += ("signoffs", "undelivered_summaries", "incomplete_days", "out_of_date", "caveats")
ABSENT += ("unchecked", "stored_limits", "curves", "quote_books", "declared_curves", "curve_uses")
OF_PORTFOLIOS = ("portfolios", "components", "correlations", "member_pnl", "firm")
OF_PORTFOLIOS += ("checkpoints",)
NEXT_DAY = [(symbol, closes(symbol)[DAYS]) for symbol in "AB"]


def unpacked(path):
    return gzip.decompress(path.read_bytes())


def saved_state(path):
    """The workers' settings and their changelog. The settings are no format, and have changed."""
    plain, records = msgspec.msgpack.decode(unpacked(path))
    if "portfolios" in plain:
        tables = {name: {"book": plain["symbols"].pop(name)} for name in plain.pop("portfolios")}
        plain = {key: one for key, one in plain.items() if key != "listings"} | {"tables": tables}
    return msgspec.convert(plain, Settings), Changelog(records)


def recorded(path):
    """Each message with its topic. The oldest files have no keys."""
    for topic, *key, value in map(json.loads, unpacked(path).splitlines()):
        key = key[0].encode() if key and key[0] else None
        yield topic, SimpleNamespace(key=key, value=value.encode())


def assert_read_whole(topic, message):
    """What the books of release 2 told each other is known, and passed over."""
    then, key = json.loads(message.value), message.key or b""
    if topic == "portfolios" and not key.startswith(b" "):
        assert "definition" in then  # how far a portfolio had come, which the store now knows
        return
    if topic == "positions" and "riskmon" not in then:
        now = positions_topic.read(message.value, "test").entries[-1].record
        assert now.key[1] == then.get("portfolio", then.get("instrument"))
        kind = PortfolioMessage if "portfolio" in then else InstrumentMessage
        now = msgspec.json.decode(message.value, type=kind)
    else:
        now = {
            "prices": lambda: migrations.decode_input(None, message.value),
            "positions": lambda: positions_topic.read(message.value, "test"),
            "results": lambda: wire.read_result(message),
            "rejects": lambda: wire.read_reject(message),
            "alerts": lambda: wire.read_alert(message),
            " plan": lambda: wire.read_plan(message),
            " news": lambda: partition_status.read_status(message),
            " journal": lambda: wire.read_output(message, Page),
        }[key.decode().partition("/")[0] if topic == "portfolios" else topic]()
    if isinstance(now, migrations.Obsolete):
        then = {"symbol": then["symbol"]}
    elif isinstance(now, migrations._Definition):
        derived = ("desks", "factors", "trades", "actual_pnl")
        assert not any(then["portfolio"].pop(name) for name in derived)
    then.pop("holders", None)  # of a renamed asset
    assert_holds(json.loads(wire.encode(now)) | {"version": 1}, then)


@pytest.fixture
def db(folder, tmp_path):
    path = tmp_path / "store.duckdb"
    path.write_bytes(unpacked(folder / "store.duckdb.gz"))
    return path


def test_the_store_opens_and_its_books_go_on(db):
    before = Monitor(db).rows()
    table = price_table(NEXT_DAY)
    done = apply_change(
        db, Ingestion(settings=Settings(), own_settings=True, prices=table, source="test")
    )
    assert (done.books, done.rejects) == (3, [])
    after = Monitor(db).rows()
    assert after[after["date"] <= before["date"].max()].reset_index(drop=True).equals(before)
    with Store(db) as store:
        for name, query in QUERIES.items():
            symbol = "P" if name in OF_PORTFOLIOS else "B"
            selection = Selection((symbol,) if "symbol" in query.columns or query.fetch else ())
            found = query.read_all(store, selection)
            assert found or name in ABSENT, name
        fresh = run(closes("A"), store.settings()["A"], "A")[-1]
    stored = after[(after["symbol"] == "A") & (after["date"] == after["date"].max())]
    expected = {row.model: row.next_var for row in fresh.rows}
    found = dict(zip(stored["model"], stored["next_var"], strict=True))
    assert found == pytest.approx(expected, rel=1e-2)  # an optimiser may since have improved


def test_the_store_takes_a_change_and_withdraws_an_old_alert(db):
    with duckdb.connect(db, read_only=True) as connection:
        old = connection.execute("FROM rows ORDER BY ALL")
        columns, rows = [one[0] for one in old.description], old.fetchall()
    last, crash = closes("B")[DAYS - 1].date, closes("B")[105].date
    monitor, kept = (
        Monitor(db),
        f"SELECT {', '.join(columns)} FROM rows WHERE date < ? ORDER BY ALL",
    )
    official = monitor.rows(official=True)
    assert len(official) == len(monitor.rows().drop_duplicates(["symbol", "date"]))
    assert official.query("symbol == 'B'")["model"].unique().tolist() == ["garch-t"]
    assert monitor.change("B", start=last, official="hs")["rows"].tolist() == [2]
    with Store(db) as store:
        assert store.query(kept, [last]) == [row for row in rows if row[1] < last]
        told = ALERTS.read_all(store)

    monitor.withdraw("B", crash)
    with Store(db) as store:
        assert store.query(kept, [crash]) == [row for row in rows if row[1] < crash]
        new = [one for one in ALERTS.read_all(store)[len(told) :] if one.symbol == "B"]
    assert [(one.kind, one.withdraws) for one in new] == [
        ("withdrawal", f"B/{crash}/garch-t/violation"),
        ("violation", None),  # the next close now has the whole fall
    ]


def test_the_changelog_opens_and_its_books_go_on(folder):
    settings, changelog = saved_state(folder / "changelog.msgpack.gz")
    written = work(settings, changelog, messages(NEXT_DAY), changelog.position(0))
    results = [msgspec.json.decode(value, type=Result) for value in written["results"]]
    assert [(one.symbol, one.status) for one in results] == [(name, "ok") for name in "AB"]
    assert all(row.var and row.backtest_days == 12 for one in results for row in one.rows)


def test_every_message_is_read_whole(folder):
    lines = list(recorded(folder / "messages.jsonl.gz"))
    assert len({topic for topic, _ in lines}) == 6
    for topic, message in lines:
        assert_read_whole(topic, message)


def assert_holds(now, then):
    """Later releases may add fields."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old)
    else:
        assert now == then


def test_a_newer_format_is_refused_untouched(db):
    with Store(db) as store:
        snapshot = store.snapshots(["B"])["B"]
    with pytest.raises(RiskmonError, match="Upgrade riskmon"):
        restore(snapshot[:4] + struct.pack("<H", 99) + snapshot[6:])
    with duckdb.connect(db) as connection:
        connection.execute("UPDATE meta SET schema_version = 99")
    before = db.read_bytes()
    with pytest.raises(RiskmonError, match="Upgrade riskmon"):
        Store(db)
    assert db.read_bytes() == before


def test_the_changelogs_books_repeat_no_alert_and_withdraw_an_old_one(folder, tmp_path):
    settings, changelog = saved_state(folder / "changelog.msgpack.gz")
    (tmp_path / "store.duckdb").write_bytes(unpacked(folder / "store.duckdb.gz"))
    lines = recorded(folder / "messages.jsonl.gz")
    books = Books(settings, TOPICS, changelog.load)
    # Only the books of release 1 must learn from the topic what they have told.
    assert books.reset(changelog.books()).lacking_alert_logs == (
        {0} if folder.name == "v1" else set()
    )
    told = [wire.read_alert(message) for topic, message in lines if topic == "alerts"]
    books.past_alerts = {name: [one for one in told if one.symbol == name] for name in "ABP"}
    with Store(tmp_path / "store.duckdb") as store:
        history, offset = tuple(store.history("B")), changelog.position(0)
    sequence, crash = restore(changelog.load(0, "B").snapshot).sequence, closes("B")[105]

    def alerts_after(notice):
        nonlocal offset
        offset += 1
        fixed = {
            "topic": "prices",
            "partition": 0,
            "key": None,
            "headers": (),
            "timestamp": 16 * 10**11,
        }
        effects = books.apply([SimpleNamespace(**fixed, offset=offset, value=wire.encode(notice))])
        assert any(one.topic == "results" for one in effects.messages)
        return [wire.read_alert(one) for one in effects.messages if one.topic == "alerts"]

    assert alerts_after(control.History("B", sequence, history)) == []
    first, *_ = alerts_after(control.Withdraw("B", crash.date))
    assert first.withdraws in {one.id for one in told if one.date == crash.date}
