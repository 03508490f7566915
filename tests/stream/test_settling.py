"""`serve` and the workers settle by themselves what a worker can't do alone."""

import datetime as dt
import json
import random

import pytest
from msgspec.structs import replace

from riskmon.state.positions.records import Entry, InstrumentTerms, Terms
from riskmon.state.settings import Settings
from riskmon.state.store import Store
from riskmon.stream import control, wire
from tests.books import run, sample_closes
from tests.dated_inputs import BOOK, SETTINGS, TRUE
from tests.stream.in_memory import InMemory

CLOSES = sample_closes(260)
FIGURES = "SELECT date, model, next_var, capital_charge FROM rows WHERE symbol = 'X' ORDER BY ALL"


@pytest.fixture
def start(tmp_path, monkeypatch):
    with Store(tmp_path / "risk.duckdb") as store:
        yield lambda settings: InMemory(settings, store, random.Random(0), monkeypatch)


def prices(closes, symbol="X"):
    return [wire.Price(symbol, close.date, close.price) for close in closes]


def clean(closes):
    days = run(closes, BOOK)
    return sorted((d.date, r.model, r.next_var, r.capital_charge) for d in days for r in d.rows)


def histories(stream):
    return sum(b'"history"' in message.value for message in stream.messages("prices"))


def causes(stream):
    return [json.loads(message.value)["cause"] for message in stream.messages("rejects")]


@pytest.mark.parametrize("order", ["newest first", "shuffled"])
def test_an_unordered_backfill_gives_the_rows_and_tells_of_no_old_violation(start, order):
    stream, closes = start(Settings(BOOK)), CLOSES[::-1]
    if order == "shuffled":
        random.Random(1).shuffle(closes)
    today = dt.datetime.combine(CLOSES[-1].date, dt.time(), dt.UTC)
    stream.now = int(today.timestamp()) * 1000
    stream.send(*prices(closes))
    while stream.work():
        pass
    stream.settle()
    assert stream.store.query(FIGURES) == clean(CLOSES)
    assert stream.store.query("FROM events WHERE official AND kind = 'violation'")
    assert [one for one in stream.alerts() if (CLOSES[-1].date - one.date).days > 7] == []
    assert histories(stream) == 1


@pytest.mark.parametrize("place", [0, 1, 100])
def test_a_close_of_1970_is_rejected_wherever_it_comes(start, place):
    stream, closes = start(Settings(BOOK)), list(CLOSES)
    closes.insert(place, replace(CLOSES[0], date=dt.date(1970, 1, 1)))
    stream.send(*prices(closes))
    stream.settle()
    assert stream.store.query(FIGURES) == clean(CLOSES)
    assert (set(causes(stream)), stream.store.query("FROM pending_prices")) == ({"stray_date"}, [])
    assert not stream.store.query("FROM prices WHERE year(date) = 1970")


def test_a_store_with_a_gap_restates_nothing_and_is_not_asked_for_ever(start):
    stream = start(Settings(BOOK))
    stream.send(*prices(CLOSES))
    stream.settle()
    with stream.store.transaction() as writer:
        writer.execute("DELETE FROM prices WHERE date < ?", [CLOSES[50].date])
    corrected = replace(CLOSES[200], price=CLOSES[200].price * 0.9)
    stream.send(*prices([corrected]))
    stream.settle()
    assert (causes(stream), histories(stream)) == (["results_missing"], 1)
    assert stream.store.query(FIGURES) == clean(CLOSES)

    stream.send(*prices(CLOSES[:50]))
    stream.settle()
    assert stream.store.query(FIGURES) == clean([*CLOSES[:200], corrected, *CLOSES[201:]])


def test_an_end_of_day_waits_for_a_member_that_waits_for_its_history(start):
    stream, day = start(SETTINGS), TRUE["A"][150].date
    stream.send(*prices(TRUE["A"][:150], "A"), *prices(TRUE["B"][:150], "B"))
    stream.settle()
    stream.send(control.ChangeSettings("A", day, {"official": "hs"}))
    stream.send(
        *prices([TRUE["A"][150]], "A"), *prices([TRUE["B"][150]], "B"), control.EndOfDay(day)
    )
    while stream.work():
        pass
    stream.settle()
    assert stream.store.query("SELECT date, flags FROM status WHERE symbol = 'P'") == [(day, "")]
    assert not stream.store.query("FROM superseded_rows")


def test_a_member_in_another_currency_without_a_rate_makes_the_day_incomplete(start):
    in_euros = Entry(InstrumentTerms("B", Terms(currency="EUR")), "test")
    stream = start(replace(SETTINGS, entries=(in_euros,)))
    stream.send(*prices(TRUE["A"][:150], "A"), *prices(TRUE["B"][:150], "B"))
    held = {"A": 0.5, "B": 0.5}
    stream.send_position(portfolio="P", date=TRUE["A"][120].date, positions=held, currency="USD")
    stream.settle()
    ((cause,),) = stream.store.query("SELECT DISTINCT cause FROM incomplete_days")
    assert ("EUR" in cause, "fx" in cause) == (True, True)
    assert not stream.store.query("FROM limits WHERE state = 'ok'")


@pytest.mark.parametrize(
    ("sizes", "cure"), [({"A": 2e6}, '"unit": "amount"'), ({"P": 1.0}, "is a portfolio")]
)
def test_a_new_portfolio_that_is_in_doubt_is_refused(start, sizes, cure):
    stream = start(SETTINGS)
    stream.send(*prices(TRUE["A"][:150], "A"))
    stream.send_position(portfolio="NEW", date=TRUE["A"][120].date, positions=sizes)
    stream.settle()
    (reject,) = (json.loads(message.value) for message in stream.messages("rejects"))
    assert cure in reject["message"]
    assert not stream.store.query("FROM rows WHERE symbol = 'NEW'")


def test_a_positions_message_starts_a_portfolio_in_money(start):
    stream, day = start(SETTINGS), TRUE["A"][120].date
    stream.send(*prices(TRUE["A"][:150], "A"))
    stream.settle()
    stream.send_position(portfolio="NEW", date=day, positions={"A": 2e6}, unit="amount")
    stream.settle()
    sql = "SELECT date, pnl FROM official_rows WHERE symbol = 'NEW' ORDER BY date"
    pairs = zip(TRUE["A"][120:149], TRUE["A"][121:150], strict=True)
    wanted = {day: 0} | {new.date: 2e6 * (new.price / old.price - 1) for old, new in pairs}
    assert dict(stream.store.query(sql)) == pytest.approx(wanted)
