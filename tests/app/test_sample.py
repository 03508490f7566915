"""`riskmon sample`. The tests of the tutorial check the story that its files tell."""

import pandas as pd
import pytest

from riskmon.app.inputs.samples import sample_yields
from tests.app.running import riskmon
from tests.support import sample_prices, shared


def test_the_prices_are_the_real_closes_to_the_cent(tmp_path):
    riskmon("sample", tmp_path / "new" / "folder")
    prices = pd.read_csv(tmp_path / "new/folder/prices.csv", index_col="date", parse_dates=True)
    assert set(prices["symbol"]) == {"SP500", "NASDAQ", "WTI"}
    for symbol, closes in prices.groupby("symbol")["close"]:
        real = sample_prices(symbol.lower())["2006":"2008-10-15"]
        assert closes.to_dict() == pytest.approx(real.to_dict(), abs=0.005)


def test_the_second_parts_files_span_the_same_days(tmp_path):
    riskmon("sample", tmp_path)
    prices = pd.read_csv(tmp_path / "rates-and-options/prices.csv", index_col="date")
    closes = prices.pivot(columns="symbol", values="close").iloc[[0, -1]]
    assert closes.to_dict("index") == {
        "2014-01-03": {"SP500": 1831.37, "VIX": 13.76},
        "2018-02-05": {"SP500": 2648.94, "VIX": 37.32},
    }
    yields = pd.read_csv(tmp_path / "rates-and-options/treasury.csv", index_col="Date")
    assert yields["10 Yr"].iloc[[0, -1]].to_dict() == {"02/05/2018": 2.77, "01/03/2014": 3.01}


def test_the_yields_are_the_treasurys():
    published = pd.read_csv(shared("data/factors/us_treasury_par.csv"), index_col="Date")
    published.index = pd.to_datetime(published.index, format="%m/%d/%y")
    published = published.sort_index()["2007":"2018"].dropna(how="all")
    assert sample_yields().sort_index().equals(published.drop(columns=["2 Mo", "4 Mo"]))


@pytest.mark.parametrize("name", ["trades.csv", "rates-and-options/treasury.csv"])
def test_no_file_is_written_if_one_exists(tmp_path, name):
    (mine := tmp_path / name).parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    assert f"{name}: this file exists" in riskmon("sample", tmp_path, status=2).stderr
    assert {path: path.read_text() for path in tmp_path.rglob("*.*")} == {mine: "mine"}


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").write_text("")
    assert "Name another folder" in riskmon("sample", tmp_path / "file" / "x", status=2).stderr
