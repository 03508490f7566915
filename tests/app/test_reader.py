import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from riskmon.app.cli import main
from tests.app.running import records, riskmon
from tests.support import shared

HEADER = "symbol,date,close\n"
TWO_DAYS = HEADER + "ACME,2020-01-02,10.5\nACME,2020-01-03,11.0\n"
DAYS = pd.date_range("2020-01-01", periods=30).date


@pytest.fixture
def read(tmp_path):
    def run(text, *flags, status=0):
        path = tmp_path / "ACME.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return riskmon("prices", path, *flags, status=status)

    return run


@pytest.mark.parametrize(
    "text",
    [
        "Close,Ticker,Date\n11,ACME,2020-01-03\n10.5,ACME,2020-01-02\n",
        "\ufeffdate,close\r\n2020-01-02,10.5\r\n\r\n2020-01-03,11\r\n2020-01-03,11\r\n",
        "Date,Open,Close,Adj Close,Volume\n2020-01-02,1,2,10.5,9\n2020-01-03,1,2.1,11,9\n",
        ",ACME,DEAD\n2020-01-01,,\n2020-01-02,10.5,NaN\n2020-01-03,11,\n",
        "date,price\n2020-01-02 00:00:00+09:00,10.5\n2020-01-03T23:00:00-05:00,11\n",
    ],
)
def test_each_layout_gives_the_same_closes(read, text):
    assert read(text).stdout == TWO_DAYS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("date,close,Close\n2020-01-02,1,2\n", "stands twice"),
        ("date,A,A\n2020-01-02,1,2\n", "stands twice"),
        ("date,A\n" + "".join(f"{d},{(-1) ** d.day / 99}\n" for d in DAYS), "--values"),
        ("date,close\n2019-12-31,1\n" + "".join(f"{d},1x\n" for d in DAYS), "can't be trusted"),
        ("date,who,close\n" + "".join(f"{d},A,1\n{d},B,2\n" for d in DAYS), "share their day"),
    ],
)
def test_doubt_is_an_error_and_never_a_reading(read, text, message):
    result = read(text, status=2)
    assert "ACME.csv" in result.stderr
    assert message in result.stderr
    assert not result.stdout


def test_bad_rows_are_named_by_line_and_cost_nothing_else(read):
    lines = ["date,close", "2020-01-02,9", "", "2020-02-30,1", "2020-01-06,-3", "2020-01-07,1,234"]
    result = read("\n".join([*lines, "2020-01-02,10.5", "2020-01-03,11"]), status=2)
    assert result.stdout == TWO_DAYS
    assert [n for n in range(1, 9) if f"line {n}:" in result.stderr] == [2, 4, 5, 6]


def test_symbols_are_taken_as_written(read):
    found = records(read("date,LOW,NA,007\n2020-01-02,1,2,3\n").stdout)
    assert [row["symbol"] for row in found] == ["007", "LOW", "NA"]
    assert "\nSPX," in read("date,close\n2020-01-02,1\n", "--symbol", "SPX").stdout


def test_a_symbol_cannot_become_a_formula_and_survives_a_round_trip(read):
    written = read(HEADER + "=1+1,2020-01-02,1.0\n").stdout
    assert written == HEADER + "'=1+1,2020-01-02,1.0\n"
    assert '"symbol":"=1+1"' in read(written, "--format", "json").stdout


def test_every_digit_is_kept(read):
    closes = np.random.default_rng(1).lognormal(0, 10, len(DAYS)).tolist()
    text = HEADER + "".join(f"A,{day},{close!r}\n" for day, close in zip(DAYS, closes, strict=True))
    assert read(text).stdout == text


def test_standard_input_is_a_dash():
    assert CliRunner().invoke(main, ["prices", "-"], input=TWO_DAYS).stdout == TWO_DAYS


def test_factor_and_confirmation_survive_a_round_trip(read):
    text = (
        "symbol,date,close,factor,confirmed\nA,2020-01-02,8.0,,false\nA,2020-01-03,4.0,2.0,true\n"
    )
    assert read(text).stdout == text


def test_real_vendor_exports():
    for name, right in json.loads(shared("data/vendor/expected.json").read_text()).items():
        status = 0 if right["positive_rows"] == right["valid_rows"] or "chinese" in name else 2
        rows = records(riskmon("prices", shared(f"data/vendor/{name}"), status=status).stdout)
        rows = [row for row in rows if row["symbol"] == right["close_column"]] or rows
        assert len(rows) == right["positive_rows"], name
        for row, end in ((rows[0], "first"), (rows[-1], "last")):
            assert (row["date"], float(row["close"])) == (
                right[f"{end}_date"],
                right[f"{end}_close"],
            )
