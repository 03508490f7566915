"""A portfolio's arithmetic, one fault at a time."""

import numpy as np
import pandas as pd
import pytest

from riskmon.app import InputError, Monitor, backtest
from tests.support import sample_prices

QUICK = {"models": ["ewma-normal"], "portfolio_models": ["ewma-normal", "hs"], "min_history": 100}
pytestmark = pytest.mark.filterwarnings("ignore:.*warming_up")


@pytest.fixture
def closes():
    series = {"A": sample_prices("sp500"), "B": sample_prices("nasdaq")}
    return pd.DataFrame(series).loc["2005":"2006"].rename_axis("date")


def lines(kind, sizes, **more):
    return pd.DataFrame({"portfolio": "P", "symbol": list(sizes), kind: sizes.values(), **more})


def run(closes, positions, **settings):
    rows = backtest(closes, positions=positions, **QUICK | settings)
    return rows[(rows.symbol == "P") & rows.official].set_index("date")


def with_last_move(closes, symbol, ratio):
    closes = closes.copy()
    closes.iloc[-1] = closes.iloc[-2]
    closes.loc[closes.index[-1], symbol] *= ratio
    return closes


def test_a_short_loses_the_whole_rise(closes):
    found = run(with_last_move(closes, "A", 1.25), lines("amount", {"A": -1e6}))
    assert found.pnl.iloc[-1] == pytest.approx(-250_000, abs=0.005)


def test_a_small_holding_costs_no_more_than_its_weight(closes):
    found = run(with_last_move(closes, "A", 0.1), lines("weight", {"A": 0.05, "B": 0.95}))
    assert found["return"].iloc[-1] == pytest.approx(-0.045)


def test_a_long_book_cannot_lose_more_than_it_holds(closes):
    closes.loc[closes.index[-10::2], "A"] *= 6
    last = run(closes, lines("amount", {"A": 1e6})).iloc[-1]
    assert last.next_var_amount == last.next_etl_amount == pytest.approx(1e6)
    assert "capped" in last["flags"]


def test_the_horizon_sums_the_returns_really_made(closes):
    trade = lines("weight", {"A": -1.0, "B": 2.0}, date=closes.index[-4])
    found = run(closes, pd.concat([lines("weight", {"A": 1.0}), trade]), horizon=10)
    made = found["return"].rolling(10).sum()
    assert list(found.horizon_return[-15:]) == pytest.approx(list(made[-15:]))


def test_a_flat_desk_has_no_risk_and_goes_on(closes):
    days = closes.index[[-20, -10]]
    lists = [
        lines("amount", {"A": size}, date=day) for day, size in zip(days, (0, 2e6), strict=True)
    ]
    found = run(closes, pd.concat([lines("amount", {"A": 1e6}), *lists]))
    flat = found[days[0] : closes.index[-11]]
    assert len(flat) == 10
    assert not flat.next_var_amount.any()
    assert not found.pnl[-19:-9].any()
    assert found.pnl.iloc[-1] == pytest.approx(2e6 * closes.A.pct_change().iloc[-1])


def test_a_proxy_lends_its_history(closes):
    young = closes.assign(C=closes.B[-20:])
    sizes, day = {"A": 1e6, "C": -2e6}, closes.index[-1]
    found = run(young, lines("amount", sizes, proxy=[None, "B"], date=day)).iloc[-1]
    whole = run(closes.assign(C=closes.B), lines("amount", sizes, date=day)).iloc[-1]
    assert found.next_var_amount == pytest.approx(whole.next_var_amount, rel=0.02)
    assert found["flags"] == "proxy;proxy:C"


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("own_days", [1, 20])
def test_a_member_without_history_adds_risk_on_either_side(closes, side, own_days):
    young, day = closes.assign(C=closes.B[-own_days:]), closes.index[-1]
    found = run(young, lines("amount", {"A": 1e6, "C": side * 1e6}, date=day)).iloc[-1]
    without = run(closes, lines("amount", {"A": 1e6}, date=day)).iloc[-1]
    assert found.next_var_amount > (1.5 if own_days == 1 else 0) * without.next_var_amount
    assert "short_history:C" in found["flags"]


def test_a_young_member_of_the_opening_list_does_not_silence_the_desk(closes):
    with pytest.warns(UserWarning, match="P: incomplete on 383 of its days.* for want of C"):
        found = run(closes.assign(C=closes.B[-20:]), lines("amount", {"A": 1e6, "C": 1e6}))
    assert len(found) == len(run(closes, lines("amount", {"A": 1e6})))
    assert "unpriced:C" in found["flags"].iloc[0]
    assert found.exposure.iloc[-1] == 2e6


def test_a_backtest_refuses_a_member_with_no_closes(closes):
    with pytest.raises(InputError, match="P needs closes of TYPO, and none were given"):
        run(closes, lines("amount", {"A": 1e6, "TYPO": 1e6}))


def test_a_backtest_stops_where_a_members_closes_end(closes):
    held = lines("amount", {"A": 1e6, "B": 1e6})
    with pytest.warns(
        UserWarning, match=f"stopped before {closes.index[-20].date()}, for want of B"
    ):
        found = run(closes.assign(B=closes.B[:-20]), held)
    assert found.equals(run(closes, held)[:-20])


def test_a_table_with_no_positions_is_a_warning_unless_its_name_is_a_slip(closes, tmp_path):
    held, config = lines("amount", {"A": 1e6}).assign(portfolio="ENERGY"), tmp_path / "own.toml"
    config.write_text("[portfolios.ENERGI]\nwindow = 300")
    with pytest.raises(InputError, match="Did you mean 'ENERGY'"):
        backtest(closes, positions=held, config=config, **QUICK)
    config.write_text("[portfolios.RATES]\nwindow = 300")
    with pytest.warns(UserWarning, match="RATES"):
        rows = backtest(closes, positions=held, config=config, **QUICK)
    assert set(rows.symbol) == {"A", "B", "ENERGY"}


def test_a_dividend_is_income_and_leaves_the_quantity(closes, tmp_path):
    table = closes[["A"]].reset_index().rename(columns={"A": "close"}).assign(symbol="A")
    table.loc[len(table) - 2, "factor"] = 1 + 25 / table.close.iloc[-2]
    monitor = Monitor(tmp_path / "p.duckdb", positions=lines("quantity", {"A": 100}), **QUICK)
    monitor.ingest(table)
    found = monitor.rows("P", official=True).pnl[-2:]
    assert list(found) == pytest.approx(100 * np.add(np.diff(table.close[-3:]), [25, 0]), abs=0.005)


@pytest.mark.parametrize("opening", [None, "2001-09-03"])
def test_a_later_member_with_a_longer_history_changes_no_earlier_row(opening):
    days = pd.bdate_range("2001-01-01", periods=220)
    moves = np.random.default_rng(4).normal(0, 0.01, (220, 2))
    closes = pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), days, ["A", "OLD"])
    closes.iloc[:9, 0] = np.nan
    lists = [(opening, "A"), ("2001-10-15", "A"), ("2001-10-15", "OLD")]
    held = pd.DataFrame(lists, columns=["date", "symbol"]).assign(portfolio="P", amount=100)
    settings = {"models": ["hs"], "portfolio_models": ["normal"], "min_history": 100}
    alone, joined = (backtest(closes, positions=one, **settings) for one in (held[:1], held))
    earlier = "symbol == 'P' and date < '2001-10-15'"
    assert len(alone.query(earlier))
    assert alone.query(earlier)["next_var"].tolist() == joined.query(earlier)["next_var"].tolist()
