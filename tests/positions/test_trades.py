"""A trade counts once, in the right desk and from the right close, or it is refused."""

import datetime as dt

import pandas as pd
import pytest

from riskmon.app import InputError, backtest
from tests.positions.shop import (
    FRI,
    LAST,
    MON,
    SETTINGS,
    THU,
    TUE,
    WED,
    Shop,
    at,
    close,
    csv,
    lists,
    prices,
    trades,
)

TREE = "portfolio,date,symbol,quantity,parent|"


@pytest.fixture
def shop(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(prices(), positions=csv(f"{TREE}RATES,{FRI},AAA,100,FIRM|EQUITY,{FRI},AAA,10,FIRM"))
    return shop


def test_a_trade_is_amended_and_cancelled_by_its_id(shop):
    for line, held in [
        (f"{TUE},T1,BBB,10", {"BBB": 500}),
        (f"{TUE},T1,BBB,20", {"BBB": 1000}),
        (f"{WED},T1,BBB,30", {"BBB": 1500}),
        (f"{WED},T1,ES,1", {"ES": 4000}),
        (f"{WED},T1,ES,0", {}),
        (f"{MON},T1,BBB,1", {"BBB": 50}),
    ]:
        shop.ingest(trades=trades(f"RATES,{line}"))
        assert shop.held("RATES") == {"AAA": 10_000} | held
    assert shop.sql("SELECT count(*) FROM changes WHERE kind = 'trade'") == [(5,)]


def test_ids_that_start_again_each_day_stop_the_file(shop):
    shop.ingest(trades=trades(f"RATES,{MON},1,BBB,10|RATES,{MON},2,AAA,5"))
    before = shop.record()
    with pytest.raises(InputError, match=f"trade '1' in BBB on {MON}.*put the date in them"):
        shop.ingest(trades=trades(f"RATES,{TUE},2,AAA,7|RATES,{TUE},1,ES,1"))
    assert shop.record() == before


@pytest.mark.parametrize("order", ["together", "cancelled first", "cancelled later"])
def test_a_rebooked_trade_counts_once(shop, order):
    shop.ingest(trades=trades(f"RATES,{MON},T1,BBB,10"))
    new, cancelled = f"EQUITY,{MON},T1,BBB,10", f"RATES,{MON},T1,BBB,0"
    if order == "together":
        assert not shop.ingest(trades=trades(f"{new}|{cancelled}"))
    elif order == "cancelled first":
        assert not shop.ingest(trades=trades(cancelled)) + shop.ingest(trades=trades(new))
    else:
        assert "would count twice" in shop.ingest(trades=trades(new))
        assert (shop.held("FIRM")["BBB"], "BBB" in shop.held("EQUITY")) == (500, False)
        shop.ingest(trades=trades(cancelled))
    assert [shop.held(name).get("BBB") for name in ("RATES", "EQUITY", "FIRM")] == [None, 500, 500]


def test_desks_may_number_their_trades_alike(shop):
    given = f"RATES,{MON},1,BBB,10|EQUITY,{MON},1,ES,1|RATES,{TUE},2,AAA,5|EQUITY,{TUE},2,AAA,-5"
    assert not shop.ingest(trades=trades(f"{given}|RATES,{WED},3,BBB,6|EQUITY,{WED},3,BBB,4"))
    assert shop.held("FIRM") == {"AAA": 11_000, "BBB": 1000, "ES": 4000}


@pytest.mark.parametrize("name", ["RATS", "rates", "TREASURY"])
def test_a_trade_of_an_unknown_desk_waits_for_the_desk(shop, name):
    said = shop.ingest(trades=trades(f"{name},{TUE},T1,BBB,10|RATES,{TUE},T2,ES,1"))
    assert f"no portfolio {name!r}" in said
    assert ("Did you mean 'RATES'" in said) == (name != "TREASURY")
    assert name not in set(shop.monitor.status().symbol)
    assert shop.held("FIRM") == {"AAA": 11_000, "ES": 4000}
    assert not shop.ingest(positions=csv(f"{TREE}{name},{MON},AAA,0,FIRM"))
    assert shop.held(name) == {"BBB": 500}


def test_a_list_outside_the_firm_is_never_silent(shop):
    assert "Did you mean 'EQUITY'" in shop.ingest(positions=lists(f"EQUTY,{TUE},AAA,1"))
    assert "outside the firm" in shop.ingest(positions=lists(f"BENCHMARK,{TUE},AAA,1"))
    assert {"EQUTY", "BENCHMARK"} & set(shop.monitor.status().symbol) == {"BENCHMARK"}


def test_a_backtest_stops_at_a_misspelt_desk():
    with pytest.raises(InputError, match=r"no portfolio 'PP'\. Did you mean 'P'"):
        backtest(
            prices(),
            positions=lists(f"P,{FRI},AAA,1"),
            trades=trades(f"PP,{MON},T1,AAA,1"),
            **SETTINGS,
        )


def test_trades_alone_start_a_first_portfolio(tmp_path):
    assert not (shop := Shop(tmp_path)).ingest(prices(), trades=trades(f"P,{MON},T1,AAA,1"))
    assert shop.held("P") == {"AAA": 100}


@pytest.mark.parametrize("days", [8, 400, 13_000])
@pytest.mark.parametrize("kind", ["trades", "positions", "pnl"])
def test_an_input_of_the_future_is_refused(shop, kind, days):
    date = dt.datetime.now(dt.UTC).date() + dt.timedelta(days)
    given = {
        "trades": trades(f"RATES,{date},T1,AAA,1"),
        "positions": lists(f"RATES,{date},AAA,1"),
        "pnl": csv(f"portfolio,date,pnl|RATES,{date},5"),
    }
    with pytest.raises(InputError, match=f"{date} is in the future"):
        shop.ingest(**{kind: given[kind]})


@pytest.mark.parametrize("date", ["2021-06-26", "2021-06-27", str(MON)])
def test_a_trade_on_a_closed_day_counts_from_the_next_close(tmp_path, date):
    """On Monday AAA falls by a tenth. The desk's market is shut then in the last case."""
    table = prices()
    table = table[~at(table, "AAA", MON)] if date == str(MON) else table
    table.loc[at(table, "AAA", MON, LAST), "close"] *= 0.9
    coin = pd.DataFrame({"symbol": "COIN", "date": pd.date_range("2021-01-04", LAST).date})
    coin["close"] = 100.0 + coin.index % 7
    shop, held = Shop(tmp_path), f"{TREE}P,{FRI},AAA,1,FIRM|P,{FRI},BBB,0,FIRM|C,{FRI},COIN,1,FIRM"
    shop.ingest(
        pd.concat([table, coin]), positions=csv(held), trades=trades(f"P,{date},T1,AAA,1e6")
    )
    first = shop.rows("P").iloc[1]
    assert first.pnl == pytest.approx(0.9 * close("AAA", first.name) - close("AAA", FRI))
    assert first.exposure == pytest.approx(1_000_001 * 0.9 * close("AAA", first.name))
    assert shop.rows("FIRM").pnl.sum() == pytest.approx(
        shop.rows("P").pnl.sum() + shop.rows("C").pnl.sum()
    )


def test_a_late_trade_goes_to_the_parent_of_its_date(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(prices(), positions=csv(f"{TREE}P,{FRI},AAA,1,OLD|P,{THU},AAA,2,NEW"))
    shop.ingest(trades=trades(f"P,{TUE},T1,BBB,10"))
    assert [set(shop.held("OLD", day)) for day in (MON, WED, THU)] == [
        {"AAA"},
        {"AAA", "BBB"},
        set(),
    ]
    assert (shop.rows("NEW").index[0], shop.held("NEW")) == (THU, {"AAA": 200})
    assert shop.row("OLD", THU).pnl == shop.row("P", THU).pnl


def test_a_new_parent_in_the_settings_holds_from_now(tmp_path):
    Shop(tmp_path, '[portfolios.P]\nparent = "OLD"').ingest(
        prices(TUE), positions=lists(f"P,{FRI},AAA,1")
    )
    (shop := Shop(tmp_path, '[portfolios.P]\nparent = "NEW"')).ingest(prices(THU))
    shop.ingest(prices())
    assert (bool(shop.held("OLD", WED)), shop.rows("NEW").index[0]) == (True, THU)


def test_a_desk_is_retired_only_once_its_parent_holds_nothing_of_it(shop):
    from riskmon.app.monitor.changes import Retirement, apply_change

    with pytest.raises(InputError, match="RATES still holds positions, which count in FIRM"):
        apply_change(shop.db, Retirement(symbols=("RATES",)))
    shop.ingest(trades=trades(f"RATES,{THU},T1,AAA,-100"))
    apply_change(shop.db, Retirement(symbols=("RATES",)))
    shop.ingest(csv("symbol,date,close|AAA,2021-07-05,101"))
    assert shop.monitor.firm().symbol.tolist() == ["FIRM", "EQUITY"]
    shop.ingest(trades=trades("RATES,2021-07-05,T2,AAA,1"))
    assert shop.monitor.firm().symbol.tolist() == ["FIRM", "EQUITY", "RATES"]


@pytest.mark.parametrize("evenings", [[LAST], [TUE, WED, THU, LAST]])
def test_a_desk_that_moves_on_its_holiday_gives_each_pnl_to_one_parent(tmp_path, evenings):
    shop, table = Shop(tmp_path), prices()
    table = table[~at(table, "AAA", WED)]
    held = f"A,{FRI},AAA,100,OLD|B,{FRI},BBB,100,OLD|A,{WED},AAA,100,NEW"
    for day in evenings:
        positions = csv(f"portfolio,date,symbol,quantity,parent|{held}")
        shop.ingest(table[table.date <= day], positions=positions)
    made = {name: shop.rows(name).pnl.sum() for name in ("A", "B", "OLD", "NEW")}
    assert made["OLD"] + made["NEW"] == pytest.approx(made["A"] + made["B"])
    assert shop.rows("NEW").index[0] == THU


def test_a_trade_that_may_be_a_new_one_in_the_same_symbol_is_pointed_out(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(prices(), trades=trades(f"P,{MON},1,AAA,1000"))
    assert not shop.ingest(trades=trades(f"P,{TUE},1,AAA,1000")).count("replaces")
    assert f"replaces the trade '1' of {TUE}" in shop.ingest(trades=trades(f"P,{WED},1,AAA,7"))
