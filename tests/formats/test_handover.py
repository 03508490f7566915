"""Portfolios that the workers of releases 1 and 2 kept go on beside the store, as published."""

import json
import random
from types import SimpleNamespace

import duckdb
import pytest
from kafka import TopicPartition
from msgspec.structs import replace

from riskmon.state.asset.book import AssetBook
from riskmon.state.book.snapshot import read_snapshot
from riskmon.state.positions.records import OPENING, Trade
from riskmon.state.store import Store
from riskmon.state.store.ledger import read_ledger
from riskmon.stream import control, wire
from riskmon.stream.kafka.topics import ensure_topics, home_partition
from riskmon.stream.migrations import imported_messages
from riskmon.stream.worker.batch import Books, _Heading
from riskmon.stream.worker.table import PartitionState, SavedBook
from tests.formats.record import DAYS, FOLDER, TOPICS, closes
from tests.formats.record_firm import DATES, SETTINGS, prices
from tests.formats.test_released import recorded, saved_state, unpacked
from tests.stream.desk import listed
from tests.stream.in_memory import PARTITIONS, InMemory
from tests.stream.pipeline import Pipeline

PUBLISHED = "FROM rows WHERE date <= ? ORDER BY ALL"
NEXT_DAY = [replace(one, symbol=one.symbol.replace("C", "D")) for one in prices(slice(DAYS, None))]
MESSAGES = list(recorded(FOLDER / "v3/firm-messages.jsonl.gz"))
HOME = home_partition("DESK", PARTITIONS)


def made(**held):
    """The next day's P&L. A has a multiplier of 10."""
    moves = {one: closes(one)[DAYS].price - closes(one)[DAYS - 1].price for one in "AB"}
    return pytest.approx(10 * held["A"] * moves["A"] + held["B"] * moves["B"])


def next_pnl(store):
    sql = "SELECT symbol, pnl FROM official_rows WHERE date = ? AND pnl NOT NULL"
    return dict(store.query(sql, [DATES[DAYS]]))


def as_fed_by_kafka(path, state):
    """Release 2's store of a firm, as if workers had fed it. Returns their snapshots."""
    path.write_bytes(unpacked(FOLDER / "v3/firm.duckdb.gz"))
    with duckdb.connect(path) as db:
        snapshots = dict(db.sql("SELECT symbol, snapshot FROM snapshots").fetchall())
        db.execute("DELETE FROM snapshots; UPDATE books SET feed = 'kafka'")
        db.execute(
            "INSERT INTO offsets SELECT 'sequence/' || ? || '/' || symbol, sequence FROM books",
            [state],
        )
        db.execute(
            "UPDATE portfolios SET changed_from = DATE '2020-02-01'"
        )  # it never cleared these
    return snapshots


def trade(name, quantity, day=DAYS - 1):
    fields = {"id": name, "symbol": "A", "quantity": quantity}
    return {"portfolio": "DESK", "date": str(DATES[day]), **fields}


def relayed(stream, message, offset):
    """As release 2's relay copied a message of the positions topic."""
    copy = {"riskmon": "portfolio_message", "symbol": "DESK", "message": message}
    value = json.dumps(copy | {"stamp": [stream.now, HOME, offset]}).encode()
    stream.write([wire.Outgoing("prices", HOME, b"DESK", value)])


@pytest.fixture
def upgrade(tmp_path, monkeypatch):
    """The books had applied the first message of the prices, and of the positions."""
    snapshots = as_fed_by_kafka(path := tmp_path / "firm.duckdb", "changelog-1")
    with Store(path) as store:
        stream = InMemory(SETTINGS, store, random.Random(0), monkeypatch, 0.2, start=False)
        for name, snapshot in snapshots.items():
            home = home_partition(name, PARTITIONS)
            stream.saved[home, name] = SavedBook(snapshot, {HOME: 0} if name == "DESK" else {})
        stream.positions = dict.fromkeys(range(PARTITIONS), (0, PartitionState()))
        stream.send_position(**trade("T1", 999, 108))  # a POST has since made it 50
        relayed(stream, trade("T1", 999, 108), 0)
        stream.copied = lambda offset: stream.log.groups["positions"].update(
            {TopicPartition("positions", HOME): SimpleNamespace(offset=offset, metadata="")}
        )
        stream.copied(1)
        yield stream


def test_every_published_row_stands_and_the_firm_goes_on(upgrade):
    store, published = upgrade.store, upgrade.store.query(PUBLISHED, [DATES[DAYS - 1]])
    upgrade.serve()
    upgrade.start_worker()
    upgrade.settle()
    assert not upgrade.messages("results")
    upgrade.send(*NEXT_DAY)
    upgrade.start_worker()
    upgrade.settle()
    assert store.query(PUBLISHED, [DATES[DAYS - 1]]) == published
    assert next_pnl(store) == dict.fromkeys(["DESK", "FIRM"], made(A=150, B=-300))
    sql = """SELECT symbol, "limit", state FROM limits
             WHERE date = ? AND measure = 'var' ORDER BY 1"""
    assert store.query(sql, [DATES[DAYS]]) == [("DESK", 600, "breach"), ("FIRM", 500, "breach")]
    assert not [one for one in upgrade.alerts() if one.measure]
    assert not upgrade.messages("rejects")


def test_a_list_in_the_workers_settings_does_not_undo_what_replaced_it(upgrade):
    """Release 2 had these settings too, and then another list of that date."""
    published = upgrade.store.query(PUBLISHED, [DATES[DAYS - 1]])
    replaced = listed({"A": 1}, OPENING, "DESK", "quantity")
    upgrade.settings = replace(SETTINGS, entries=(replaced,))
    upgrade.start_worker()
    upgrade.send(*NEXT_DAY)
    upgrade.settle()
    assert upgrade.store.query(PUBLISHED, [DATES[DAYS - 1]]) == published
    assert next_pnl(upgrade.store)["FIRM"] == made(A=150, B=-300)


def test_inputs_that_release_2_had_not_applied_count_once_and_in_order(upgrade):
    for offset, message in enumerate([trade("T2", 1), trade("T3", 20)], 1):
        upgrade.send_position(**message)
        relayed(upgrade, message, offset)
    upgrade.copied(3)
    upgrade.send_position(**trade("T2", 3))
    upgrade.send(control.ChangeSettings("DESK", DATES[DAYS], {"limits": {"var": 1e9}}), *NEXT_DAY)
    earlier = upgrade.store.query(PUBLISHED, [DATES[DAYS - 2]])
    upgrade.start_worker()
    upgrade.settle()
    assert next_pnl(upgrade.store)["FIRM"] == made(A=173, B=-300)
    assert [one.symbol for one in upgrade.alerts() if one.kind == "limit_cleared"] == ["DESK"]
    assert upgrade.store.query(PUBLISHED, [DATES[DAYS - 2]]) == earlier

    lines = upgrade.store.query("FROM ledger")
    upgrade.reset()
    upgrade.settle()
    assert upgrade.store.query("FROM ledger") == lines


def test_a_correction_that_the_new_workers_apply_before_the_handover_restates_the_firm(upgrade):
    close = closes("B")[DAYS - 1]
    upgrade.send(wire.Price("B", close.date, close.price + 1))
    sql = "SELECT pnl FROM official_rows WHERE symbol = 'FIRM' AND date = ?"
    ((before,),) = upgrade.store.query(sql, [close.date])
    earlier = upgrade.store.query(PUBLISHED, [DATES[DAYS - 2]])
    upgrade.start_worker()
    while upgrade.work():
        pass
    upgrade.settle()
    assert upgrade.store.query(sql, [close.date]) == [(pytest.approx(before - 300),)]
    assert upgrade.store.query(PUBLISHED, [DATES[DAYS - 2]]) == earlier


def test_a_prices_topic_of_release_2_is_replayed_with_all_its_inputs(tmp_path, monkeypatch):
    with Store(tmp_path / "new.duckdb") as store:
        stream = InMemory(SETTINGS, store, random.Random(0), monkeypatch, 0.1, start=False)
        for topic, message in MESSAGES:
            if topic == "prices":
                home = home_partition((message.key or b"").decode(), PARTITIONS)
                stream.write([wire.Outgoing(topic, home, message.key, message.value)])
        stream.start_worker()
        stream.send(*NEXT_DAY)
        stream.settle()
        assert not stream.messages("rejects")
        assert read_ledger(store).get(("trade", "DESK", "T1")) == Trade(
            "DESK", "T1", DATES[108], "A", 50
        )
        assert next_pnl(store) == {
            **dict.fromkeys(["DESK", "FIRM"], made(A=150, B=-300)),
            "OTHER": made(A=100, B=-300),
        }
        sql = (
            """SELECT "limit" FROM limits WHERE symbol = 'DESK' AND date = ? AND measure = 'var'"""
        )
        assert store.query(sql, [DATES[DAYS]]) == [(1e9,)]
        assert store.query("SELECT actual_pnl FROM official_rows WHERE actual_pnl NOT NULL") == [
            (-1e6,)
        ]


@pytest.mark.parametrize(
    ("path", "names"),
    [("v1/changelog", ["P"]), ("v3/changelog", ["P"]), ("v3/firm-changelog", ["DESK", "FIRM"])],
)
def test_each_portfolio_of_a_changelog_is_handed_over_and_dropped(path, names):
    settings, changelog = saved_state(FOLDER / f"{path}.msgpack.gz")
    books = Books(settings, TOPICS, changelog.load)
    assert sorted(books.reset(changelog.books()).portfolios) == [(0, name) for name in names]
    for name in names:
        book = changelog.load(0, name)
        (message,) = imported_messages(name, book.snapshot, book.applied, TOPICS)
        parcel = json.loads(message.value)
        assert (parcel["portfolio"], bool(parcel["applied"])) == (name, True)
        changelog.drop(0, name)
        assert not [key for key in changelog.data if key.endswith(f"/{name}".encode())]
    assert not books.reset(changelog.books()).portfolios


def test_on_a_real_broker(broker, tmp_path):
    """The workers' changelog has release 2's own bytes, and the store its portfolios' results."""
    pipeline = Pipeline(broker.address, tmp_path)
    try:
        pipeline.kafka = replace(pipeline.kafka, partitions=1)
        topics = ensure_topics(pipeline.kafka)
        settings, changelog = saved_state(FOLDER / "v3/firm-changelog.msgpack.gz")
        (tmp_path / "riskmon.toml").write_text(
            'models = ["range-t", "hs", "calibrated"]\nfurther_levels = [0.95]\n'
            "window = 100\nmin_history = 100\n"
        )
        sent = [(0, key, value) for key, value in changelog.data.items()]
        pipeline.send(sent, "changelog")
        results = []
        for symbol in "CAB":
            fed = [one.as_close() for one in prices(slice(DAYS)) if one.symbol == symbol]
            results += AssetBook(symbol, settings.book).apply(fed, "test").results
            assert (
                results[-1].sequence
                == read_snapshot(changelog.load(0, symbol).snapshot, _Heading).sequence
            )
        values = [wire.encode(one) for one in results]
        header = [(wire.STATE_HEADER, topics.changelog.id.encode())]
        pipeline.send([(0, None, value, header) for value in values], "results")
        old = {}
        for topic, message in MESSAGES:
            if topic == "results" and message.key in (b"DESK", b"FIRM"):
                old.setdefault((message.key, json.loads(message.value)["date"]), message)
        for number, message in enumerate(old.values()):
            value = json.dumps(json.loads(message.value) | {"sequence": 1}).encode()
            pipeline.send(
                [(0, message.key, value, [(wire.STATE_HEADER, b"%d" % number)])], "results"
            )
        pipeline.start_sink()
        pipeline.until(lambda: pipeline.count("official_rows WHERE pnl NOT NULL") == len(old))
        published = pipeline.store.query(PUBLISHED, [DATES[DAYS - 1]])

        worker = pipeline.start("worker")
        pipeline.send([(0, None, wire.encode(one)) for one in prices(slice(DAYS, None))])
        pipeline.until(lambda: len(next_pnl(pipeline.store)) == 2)
        assert next_pnl(pipeline.store) == dict.fromkeys(["DESK", "FIRM"], made(A=100, B=-300))
        assert pipeline.store.query(PUBLISHED, [DATES[DAYS - 1]]) == published
        worker.terminate()
        worker.wait()
        worker = pipeline.start("worker")
        pipeline.until(lambda: "Ready" in worker.output())
        assert "3 saved books" in worker.output()
        assert pipeline.count("rejects") == 0
    finally:
        pipeline.close()
