"""Bonds, swaps, forwards and options have the same terms, however those are stated."""

import datetime as dt
import io
import json
import re

import pandas as pd
import pytest
import xlsxwriter
from msgspec import structs

from riskmon.app import InputError
from riskmon.app.config import load_settings
from riskmon.app.inputs.positions.trades import read_entries
from riskmon.state.positions.records import CurveTerms, InstrumentTerms, PositionList, Terms
from riskmon.stream import positions_topic, wire

MARCH, FEBRUARY = dt.date(2016, 3, 18), dt.date(2035, 2, 15)
TERMS = {
    "PUT1": Terms(
        *("option", "USD", 100),
        **{"underlying": "SP500", "right": "put", "strike": 1900.5, "expiry": MARCH},
        **{"exercise": "american", "vol": "VIX", "dividend_yield": 0.021, "curve": "none"},
    ),
    "UST35": Terms(
        *("bond", "USD"),
        **{"coupon": 0.0425, "start": dt.date(1995, 2, 15), "maturity": FEBRUARY, "frequency": 2},
        **{"day_count": "ACT/ACT", "calendar": "none", "roll": "unadjusted"},
    ),
    "FRN": Terms("bond", "EUR", coupon="floating", maturity=FEBRUARY, spread=-0.0025, fixing="E6"),
    "STRIP": Terms("bond", "USD", coupon=0.0, maturity=FEBRUARY),
    "IRS1": Terms(
        *("swap", "EUR"),
        **{"coupon": -0.00125, "start": dt.date(2030, 2, 15), "maturity": FEBRUARY, "frequency": 1},
        **{"day_count": "30/360", "calendar": "TARGET+UK", "roll": "modified_following"},
        **{"float_frequency": 4, "float_day_count": "ACT/360", "float_curve": "EUR3M"},
    ),
    "FWD1": Terms("forward", underlying="EURUSD", strike=1.1, expiry=MARCH, base_curve="EUR"),
    "OAK": Terms("stock", "USD", dividend_yield=0.03),
}
TYPED = {
    "PUT1": {
        **{"kind": "Put", "currency": "usd", "multiplier": 100, "underlying": "SP500"},
        **{"strike": 1900.5, "maturity": "18-Mar-16", "exercise": "American", "vol": "VIX"},
        **{"dividend_yield": 2.1, "curve": "None", "coupon": 0},
    },
    "UST35": {
        **{"kind": "bond", "currency": "USD", "coupon": "4 1/4", "start": "15-Feb-95"},
        **{"expiry": "02/15/35", "frequency": "semiannual", "day_count": "Act/Act ICMA"},
        **{"calendar": "null", "roll": "none", "strike": 0, "multiplier": 0, "spread": 0},
    },
    "FRN": {"kind": "FRN", "currency": "EUR", "maturity": "15-Feb-35", "spread": "-25bp"}
    | {"fixing": "E6"},
    "STRIP": {"kind": "zero-coupon", "currency": "USD", "maturity": "2035-02-15", "frequency": 0},
    "IRS1": {
        **{"kind": "IRS", "currency": "EUR", "coupon": "-0.125%", "start": "15-Feb-30"},
        **{"maturity": "15 February 2035", "frequency": 1, "day_count": "30/360 US"},
        **{"calendar": "London, EUR", "roll": "MF", "float_frequency": "3M"},
        **{"float_day_count": "A360", "float_curve": "EUR3M"},
    },
    "FWD1": {"kind": "FX Forward", "underlying": "EURUSD", "strike": 1.1, "expiry": "2016-03-18"}
    | {"base_curve": "EUR", "right": 0},
    "OAK": {"kind": "Equity", "currency": "USD", "dividend_yield": "3%", "maturity": 0},
}
TABLE = pd.DataFrame([{"symbol": symbol, **typed} for symbol, typed in TYPED.items()])
OPTION = "option,SP500,1900,2016-03-18"
SWAPS = "symbol,kind,coupon,maturity\nS,swap,2%,2035-02-15"


@pytest.fixture
def load(tmp_path):
    def loaded(toml="", tell=lambda remark: None, **given):
        for name in given.keys() & {"positions", "instruments", "trades"}:
            if isinstance(content := given[name], str | bytes):
                given[name] = tmp_path / f"{name}.csv"
                given[name].write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "riskmon.toml").write_text(toml)
        trades = given.pop("trades", None)
        settings = load_settings(given, tmp_path / "riskmon.toml", tell=tell)
        return [
            one.record for one in (*settings.entries, *read_entries(trades, None, settings, tell))
        ]

    return loaded


def lines_in(records):
    return [line for one in records if isinstance(one, PositionList) for line in one.lines]


def terms_in(records):
    stating = [*lines_in(records), *(one for one in records if hasattr(one, "terms"))]
    return {one.symbol: one.terms for one in stating}


def sizes_in(records):
    return {line.symbol: (line.size, line.unit) for line in lines_in(records)}


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("instruments", {}),
        ("positions", {"quantity": 5}),
        ("positions", {"quantity": 5, "price": 99.5}),
        ("trades", {"quantity": 5, "date": "2015-08-20", "id": [*"abcdefg"], "price": 99.5}),
    ],
)
def test_tables_agree(load, name, more, as_text):
    frame = TABLE.assign(**more)
    expected = TERMS | ({"OAK": Terms("stock", "USD")} if "price" in more else {})
    assert terms_in(load(**{name: frame.to_csv(index=False) if as_text else frame})) == expected


def test_settings_agree(load):
    lines = (f"symbols.{s}.{key} = {one!r}" for s, own in TYPED.items() for key, one in own.items())
    assert terms_in(load("\n".join(lines))) == TERMS


def test_messages_agree():
    def records(**message):
        return [
            one.record
            for one in positions_topic.read_entries(json.dumps(message).encode(), "topic")
        ]

    dates = {"start": "start", "expiry": None, "maturity": None}
    stated = {
        symbol: typed
        | {
            key: str(getattr(own, same) if same else own.expiry or own.maturity or 0)
            for key, same in dates.items()
            if key in typed
        }
        for (symbol, typed), own in zip(TYPED.items(), TERMS.values(), strict=True)
    }
    assert [records(instrument=symbol, **own) for symbol, own in stated.items()] == [
        [InstrumentTerms(symbol, terms)] for symbol, terms in TERMS.items()
    ]
    held = dict.fromkeys(TERMS, 5)
    listed = records(portfolio="P", date="2015-08-20", quantities=held, terms=stated)
    assert terms_in(listed) == TERMS


@pytest.mark.parametrize(
    ("title", "cell", "coupon"),
    [
        ("Coupon (%)", "0.125", 0.00125),
        ("coupon_pct", "0.0425", 0.000425),
        ("Fixed rate (bps)", "425", 0.0425),
        ("Coupon %", "25bp", 0.0025),
        ("Coupon", '"4,25 %"', 0.0425),
    ],
)
def test_a_title_gives_a_bare_rate_its_unit(load, title, cell, coupon):
    assert load(instruments=f"symbol,kind,{title}\nS,swap,{cell}")[0].terms.coupon == coupon


@pytest.mark.parametrize("title", ["Coupon", "Coupon (%)"])
def test_a_workbook_says_which_cells_are_in_percent(load, title):
    held = io.BytesIO()
    with xlsxwriter.Workbook(held) as book:
        book.add_worksheet("Notes")
        sheet = book.add_worksheet("Terms")
        sheet.write_row("B3", ["symbol", "kind", title, "maturity"])
        cells = [(0.0425, "0.00%"), (0.00125, "0.000%"), (4.25, '0.00"%"'), (4.25, "General")]
        for row, (number, form) in enumerate(cells, 3):
            sheet.write_row(row, 1, [f"B{row}", "bond"])
            sheet.write(row, 3, number, book.add_format({"num_format": form}))
            sheet.write(row, 4, FEBRUARY, book.add_format({"num_format": "dd-mmm-yy"}))
    assert [
        (one.terms.coupon, one.terms.maturity) for one in load(instruments=held.getvalue())
    ] == [(coupon, FEBRUARY) for coupon in (0.0425, 0.00125, 0.0425, 0.0425)]


def test_a_short_year_lies_ahead_and_the_order_is_that_of_the_column(load):
    text = "symbol,kind,maturity\nA,bond,02/15/55\nB,bond,03/04/35"
    assert [str(one.terms.maturity) for one in load(instruments=text)] == [
        *("2055-02-15", "2035-03-04")
    ]
    toml = "symbols.A = {kind = 'bond', maturity = '03/04/35'}"
    with pytest.raises(InputError, match=r"symbols\.A: the maturity can't be .* --date-order"):
        load(toml)
    assert load(toml, date_order="dmy")[0].terms.maturity == dt.date(2035, 4, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,kind,coupon\nA,bond,4.25\nB,bond,0.125", "could be 0.125% or 12.5%"),
        ("symbol,kind,maturity\nA,bond,03/04/35", "--date-order"),
        ("symbol,kind,maturity\nA,bond,15-Jul-93", "could be in 1993 or 2093"),
        ("symbol,kind,maturity\nA,swap,10Y", "'10Y' in 'maturity' is not a date"),
        ("symbol,kind,strike,underlying\nA,put,90%,B", "the strike can't be '90%'"),
        ("symbol,kind,coupon\nA,bond,#N/A", "a spreadsheet's error"),
        ("symbol,kind,frequncy\nA,bond,2", "is 'frequncy' the frequency"),
        ("symbol,kind,type\nA,stock,Put", "'Put' has the kind option"),
        ("symbol,kind,type,coupon\nA,bond,Floating,5.3%", "'Floating' has the coupon floating"),
        ("symbol,kind,Notional\nA,swap,5000000", "in 'Notional' belongs to a position"),
        ("symbol,kind,leg\nA,swap,Pay", "in 'leg' belongs to a position"),
        ("symbol,kind\nA,payer swap", "the kind can't be 'payer swap'"),
        ("symbol,kind,effective date,maturity\nA,swap,2015-02-15,2035-02-15", "start or date"),
        (
            "symbol,kind,start,date,maturity\nA,bond,2036-01-15,,\nA,,,2015-01-15,2035-02-15",
            "after",
        ),
    ],
)
def test_doubt_in_an_instruments_file_is_refused(load, text, message):
    with pytest.raises(InputError, match=rf"instruments\.csv, line \d: .*{re.escape(message)}"):
        load(instruments=text)


def test_an_error_where_a_term_does_not_apply_is_a_blank(load):
    text = "symbol,kind,coupon,strike\nA,bond,4%,#N/A Field Not Applicable"
    assert terms_in(load(instruments=text)) == {"A": Terms("bond", coupon=0.04)}


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("type", "Put"),
        ("Put/Call", "P"),
        ("Type,Option Type", "Option,P"),
        ("kind,type", "option,put"),
    ],
)
def test_a_type_or_a_right_shows_an_option(load, titles, cells):
    text = f"symbol,quantity,underlying,strike,expiry,{titles}\nX,5,SP500,1900,2016-03-18,{cells}"
    option = Terms("option", underlying="SP500", strike=1900, expiry=MARCH, right="put")
    assert terms_in(load(positions=text)) == {"X": option}
    assert terms_in(load(instruments=text.replace("quantity", "lot")))["X"] == structs.replace(
        option, attributes=(("lot", "5"),)
    )


def test_a_type_or_a_figure_may_only_describe_a_stock(load):
    text = "symbol,weight,type,vol,dividend yield\nTLT,0.4,Bond,0.14,0.02\nUSO,0.6,Future,0.3,n.a."
    assert terms_in(load(positions=text)) == {"TLT": Terms(), "USO": Terms()}
    remarks = []
    load(positions="symbol,quantity,vol\nX,5,VIX", tell=remarks.append)
    assert "line 2: the vol is not used" in remarks[-1].text


@pytest.mark.parametrize("symbol", ["SP500", "SPX", "S&P 500", "ESH5", "C", "N225"])
@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("type", "put"),
        ("kind,right", "option,P"),
        ("price,Put/Call", "12.5,P"),
        ("kind", "forward"),
        ("asset class", "Put"),
    ],
)
def test_a_contract_never_takes_the_closes_of_its_underlying(load, symbol, titles, cells):
    text = f"symbol,quantity,strike,expiry,{titles}\n{symbol},5,500,2016-03-18,{cells}"
    with pytest.raises(InputError, match=r"line 2: .*a symbol of its own, and name the underlying"):
        load(positions=text)


@pytest.mark.parametrize(
    "symbol",
    ["OAK   160318P00052500", "-OAK160318P52.5", "OAK 03/18/2016 52.50 P", "OAK_P52.5", "OAKPUT"],
)
def test_a_brokers_option_is_held_at_its_own_closes(load, symbol):
    text = f"Symbol,Qty,Price,Value,Type,Strike,Expiry\n{symbol},2,1,200,Put,52.5,201603"
    remarks = []
    records = load(positions=text, tell=remarks.append)
    assert (sizes_in(records), terms_in(records)) == ({symbol: (200, "amount")}, {symbol: Terms()})
    assert "held at the closes of its symbol" in remarks[-1].text


def test_an_export_is_valued_from_its_terms_if_it_shows_all_of_them(load):
    text = (
        f"Symbol,Qty,Price,Value,Mult,Type,Underlying,Strike,Expiry,Right\nX,2,1,200,100,{OPTION},P"
    )
    assert sizes_in(load(positions=text)) == {"X": (2, "quantity")}
    assert sizes_in(load(positions=text.replace(",100,", ",,"))) == {"X": (200, "amount")}
    fund = "Ticker,Market Value,Par Value,Coupon (%),Maturity\nT35,990,1000,4.25,2035-02-15"
    assert terms_in(load(positions=fund)) == {"T35": Terms()}


def test_a_line_takes_its_kind_from_the_instruments(load):
    instruments = f"symbol,kind,underlying,strike,expiry,coupon\nX,{OPTION},\nB,bond,,,,4%"
    trades = "date,id,symbol,quantity,strike,coupon,expiry,calendar\n2015-08-20,1,X,5,1950,0,0,"
    trades += "\n2015-08-20,2,B,5,0,0,0,\n2015-08-20,3,B,5,,,15-Feb-35,NY"
    assert [one.terms for one in load(instruments=instruments, trades=trades)[-3:]] == [
        Terms("option", strike=1950),
        Terms(),
        Terms("bond", maturity=FEBRUARY, calendar="US"),
    ]
    with pytest.raises(InputError, match=r"line 2: .*'strike'.* State option or forward here too"):
        load(trades=trades)


@pytest.mark.parametrize("title", ["face", "Par Value", "nominal", "Notional"])
def test_a_face_is_the_quantity_and_counts_before_a_value(load, title):
    text = f"symbol,quantity,{title},market value\nS,,-5000000,1200\nOAK,10,0,520\nELM,7,0,"
    assert sizes_in(load(instruments=SWAPS, positions=text)) == {
        "S": (-5e6, "quantity"),
        "OAK": (520, "amount"),
        "ELM": (7, "quantity"),
    }
    trades = f"date,id,symbol,{title} (m)\n2015-08-20,1,S,2.5"
    assert load(instruments=SWAPS, trades=trades)[-1].quantity == 2.5e6


@pytest.mark.parametrize(
    ("titles", "cells", "size"),
    [
        ("notional,Pay/Receive", "5,Pay", -5),
        ("notional,P/R", "5,R", 5),
        ("quantity,side", "-5,payer", -5),
        ("quantity,direction", "5,Receive fixed", 5),
        ("quantity,leg", "5,pay floating", 5),
        ("quantity,pay", "5,Fixed", -5),
        ("quantity,type", "5,Payer swap", -5),
        ("quantity,side,pay_receive", "5,buy,pay", -5),
        ("quantity,value,side", "5,-1,receive", 5),
        ("quantity,notional", "-1,5", -5),
        ("quantity,notional", "-5,5", -5),
    ],
)
def test_a_swap_that_pays_the_fixed_rate_is_negative(load, titles, cells, size):
    records = load(instruments=SWAPS, positions=f"symbol,{titles}\nS,{cells}")
    assert sizes_in(records) == {"S": (size, "quantity")}


def test_a_swap_that_is_stored_has_its_side_too(load):
    (trade,) = load(trades="date,id,symbol,quantity,leg\n2015-08-20,1,S,5,pay")
    assert trade.quantity == -5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,quantity,side\nS,5,long", "'long' doesn't say which leg"),
        ("symbol,quantity,pay_fixed\nS,5,0", "'0' in 'pay_fixed' is not a swap's side"),
        ("symbol,quantity,pay_receive\nS,-5,receive", "the quantity is negative"),
        ("symbol,quantity,side,leg\nS,5,pay,receive", "both pays and receives"),
        ("symbol,kind,quantity,leg\nB,bond,5,pay", "'pay' is not a side"),
        ("symbol,kind,quantity,face\nB,bond,10,1000", "the two differ"),
        ("symbol,kind,face\nA,stock,1000", "a stock has no face"),
        ("symbol,kind,notional\nX,option,1000", "an option's size can't be a notional"),
        ("symbol,face,price,coupon\nB,1000,99,4%", "State bond or swap here too"),
        ("symbol,quantity,type,strike\nPUT1,1,put,50\nPUT1,1,put,55", "another strike"),
        ("symbol,quantity,price,strike\nPUT1,1,2,50\nPUT1,1,3,55", "another strike"),
        ("symbol,quantity,price,type\nOPT1,1,2,put\nOPT1,1,3,call", "another type"),
        ("symbol,value,price,coupon\nT,1,99,4\nT,1,98,3", "another coupon"),
    ],
)
def test_doubt_on_a_line_is_refused(load, text, message):
    with pytest.raises(InputError, match=rf"positions\.csv, line \d: .*{re.escape(message)}"):
        load(instruments=SWAPS, positions=text)


def test_a_stocks_notional_is_no_number_of_shares(load):
    (trade,) = load(trades="date,id,symbol,side,qty,notional,CP\n2015-08-20,1,OAK,buy,9,-500,P")
    assert (trade.quantity, trade.terms) == (9, Terms())
    with pytest.raises(InputError, match="line 2: a notional is the quantity only of a bond"):
        load(trades="date,id,symbol,notional\n2015-08-20,1,OAK,5000")


def test_a_curves_message_is_told_from_an_instruments():
    def read(**message):
        return positions_topic.read(json.dumps(message).encode(), "topic").entries[0].record

    assert read(curve="USD", quotes="par") == CurveTerms("USD", "par")
    assert read(curve="USD", instrument="B", kind="bond").terms == Terms("bond", curve="USD")
    for message, cause in (
        ({"curve": "USD"}, "missing required field `quotes`"),
        ({"curve": "USD.10Y", "quotes": "par"}, "Name a curve"),
        ({"curve": "None", "quotes": "par"}, "can't be called"),
        ({"curve": "USD", "quotes": "par", "10Y": 4.25}, "unknown field `10Y`"),
    ):
        with pytest.raises(wire.UnusableError) as caught:
            read(**message)
        assert cause in caught.value.text
