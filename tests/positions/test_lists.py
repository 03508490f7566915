"""A list replaces the list of its own date, and nothing else."""

import datetime as dt

import pytest

from riskmon.app import InputError, backtest
from tests.app.running import riskmon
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
    csv,
    lists,
    prices,
    trades,
)

LIMIT = "[portfolios.P]\nlimits = { var = 1000 }"
UNDATED = "portfolio,symbol,quantity|P,AAA,100"


def test_the_same_undated_list_and_trades_twice_change_nothing(tmp_path):
    shop, given = (
        Shop(tmp_path, LIMIT),
        {"positions": csv(UNDATED), "trades": trades(f"P,{WED},T1,AAA,900")},
    )
    shop.ingest(prices(THU), **given)
    before = shop.record()
    shop.ingest(prices(THU), **given)
    assert shop.record() == before
    shop.ingest(prices(), **given)
    assert (shop.held("P"), shop.limit("P")) == ({"AAA": 100_000}, "breach")
    assert shop.alerts("P") == ["limit_breach"]


def test_a_later_undated_list_dates_from_its_runs_newest_close(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(prices(TUE), positions=csv(UNDATED))
    earlier = shop.rows("P")
    for day in (THU, LAST):
        shop.ingest(prices(day), positions=csv("portfolio,symbol,quantity|P,BBB,10"))
    assert shop.rows("P")[:TUE].equals(earlier)
    assert [set(shop.held("P", day)) for day in (WED, THU)] == [{"AAA"}, {"BBB"}]
    shop.ingest(positions=csv(UNDATED))  # it is not the last undated list, so it is no repeat
    assert [set(shop.held("P", day)) for day in (THU, LAST)] == [{"BBB"}, {"AAA"}]


def test_an_undated_list_after_dated_ones(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(prices(THU), positions=lists(f"P,{MON},BBB,10"))
    shop.ingest(prices(), positions=csv(UNDATED))
    assert (shop.rows("P").index[0], shop.held("P")) == (MON, {"AAA": 10_000})
    shop.ingest(positions=lists(f"Q,{MON},BBB,10"))
    assert "opening position" in shop.ingest(positions=csv(UNDATED.replace("P,", "Q,")))
    assert [set(shop.held("Q", day)) for day in (FRI, MON)] == [{"AAA"}, {"BBB"}]


def test_an_old_list_sent_again_leaves_later_ones(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(prices(), positions=lists(f"P,{MON},AAA,1"))
    shop.ingest(positions=lists(f"P,{TUE},AAA,2"))
    before = shop.record()
    shop.ingest(positions=lists(f"P,{MON},AAA,1"))
    assert shop.record() == before
    shop.ingest(positions=lists(f"P,{MON},BBB,1"))
    assert (set(shop.held("P", MON)), shop.held("P")) == ({"BBB"}, {"AAA": 200})
    assert shop.sql("SELECT symbol, date, kind FROM changes") == [("P", MON, "list")]


@pytest.mark.parametrize("misdated", [dt.date(2021, 6, 1), dt.date(2012, 6, 29), WED, LAST])
def test_a_misdated_list_can_be_taken_back(tmp_path, misdated):
    shop, tree = Shop(tmp_path), "portfolio,date,symbol,quantity,parent|"
    shop.ingest(prices(), positions=csv(f"{tree}P,{MON},AAA,1,FIRM|P,{THU},AAA,2,FIRM"))
    before = {name: shop.rows(name).drop(columns="flags") for name in ("P", "FIRM")}
    shop.ingest(positions=csv(f"{tree}P,{misdated},BBB,7,FIRM"))
    assert shop.held("P", THU).keys() == {"AAA"}
    shop.monitor.withdraw("P", misdated)
    assert all(shop.rows(name).drop(columns="flags").equals(rows) for name, rows in before.items())
    with pytest.raises(
        InputError, match=f"P has no list of {misdated}. Its latest are: {MON}, {THU}"
    ):
        shop.monitor.withdraw("P", misdated)


def test_an_opening_list_can_be_taken_back(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(prices(), positions=csv(UNDATED))
    shop.ingest(positions=lists(f"P,{WED},BBB,1"))
    shop.monitor.withdraw("P", "opening")
    assert shop.rows("P").index.tolist() == [WED, THU, LAST]
    shop.monitor.withdraw("P", WED)
    assert "P" not in set(shop.monitor.status()["symbol"])


def with_action(day=TUE, ratio=2.0, **said):
    """AAA as it trades, if its price falls by `ratio` on that day for the reason that is said."""
    table = prices()
    table.loc[at(table, "AAA", day, LAST), "close"] /= ratio
    for column, value in said.items():
        table.loc[at(table, "AAA", day), column] = value
    return table


@pytest.mark.parametrize(
    ("ratio", "said", "shares"),
    [
        (2, {"split": 2}, 200),
        (2, {"factor": 2}, 200),
        (0.1, {"factor": 0.1}, 10),
        (1.05, {"split": 1.05}, 105),
        (1.0137, {"factor": 1.0137}, 100),
        (1.15, {"dividend": None}, 100),
        (2, {"dividend": None}, 100),
    ],
)
def test_the_kind_of_action_decides_the_quantity_and_not_the_pnl(tmp_path, ratio, said, shares):
    table, plain = with_action(ratio=ratio), prices()
    paid = table.close[at(table, "AAA", TUE)].item() * (ratio - 1)
    shop = Shop(tmp_path)
    shop.ingest(
        with_action(ratio=ratio, **{key: value or paid for key, value in said.items()}),
        positions=lists(f"P,{FRI},AAA,100"),
    )
    assert shop.held("P") == {"AAA": pytest.approx(shares * 100 / ratio)}
    assert shop.row("P", TUE).pnl == pytest.approx(
        100 * plain.close[at(plain, "AAA", MON, TUE)].diff().iloc[1]
    )
    assert "incomplete" not in shop.flags("P")


@pytest.mark.parametrize("factor", [1.15, 1.05, 1.176])
def test_a_bare_factor_that_could_be_either_is_in_doubt_until_its_kind_is_given(tmp_path, factor):
    shop, held = (
        Shop(tmp_path, LIMIT),
        csv(
            f"portfolio,date,symbol,quantity,amount|P,{FRI},AAA,100,|P,{FRI},BBB,1,|Q,{FRI},AAA,,5"
        ),
    )
    shop.ingest(with_action(ratio=factor, factor=factor), positions=held)
    assert ["incomplete:AAA" in shop.flags("P", day) for day in (MON, TUE, LAST)] == [
        False,
        True,
        True,
    ]
    assert (shop.limit("P"), "incomplete" in shop.flags("Q")) == ("unmeasured", False)
    shop.ingest(with_action(ratio=factor, factor=factor, split=factor))
    assert (shop.held("P")["AAA"], shop.limit("P")) == (pytest.approx(10_000), "ok")


def test_a_dated_quantity_follows_a_split_beside_adjusted_closes(tmp_path):
    table = with_action().rename(columns={"symbol": "ticker"})
    table["adjClose"] = prices().close / (1 + (table.ticker == "AAA"))
    table["splitFactor"] = 1 + ((table.ticker == "AAA") & (table.date == TUE))
    table.to_csv(tmp_path / "tiingo.csv", index=False)
    rows = backtest(tmp_path / "tiingo.csv", positions=lists(f"P,{FRI},AAA,100"), **SETTINGS)
    plain = prices()
    expected = 100 * plain.close[at(plain, "AAA", FRI, LAST)]
    assert rows.exposure[rows.symbol == "P"].tolist() == pytest.approx(expected.tolist())


def test_an_undated_list_beside_a_split_needs_its_date(tmp_path):
    shop, asked = Shop(tmp_path), f"AAA split on {TUE}.*before or after. Give the list a date"
    with pytest.raises(InputError, match=asked):
        backtest(with_action(split=2), positions=csv(UNDATED), **SETTINGS)
    with pytest.raises(InputError, match=asked):
        shop.ingest(with_action(split=2), positions=csv(UNDATED))
    shop.ingest(prices(MON), positions=csv(UNDATED))
    with pytest.raises(InputError, match=asked):
        shop.ingest(with_action(split=2), positions=csv(f"{UNDATED}|P,BBB,1"))
    shop.ingest(with_action(split=2), positions=csv(UNDATED))  # it was given before the split
    assert shop.held("P") == {"AAA": 10_000}
    with pytest.raises(InputError, match=asked):
        shop.ingest(positions=csv(f"{UNDATED}|P,BBB,1"))
    shop.ingest(positions=csv("portfolio,symbol,quantity|P,AAA,200|P,BBB,1"))
    assert shop.held("P") == {"AAA": 10_000, "BBB": 50}


def test_an_undated_list_that_comes_before_a_history_with_a_split_is_in_doubt(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(positions=csv(f"{UNDATED}|P,BBB,1"))
    shop.ingest(with_action(split=2))
    assert "incomplete:AAA" in shop.flags("P")


def test_a_rebuild_with_positions_alone_keeps_the_settings(tmp_path):
    shop, held = Shop(tmp_path, "[portfolios.P]\nlimits = { var = 1 }"), tmp_path / "held.csv"
    shop.ingest(prices(), positions=lists(f"P,{MON},AAA,1|P,{WED},AAA,2"))
    lists(f"P,{TUE},BBB,3").to_csv(held, index=False)
    riskmon("rebuild", "P", "--positions", held, "--db", shop.db)
    assert shop.rows("P").index[0] == TUE
    assert (shop.row("P").model, shop.held("P")) == ("ewma-normal", {"BBB": 150})
    assert shop.limit("P") == "breach"
