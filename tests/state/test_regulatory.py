"""The regulatory figures against a worked example in pandas and SciPy."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from scipy import stats

from riskmon.app import backtest
from riskmon.models.basel import desk_passes, frtb_multiplier
from riskmon.state.asset.book import AssetBook
from riskmon.state.book.calibration import Calibration
from riskmon.state.books import restore
from riskmon.state.errors import InputError
from riskmon.state.settings import BookSettings
from tests.books import current, rows_of, run, sample_closes
from tests.portfolios import changing_desk, histories, listed, on, run_portfolio
from tests.support import sample_prices

PRICES = sample_prices()["2006":"2010"]
RETURNS = np.log(PRICES).diff().dropna()
NORMAL = BookSettings(models=("normal",), window=250, regulatory=True)
ROOT = np.sqrt(10)


def product(prices=PRICES, **settings):
    rows = backtest(prices, models=["normal"], window=250, regulatory=True, **settings)
    return rows.set_index("date")


def charge(figure, multiplier):
    return np.maximum(figure, multiplier * figure.rolling(60, min_periods=1).mean())


def test_a_worked_example():
    year = (-RETURNS).rolling(250)
    mean, deviation = year.mean().dropna(), year.std().dropna()
    var = {level: mean + deviation * stats.norm.ppf(level) for level in (0.99, 0.975)}
    etl = mean + deviation * stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025
    count = {
        level: (-RETURNS[own.index] > own.shift()).rolling(250, min_periods=1).sum().astype(int)
        for level, own in var.items()
    }
    step = count[0.99].clip(4, 10) - 4
    plus = step.map(dict(enumerate([3, 3.4, 3.5, 3.65, 3.75, 3.85, 4])))
    multiplier = step.map(dict(enumerate([1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2])))
    stressed = ROOT * year.quantile(0.99).dropna().cummax()
    expected = {
        "basel_var_10": ROOT * var[0.99],
        "basel_stressed_var_10": stressed,
        "basel_charge": charge(ROOT * var[0.99], plus) + charge(stressed, plus),
        "frtb_var_975": var[0.975],
        "frtb_etl_975": etl,
        "frtb_violations_99": count[0.99],
        "frtb_violations_975": count[0.975],
        "frtb_multiplier": multiplier,
        "frtb_charge_approx": charge(ROOT * etl, multiplier),
    }
    rows = product()
    for column, figures in expected.items():
        assert list(rows[column]) == pytest.approx(list(figures), rel=1e-9), column
    fails = (count[0.99] > 12) | (count[0.975] > 30)
    otherwise = np.where(np.arange(len(rows)) < 250, "untested", "pass")
    assert list(rows["frtb_desk_test"]) == list(np.where(fails, "fail", otherwise))
    assert 0 < fails.mean() < 1
    assert (rows["basel_stress_end"] <= rows.index).all()
    assert rows["basel_stress_end"].iloc[-1] == pd.Timestamp("2008-12-01")


@pytest.mark.parametrize(
    ("settings", "first"),
    [({}, None), ({"min_history": 100}, None), ({"start": "2008-09-29"}, "2008-09-29")],
)
def test_the_desk_test_on_the_latest_12_months(settings, first):
    rows, official = product(frtb_var="12-months", **settings), product(**settings)
    for level, column in ((0.99, "frtb_violations_99"), (0.975, "frtb_violations_975")):
        var = (-RETURNS).rolling(250).quantile(level).shift().dropna()[first:]
        count = (-RETURNS[var.index] > var).rolling(250, min_periods=1).sum()
        assert list(rows[column]) == list(count.reindex(rows.index, fill_value=0))
        assert not rows[column].equals(official[column])
    assert "pass" not in set(rows["frtb_desk_test"][: var.index[248]])
    assert rows["frtb_desk_test"][var.index[249]] != "untested"
    assert rows["basel_charge"].equals(official["basel_charge"])


def test_the_tables_edges():
    assert [frtb_multiplier(count) for count in (0, 4, 5, 9, 10, 40)] == [1.5, 1.5, 1.7, 1.92, 2, 2]
    assert [desk_passes(*pair) for pair in ((12, 30), (13, 13), (0, 31))] == [True, False, False]


def test_a_stress_year_set_by_hand_is_used_only_once_it_is_over():
    rows, year = product(stress_from="2007-01-01"), RETURNS["2007":][:250]
    assert rows["basel_charge"].first_valid_index() == year.index[-1]
    last = rows.iloc[-1]
    assert (last["basel_stress_start"], last["basel_stress_end"]) == (*year.index[[0, -1]],)
    assert last["basel_stressed_var_10"] == pytest.approx(ROOT * (-year).quantile(0.99))


def test_a_trading_day_with_no_price_counts_only_if_asked():
    prices = PRICES[:"2007-02-20"].drop(pd.to_datetime(["2007-02-07", "2007-02-08"]))
    plain, strict = (product(prices, **own).iloc[-1] for own in ({}, {"missing_days": "XNYS"}))
    for column in ("frtb_violations_99", "frtb_violations_975"):
        assert strict[column] == plain[column] + 2  # and not the two holidays
    assert strict["violations_250"] == plain["violations_250"]


def test_both_levels_come_from_one_fit_and_change_no_other_figure():
    closes = sample_closes(330)
    plain = BookSettings(models=("garch-t", "garch-evt", "hs", "median"))
    rows = rows_of(run(closes, replace(plain, regulatory=True)))
    assert rows["next_var"].equals(rows_of(run(closes, plain))["next_var"])
    lower = rows_of(run(closes, replace(plain, level=0.975)))
    official = rows["model"] == "median"
    assert list(rows["frtb_etl_975"][official]) == list(lower["next_etl"][official])
    assert rows["basel_charge"][~official].isna().all()


def test_a_restart_and_a_correction_change_nothing():
    closes, book = sample_closes(300), AssetBook("X", NORMAL)
    results = book.apply([*closes[:290], replace(closes[285], price=900.0)], "test").results
    results += restore(book.save()).apply([closes[285], *closes[290:]], "test").results
    assert current(results) == current(run(closes, NORMAL))


@pytest.mark.parametrize("window", [250, 1000])
def test_a_portfolios_stress_year_is_that_of_todays_positions_in_all_history(window):
    closes = {"A": sample_closes(900), "B": sample_closes(900, "nasdaq")}
    sizes = {"A": 3e6, "B": -1e6}
    trade = listed(sizes, closes["A"][880].date, "amount")
    records = [listed({"A": 0.0, "B": 1e6}, unit="amount"), trade]
    row = run_portfolio(records, closes, replace(NORMAL, window=window))[-1].rows[0]
    prices = {name: {one.date: one.price for one in own} for name, own in closes.items()}
    returns = pd.DataFrame(prices).pct_change()[1:]
    worst = (-returns @ pd.Series(sizes)).rolling(250).quantile(0.99)
    scale = row.basel_var_10 / row.next_var
    assert row.basel_stressed_var_10 * row.exposure == pytest.approx(scale * worst.max())
    assert row.basel_stress_end <= trade.date + dt.timedelta(30)


def test_the_stress_year_is_not_one_in_which_the_main_position_is_a_stand_in():
    """Oil's closes go back to 1986, and the index's to 1999."""
    closes = {symbol: histories("2010-12-31", "1986")[symbol] for symbol in "AC"}
    sizes = {"A": 1e7, "C": -2e6}
    (day,) = run_portfolio([listed(sizes, closes["A"][-1].date, "amount")], closes, NORMAL)
    prices = pd.DataFrame({s: {one.date: one.price for one in own} for s, own in closes.items()})
    losses = -prices.sort_index().ffill().pct_change().dropna() @ pd.Series(sizes)
    (row,), worst = day.rows, losses.rolling(250).quantile(0.99).max()
    scale = row.basel_var_10 / row.next_var
    assert row.basel_stressed_var_10 * row.exposure == pytest.approx(scale * worst)
    assert (row.basel_stress_start.year, row.flags) == (2008, "")


def test_an_asset_keeps_its_models_own_ten_day_var():
    rows = product(PRICES[:"2008"], horizon=10)
    assert rows["basel_var_10"].equals(rows["next_horizon_var"])
    assert (rows["basel_var_10"] < ROOT * rows["next_var"]).any()


def test_the_rules_are_for_99_percent():
    with pytest.raises(InputError, match="defined at a level"):
        product(level=0.975)


@pytest.mark.parametrize("window", [100, 249])
def test_a_window_under_a_year_has_the_same_stress_year(window):
    def stress(results):
        rows = (day.rows[0] for day in results if day.rows)
        return [(row.basel_stressed_var_10, row.basel_stress_start) for row in rows]

    short, long = (replace(NORMAL, window=size, min_history=100) for size in (window, 250))
    closes = {"A": sample_closes(700), "B": sample_closes(700, "nasdaq")}
    assert stress(run(closes["A"], short)) == stress(run(closes["A"], long))
    traded = [listed({"A": 1.0, "B": -0.5}), listed({"A": 1.0, "B": 0.5}, closes["A"][600].date)]
    found, wanted = (stress(run_portfolio(traded, closes, book)) for book in (short, long))
    assert found == wanted
    assert found[-1][0] > 0


@pytest.mark.parametrize("frtb_var", ["official", "12-months"])
def test_a_flat_day_keeps_the_stress_year_and_has_no_loss_in_it(frtb_var):
    settings, stress = replace(NORMAL, frtb_var=frtb_var), Calibration()
    days = np.array([day.toordinal() for day in RETURNS.index])
    stress.search(settings, days, RETURNS.to_numpy(), 1.0)
    year, year_vars = (stress.start, stress.end), stress.year_vars
    assert stress.var == pytest.approx((-RETURNS).rolling(250).quantile(0.99).max())
    stress.stay_flat(settings)
    assert ((stress.start, stress.end), stress.var, stress.scale) == (year, 0, ROOT)
    assert stress.earlier_year_vars == year_vars
    assert stress.year_vars == ((0, 0) if frtb_var == "12-months" else ())


def changing_rows(**settings):
    """The official rows of the desk whose members change, and what its stocks make in history."""
    (opening, *later), closes = changing_desk()
    closes |= histories(start="2000-01")
    records = [replace(opening, date=on("02-01")), *later]
    rows = rows_of(run_portfolio(records, closes, replace(NORMAL, **settings))).set_index("date")
    prices = pd.DataFrame({s: {one.date: one.price for one in own} for s, own in closes.items()})

    def history(date, **held):
        own = prices[list(held)].sort_index().dropna(how="all").ffill()[:date]
        return own.pct_change()[1:] @ (own.iloc[-1] * pd.Series(held))

    return rows, history


def test_the_figures_of_a_desk_whose_members_change():
    rows, history = changing_rows()
    for date, held in [
        (on("02-04"), {"A": 1000, "B": -150}),
        (on("02-05"), {"A": 1000, "B": -150, "C": 40_000}),
        (on("03-11"), {"A": 900}),
        (on("03-20"), {"A": 500, "B": 300}),
    ]:
        losses, row = -history(date, **held), rows.loc[date]
        mean, deviation = losses[-250:].mean(), losses[-250:].std()
        scale, worst = row.basel_var_10 / row.next_var, losses.rolling(250).quantile(0.99).max()
        wanted = {
            "next_var": mean + deviation * stats.norm.ppf(0.99),
            "frtb_var_975": mean + deviation * stats.norm.ppf(0.975),
            "frtb_etl_975": mean + deviation * stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025,
            "basel_stressed_var_10": scale * worst,
        }
        assert dict(row[list(wanted)] * row.exposure) == pytest.approx(wanted)
        assert ROOT * (1 - 1e-12) <= scale < 1.2 * ROOT
    var, stressed = (rows[one] * rows.exposure for one in ("basel_var_10", "basel_stressed_var_10"))
    assert list(var[on("03-07") : on("03-08")]) == [0, 0]
    wanted = charge(var, 3 + rows.penalty) + charge(stressed, 3 + rows.penalty)
    assert list(rows.basel_charge * rows.exposure) == pytest.approx(list(wanted))
    pending = (rows.frtb_var_975 * rows.exposure).shift()
    assert list(rows.frtb_violations_975) == list(((-rows.pnl > pending) & (pending > 0)).cumsum())


def test_the_horizon_of_a_desk_whose_members_change_is_tested_on_what_it_made():
    rows, _ = changing_rows(horizon=3, horizon_method="sqrt", level=0.7, regulatory=False)
    at_risk = rows.next_var > 0
    assert rows.horizon.notna().equals(at_risk)
    assert list(rows.next_horizon_var[at_risk]) == pytest.approx(
        list(3**0.5 * rows.next_var[at_risk])
    )
    tested = at_risk.rolling(4).sum() == 4
    assert rows.horizon_var.notna().equals(tested)
    made, var = rows["return"].rolling(3).sum()[tested], rows.next_horizon_var.shift(3)[tested]
    assert list(rows.horizon_return[tested]) == pytest.approx(list(made))
    assert list(rows.horizon_var[tested]) == list(var)
    assert list(rows.horizon_violation[tested]) == list(-made > var)
    assert rows.horizon_violation[tested].any()
