"""The fixtures of two assets and a portfolio, with every model."""

import datetime as dt
import gzip
import json
import random
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec import msgpack

from riskmon.app.monitor.changes import price_table
from riskmon.models.portfolio.registry import PORTFOLIO
from riskmon.models.registry import known_names
from riskmon.state.ingest import ingest
from riskmon.state.records import Close
from riskmon.state.settings import AlertSettings, BookSettings, PortfolioTable, Settings
from riskmon.state.store import Store
from riskmon.stream import control, wire
from riskmon.stream.kafka.topics import Topic, Topics
from riskmon.stream.worker.batch import Books
from riskmon.stream.worker.table import BookTable
from tests.stream.desk import listed
from tests.stream.in_memory import InMemory

FOLDER = Path(__file__).parent
TOPICS = Topics(*(Topic(role, f"{role}-id", 1) for role in Topics.__struct_fields__))
DAYS = 112
SMALL = {"window": 100, "min_history": 100}
DESK = listed({"A": 6e5, "B": -4e5}, unit="amount")


def closes(symbol):
    """Simulated, with one day more than is recorded."""
    returns = np.random.RandomState(ord(symbol)).standard_t(5, DAYS + 1) / 100
    returns[105] = -0.2
    prices = (100 * np.exp(returns.cumsum())).round(4).tolist()
    return [Close(dt.date(2020, 1, 1) + dt.timedelta(n), price) for n, price in enumerate(prices)]


class Changelog(BookTable):
    """The table's records in a dictionary."""

    data = None
    changelog_topic_name = "changelog"

    def __init__(self, records):
        self.data, self._prices, self._replaced = records, TOPICS.prices, []
        self.survey([0])

    def __setitem__(self, key, value):
        self.data[key] = value

    def __delitem__(self, key):
        del self.data[key]


def work(settings, changelog, values, offset=0):
    """As a worker, until nothing is left to forward. Returns each topic's messages."""
    books, written = Books(settings, TOPICS, changelog.load), {"prices": list(values)}
    books.reset(changelog.books())
    done = 0
    while batch := written["prices"][done:]:
        fixed = {
            "topic": "prices",
            "partition": 0,
            "key": None,
            "headers": (),
            "timestamp": 16 * 10**11,
        }
        numbered = enumerate(batch, offset + done)
        effects = books.apply([SimpleNamespace(**fixed, offset=n, value=v) for n, v in numbered])
        done += len(batch)
        for message in effects.messages:
            written.setdefault(message.topic, []).append(message.value)
        for (partition, symbol), book in books.take_snapshots().items():
            changelog.save(partition, symbol, book)
        changelog.record_position(0, offset + done, books.partitions[0])
    return written


def messages(pairs):
    return [wire.encode(wire.Price(name, one.date, one.price)) for name, one in pairs]


def write_messages(path, stream):
    """Each distinct message as its topic, key and value. The oldest results are left out."""
    topics = ("prices", "positions", "results", "alerts", "rejects", "portfolios")
    lines = {
        json.dumps([topic, one.key and one.key.decode(), one.value.decode()]): None
        for topic in topics
        for one in stream.messages(topic)
        if topic != "results" or json.loads(one.value)["date"] >= str(closes("A")[104].date)
    }
    path.write_bytes(gzip.compress("\n".join(lines).encode(), mtime=0))


def record(folder):
    joint = BookSettings(models=(*PORTFOLIO, "median"), **SMALL)
    own = {"A": BookSettings(models=tuple(known_names()), **SMALL)}
    plain = BookSettings(models=("garch-t", "hs"), horizon=10, regulatory=True, **SMALL)
    settings = Settings(
        plain,
        own,
        alerts=AlertSettings(alert_days=9999),
        tables={"P": PortfolioTable(joint)},
        entries=(DESK,),
    )
    fed = [(symbol, close) for symbol in "AB" for close in closes(symbol)[:DAYS]]
    odd = [("B", Close(fed[-2][1].date, fed[-2][1].price + 1)), ("B", Close(fed[0][1].date, -1.0))]

    with tempfile.TemporaryDirectory() as scratch:
        with Store(path := Path(scratch, "store.duckdb")) as store:
            for delivery in (fed, odd):
                ingest(store, price_table(delivery), settings, source="fixture")
        (folder / "store.duckdb.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))

        with Store(Path(scratch, "kafka.duckdb")) as store, pytest.MonkeyPatch.context() as patch:
            stream, last = InMemory(settings, store, random.Random(0), patch), fed[-1][1]
            stream.send(*(wire.Price.of(name, close) for name, close in fed + odd))
            stream.send_position(portfolio="P", date=last.date, positions={"A": 5e5, "B": -5e5})
            stream.send(control.EndOfDay(last.date))
            stream.settle()
            stream.send(control.History("B", 1, (last,)))
            write_messages(folder / "messages.jsonl.gz", stream)

    changelog = Changelog({})
    work(settings, changelog, messages(fed + odd))
    state = msgpack.encode([settings, changelog.data])
    (folder / "changelog.msgpack.gz").write_bytes(gzip.compress(state, mtime=0))
