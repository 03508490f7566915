import datetime as dt
import re

import pandas as pd
import pytest

from riskmon.app import InputError, Monitor
from riskmon.app.config import check_models, load_settings
from riskmon.app.inputs.positions.quotations import quotations
from riskmon.state.positions.records import (
    OPENING,
    InstrumentTerms,
    Line,
    Parent,
    PositionList,
    Profile,
    Quotation,
    Terms,
)
from riskmon.state.settings import DEFAULT_PORTFOLIO_MODELS

HEAD = "portfolio,symbol,weight"
PAIR = PositionList("P", None, (Line("A", 0.25, "weight"), Line("B", -1.5, "weight")))
MONDAY, TUESDAY = dt.date(2008, 9, 15), dt.date(2008, 9, 16)


def recorded(settings, kind=object):
    return [one.record for one in settings.entries if isinstance(one.record, kind)]


def terms_of(settings):
    return [line.terms for one in recorded(settings, PositionList) for line in one.lines]


@pytest.fixture
def load(tmp_path):
    def loaded(positions=None, toml="", encoding="utf-8", tell=lambda remark: None, **flags):
        if positions is not None:
            (tmp_path / "held.csv").write_bytes(positions.encode(encoding))
            toml = 'positions = "held.csv"\n' + toml
        (tmp_path / "riskmon.toml").write_text(toml)
        return load_settings(flags, tmp_path / "riskmon.toml", tell=tell)

    return loaded


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{HEAD}\nP,B,-1.5\nP,A,0.25\n", "utf-8"),
        ("Portfolio;Ticker;WEIGHT\r\nP;A;25 %\r\n;;\r\nP;B;-1,5\r\n", "utf-8-sig"),
        ("# June\nbook\tsymbol\tWeight (%)\tName\nP\tA\t25\tNestlé\nP\tB\t(150)\t\n", "utf-16"),
        (f",{HEAD}\n0,P,A,.25\n1,P,B,-15e-1\n", "utf-8"),
    ],
)
def test_spellings_of_one_portfolio(load, text, encoding):
    assert recorded(load(text, encoding=encoding)) == [PAIR]


def test_tables_frames_and_variables_agree(load, tmp_path, monkeypatch):
    table = load(toml="[portfolios.P]\nweights = {B = -1.5, A = 0.25}")
    assert recorded(table) == [Profile("P"), PAIR]
    frame = pd.DataFrame({"portfolio": "P", "symbol": ["A", "B"], "weight": [0.25, -1.5]})
    assert load(positions=None).entries == ()
    assert recorded(load_settings({"positions": frame.set_index("symbol")})) == [PAIR]
    frame.to_csv(tmp_path / "other.csv")
    monkeypatch.setenv("RISKMON_POSITIONS", str(tmp_path / "other.csv"))
    assert recorded(load(f"{HEAD}\nQ,A,1")) == [PAIR]


def test_each_date_lists_the_whole_portfolio(load):
    text = 'portfolio,symbol,amount,date\nP,A,"1,000",\nP,C,0,\nP,B,-5,2008-09-15\nQ,B,7,'
    settings = load(text)
    assert recorded(settings) == [
        PositionList("P", OPENING, (Line("A", 1000, "amount"), Line("C", 0, "amount"))),
        PositionList("P", MONDAY, (Line("B", -5, "amount"),)),
        PositionList("Q", None, (Line("B", 7, "amount"),)),
    ]
    assert [one.where.split(", ")[-1] for one in settings.entries] == ["line 2", "line 4", "line 5"]


def test_a_line_has_only_its_own_terms(load):
    text = """portfolio,date,symbol,quantity,kind,currency,multiplier,fx,proxy,expiry,chain
A,2008-09-15,F,1,Futures,eur,25,1 / USDEUR,OLD,2008-12-19,DAX
A,2008-09-16,F,1,STOCK,,5,none,None,,
B,2008-09-15,F,1,,,,,,,"""
    future = Terms("future", "EUR", 25, "1/USDEUR", "OLD", None, dt.date(2008, 12, 19), "DAX")
    stock = Terms("stock", None, 5, "none", "none")
    assert terms_of(load(text, "symbols.F.multiplier = 50")) == [future, stock, Terms()]


def test_a_desk_moves_between_parents(load):
    text = """portfolio,date,symbol,amount,parent
D,,A,1,OLD
D,2008-09-15,A,1,
D,2008-09-15,B,1,NEW
D,2008-09-16,A,1,none
D,2008-09-17,A,1,
E,,A,1,OLD"""
    assert recorded(load(text), Parent) == [
        Parent("D", OPENING, "OLD"),
        Parent("D", MONDAY, "NEW"),
        Parent("D", TUESDAY, None),
        Parent("E", None, "OLD"),
    ]


def test_only_a_table_that_describes_a_portfolio_declares_it(load):
    toml = """
        portfolios.TOKYO = {currency = "jpy", parent = "FIRM", fx = "1/USDJPY"}
        portfolios.FIRM.limits.var = 5"""
    settings = load(toml=toml)
    assert recorded(settings) == [
        Profile("TOKYO", "JPY", "1/USDJPY"),
        Parent("TOKYO", None, "FIRM"),
    ]
    assert (set(settings.tables), settings.symbols) == ({"TOKYO", "FIRM"}, {})
    filed = load("portfolio,symbol,amount,parent\nTOKYO,A,1,FIRM", toml)
    assert recorded(filed, Parent) == [Parent("TOKYO", None, "FIRM")]


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("portfolios.P.parent = 'BANK'", "the parent of 'P' is 'FIRM' here, but 'BANK' at"),
        ("portfolios.P.amounts = {B = 1}", "portfolios.P also has positions at"),
        ("portfolios.Q.amounts = {B = inf}", "portfolios.Q.amounts.B can't be inf"),
        ("portfolios.P.values = 'pnl'", "portfolios.P.values describes a feed"),
        ("portfolios.P.fx = '1.08'", "portfolios.P: the fx of 'P' can't be '1.08'"),
        ("portfolios.P.currency = 'euro'", "portfolios.P: the currency can't be 'euro'"),
        ("symbols.P.level = 0.9", "symbols.P is a portfolio"),
        ("symbols.FIRM.level = 0.9", "symbols.FIRM is a portfolio"),
    ],
)
def test_a_bad_table_is_named(load, toml, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load("portfolio,symbol,amount,parent\nP,A,1,FIRM", toml)


def test_cash_keeps_the_symbol_and_currency_that_are_written(load):
    text = "portfolio,symbol,quantity,currency\nP,CASH,1,USD\nP,CASH,2,EUR\nP,CASH.CHF,3,\nP,USD,4,"
    (listed,) = recorded(load(text))
    assert listed.lines == (
        Line("CASH", 2, "quantity", Terms(currency="EUR")),
        Line("CASH", 1, "quantity", Terms(currency="USD")),
        Line("CASH.CHF", 3, "quantity"),
        Line("USD", 4, "quantity"),
    )


def test_pence_are_hundredths_of_a_pound(load):
    text = "symbol,quantity,amount,currency,multiplier\nA,1,,GBX,\nB,1,,GBp,10\nC,,5,GBX,"
    assert [(one.currency, one.multiplier) for one in terms_of(load(text))] == [
        ("GBP", 0.01),
        ("GBP", 0.1),
        ("GBP", None),
    ]


@pytest.mark.parametrize("cells", ["GBX,", ",10"])
def test_a_line_in_pence_may_not_restate_half_of_its_instrument(load, cells):
    with pytest.raises(InputError, match="line 2: 'A' is in pence"):
        load(
            f"symbol,quantity,currency,multiplier\nA,1,{cells}",
            "symbols.A = {currency = 'GBX', multiplier = 10}",
        )


def test_a_foreign_contract_without_a_kind_draws_one_warning(load):
    text = "portfolio,symbol,quantity,multiplier,fx\nP,ES,1,50,\nP,F,1,25,EURUSD\nQ,F,1,25,EURUSD"
    remarks = []
    load(text, tell=remarks.append)
    assert ["line 3: 'F' has a multiplier and an fx" in one.text for one in remarks] == [True]
    load(text, "symbols.F.kind = 'future'", tell=remarks.append)
    assert len(remarks) == 1


def test_a_portfolio_takes_the_common_settings_but_its_own_models(load):
    text = f"{HEAD}\nP,A,1\nQ,A,1"
    toml = 'level = 0.95\nvalues = "returns"\n[portfolios.Q]\nmodels = ["hs", "pot"]\nwindow = 300'
    first, second = map(load(text, toml, models="pot", official="pot").for_portfolio, "PQ")
    assert (first.models, first.official) == (DEFAULT_PORTFOLIO_MODELS, None)
    assert (first.level, first.values) == (0.95, "prices")
    assert (second.models, second.official, second.window) == (("hs", "pot"), "pot", 300)
    assert load(text, toml, portfolio_models="normal").for_portfolio("Q").models == ("normal",)
    with pytest.raises(InputError, match=r"Portfolio 'P'.*Did you mean 'dcc'"):
        check_models(load(text, portfolio_models="dccc"))


def test_models_are_checked_for_portfolios_that_have_no_list_yet(load):
    with pytest.raises(InputError, match=r"portfolio_models: .*Did you mean 'dcc'"):
        check_models(load(portfolio_models="dccc"))
    with pytest.raises(InputError, match=r"portfolios\.Q: .*Did you mean 'dcc'"):
        check_models(load(toml="portfolios.Q.models = ['dccc']"))


def test_a_model_is_refused_for_more_members_than_it_can_serve(load):
    text = HEAD + "".join(f"\nP,S{n},0.01" for n in range(60))
    check_models(load(text, portfolio_models="copula", window=500))
    with pytest.raises(InputError, match=r"Portfolio 'P'.*can't serve 60 members"):
        check_models(load(text, portfolio_models="copula", window=100))


def test_a_symbols_terms_stay_off_the_lines_that_hold_it(load):
    toml = """
        symbols.N225 = {currency = "jpy", fx = "1/USDJPY", calendar = "XTKS"}
        portfolios.US = {currency = "USD", weights = {N225 = 1, SPX = 1}}
        portfolios.JP = {currency = "JPY", weights = {N225 = 1}}"""
    settings = load(toml=toml)
    terms = Terms(currency="JPY", fx="1/USDJPY", calendar="XTKS")
    assert recorded(settings, InstrumentTerms) == [InstrumentTerms("N225", terms)]
    assert recorded(settings, Profile) == [Profile("US", "USD"), Profile("JP", "JPY")]
    assert terms_of(settings) == [Terms()] * 3
    assert settings.calendars == {"N225": "XTKS"}


def test_a_rate_converts_into_one_currency_only(load):
    head = f"{HEAD},currency,fx\nP,A,1,USD,\nP,B,1,EUR,EURUSD\n"
    with pytest.raises(InputError, match=r"line 5: .*can't convert into both USD and JPY"):
        load(head + "Q,C,1,JPY,\nQ,B,1,EUR,EURUSD")
    for_its_parent = load(head + "Q,C,1,EUR,\nQ,B,1,EUR,EURUSD")
    assert terms_of(for_its_parent)[2] == Terms(currency="EUR", fx="EURUSD")


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (f"{HEAD}\nP,A,1\n\nP,A,2", 4, "already holds 'A'"),
        (f"{HEAD},amount\nP,A,1,\nP,B,,2", 3, "mixes weights and amounts"),
        (f"{HEAD}\nP,A,0\nP,B,0", 2, "is zero"),
        (f"{HEAD}\nP,A,1\nP,SWAP,1", 3, "measured in money"),
        (f"{HEAD},proxy\nP,A,1,SWAP", 2, "measured in money"),
        ("symbol,quantity\nFUND,1", 2, "a quantity has no value"),
        (f"{HEAD},proxy\nP,A,1,A", 2, "can't be its proxy"),
        (f"{HEAD},parent\nP,A,1,X\nP,B,1,Y", 3, "the parent of 'P' is 'Y' here, but 'X'"),
        (f"{HEAD},currency\nP,A,1,USD\nP,A,1,EUR", 3, "already holds 'A'"),
        (f"{HEAD},currency\nP,CASH,1,USD\nP,CASH,1,USD", 3, "already holds 'CASH'"),
        (f"{HEAD},calendar\nP,A,1,XNYS\nQ,A,1,XLON", 3, "calendar of 'A' is 'XLON' here"),
        (f"{HEAD},kind\nP,A,1,stock\nP,B,1,cds", 3, "the kind can't be 'cds'"),
        (f"{HEAD},kind,expiry\nP,A,1,stock,2009-03-20", 2, "its kind is stock"),
        (f"{HEAD},expiry\nP,A,1,2009-03-20", 2, "its kind is not stated"),
        (f"{HEAD},chain\nP,A,1,CL", 2, "its kind is not stated"),
        (f"{HEAD},kind,expiry\nP,A,1,future,soon", 2, "is not a date"),
        (f"{HEAD},type,strike,expiry\nP,A,1,put,900,2009-03-20", 2, "'A' has no underlying"),
        (f"{HEAD},coupon\nP,A,1,4.25%", 2, "State bond or swap here too"),
        (f"{HEAD},multiplier\nP,A,1,-5", 2, "a multiplier is above zero"),
        (f"{HEAD},multiplier\nP,A,1,1e12", 2, "too large"),
        (f"{HEAD}\nP,A,1e18", 2, "a size can't be 1e+18"),
        (f"{HEAD},fx\nP,A,1,1.08", 2, "symbol of an exchange rate"),
        (f"{HEAD},calendar\nP,A,1,XNYZ", 2, "XNYZ"),
        (f"{HEAD},side\nP,A,1,flat", 2, "'flat' is not a side"),
        (f"{HEAD},side\nP,A,-1,long", 2, "the weight is negative"),
        (f"{HEAD},curency\nP,A,1,EUR", 1, "is 'curency' the currency"),
        (f"{HEAD}\nP,A,0,5", 2, "a cell has no title"),
        (f"{HEAD}\nP,A,nan", 2, "give 'A' a weight"),
        (f"{HEAD}\nP,A,lots", 2, "not a number"),
        ("portfolio;symbol;amount\nP;A;1.000", 2, "decimal mark"),
        (f"{HEAD},date\nP,A,1,01/02/2008", 2, "--date-order"),
        (f"{HEAD},date\nP,A,1,2008-01-02\nP,B,1,", 3, "the date is blank"),
    ],
)
def test_a_bad_line_is_named(load, text, line, message):
    with pytest.raises(InputError, match=rf"held\.csv, line {line}: .*{re.escape(message)}"):
        load(text, 'symbols.SWAP.values = "pnl"\nsymbols.FUND.values = "returns"')


def test_prices_give_each_currency_from_its_first_close():
    days = pd.to_datetime([TUESDAY, MONDAY, TUESDAY, TUESDAY, MONDAY])
    prices = pd.DataFrame(
        {"symbol": [*"AABAC"], "date": days, "currency": ["EUR", "USD", "GBX", "USD", None]}
    )
    assert [one.record for one in quotations(prices, "prices.csv")] == [
        Quotation("A", "USD", MONDAY),
        Quotation("A", "EUR", TUESDAY),
        Quotation("B", "GBX", TUESDAY),
    ]
    assert quotations(prices.drop(columns="currency"), "prices.csv") == []


def ingest_into(folder, text, **columns):
    (folder / "held.csv").write_text(text)
    prices = pd.DataFrame({"symbol": ["A", "B"], "date": MONDAY, "close": 10.0, **columns})
    rate = pd.DataFrame({"symbol": ["EURUSD"], "date": MONDAY, "close": 1.4})
    monitor = Monitor(folder / "risk.duckdb", positions=folder / "held.csv")
    return monitor.ingest(pd.concat([prices, rate]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEAD}\nP,P,1", "line 2: 'P' is a portfolio, and can't be a member"),
        (f"{HEAD}\nA,B,1", "line 2: A names both an asset and a portfolio"),
        (f"{HEAD}\nP,A,1\nQ,P,1", "line [23]: 'P' is a portfolio, and can't be a member"),
        (f"{HEAD},currency\nP,A,1,USD\nP,B,1,EUR", "line [23]: .* is in (EUR|USD), but P is in"),
    ],
)
def test_what_needs_several_lines_to_be_seen_is_refused_on_ingest(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        ingest_into(tmp_path, text)


@pytest.mark.parametrize("text", [f"{HEAD}\nP,A,1\nP,B,1", f"{HEAD},currency\nP,A,1,USD\nP,B,1,"])
def test_currencies_stated_by_the_prices(tmp_path, text):
    with pytest.raises(InputError, match=r"is in (EUR|USD)"):
        ingest_into(tmp_path, text, currency=["USD", "EUR"])
    books = ingest_into(tmp_path, f"{HEAD},fx\nP,A,1,\nP,B,1,EURUSD", currency=["USD", "EUR"])
    assert books["symbol"].tolist() == ["A", "B", "EURUSD"]
