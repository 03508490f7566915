"""Files of curves, and nodes in files of prices."""

import datetime as dt

import pytest
import xlsxwriter

from riskmon.app.inputs.curves import tenor_of
from tests.app.running import records, riskmon
from tests.curves import ZERO, curve, quotes_of

TREASURY = """Date,1 Mo,1.5 Month,2 Mo,1 Yr,30 Yr
12/31/24,4.4,N/A,4.39,4.16,4.78
9/30/15,0,,,0.33,2.87
1/2/90,,,,7.81,8
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "curve.csv"


def read(*args, status=0):
    result = riskmon("prices", *args, status=status)
    lines = records(result.stdout)
    found = {(x["symbol"], dt.date.fromisoformat(x["date"])): float(x["close"]) for x in lines}
    return found, result.stderr


@pytest.mark.parametrize(
    ("tenor", "titles"),
    [
        ("10Y", "10Y|10 Yr|10 years|10-Year|DGS10|120M|USD.10Y|usd 10y|BC_10YEAR|10Y (%)|10J"),
        ("10Y", "SR_10Y|YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_10Y|X10.Yr|Yield 10Y|10 yr yield"),
        ("1Y", "12M|12 Mo|1.0Y"),
        ("3M", "3M|3 Mo|DGS3MO|0.25Y|3 months"),
        ("18M", "18M|1.5Y|1,5 Y|1Y6M"),
        ("6W", "1.5 Month|1.5 Mo|6 weeks"),
        ("1D", "O/N|ON|Overnight|1 day"),
        (None, "10|0Y|2.5M|EUR.10Y|10Y bid|Change 1D|10Y-3M|1Y1Y|10Y (bp)|Volume|3M.90|"),
    ],
)
def test_titles(tenor, titles):
    assert {title: tenor_of(title, "USD") for title in titles.split("|")} == dict.fromkeys(
        titles.split("|"), tenor
    )


def test_the_treasurys_file_loads_as_it_is(path):
    path.write_text(TREASURY)
    found, said = read("--curve", f"USD={path}")
    new, zero, old = dt.date(2024, 12, 31), dt.date(2015, 9, 30), dt.date(1990, 1, 2)
    assert found == {
        **{("USD.1M", new): 4.4, ("USD.2M", new): 4.39, ("USD.1M", zero): 0},
        **{("USD.1Y", new): 4.16, ("USD.1Y", zero): 0.33, ("USD.1Y", old): 7.81},
        **{("USD.30Y", new): 4.78, ("USD.30Y", zero): 2.87, ("USD.30Y", old): 8},
    }
    assert "USD is a par curve" in said


def test_only_the_treasurys_titles_show_that_the_month_comes_first(path):
    path.write_text("Date,1 Mo,10 Yr\n8/3/15,0.02,2.16\n")
    assert {day for _, day in read("--curve", f"USD={path}")[0]} == {dt.date(2015, 8, 3)}
    path.write_text("Date,1M,10Y\n08/03/2015,0.02,2.16\n")
    assert "--date-order" in read("--curve", f"USD={path}", status=2)[1]


def test_flags_for_the_prices_leave_a_clear_curve_alone(path, tmp_path):
    path.write_text(TREASURY)
    (prices := tmp_path / "DAX.csv").write_text("Tag;Kurs\n01.02.2024;16.859\n")
    flags = ["--date-order", "dmy", "--decimal", "comma", "--date-column", "Tag"]
    found, _ = read(prices, "--curve", f"USD={path}", *flags)
    assert found == read("--curve", f"USD={path}")[0] | {("DAX", dt.date(2024, 2, 1)): 16859}


def as_percent_cells(table, path):
    with xlsxwriter.Workbook(path) as book:
        sheet, percent = book.add_worksheet(), book.add_format({"num_format": "0.000%"})
        sheet.write_row(0, 0, ["date", *table])
        for row, (day, quotes) in enumerate(table.iterrows(), 1):
            sheet.write(row, 0, str(day.date()))
            for column, quote in enumerate(quotes, 1):
                if quote == quote:
                    sheet.write(row, column, *(quote / 100, percent) if row % 5 else (quote,))


WRITERS = {
    "gzip": lambda table, path: table.to_csv(path, compression="gzip"),
    "newest first": lambda table, path: table[::-1].to_csv(path, na_rep="."),
    "decimal commas": lambda table, path: table.to_csv(path, sep=";", decimal=","),
    "percent signs": lambda table, path: table.to_csv(path, float_format="%.2f%%", na_rep="N/A"),
    "percent cells": as_percent_cells,
    "row numbers": lambda table, path: table.reset_index().to_csv(path),
    "a column of text": lambda table, path: table.assign(source="ECB").to_csv(path),
}


@pytest.mark.parametrize("form", WRITERS)
def test_each_form_gives_the_same_quotes_as_a_curve_and_as_a_wide_file(form, path, tmp_path):
    WRITERS[form](curve(), path)
    assert read("--curve", f"EUR={path}")[0] == quotes_of(curve())
    (config := tmp_path / "riskmon.toml").write_text(ZERO)
    WRITERS[form](curve().add_prefix("EUR."), path)
    found, said = read(path, "--config", config)
    assert found == quotes_of(curve())
    assert "Warning" not in said


def test_no_check_for_stocks_takes_nodes_for_something_else(path, tmp_path):
    (config := tmp_path / "riskmon.toml").write_text(ZERO)
    bars = curve()["10Y"].to_frame("1Y").assign(**{"2Y": 2.0, "3Y": 2.0, "4Y": 1.99})
    bars["1Y"], bars["2Y"] = 2.02, [2.01, 1.995] * 30  # two bound the others, as in a bar
    bars.add_prefix("SPX.vol.").add_suffix(".90").to_csv(path)
    assert len(read(path)[0]) == 240
    weekly = curve()[::5]
    lines = (f"{symbol},{day},{quote}" for (symbol, day), quote in quotes_of(weekly).items())
    path.write_text("\n".join(["symbol,date,close", *lines]))
    found, said = read(path, "--config", config)
    assert found == quotes_of(weekly)
    assert "Warning" not in said


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (curve() / 100, "look like fractions"),
        (curve()[:1].drop(columns="3M") / 100, "look like fractions"),
        (curve() * 100, "look like basis points"),
        (curve().assign(Volume=5), "'Volume' is not a tenor of EUR"),
        (curve().assign(**{"24M": 1.0}), "'2Y' and '24M' are both the tenor 2Y"),
        (curve().set_axis([0.25, 2, 10, 30], axis=1), "no column is titled by a tenor"),
        (curve().add_prefix("USD."), "no column is titled by a tenor"),
    ],
)
def test_a_file_that_would_be_misread_is_refused_with_the_cause(table, words, path):
    table.to_csv(path)
    assert words in read("--curve", f"EUR={path}", status=2)[1]


@pytest.mark.parametrize("table", [curve() / 15 - 0.1, curve() + 45, curve() * 0 + 0.01])
def test_very_low_and_very_high_curves_are_read(table, path):
    table.round(3).to_csv(path)
    assert read("--curve", f"EUR={path}")[0] == quotes_of(table.round(3))


def test_percent_signs_settle_the_unit(path):
    (curve() + 120).to_csv(path, float_format="%.2f%%")
    assert read("--curve", f"EUR={path}")[0] == quotes_of((curve() + 120).round(2))
