"""Positions, trades and P&L in the shapes that brokers and fund houses give them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from riskmon.app import InputError, Monitor, backtest
from riskmon.app.config import load_settings
from riskmon.app.inputs.positions.trades import read_entries
from riskmon.state.positions.records import PositionList, Terms
from riskmon.state.settings import FileSettings, Settings
from tests.app.running import riskmon
from tests.app.workbooks import workbook_of

HELD = {"OAK": 52000.5, "ELM": -1800}
WITH_CASH = HELD | {"(cash)": 700}
EXPORTS = {
    "schwab": (
        '''"Positions for account Joint ...412 as of 04:10 PM ET, 2021/03/05","","","","",""
"","","","","",""
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type"
"OAK","OAK CORP","1,000","$52.00","$52,000.50","Equity"
"ELM","ELM INC","-90","$20.00","($1,800.00)","Equity"
"Cash & Cash Investments","--","--","--","$700.00","Cash and Money Market"
"Account Total","--","--","--","$50,900.50","--"''',
        {"held": WITH_CASH},
    ),
    "fidelity": (
        """Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Type
Z1,Main,CORXX**,HELD IN MONEY MARKET,,,$900.00,Cash,
Z1,Main,OAK,OAK CORP,600,$52.00,$31200.30,Cash,
Z1,Main,OAK,OAK CORP,400,$52.00,$20800.20,Margin,
Z1,Main,ELM,ELM INC,-90,$20.00,-$1800.00,Short,
Z1,Main,Pending Activity,,,,-$200.00,,

"These figures are for information only, and may be late."
"Date downloaded Mar-05-2021 5:00 p.m ET\"""",
        {"Z1": WITH_CASH},
    ),
    "vanguard": (
        """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
77,OAK CORP,OAK,1000,52,52000.5,
77,ELM INC,ELM,-90,20,-1800,
77,CASH,null,700,1,700,

Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,
77,2021-03-01,2021-03-03,Buy,ASH LTD,ASH,5,""",
        {"77": WITH_CASH},
    ),
    "interactive brokers": (
        """Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity Statement
Trades,Header,DataDiscriminator,Currency,Symbol,Date/Time,Quantity
Trades,Data,Order,USD,ASH,"2021-03-01, 10:00:00",5
Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Mult,Close Price,Value
Open Positions,Data,Summary,USD,OAK,1000,1,52,52000.5
Open Positions,Data,Lot,USD,OAK,1000,1,52,52000.5
Open Positions,Data,Summary,USD,ELM,-90,1,20,-1800
Open Positions,Total,,USD,,,,,50200.5""",
        {"held": HELD},
    ),
    "ishares": (
        '''Forest Fund
Fund Holdings as of,"Mar 05, 2021"
Shares Outstanding,"9,000.00"
\xa0
Ticker,Name,Asset Class,Market Value,Weight (%),Notional Value,Quantity,Price,Currency
"OAK","OAK CORP","Equity","52,000.50","98.67","52,000.50","1,000.00","52.00","USD"
"ELM","ELM FUTURE","Futures","0.00","0.00","-1,800.00","-9.00","20.00","USD"
"USD","USD CASH","Cash","700.00","1.33","700.00","700.00","100.00","USD"
\xa0
"Holdings may change, and are no advice."''',
        {"held": HELD | {"CASH.USD": 700}},
    ),
    "ark": (
        """date,fund,company,ticker,cusip,shares,market value ($),weight (%)
03/15/2021,TREE,OAK CORP,OAK,111,"1,000","$52,000.50",96.6%
03/15/2021,TREE,ELM INC,ELM,222,-90,"-$1,800.00",-3.3%
03/15/2021,TREE,SAPLING LLC,,333,1,$10.00,0.1%
"Investors should read the prospectus, which has more."\n""",
        {"TREE": HELD},
    ),
    "a side under any title": (
        "Desk;Instrument;Kind;Market value (EUR k)\nA;OAK;Long;52,0005\n"
        "A;ELM;Short;1,8\nTotal;;;53,8",
        {"A": HELD},
    ),
    "an account above each header": (
        "Roth ...101\nSymbol,Price,Value\nOAK,52,52000.5\n\n"
        "Joint ...202\nSymbol,Price,Value\nELM,20,-1800",
        {"Roth ...101": {"OAK": 52000.5}, "Joint ...202": {"ELM": -1800}},
    ),
    "a workbook in percent": (
        workbook_of(
            [["Holdings"], ["Ticker", "Weight (%)"], ["OAK", 0.75], ["ELM", 0.25], ["Total", 1]]
        ),
        {"held": {"OAK": 0.75, "ELM": 0.25}},
    ),
    "a ticker called SUM": ("symbol,weight\nOAK,0.5\nSUM,0.5", {"held": {"OAK": 0.5, "SUM": 0.5}}),
    "a fund called Total Return": (
        "portfolio,date,symbol,weight\nTotal Return,,OAK,1",
        {"Total Return": {"OAK": 1}},
    ),
    "a row of units": ("Symbol,Value\n,[USD]\nOAK,7", {"held": {"OAK": 7}}),
    "json": ('[{"asset": "OAK", "weight": 0.75}]', {"held": {"OAK": 0.75}}),
    "a ticker called TOTAL": (
        "portfolio,symbol,weight\nP,OAK,0.5\nP,TOTAL,0.5",
        {"P": {"OAK": 0.5, "TOTAL": 0.5}},
    ),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="held.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def lists_in(path, tell=lambda remark: None, **flags):
    entries = load_settings({"positions": path, **flags}, tell=tell).entries
    return [one.record for one in entries if isinstance(one.record, PositionList)]


def read(path, **flags):
    remarks = []
    lists = lists_in(path, remarks.append, **flags)
    return {one.portfolio: {line.symbol: line.size for line in one.lines} for one in lists}, remarks


@pytest.mark.parametrize("shape", EXPORTS)
def test_an_export_gives_its_holdings(saved, shape):
    content, expected = EXPORTS[shape]
    assert read(saved(content))[0] == {name: pytest.approx(own) for name, own in expected.items()}


def test_what_was_used_and_what_was_left_out_is_said(saved):
    (note,) = read(saved(EXPORTS["schwab"][0]))[1]
    assert "amount from 'Mkt Val (Market Value)'" in note.text
    assert "'Cash & Cash Investments' taken as cash" in note.text
    for shape, words in (("vanguard", "line 6: a second table"), ("ark", "line 4: the symbol is")):
        assert [
            words in one.text for one in read(saved(EXPORTS[shape][0]))[1] if one.is_warning
        ] == [True]
    assert read(saved("portfolio,symbol,weight\nP,OAK,1"))[1] == []


def terms_in(path):
    return {line.symbol: line.terms for line in lists_in(path)[0].lines}


def test_only_cash_that_is_described_in_words_is_marked_as_cash(saved):
    assert terms_in(saved(EXPORTS["schwab"][0]))["(cash)"] == Terms("cash")
    assert terms_in(saved(EXPORTS["ishares"][0]))["CASH.USD"] == Terms("cash", "USD")
    bank = "Ticker,Name,Price,Value\nCASH,PATHWARD FINANCIAL,50,900\nCASH,Cash at bank,1,20"
    assert terms_in(saved(bank)) == {"CASH": Terms(), "(cash)": Terms("cash")}


def test_a_brokers_expiry_is_passed_over_unless_the_kind_is_stated(saved):
    text = "Symbol,Price,Value,Expiry,Underlying\nESH1,3800,190000,202103,ES\nOAK,52,520,,OAK"
    assert terms_in(saved(text)) == {"ESH1": Terms(), "OAK": Terms()}
    text = "Symbol,Kind,Price,Value,Expiry\nESH1,Future,3800,19000,19-Mar-2021\nCL,,60,600,202104"
    future = Terms("future", expiry=dt.date(2021, 3, 19))
    assert terms_in(saved(text)) == {"ESH1": future, "CL": Terms()}


def test_a_brokers_option_draws_a_warning(saved):
    held, remarks = read(saved("Symbol,Price,Value,Strike\nOAK,52,520,0\nOAK 50 P,2,200,50"))
    assert held == {"held": {"OAK": 520, "OAK 50 P": 200}}
    (warning,) = (one.text for one in remarks if one.is_warning)
    assert "line 3: '50' in 'Strike' describes an option" in warning


def test_columns_and_the_portfolio_can_be_named(saved):
    flags = {"portfolio": "mine", "position_columns": "quantity=Qty (Quantity)"}
    path = saved(EXPORTS["schwab"][0].replace('"--","--","--","$700', '"--","700","--","$700'))
    assert read(path, **flags)[0] == {"mine": {"OAK": 1000, "ELM": -90, "(cash)": 700}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Symbol,Date,Cost,Shares\nA,2020-01-15,5,1\nB,2020-02-17,6,1", "when they were bought"),
        ("Symbol,Price,Value\nA,5,$100\nB,6,€100", "several currencies"),
        ("Symbol,Name,Price,Value\nA,One,5,9\nA,Two,6,9", "already holds 'A'"),
        ("Symbol,Price,Shares,Mult\nA,5,1,10\nA,5,1,50", "another multiplier at .*line 2"),
        ("Symbol,Price,Value\nA,5,100\n,6,50", "line 3: the symbol is blank"),
        ("Symbol,Value\nA,100\n\nBond,Ticker,Weight\nX,B,1", "line 4: a second table"),
        ("Symbol,Price\nA,100", "no amount or quantity or weight column"),
    ],
)
def test_doubt_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(text))


@pytest.fixture(scope="module")
def closes():
    moves = np.random.default_rng(16).normal(0, 0.01, (260, 3))
    days = pd.bdate_range("2020-01-01", periods=260)
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, ["OAK", "ELM", "JPY"])


def last_var(closes, **amounts):
    held = pd.DataFrame(
        {"portfolio": "P", "symbol": list(amounts), "amount": list(amounts.values())}
    )
    rows = backtest(closes, positions=held, models=["hs"], portfolio_models=["hs"])
    return rows[rows["symbol"] == "P"]["next_var_amount"].iloc[-1]


def test_a_currency_code_is_cash_unless_it_has_prices(closes, tmp_path):
    losses = -closes.pct_change().dropna()
    assert last_var(closes, OAK=500, USD=200) == pytest.approx(
        np.quantile(500 * losses["OAK"], 0.99)
    )
    both = np.quantile(500 * losses["OAK"] + 200 * losses["JPY"], 0.99)
    assert last_var(closes, OAK=500, JPY=200) == pytest.approx(both)
    assert last_var(closes.rename(columns={"JPY": "CASH"}), OAK=500, CASH=200) == pytest.approx(
        both
    )
    held = pd.DataFrame(
        {"portfolio": "P", "symbol": ["OAK", "JPY", "USD"], "amount": [500, 200, 9]}
    )
    monitor = Monitor(tmp_path / "s.duckdb", positions=held, models=["hs"], portfolio_models=["hs"])
    monitor.ingest(closes)
    monitor.ingest(closes[["OAK"]])
    assert monitor.status("P")["next_var_amount"][0] == pytest.approx(both)


def test_weights_that_add_up_to_100_draw_a_warning(closes, saved):
    path = saved("portfolio,symbol,weight\nP,OAK,66.67\nP,ELM,33.33")
    prices = saved(closes.to_csv(), "prices.csv")
    done = riskmon(
        "backtest", prices, "--positions", path, "--models", "hs", "--portfolio-models", "hs"
    )
    assert "add up to 100" in done.stderr
    assert "25%" in done.stderr


def records(trades=None, pnl=None, **stated):
    entries = read_entries(trades, pnl, Settings(files=FileSettings(**stated)), lambda remark: None)
    return [one.record for one in entries]


def test_a_blotter_with_sides(saved):
    text = """Blotter
Trade ID;Trade Date;Settle Date;Ticker;B/S;Qty;Price
7;15.03.2021;17.03.2021;OAK;Sell;1.200;52,10
8;15.03.2021;17.03.2021;ELM;Buy;30;20,00"""
    found = [
        (one.portfolio, one.date.day, one.id, one.quantity)
        for one in records(saved(text), portfolio="A")
    ]
    assert found == [("A", 15, "7", -1200), ("A", 15, "8", 30)]


def test_pnl_by_line_or_with_a_column_for_each_desk(saved):
    long = 'Book,Business Date,Daily P&L\nA,15-Mar-2021,"($1,200.50)"\nB,15-Mar-2021,$3\nTotal,,9'
    wide = "Date,A,B,Total\n2021-03-15,-1200.5,3,-1197.5\n2021-03-16,,,\nTotal,-1200.5,3,-1197.5"
    day = dt.date(2021, 3, 15)
    for text in (long, wide):
        found = [(one.portfolio, one.date, one.pnl) for one in records(pnl=saved(text))]
        assert found == [("A", day, -1200.5), ("B", day, 3)]
