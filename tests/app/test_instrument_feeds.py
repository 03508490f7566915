"""Bonds and options on a feed that is late, in pieces or in the wrong unit."""

import pandas as pd
import pytest

from tests.app.running import records, riskmon
from tests.valuation.desk import curve_table, walk

DAYS = pd.bdate_range("2020-01-01", "2020-07-10", name="date")
SETTINGS = """models = ["hs"]
portfolio_models = ["hs"]
min_history = 100
[curves.USD]
quotes = "par"
"""
TERMS = """symbol,kind,currency,coupon,maturity,underlying,right,strike,expiry,vol
BOND,bond,USD,8%,2030-02-15,,,,,
SWAP,swap,USD,3%,2025-03-16,,,,,
PUT,option,USD,,,SPX,put,1900,2020-07-17,VIX
"""


def market():
    series = {"SPX": walk(DAYS, 1, 2000.0, 0.002), "VIX": walk(DAYS, 2, 25.0)}
    return curve_table("USD", DAYS, 0).assign(**series)


def held(*symbols, size="quantity"):
    lines = "".join(f"DESK,2020-07-01,{symbol},1000\n" for symbol in symbols)
    return f"portfolio,date,symbol,{size}\n{lines}"


@pytest.fixture
def run(tmp_path):
    """Runs a command on these tables, and gives the desk's rows by date."""

    def run(db, prices=None, status=0, **tables):
        (tmp_path / "risk.toml").write_text(SETTINGS)
        given, rows = ["--config", tmp_path / "risk.toml"], tmp_path / "rows.csv"
        if prices is not None:
            prices.to_csv(tmp_path / "prices.csv")
            given.append(tmp_path / "prices.csv")
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text)
            given += [f"--{name}", tmp_path / f"{name}.csv"]
        if db:
            riskmon("ingest", *given, "--db", tmp_path / db, status=status)
            rows.write_text(riskmon("export", "--db", tmp_path / db, "--format", "csv").stdout)
        else:
            riskmon("backtest", *given, "--rows", rows, status=status)
        found = records(rows.read_text().replace("restated", ""))
        return {row["date"]: row for row in found if row["symbol"] == "DESK"}

    return run


def test_a_first_close_changes_no_digit_of_earlier_days(run):
    table = market().assign(BOND=walk(DAYS, 3, 130.0, 0.001), PUT=walk(DAYS, 4, 9.0))
    table.loc[:"2020-07-07", ["BOND", "PUT"]] = None
    given = {"positions": held("BOND", "SWAP", "PUT"), "instruments": TERMS}
    run("daily.duckdb", table[:"2020-07-07"].dropna(axis=1), **given)
    assert run("daily.duckdb", table["2020-07-08":]) == run("once.duckdb", table, **given)


@pytest.mark.parametrize("first", ["instruments", "positions"])
def test_a_notional_is_a_face_whenever_the_kind_comes(run, first):
    expected = run("once.duckdb", market(), positions=held("BOND", "SWAP"), instruments=TERMS)
    given = {"positions": held("BOND", "SWAP", size="notional"), "instruments": TERMS}
    run("parts.duckdb", market(), **{first: given.pop(first)})
    assert run("parts.duckdb", **given) == expected
    assert float(expected["2020-07-01"]["exposure"]) > 2200


def test_the_notional_of_anything_else_is_an_amount(run):
    rows = run("risk.duckdb", market(), positions=held("SPX", size="notional"))
    assert {float(row["exposure"]) for row in rows.values()} == {1000}


def test_an_option_follows_closes_that_its_underlying_explains(run):
    table, given = market(), {"positions": held("PUT"), "instruments": TERMS}
    table.loc["2020-07-01":, "SPX"] = [2000, 2000, 1890, 1880, 1990, 1990, 1990, 1990]
    table["PUT"] = pd.Series([0.6, 0.5, 31, 38, 0.3, 0.25, 250, 0.2], DAYS[-8:])
    run("risk.duckdb", table[:"2020-07-03"], status=2, **given)
    rows = run("risk.duckdb", table["2020-07-06":], status=2)
    made = [float(row["pnl"]) for row in rows.values()]
    assert made[1:6] == pytest.approx([-100, 30_500, 7000, -37_700, -50])
    assert sum(made) == pytest.approx(-400)
    assert [day for day, row in rows.items() if "incomplete" in row["flags"]] == ["2020-07-09"]
    assert run(None, table, status=2, **given) == rows


def test_a_volatility_in_fractions_values_nothing(run, tmp_path):
    table = market()
    table["VIX"] /= 100
    rows = run("risk.duckdb", table, positions=held("PUT", "BOND"), instruments=TERMS)
    assert all("incomplete:PUT" in row["flags"] for row in rows.values())
    db = tmp_path / "risk.duckdb"
    riskmon("rebuild", "VIX", "--values", "volatilities", "--db", db, status=2)
    table["VIX"] *= 100
    assert not any("incomplete" in row["flags"] for row in run("risk.duckdb", table).values())


def test_buy_or_sell_is_refused_for_a_swap_whose_kind_is_only_in_the_store(run):
    before = run("risk.duckdb", market(), instruments=TERMS, positions=held("BOND"))
    trade = "portfolio,date,id,symbol,side,quantity\nDESK,2020-07-09,T1,{},buy,1000\n"
    listed = "portfolio,date,symbol,side,quantity\nDESK,2020-07-09,SWAP,long,1000\n"
    assert run("risk.duckdb", trades=trade.format("SWAP"), status=2) == before
    assert run("risk.duckdb", positions=listed, status=2) == before
    assert run("risk.duckdb", trades=trade.format("BOND")) != before


@pytest.mark.parametrize("on_line", [False, True])
@pytest.mark.parametrize(
    ("symbol", "title", "stated", "plain"),
    [("PUT", "Barrier", "1700", "0"), ("BOND", "callable", "Y", "No"), ("SWAP", "cap", "5%", "")],
)
def test_a_feature_without_a_formula_is_never_passed_over(
    tmp_path, run, on_line, symbol, title, stated, plain
):
    def tables(cell):
        def widened(text):
            first, *lines = text.splitlines()
            own = (f"{one},{cell if symbol in one.split(',') else ''}" for one in lines)
            return "\n".join((f"{first},{title}", *own))

        given = {"positions": held(symbol), "instruments": TERMS}
        name = "positions" if on_line else "instruments"
        return given | {name: widened(given[name])}

    assert run("plain.duckdb", market(), **tables(plain))
    assert not run("plain.duckdb", status=2, **tables(stated))["2020-07-10"]["flags"]
    if symbol != "SWAP":
        quoted = market().assign(**{symbol: walk(DAYS, 3, 100.0, 0.001)})
        assert "price_only" in run("own.duckdb", quoted, **tables(stated))["2020-07-10"]["flags"]
