"""The VaR depends on what is held, and missing history never passes for safety."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from riskmon.app import backtest
from tests.positions.shop import DAYS, LAST, MON, SETTINGS, Shop, at, csv, lists, prices, trades
from tests.support import sample_prices


def official(table, **given):
    rows = backtest(table, **given)
    return {
        name: own.set_index(own.date.dt.date) for name, own in rows[rows.official].groupby("symbol")
    }


@pytest.mark.parametrize("models", [None, ["dcc"], ["garch-t", "hs", "mean"]])
def test_equal_positions_have_equal_vars_whatever_led_there(models):
    table = pd.DataFrame(
        {name: sample_prices(name)["2006":"2008-10-15"] for name in ("sp500", "nasdaq", "wti")}
    )
    held = lists(
        "OLD,2008-09-02,sp500,4000|OLD,2008-09-02,nasdaq,-800|BUSY,2008-09-02,wti,900|NEW,2008-10-15,sp500,4000|NEW,2008-10-15,nasdaq,-800"
    )
    made = trades(
        "BUSY,2008-09-15,1,sp500,3990|BUSY,2008-10-01,2,nasdaq,-800|BUSY,2008-10-02,3,wti,-900|BUSY,2008-10-14,4,sp500,10"
    )
    rows = official(table, positions=held, trades=made, models=["hs"], portfolio_models=models)
    last = {
        name: tuple(rows[name].iloc[-1][["next_var_amount", "next_etl_amount"]])
        for name in ("OLD", "BUSY", "NEW")
    }
    assert last["OLD"] == last["BUSY"] == last["NEW"]


def test_historical_var_is_the_quantile_of_the_positions_past_pnl():
    table = prices()
    wide = table.pivot_table("close", "date", "symbol")
    held = csv(
        f"portfolio,date,symbol,quantity,currency,fx,kind,multiplier|P,{LAST},AAA,30,USD,,,|P,{LAST},SONY,-20,JPY,1/USDJPY,,|P,{LAST},FDAX,0.01,EUR,EURUSD,future,25"
    )
    growth = (wide / wide.shift()).dropna()
    pnl = 3000 * (growth.AAA - 1) - 2000 * (growth.SONY / growth.USDJPY - 1)
    pnl += 0.25 * 15_000 * (growth.FDAX - 1) * 1.25 * growth.EURUSD
    row = official(table, positions=held, **SETTINGS | {"portfolio_models": ["hs"]})["P"].iloc[-1]
    assert row.next_var_amount == pytest.approx(np.quantile(-pnl, 0.99), rel=1e-10)


@pytest.mark.parametrize("how", ["no closes", "the same close"])
def test_a_halted_members_risk_does_not_decay(tmp_path, how):
    table, halt = (
        pd.concat([prices(levels={"WILD": 100}, size=0.04), prices(size=0.002)]),
        DAYS[104],
    )
    after = at(table, "WILD", halt + dt.timedelta(1), LAST)
    table.loc[after, "close"] = table.close[at(table, "WILD", halt)].item()
    shop = Shop(tmp_path)
    shop.ingest(
        table[~after] if how == "no closes" else table,
        positions=lists(f"P,{halt},WILD,100|P,{halt},AAA,100"),
        end_of_day=LAST,
    )
    var = shop.rows("P").next_var_amount
    assert var.min() > 0.9 * var.iloc[0]
    assert "halted:WILD" in shop.flags("P")


def young(symbol="NEW", days=30, size=0.01):
    table = prices(levels={symbol: 100}, size=size)
    return table[table.date >= DAYS[-days]]


def test_a_young_position_is_no_hedge_and_its_stand_in_has_a_line(tmp_path):
    shop, held = Shop(tmp_path, portfolio_models=["hs"]), "portfolio,date,symbol,quantity,parent"
    held += "".join(
        f"|{desk},{LAST},AAA,100,FIRM|{desk},{LAST},NEW,{size},FIRM"
        for desk, size in [("L", 100), ("S", -100)]
    )
    shop.ingest(pd.concat([prices(), young()]), positions=csv(f"{held}|ALONE,{LAST},AAA,100,"))
    var = {name: shop.row(name).next_var_amount for name in ("L", "S", "FIRM", "ALONE")}
    assert min(var["L"], var["S"]) > 1.3 * var["ALONE"]
    assert var["FIRM"] > 1.3 * 2 * var["ALONE"]  # the two desks' stand-ins don't net
    parts = dict(shop.sql("SELECT member, var * exposure FROM components WHERE symbol = 'FIRM'"))
    assert sum(parts.values()) == pytest.approx(var["FIRM"])
    assert parts["(stand-in)"] > 0.2 * var["FIRM"]
    ((desks,),) = shop.sql("SELECT sum(var * exposure) FROM desks WHERE symbol = 'FIRM'")
    assert desks == pytest.approx(var["FIRM"])


@pytest.mark.parametrize("days", [1, 3, 30])
def test_a_desk_that_moves_into_a_new_listing_keeps_a_var(tmp_path, days):
    shop = Shop(tmp_path, portfolio_models=None)
    shop.settings.pop("portfolio_models")
    shop.ingest(
        pd.concat([prices(), young(days=days)]),
        positions=lists(f"P,{DAYS[-3]},AAA,100|P,{LAST},NEW,100"),
    )
    assert 0.012 < shop.row("P").next_var < 0.08
    assert "short_history:NEW" in shop.flags("P")


def test_a_desk_does_not_depend_on_another():
    table = prices()
    table = table[~at(table, "AAA", DAYS[50], DAYS[51])]
    lines = f"A,{DAYS[110]},AAA,100,FIRM|A,{DAYS[110]},NEW,100,FIRM"
    own = f"portfolio,date,symbol,quantity,parent|{lines}"
    table = pd.concat([table, young()])
    alone, beside = (
        official(table, positions=csv(text), **SETTINGS)["A"].reset_index(drop=True)
        for text in (own, f"{own}|B,{DAYS[105]},BBB,9,FIRM|B,{DAYS[105]},NEW,-50,FIRM")
    )
    assert alone.equals(beside)


@pytest.mark.parametrize("calendar", ["XTKS", ""])
def test_the_holidays_of_a_stated_calendar_are_no_halt(tmp_path, calendar):
    first, last = dt.date(2021, 5, 3), dt.date(2021, 5, 5)  # Golden Week
    table, shop = prices(), Shop(tmp_path)
    table = table.assign(date=table.date - dt.timedelta(weeks=8))
    shop.ingest(
        table[~at(table, "SONY", first, last)],
        positions=lists(f"P,{DAYS[80]},SONY,1|P,{DAYS[80]},AAA,100"),
        instruments=csv(f"symbol,calendar,kind|SONY,{calendar},stock"),
    )
    assert ("halted:SONY" in shop.flags("P", last)) == (not calendar)


@pytest.mark.parametrize(("listed", "is_real"), [("2003", True), ("2012", False)])
def test_the_stress_year_is_a_real_one_if_there_is_history_from_2007(listed, is_real):
    days, draws = pd.bdate_range("1998", "2015-01-09"), np.random.default_rng(7)
    moves = draws.normal(0, 0.01, (2, len(days)))
    moves[0, days.year == 1999] *= 8
    moves[:, days.year == 2008] *= 2
    table = pd.concat(
        pd.DataFrame({"symbol": name, "date": days, "close": np.exp(own.cumsum())})
        for name, own in zip(("OLD", "NEW"), moves, strict=True)
    )
    table = table[(table.symbol == "OLD") | (table.date >= listed)]
    held = csv("portfolio,symbol,amount|P,OLD,2|P,NEW,10")
    given = SETTINGS | {"start": "2015-01-05", "window": 500, "regulatory": True}
    row = official(table, positions=held, **given)["P"].iloc[-1]
    assert row.basel_stress_start.year in (2007, 2008)
    assert ("short_history:NEW" not in row["flags"]) == is_real


@pytest.mark.parametrize(("closes", "most"), [(4, 3), (10, 1.6), (25, 1.3)])
def test_a_quiet_new_note_is_sized_by_its_own_moves(closes, most):
    note = young("NOTE", closes).assign(close=100 * 1.003 ** (np.arange(closes) % 2))
    held = lists(f"P,{LAST},NOTE,100|P,{LAST},AAA,0.001")
    with pytest.warns(UserWarning, match="warming_up"):
        rows = official(pd.concat([prices(), note]), positions=held, **SETTINGS)["P"]
    assert 0.7 < rows.next_var.iloc[-1] / (2.33 * 0.003) < most


@pytest.mark.parametrize("model", ["ewma", "dcc", "fhs"])
def test_a_model_of_the_members_gives_the_stand_in_a_line_too(tmp_path, model):
    shop = Shop(tmp_path, portfolio_models=[model])
    held = lists(f"P,{LAST},AAA,100|P,{LAST},NEW,100")
    shop.ingest(pd.concat([prices(), young(days=5)]), positions=held)
    parts = dict(shop.sql("SELECT member, var * exposure FROM components"))
    assert sum(parts.values()) == pytest.approx(shop.row("P").next_var_amount)
    assert parts["(stand-in)"] > 0.5 * parts["AAA"] > 0


@pytest.mark.parametrize(("large", "small"), [("AAA", "COIN"), ("COIN", "AAA")])
def test_a_trifle_on_another_calendar_does_not_move_the_var(large, small):
    days = pd.date_range("2020-01-01", LAST)
    moves = np.random.default_rng(3).choice([-0.02, 0.02], (2, len(days)))
    moves[0, days.day_of_week > 4] = 0
    table = pd.concat(
        pd.DataFrame({"symbol": name, "date": days, "close": np.exp(own.cumsum())})
        for name, own in zip(("AAA", "COIN"), moves, strict=True)
    )
    table = table[(table.symbol == "COIN") | (table.date.dt.day_of_week < 5)]
    held = csv(f"portfolio,symbol,amount|ALONE,{large},1e6|BOTH,{large},1e6|BOTH,{small},40")
    rows = official(table, positions=held, start=MON, **SETTINGS)
    assert rows["BOTH"].next_var_amount[LAST] == pytest.approx(
        rows["ALONE"].next_var_amount[LAST], rel=0.01
    )
