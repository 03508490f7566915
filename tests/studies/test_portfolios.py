"""The inputs and the arithmetic of the studies of portfolios."""

import numpy as np
import pandas as pd
import pytest

from studies import linear
from studies.portfolio_models import violations_alone

DATES = pd.to_datetime([linear.HISTORY, "2003-12-31", "2008-03-19", "2008-03-20"])
PRICES = pd.DataFrame(
    {"DAX": [50.0, 80, 90, 91], "EURUSD": [1.1, 1.25, 1.5, 1.6], "V": [1.0, 2, 3, 4], "X": 7.0},
    DATES,
)


def test_shares_are_worth_their_size_in_dollars_at_the_start():
    desk = linear.Desk("", {"DAX": -2, "V": 1}, in_shares=True, converted=True)
    closes, positions = linear.inputs(desk, PRICES)
    assert list(closes) == ["DAX", "EURUSD", "V"]
    assert positions["quantity"].tolist() == [-20_000, 500_000]


def test_a_member_that_lists_late_has_no_earlier_close_and_is_bought_at_its_first():
    desk = linear.Desk("", {"DAX": 1, "V": 1}, listings={"V": "2008-03-19"})
    closes, positions = linear.inputs(desk, PRICES)
    assert closes["V"].dropna().tolist() == [3, 4]
    lists = positions.groupby("date")["symbol"].agg(list).to_dict()
    assert lists == {linear.HISTORY: ["DAX"], "2008-03-19": ["DAX", "V"]}


def test_the_report_pools_days_and_counts_a_portfolio_that_fails():
    def rows(violations, loss):
        returns = np.where(np.arange(200) < violations, -loss, 0.0)
        zones = np.where(np.arange(200) < violations - 9, "red", "green")
        return pd.DataFrame({"return": returns, "var": 0.02, "etl": 0.03, "zone": zones})

    report = linear.report({"technology": rows(2, 0.03), "Asia": rows(18, 0.09)})
    # Tick loss: (0.99 × (2 × 100 + 18 × 700) + 0.01 × 380 × 200) / 400 basis points.
    assert "| all | 5.00 | 1 of 2 | 2.80 | 9 | 33.58 |" in report
    assert "| technology | 1.00 | 1 of 1 | 1.00 | 0 | 2.97 |" in report


@pytest.mark.parametrize(("move", "expected"), [(-0.03, [1, 0]), (0.03, [0, 1]), (0.027, [0, 0])])
def test_a_var_alone_is_tested_on_the_next_return(move, expected):
    """After moves of 1% the VaR is 2.79%."""
    closes = pd.Series(np.cumprod([1.0, *np.resize([1.01, 0.99], 259), 1 + move]))
    assert violations_alone(closes).tolist() == [10, *expected]
