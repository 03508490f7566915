"""The inputs and the arithmetic of the study of options, bonds and swaps."""

import numpy as np
import pandas as pd
import pytest

from riskmon.app import backtest
from studies import instruments
from studies.instrument_desks import CHOSEN_ON, NAME, REPORTED
from tests.valuation.desk import TENORS, curve_table, walk

DAYS = pd.bdate_range("2020-01-01", periods=310, name="date")
YEARS = str(DAYS[300].date()), str(DAYS[-1].date())
PRICES = pd.concat(
    [
        pd.DataFrame({"SP500": walk(DAYS, 1, 3000), "VIX": walk(DAYS, 2, 20, 0.03)}),
        walk(DAYS, 3, 1.2, 0.005).rename("EURUSD"),
        curve_table("USD", DAYS, 4),
        curve_table("EUR", DAYS, 5, -1.0, (*TENORS[:-2], "15Y", "20Y")),
    ],
    axis=1,
)


def test_no_desk_that_is_reported_was_among_those_that_chose_the_method():
    assert not {desk.legs for desk in REPORTED.values()} & {one.legs for one in CHOSEN_ON.values()}


def test_a_hedged_desk_keeps_its_options_between_rolls_and_sells_their_delta():
    desk = REPORTED["hedged straddle bought"]._replace(years=YEARS, roll=6, hedge=3)
    prices = PRICES.assign(SP500=np.where(np.arange(len(DAYS)) <= 300, 2000.0, 4000.0))
    lists = [one for _, one in instruments.inputs(desk, prices)[1].groupby("date")]
    assert [one["strike"].max() for one in lists] == [2000, 2000, 4000, 4000]
    assert lists[1]["quantity"].tolist() == [500, 500, -500]


@pytest.mark.parametrize(
    "name", ["mixed firm", "5-year euro swap, receiving", "euros bought forward"]
)
def test_its_figures_are_those_of_the_default_models_and_of_hs_on_250_days(name):
    desk = REPORTED[name]._replace(years=YEARS, roll=4)
    rows, (own, positions) = instruments.desk_rows(desk, PRICES), instruments.inputs(desk, PRICES)
    for official, settings in ((True, {}), (False, {"portfolio_models": ["hs"], "window": 250})):
        given = {"config": instruments.SETTINGS["config"], "models": ["hs"], "start": YEARS[0]}
        plain = backtest(own, positions=positions, **given, **settings)
        expected = plain.loc[(plain["symbol"] == NAME) & plain["official"], "var"].dropna()
        assert len(expected) == 9
        found = rows.loc[rows["official"] == official, "var"]
        assert found.tolist() == pytest.approx(expected.tolist(), rel=1e-10)


def test_the_report_averages_the_ratios_and_leaves_the_others_out_of_the_groups():
    def rows(var, benchmark):
        returns = np.where(np.arange(200) < 2, -0.06, 0.0)
        days = {"date": DAYS[:200], "return": returns, "etl": 0.05, "zone": "green"}
        return pd.concat(
            pd.DataFrame(days | {"official": official, "var": own, "violation": -returns > own})
            for official, own in ((True, var), (False, benchmark))
        )

    # Tick loss: 0.99 × 2 × (0.06 - VaR) + 0.01 × 198 × VaR = 0.1188 up to a VaR of 0.06, and
    # 0.01 × (200 × 0.12 - 0.12) = 0.2388 at 0.12.
    runs = {"strangle sold": rows(0.02, 0.12), "calendar spread": rows(0.02, 0.04)}
    report = instruments.report(
        runs | dict.fromkeys(["5-year Treasury", "mixed firm"], rows(0.02, 0.04))
    )
    assert "| options | 1.00 | 2 of 2 | 1.20 | 0 | 0.749 | 0.50 | 0 |" in report
    assert "| all | 1.00 | 3 of 3 | 1.20 | 0 | 0.832 | 0.67 | 0 |" in report
