"""Instruments' terms, from a file and from the settings."""

import datetime as dt
import re

import pandas as pd
import pytest

from riskmon.app import InputError
from riskmon.app.config import load_settings
from riskmon.state.positions.records import InstrumentTerms, Terms

FDAX = InstrumentTerms(
    "FDAX", Terms("future", "EUR", 25, "EURUSD", expiry=dt.date(2008, 12, 19), underlying="DAX")
)
FILE = """symbol,kind,currency,multiplier,fx,expiry,underlying
FDAX,future,EUR,25,EURUSD,2008-12-19,DAX"""


@pytest.fixture
def load(tmp_path):
    def loaded(text=None, toml="", **flags):
        if text is not None:
            (tmp_path / "terms.csv").write_text(text)
            toml = 'instruments = "terms.csv"\n' + toml
        (tmp_path / "riskmon.toml").write_text(toml)
        return load_settings(flags, tmp_path / "riskmon.toml")

    return loaded


def instruments(settings):
    return [one.record for one in settings.entries if isinstance(one.record, InstrumentTerms)]


def test_files_frames_variables_and_tables_agree(load, tmp_path, monkeypatch):
    assert instruments(load(FILE)) == [FDAX]
    frame = pd.read_csv(tmp_path / "terms.csv", parse_dates=["expiry"])
    assert instruments(load(instruments=frame)) == [FDAX]
    table = """[symbols.FDAX]
        kind = "Futures"
        currency = "eur"
        multiplier = 25
        fx = "EURUSD"
        expiry = 2008-12-19
        underlying = "DAX" """
    assert instruments(load(toml=table)) == [FDAX]
    monkeypatch.setenv("RISKMON_INSTRUMENTS", str(tmp_path / "terms.csv"))
    assert instruments(load()) == [FDAX]


def test_other_columns_are_attributes(load):
    found = instruments(load("Ticker,Sector,Region,strike\nA,Banks,NA,\nB,,Asia,\nC,,,"))
    assert [(one.symbol, dict(one.terms.attributes)) for one in found] == [
        ("A", {"sector": "Banks", "region": "NA"}),
        ("B", {"region": "Asia"}),
    ]


def test_places_add_up_to_one_record(load):
    held = pd.DataFrame({"symbol": "F", "portfolio": ["P", "Q"], "amount": 1, "calendar": "XEUR"})
    settings = load(
        "symbol,chain,multiplier\nF,DAX,25",
        "symbols.F = {kind = 'future', multiplier = 25}",
        positions=held,
    )
    terms = Terms("future", multiplier=25, calendar="XEUR", chain="DAX")
    assert instruments(settings) == [InstrumentTerms("F", terms)]
    assert settings.calendars == {"F": "XEUR"}
    with pytest.raises(InputError, match=r"symbols\.F: the multiplier .* at .*terms\.csv, line 2"):
        load("symbol,multiplier\nF,25", "symbols.F.multiplier = 5")


def test_pence_hold_until_another_currency_is_given(load):
    text = """symbol,date,currency,multiplier,proxy
A,2010-01-14,GBP,,
A,,GBX,,
A,2008-01-14,,10,
A,2009-01-14,,,B"""
    found = [
        (one.date.year, one.terms.currency, one.terms.multiplier) for one in instruments(load(text))
    ]
    assert found == [(1, "GBP", 0.01), (2008, "GBP", 0.1), (2009, None, None), (2010, "GBP", 10)]
    (merged,) = instruments(load("symbol,multiplier\nA,10", "symbols.A.currency = 'GBX'"))
    assert merged.terms == Terms(currency="GBP", multiplier=0.1)


def test_a_later_line_keeps_the_kind(load):
    found = instruments(load("symbol,date,kind,chain\nF,,future,\nF,2008-09-15,,CL"))
    assert found[1] == InstrumentTerms("F", Terms("future", chain="CL"), dt.date(2008, 9, 15))


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("symbol,kind\nA,stock\nB,cds", 3, "the kind can't be 'cds'"),
        ("symbol,kind,strike\nA,stock,\nB,,900", 3, "'strike', but its kind is not stated"),
        ("symbol,currency,day_count\nA,USD,ACT/360", 2, "State bond or swap here too"),
        ("symbol,currency,Type\nA,USD,Put", 2, "'A' has no underlying"),
        ("symbol,expiry,lot\nA,2008-12-19,5", 2, "its kind is not stated"),
        ("symbol,kind,underlying\nA,cash,B", 2, "its kind is cash"),
        ("symbol,kind,underlying\nA,future,A", 2, "its own underlying"),
        ("symbol,multiplier\nA,#REF!", 2, "a spreadsheet's error"),
        ("symbol,currency\nA,USD\nB,#N/A", 3, "a spreadsheet's error"),
        ("symbol,fx\nA,1.08", 2, "symbol of an exchange rate"),
        ("symbol,calendar\nA,XNYZ", 2, "no calendar 'XNYZ'"),
        ("symbol,currency\nA,USD\n,EUR", 3, "the symbol is blank"),
        ("symbol,currency\nA,USD\nA,EUR", 3, "the currency of 'A' is 'EUR' here, but 'USD'"),
        ("symbol,kind,sector\nA,stock,Oil\nA,stock,Gas", 3, "the sector of 'A' is 'Gas' here"),
        ("symbol,kind,multipler\nA,future,5", 1, "is 'multipler' the multiplier"),
        ("symbol,kind,sector,Sector\nA,stock,Oil,Gas", 1, "could each be the sector"),
        ("kind,currency\nstock,USD", 1, "no symbol column"),
        ("name,symbol,currency\nOak,A,USD\nBank of the Far North,B,CAD", 3, "may be a caption"),
    ],
)
def test_a_bad_line_is_named(load, text, line, message):
    with pytest.raises(InputError, match=rf"terms\.csv, line {line}: .*{re.escape(message)}"):
        load(text)
