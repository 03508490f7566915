"""Files of trades and of actual P&L."""

import datetime as dt
import re

import pytest

from riskmon.app import InputError
from riskmon.app.inputs.positions.trades import read_entries
from riskmon.state.positions.records import Terms, Trade
from riskmon.state.settings import Settings

HEAD = "portfolio,date,id,symbol,quantity"
DAY = dt.date(2008, 9, 15)


@pytest.fixture
def read(tmp_path):
    def records(text, tell=lambda remark: None):
        (path := tmp_path / "day.csv").write_text(text)
        trades, pnl = (None, path) if "pnl" in text else (path, None)
        return [one.record for one in read_entries(trades, pnl, Settings(), tell)]

    return records


def test_a_trade_has_only_its_own_terms(read):
    text = f"""{HEAD},kind,currency,multiplier,expiry
P,2008-09-15,1,F,2,future,EUR,25,2008-12-19
P,2008-09-15,2,F,0,,,,
Q,2008-09-15,1,CASH,-3,,EUR,,
Q,2008-09-15,2,BARC,4,,GBX,,"""
    assert read(text) == [
        Trade("P", "1", DAY, "F", 2, Terms("future", "EUR", 25, expiry=dt.date(2008, 12, 19))),
        Trade("P", "2", DAY, "F", 0),
        Trade("Q", "1", DAY, "CASH", -3, Terms(currency="EUR")),
        Trade("Q", "2", DAY, "BARC", 4, Terms(currency="GBP", multiplier=0.01)),
    ]


def test_a_repeated_line_counts_once(read):
    assert read(HEAD + "\nP,2008-09-15,1,A,2" * 2) == [Trade("P", "1", DAY, "A", 2)]


def test_a_foreign_contract_without_a_kind_draws_one_warning(read):
    remarks = []
    lines = "".join(f"\nP,2008-09-15,{n},F,2,25,EURUSD" for n in range(3))
    read(f"{HEAD},multiplier,fx{lines}", remarks.append)
    assert ["line 2: 'F' has a multiplier and an fx" in one.text for one in remarks] == [True]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (f"{HEAD}\nP,2008-09-15,1,A,2\nP,2008-09-16,1,A,2", 3, "need the date in them"),
        ("portfolio,date,pnl\nP,2008-09-15,1\nP,2008-09-15,2", 3, "P&L of 2008-09-15 is given"),
        (f"{HEAD}\nP,2008-09-15,,A,2", 2, "the id is blank"),
        (f"{HEAD}\nP,2008-09-15,1,{'A' * 300},2", 2, "can't be the symbol"),
        (f"{HEAD}\nP,2008-09-15,1,A,2%", 2, "not a plain number"),
        (f"{HEAD}\nP,2008-09-15,1,A,1e19", 2, "the quantity can't be 1e+19"),
        (f"{HEAD},kind\nP,2008-09-15,1,A,2,cds", 2, "the kind can't be 'cds'"),
        (f"{HEAD},right\nP,2008-09-15,1,A,2,put", 2, "'A' has no underlying"),
        (f"{HEAD},fx\nP,2008-09-15,1,A,2,1.08", 2, "symbol of an exchange rate"),
    ],
)
def test_a_bad_line_is_named(read, text, line, message):
    with pytest.raises(InputError, match=rf"day\.csv, line {line}: .*{re.escape(message)}"):
        read(text)
