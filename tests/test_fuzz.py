"""Seeded mutations of good input. Each must be used, or refused in words: never a crash."""

import gzip
import io
import json
import random
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from riskmon.app.inputs.prices import read_prices
from riskmon.state.asset.book import AssetBook
from riskmon.state.asset.inputs import Backlog, Succession
from riskmon.state.book.alerts import AlertLog
from riskmon.state.books import restore
from riskmon.state.errors import InputError, RiskmonError
from riskmon.state.positions.records import (
    DayEnd,
    Delivery,
    Entry,
    FirstSettings,
    ListWithdrawal,
    Parent,
    SettingsChange,
    Trade,
)
from riskmon.state.settings import BookSettings, Settings
from riskmon.state.settings.timeline import Timeline
from riskmon.state.store import Store
from riskmon.stream import control, positions_topic, wire
from tests.formats.record import DESK, FOLDER, Changelog, closes, work
from tests.stream.in_memory import InMemory

ODD_VALUES = [None, True, -1, 0, 2**31, 2**63, 10**30, 1e308, -1e308, 5e-324, "", "x" * 300, "\0"]
ODD_VALUES += ["0001-01-01", "9999-12-31", "\ud800", "A", "P", "AAAA", [], [[]], {}, {"A": 0}]
ODD_BYTES = [
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"-",
    b"1e999",
    b"[" * 2000,
    b"\t",
    b".",
]
HS = BookSettings(models=("hs",), window=100, min_history=100)


DAY = closes("A")[-5].date
NEWER = [
    control.Withdraw("A", DAY),
    control.ChangeSettings("P", DAY, {"window": 120, "models": ["hs", "garch-t"], "horizon": 5}),
    control.ChangeAssets(DAY, {"level": 0.95, "model": {"hs": {"window": 100}}}, frozenset("B")),
    control.Started("changelog-id", 3),
    control.Rename("C", "D"),
    control.Succeed("E", Succession(Timeline(HS, (), ("F",)), AlertLog(), Backlog(formerly="F"))),
    control.History("E", 0, tuple(closes("A")), None, True, "F"),
]


POSITIONS = [
    {"portfolio": "R", "quantities": {"A": 5, "C": 9}, "fx": {"C": "1/B"}, "parent": "S"},
    {"portfolio": "R", "quantities": {"A": 5}, "terms": {"A": {"kind": "future", "chain": "X"}}},
    {"portfolio": "R", "id": "1", "symbol": "B", "quantity": 3, "multipliers": {"B": 2}},
    {"portfolio": "W", "positions": {"A": 0.5, "C": 0.2}, "proxies": {"C": "A"}, "unit": "weight"},
    {"portfolio": "P", "pnl": -5.0, "currency": "USD"},
    {"instrument": "B", "currency": "EUR", "fx": "A", "multiplier": 2, "attributes": {"a": "b"}},
]
RECORDS = [
    Trade("P", "2", DAY, "A", 4.0),
    Parent("R", DAY, "T"),
    ListWithdrawal("R", DAY),
    SettingsChange("R", DAY, {"window": 120, "models": ["hs"], "limits": {"var": 5}}),
    FirstSettings("N", {"models": ["hs"], "min_history": 100}),
    DayEnd(DAY, "A"),
]


def recorded(topic, name="v1/messages.jsonl.gz"):
    lines = map(json.loads, gzip.decompress((FOLDER / name).read_bytes()).splitlines())
    return [value.encode() for own, *_, value in lines if own == topic]


def torn(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 9])] = rng.choice([b"", rng.randbytes(2), *ODD_BYTES])
    return bytes(data)


def mutated(value, rng):
    """Mostly still JSON, with one value somewhere replaced."""
    if rng.random() < 0.25:
        return torn(value, rng)
    whole = node = json.loads(value)
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (node[key] and isinstance(node[key], dict | list)) or rng.random() < 0.2:
            node[key] = rng.choice(ODD_VALUES)
            return json.dumps(whole).encode()
        node = node[key]


@pytest.mark.parametrize("seed", [*range(6), 15, 134])
def test_the_prices_topic(seed):
    rng, good = random.Random(seed), recorded("prices")
    others = [value for value in good if b"riskmon" in value] + list(map(wire.encode, NEWER)) * 3
    old = recorded("prices", "v3/firm-messages.jsonl.gz")
    others += [value for value in old if b'"portfolio' in value[:30]] * 3
    values = good[:-2] + [
        mutated(rng.choice(rng.choice([good, others, others])), rng) for _ in range(600)
    ]
    written = work(Settings(HS, entries=(DESK,)), Changelog({}), values)
    causes = {json.loads(value)["cause"] for value in written["rejects"]}
    assert "bad_field" in causes
    assert "book_failed" not in causes
    for value in written["results"]:
        wire.read_result(SimpleNamespace(value=value))


@pytest.mark.parametrize("seed", range(3))
def test_the_positions_topic(seed, tmp_path, monkeypatch):
    rng, settings = random.Random(seed), Settings(HS, portfolio_book=HS, entries=(DESK,))
    with Store(tmp_path / "risk.duckdb") as store:
        stream = InMemory(settings, store, rng, monkeypatch)
        stream.send(*(wire.Price.of(name, close) for name in "AB" for close in closes(name)))
        stream.send(control.Withdraw("P", DAY), control.Withdraw("X", DAY))
        stream.settle()
        good = [json.dumps(one | {"date": str(DAY)}).encode() for one in POSITIONS]
        for record in (*RECORDS, DESK.record):
            delivery = Delivery((Entry(record, "test"),), rng.choice(["messages", "change"]), DAY)
            good += (one.value for one in positions_topic.shares(delivery, stream.topics))
        good += (one.value for one in stream.messages("positions"))
        for _ in range(4):
            values = [mutated(rng.choice(good), rng) for _ in range(100)]
            stream.write(wire.Outgoing("positions", 0, None, value) for value in values)
            stream.settle()
        assert not store.query("SELECT source, message FROM rejects WHERE cause = 'book_failed'")
        assert store.query("FROM rejects WHERE cause = 'bad_field'")
        assert store.offsets()["offset/positions-0/0"] == len(stream.logs["positions", 0])
    for message in stream.messages("results"):
        wire.read_result(message)


@pytest.mark.parametrize("topic", ["results", "rejects"])
def test_whatever_the_sink_accepts_can_be_stored(topic, tmp_path):
    rng, good, accepted = random.Random(0), recorded(topic)[-4:], []
    read = {"results": wire.read_result, "rejects": wire.read_reject}
    for _ in range(500):
        value = mutated(rng.choice(good), rng)
        message = SimpleNamespace(topic=topic, partition=0, offset=0, value=value)
        with suppress(wire.UnusableError, RiskmonError):
            accepted.append(read[topic](message))
    assert 0 < len(accepted) < 500
    with Store(tmp_path / "risk.duckdb") as store:
        store.write(**{topic: accepted[:60]}, feed="kafka")


def test_a_damaged_snapshot_is_refused():
    rng, book = random.Random(0), AssetBook("A", HS)
    book.apply(closes("A"), "test")
    for _ in range(200):
        if (damaged := torn(book.save(), rng)) != book.save():
            with pytest.raises(RiskmonError):
                restore(damaged)


@pytest.mark.parametrize("kind", ["csv", "semicolons.csv", "jsonl", "csv.gz"])
def test_the_file_reader(kind, tmp_path):
    table = pd.DataFrame([("A", str(one.date), one.price) for one in closes("A")[:20]])
    table.columns, text = ["symbol", "date", "close"], io.StringIO()
    if kind == "jsonl":
        table.to_json(text, orient="records", lines=True)
    else:
        table.to_csv(text, index=False, **({"sep": ";", "decimal": ","} if "semi" in kind else {}))
    good = gzip.compress(text.getvalue().encode()) if "gz" in kind else text.getvalue().encode()
    rng, path, read = random.Random(0), tmp_path / f"prices.{kind}", 0
    for _ in range(120):
        path.write_bytes(torn(good, rng))
        with suppress(InputError):
            prices = read_prices([path], Settings()).prices
            assert np.isfinite(prices["close"]).all()
            assert not prices.duplicated(["symbol", "date"]).any()
            read += 1
    assert read or "gz" in kind
