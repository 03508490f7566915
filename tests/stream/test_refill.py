"""A new store or an old backup gets the portfolios that were published, and carries on."""

import json
import random
from contextlib import ExitStack

import pytest
from msgspec.structs import replace

from riskmon.state.settings import PortfolioTable
from riskmon.state.store import Store
from riskmon.state.store.upkeep import back_up
from riskmon.stream import wire
from riskmon.stream.portfolios import outbox, runs
from tests.alert_readers import assert_alerts_tell_the_truth
from tests.dated_inputs import BOOK, TRUE
from tests.stream.in_memory import InMemory
from tests.stream.test_positions_topic import DAYS, LIVE, made, pnl, prices, trade

TABLES = {
    "rows": "* EXCLUDE (published_at, revision)",
    "alerts": "* EXCLUDE (number, recorded_at)",
    "rejects": "* EXCLUDE recorded_at",
    "changes": "symbol, date, kind, description",
    "ledger": "* EXCLUDE recorded_at",
    **dict.fromkeys(("components", "desks", "member_pnl", "limits", "status"), "*"),
}
WATCHED = PortfolioTable(replace(BOOK, limits={"var": 3000.0}))


def contents(store):
    return {
        name: sorted(map(str, store.query(f"SELECT {TABLES[name]} FROM {name}"))) for name in TABLES
    }


@pytest.fixture
def stores(tmp_path):
    with ExitStack() as stack:
        yield lambda name: stack.enter_context(Store(tmp_path / name))


@pytest.fixture
def stream(stores, tmp_path, monkeypatch):
    """A firm with a history, of which the file `backup` has the first part."""
    settings = replace(LIVE, tables={"FIRM": WATCHED})
    stream = InMemory(settings, stores("first"), random.Random(0), monkeypatch)
    for name, held in (("D", {"A": 100, "B": -10}), ("E", {"B": 5})):
        stream.send_position(portfolio=name, date=DAYS[0], quantities=held, parent="FIRM")
    stream.send(*prices(slice(112)))
    stream.settle()
    back_up(stream.store, tmp_path / "backup")
    # By their times these would count the other way round.
    trade(stream, 50, partition=0)
    stream.settle()
    stream.now -= 3_600_000
    trade(stream, 7, partition=1)
    stream.send_position(portfolio="D", date="2999-01-01", id="X", symbol="A", quantity=1)
    stream.send(*prices(slice(112, 120)), wire.Price("A", DAYS[108], TRUE["A"][108].price * 0.9))
    stream.settle()
    assert stream.alerts()
    return stream


@pytest.mark.parametrize("kills", [0, 0.2])
@pytest.mark.parametrize("name", ["new", "backup"])
def test_it_recomputes_nothing_and_carries_on(stream, stores, name, kills):
    wanted, sent = (
        contents(stream.store),
        [len(stream.messages(one)) for one in ("results", "alerts")],
    )
    stream.kills = kills
    stream.restart_serve(stores(name))
    stream.settle()
    assert contents(stream.store) == wanted
    assert [len(stream.messages(one)) for one in ("results", "alerts")] == sent

    stream.send(*prices(slice(120, 125)))
    stream.settle()
    assert pnl(stream, 124, "FIRM") == made(124, A=107, B=-5)
    assert_alerts_tell_the_truth(stream.alerts(), stream.store)
    new = [wire.read_result(one) for one in stream.messages("results") if one.key == b"FIRM"]
    assert [one.date for one in new[-5:]] == DAYS[120:125]

    wanted = contents(stream.store)
    stream.restart_serve(stores("third"))
    stream.settle()
    assert contents(stream.store) == wanted


@pytest.mark.parametrize("stage", ["unread", "admitted", "computed"])
def test_an_input_whose_rows_were_never_published_is_computed(stream, stores, monkeypatch, stage):
    trade(stream, 30)
    stream.send(wire.Price("B", DAYS[104], TRUE["B"][104].price + 100))
    with monkeypatch.context() as patch:
        if stage == "admitted":
            patch.setattr(runs.Runs, "step", lambda _: False)
        elif stage == "computed":
            patch.setattr(outbox.Outbox, "flush", lambda _: None)
        if stage != "unread":
            stream.settle()
    stream.restart_serve(stores("new"))
    stream.settle()
    assert pnl(stream, 115, "FIRM") == made(115, A=130, B=-5)
    assert pnl(stream, 104, "E") - 500 == made(104, B=5)


def test_a_second_store_that_ran_beside_the_first_confuses_no_refill(stream, stores):
    first, second = stream.store, stores("second")
    for quantity in (1, 2, 3):
        trade(stream, quantity)
        for store in (second, first) if quantity < 3 else (first,):
            stream.restart_serve(store)
            stream.settle()
    stream.restart_serve(stores("new"))
    stream.settle()
    assert pnl(stream, 115, "FIRM") == made(115, A=103, B=-5)
    assert contents(stream.store)["rows"] == contents(first)["rows"]


def test_a_result_that_fits_no_message_goes_without_its_members(stream, monkeypatch):
    monkeypatch.setattr(wire, "MESSAGE_BYTES", 100)
    stream.send(*prices(slice(120, 121)))
    stream.settle()
    result = [json.loads(one.value) for one in stream.messages("results") if one.key == b"FIRM"][-1]
    assert result["rows"][0]["pnl"] == made(120, A=107, B=-5)
    assert (result["components"]["members"], len(result["components"]["desks"])) == ([], 2)
    assert stream.store.query("FROM components WHERE symbol = 'FIRM' AND date = ?", [DAYS[120]])
