"""Five desks go through August 2015 day by day, by files and by Kafka, with the same rows."""

import pandas as pd
import pytest
import QuantLib as ql
from arch.data import sp500, vix, wti

from riskmon.state.store import Store
from tests.app.running import riskmon
from tests.valuation.desk import curve_table, walk

SETTINGS = """[curves.USD]
quotes = "par"
[curves.EUR]
quotes = "zero"
[portfolios.FIRM]
currency = "USD"
"""
INSTRUMENTS = """symbol,kind,currency,coupon,maturity,start,underlying,right,strike,expiry,vol,\
multiplier,chain,curve
T25,bond,USD,2%,2025-02-15,,,,,,,,,
SWAP,swap,USD,1.7%,2020-05-19,2015-05-19,,,,,,,,
EURAUG,forward,,,,,EURUSD,,1.10,2015-08-19,,,,
EURDEC,forward,,,,,EURUSD,,1.12,2015-12-16,,,,
PUTAUG,option,USD,,,,SP500,put,2050,2015-08-21,VIX,100,,none
CALLSEP,option,USD,,,,SP500,call,2100,2015-09-18,VIX,100,,none
CLU5,future,USD,,,,,,,2015-08-20,,1000,CL,
CLV5,future,USD,,,,,,,2015-09-22,,1000,CL,
"""
POSITIONS = {
    "EQUITY": {"OAK": 10_000, "ELM": -15_000},
    "RATES": {"T25": 20e6, "SWAP": -25e6},
    "FX": {"EURAUG": 10e6, "EURDEC": -4e6},
    "OPTIONS": {"PUTAUG": 50, "CALLSEP": -80},
    "OIL": {"CLU5": 100},
}
TRADES = pd.DataFrame(
    [
        ("EQUITY", "2015-08-05", "1", "OAK", 2000),
        ("OIL", "2015-08-11", "2", "CLU5", -100),
        ("OIL", "2015-08-11", "3", "CLV5", 100),
        ("RATES", "2015-08-25", "4", "T25", -5e6),
        ("FX", "2015-08-26", "5", "EURDEC", 1e6),
    ],
    columns=["portfolio", "date", "id", "symbol", "quantity"],
)
OPENED, MODELS = "2015-07-31", ("--portfolio-models", "hs,gjr-fhs")
ROWS = """SELECT * EXCLUDE (revision, published_at)
    REPLACE (regexp_replace(flags, ';?restated', '') AS flags) FROM rows ORDER BY ALL"""


def market():
    """The index, its volatility and oil are real, and the rest is seeded."""
    index = sp500.load()["Close"]["2015-01-01":"2015-08-31"]
    days, oil = index.index.rename("date"), wti.load().iloc[:, 0]
    series = {
        "SP500": index,
        "VIX": vix.load()["vix"],
        "OAK": walk(days, 1, 80.0),
        "ELM": walk(days, 2, 50.0),
        "EURUSD": walk(days, 3, 1.12, 0.005),
        "CLU5": oil[:"2015-08-20"],
        "CLV5": oil["2015-07-01":] * 1.02,
    }
    usd = curve_table("USD", days, 4, 1.5, ("1M", "6M", "2Y", "5Y", "10Y"))
    return usd.join(curve_table("EUR", days, 5, -0.2, ("3M", "1Y"))).assign(**series)


def arguments(folder, name, table):
    """For the closes and the trades of these days."""
    table.to_csv(prices := folder / f"{name}.csv")
    if (trades := TRADES[pd.to_datetime(TRADES.date).isin(table.index)]).empty:
        return [str(prices)]
    trades.to_csv(path := folder / f"{name}-trades.csv", index=False)
    return [str(prices), "--trades", str(path)]


def option_value(table, right, strike, expiry):
    """From its expiry on, it is what it paid."""
    until = table[:expiry]
    deviations = until.VIX / 100 * ((pd.Timestamp(expiry) - until.index).days / 365) ** 0.5
    values = map(
        ql.blackFormula, *([one] * len(until) for one in (right, strike)), until.SP500, deviations
    )
    return pd.Series(values, until.index).reindex(table.index).ffill()


def test_files_and_kafka_give_the_same_rows(pipeline):
    folder, table = pipeline.folder, market()
    pipeline.configure(SETTINGS)
    (folder / "instruments.csv").write_text(INSTRUMENTS)
    lines = (
        f"{desk},{OPENED},{s},{q},FIRM\n" for desk, own in POSITIONS.items() for s, q in own.items()
    )
    (folder / "positions.csv").write_text(
        "portfolio,date,symbol,quantity,parent\n" + "".join(lines)
    )
    firm = [f"--{name}={folder / name}.csv" for name in ("instruments", "positions")]
    settings = ["--config", folder / "riskmon.toml", *MODELS]
    evenings = {OPENED: arguments(folder, "history", table[:OPENED]) + firm}
    for day in table["2015-08-01":].index.strftime("%F"):
        evenings[day] = arguments(folder, day, table[day:day])

    pipeline.start("worker", *MODELS)
    pipeline.start_sink()
    for day, given in evenings.items():
        publishing = pipeline.start("publish", *given)
        riskmon("ingest", *given, "--db", folder / "daily.duckdb", *settings)
        status, output = pipeline.finish(publishing)
        assert status == 0, (day, output)

    everything = [*arguments(folder, "all", table), *firm, *settings]
    riskmon("ingest", *everything, "--db", folder / "once.duckdb")
    riskmon("backtest", *everything, "--rows", folder / "rows.csv")
    for name in ("daily.duckdb", "once.duckdb"):
        exported = riskmon("export", "--db", folder / name, "--format", "csv").stdout
        assert exported == (folder / "rows.csv").read_text()
    with Store(folder / "daily.duckdb") as daily:
        expected = daily.query(ROWS)
    pipeline.until(lambda: pipeline.store.query(ROWS) == expected)

    rows = pd.read_csv(folder / "rows.csv", parse_dates=["date"]).query("official and pnl.notna()")
    assert not rows["flags"].str.contains("incomplete").any()
    made, august = rows.pivot(index="date", columns="symbol", values="pnl")[1:], table[OPENED:]
    moves = august.diff()
    puts = option_value(august, ql.Option.Put, 2050, "2015-08-21")
    calls = option_value(august, ql.Option.Call, 2100, "2015-09-18")
    own = {
        "EQUITY": (10_000 + 2000 * (moves.index > "2015-08-05")) * moves.OAK - 15_000 * moves.ELM,
        "OIL": 100_000 * moves.CLU5.where(moves.index <= "2015-08-11", moves.CLV5),
        "OPTIONS": (5000 * puts - 8000 * calls).diff(),
        "FIRM": made[list(POSITIONS)].sum(axis=1).reindex(august.index),
    }
    for name, pnl in own.items():
        assert list(made[name]) == pytest.approx(list(pnl[1:]), abs=1e-5), name
