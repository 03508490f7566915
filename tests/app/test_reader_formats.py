"""Each kind of file, written here from the same three closes."""

import bz2
import datetime as dt
import gzip
import json
import lzma
import math
from functools import partial

import duckdb
import numpy as np
import pandas as pd
import pytest

from riskmon.app.inputs.prices import read_frame, read_prices
from riskmon.app.inputs.table import limits, text
from riskmon.state.errors import InputError
from riskmon.state.settings import BookSettings, FileSettings, Settings
from tests.app.workbooks import workbook

gzipped = partial(gzip.compress, mtime=0)  # the bytes name tests, alike in every process
DAYS = [dt.date(2020, 3, 12), dt.date(2020, 3, 13), dt.date(2020, 3, 16)]
CLOSES = [1234.5, 1240.25, 998.0]
EXPECTED = list(zip(DAYS, CLOSES, strict=True))
MONTH = pd.bdate_range("2020-01-01", periods=30)


@pytest.fixture
def read(tmp_path):
    def run(content, values="prices", **stated):
        path = tmp_path / "ACME.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        settings = Settings(book=BookSettings(values=values), files=FileSettings(**stated))
        return read_prices([path], settings)

    return run


def closes(reading, symbol="ACME"):
    prices = reading.prices[reading.prices["symbol"] == symbol]
    return list(zip(prices["date"].dt.date, prices["close"], strict=True))


def written(header, row, footer=""):
    lines = [
        row.format(d=day, c=close, e=(day - dt.date(1970, 1, 1)).days * 86400, k=comma(close))
        for day, close in EXPECTED
    ]
    return "\n".join(filter(None, [header, *lines, footer])) + "\n"


def comma(close):
    return f"{close:_.2f}".replace(".", ",").replace("_", ".")


@pytest.mark.parametrize(
    "form",
    [
        ("Date,Prev Close,Close,Adj Close**", "{d},1,2,{c}"),
        ("sep=;\nDatum;Erster;Schlusskurs", "{d:%d.%m.%Y};1,5;{k} €"),
        ("Date\tDernier\tOuv.", "{d:%d/%m/%Y}\t{k}\t3"),
        ("Security,ACME\nStart Date,1/1/2020\nPeriod,D\n,\nDate,PX_LAST", "{d:%m/%d/%Y},{c}"),
        ("Prices, daily\nAs of,2020-03-17,Rows,3\n\nExchange Date,Close,Net", "{d:%d-%b-%y},{c},1"),
        (",ACME,B\nDates,PX_LAST,PX_LAST", "{d},{c},7"),
        ("B,,,ACME,\nDate,PX_LAST,,Date,PX_LAST", "{d:%Y-01-%d},5,,{d},{c}"),
        ("Price,Close,Close,Open,Open\nTicker,B,ACME,B,ACME\nDate,,,,", "{d},1,{c},2,3"),
        ("Ticker,B,B,ACME,ACME\nPrice,Open,Close,Open,Close\nDate,,,,", "{d},1,2,3,{c}"),
        ("Date,ACME.Open,ACME.Close,ACME.Adjusted", "{d},1,2,{c}"),
        ("Date,Close_ACME,Close_B,Volume_ACME", "{d},{c},1,2"),
        ("Description,Acme Inc,B Inc\nSeries ID,ACME,B\nUnit,USD,USD", "{d},{c},1"),
        ("date,ACME,B\n,USD,USD", "{d},{c},1"),
        ("date,SPOT,NAV,ACME", "{d},1,2,{c}"),
        ("Price,Adj Close,Close,Close\nTicker,B,B,ACME\nDate,,,", "{d},,,{c}"),
        ("Close,Price\n\nACME,Ticker\n\n,Date", "{c},{d}"),
        ("date,C,T,ACME,LOW", "{d},1,2,{c},4"),
        ("<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>", "ACME,D,{d:%Y%m%d},000000,{c}"),
        ("KEY,FREQ,TIME_PERIOD,OBS_VALUE", "ACME,D,{d},{c}"),
        (",ts_code,trade_date,close,pre_close", "0,ACME,{d:%Y%m%d},{c},3"),
        ("v,o,c,h,l,t", "55555,1,{c},2,3,{e}000"),
        ("Close (USD),Date", '"${c:,}","{d:%A, %B %d, %Y}"'),
        ("日付,始値,終値", "{d.year}年{d.month}月{d.day}日,1,{c}"),
        ("날짜,종가", "{d:%Y. %m. %d.},{c}"),
        ("Fecha,Cierre", "{d.day} de marzo de 2020,{c}"),
        ("date,close", "{d:%a %b %d 23:00:00 EST %Y},{c}"),
        ("date,close", "{d:%m/%d/%Y} 4:00:00 PM,{c}"),
        ("date,close", "{d},{c}", "\nAverage,1100\nSource: a vendor, 2020. No warranty, ever."),
        ('date,close,"a\nnote"', '{d},{c},"two\nlines"'),
        ("date   close", "{d}   {c}"),
        ('"ACME","B"', '"{d}",{c},1.5'),
        ("ACME", '"{d}",{c}'),
        ("", "{d},{c}"),
        ("", "ACME,{d:%Y%m%d},{c}"),
        ("", "{d:%Y.%m.%d},00:00,1,2,3,{c},5"),
        ("", "{e}000000,1,2,3,{c},5,{e}999999,7,8,9,10,0"),
    ],
    ids=lambda form: form[0] or form[1],
)
def test_layouts_and_spellings(read, form):
    reading = read(written(*form))
    assert closes(reading) == EXPECTED
    assert not reading.rejects


@pytest.mark.parametrize(
    ("cell", "number"),
    [("1'234.50", 1234.5), ('"1,23,456.5"', 123456.5), ('"1\u202f234,5"', 1234.5), ("1e3", 1000)],
)
def test_grouping(read, cell, number):
    assert closes(read(f"date,close\n43902,{cell}\n")) == [(DAYS[0], number)]


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Дата,Откр.,Цена", "cp1251"),
        ("日期,前收盘,收盘价", "gbk"),
        ("日付,始値,終値", "cp932"),
        ("일자,시가,종가", "cp949"),
        ("Date,Ouverture,Clôture", "cp1252"),
        ("日期,開盤價,收盤價", "cp950"),
        ("Data,Otwarcie,Zamknięcie", "cp1250"),
        ("Tarih,Açılış,Kapanış", "cp1254"),
        ("Date,Open (£),Close (£)", "cp1252"),
        ("date,open,close", "utf-32"),
        ("日付,始値,終値", "utf-16-le"),
        ("date,open,close", "utf-16"),
        ("date,open,close", "utf-16-be"),
    ],
)
def test_encodings(read, header, encoding):
    assert closes(read(written(header, "{d},1,{c}").encode(encoding))) == EXPECTED


@pytest.mark.parametrize(
    ("header", "name", "encoding"),
    [
        *(("date,symbol,close", name, "cp1252") for name in ("Nestlé", "Hermès", "Ørsted")),
        ("date,symbol,close", "Škoda", "cp1250"),
        ("Data,Symbol,Zamknięcie", "Kęty", "cp1250"),
        ("Tarih,Kod,Kapanış", "Ereğli", "cp1254"),
        ("Дата,Тикер,Цена", "ГАЗП", "cp1251"),
        ("日期,代码,收盘价", "贵州茅台", "gbk"),
        ("日期,代號,收盤價", "台積電", "cp950"),
        ("日付,銘柄,終値", "任天堂", "cp932"),
        ("일자,종목명,종가", "삼성전자", "cp949"),
        *(("date,symbol,close", "ČEZ", one) for one in ("utf-8", "utf-8-sig", "utf-16-le")),
    ],
)
def test_a_name_whose_encoding_is_clear_is_read(read, header, name, encoding):
    assert closes(read(written(header, f"{{d}},{name},{{c}}").encode(encoding)), name) == EXPECTED


@pytest.mark.parametrize(
    "form",
    [
        ("date,symbol,close", "{d},NAME,{c}"),
        ("date,NAME.Close,B.Close", "{d},{c},1"),
        ("Price,Close,Close\nTicker,NAME,B\nDate,,", "{d},{c},1"),
        ("", '{{"date": "{d}", "symbol": "NAME", "close": {c}}}'),
    ],
    ids=["long", "wide", "stacked", "json"],
)
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp1250") for name in ("ČEZ", "KĘTY", "Plzeň")),
        ("Ereğli", "cp1254"),
        ("ОФЗ", "cp1251"),
        ("平安银行", "gbk"),
        ("鴻海", "cp950"),
        ("任天堂", "cp932"),
        ("현대차", "cp949"),
    ],
)
def test_a_name_that_could_be_misread_needs_its_encoding(read, form, name, encoding):
    content = written(*form).replace("NAME", name).encode(encoding)
    with pytest.raises(InputError, match="--encoding"):
        read(content)
    assert closes(read(content, encoding=encoding), name) == EXPECTED


def test_a_damaged_byte_in_utf8_spoils_only_its_row(read):
    content = written("日期,代码,收盘价", "{d},贵州茅台,{c}").encode() + b"2020-03-17,A\xff,1\n"
    reading = read(content)
    assert closes(reading, "贵州茅台") == EXPECTED
    assert [(r.source[-6:], r.cause) for r in reading.rejects] == [("line 5", "bad_symbol")]


@pytest.mark.parametrize("bulk_bytes", [0, 2**20])
def test_quotation_marks_keep_every_row_on_its_line(read, monkeypatch, bulk_bytes):
    monkeypatch.setattr(text, "_BULK_BYTES", bulk_bytes)
    reading = read(
        "date,name,close,note\n"
        '2020-03-12,"a ""b"", c",   "1,234.5","two\nlines"\n'
        '2020-03-11,"a ""b"", c","7,x\n'
        "\n"
        '2020-03-13,"a ""b"", c",1240.25,"the "best" day",,\n'
        '2020-03-14,"a ""b"", c",5,,,x\n'
        '2020-03-16,"a ""b"", c",998\n'
    )
    assert closes(reading, 'a "b", c') == EXPECTED
    assert [(r.source[-6:], r.cause) for r in reading.rejects] == [
        ("line 4", "bad_price"),
        ("line 7", "bad_row"),
    ]
    with pytest.raises(InputError, match="line 2: The row has 4 cells"):
        read("symbol,date,close\n" + "".join(f"A,{day:%F},1.5,x\n" for day in MONTH))


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        ("date,close\n01/02/2020,1\n01/03/2020,2\n", "--date-order"),
        ("date,close\n13/02/2020,1\n02/14/2020,2\n", "--date-order"),
        ('date,close\n2020-01-02,"1,234"\n', "--decimal"),
        ("date;close\n2020-01-02;1.234\n", "--decimal"),
        ("date,prev close\n2020-01-02,1\n", "--close-column"),
        ("date,open,high,value\n2020-01-02,1,2,3\n", "--close-column"),
        ("2020-01-02,1,2,3\n", "--close-column"),
        ("date,return\n2020-01-02,0.01\n", "--values"),
        ("date,A\n" + "".join(f"{d},{(-1) ** d.day / 99}\n" for d in MONTH), "--values"),
        ("date,close\n2020-01-02,1\ndate,open\n2020-01-03,2\n", "second table"),
        ("date,Сбербанк\n2020-01-02,1\n".encode("cp1251"), "--encoding"),
        ("when,close\n2020-01-02,1,5\n", "quote numbers"),
        ("Date,PrevClose,A\n2020-01-02,1,5\n", "--close-column"),
        ("symbol,2020-01-02,2020-01-03\nA,1,2\n", "run across"),
        ("<html><body>Sign in", "web page"),
        ("date,close\n" + "1" * 2**21, "limit"),
        ("," * 30_000 + "x", "limit"),
        (gzipped(b"\n" * 2**25), "limit"),
        (gzipped(b"date,close\n" * 99)[:-9], "damaged"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_doubt_names_its_cure(read, content, cure):
    with pytest.raises(InputError, match=cure):
        read(content)


def test_flags_settle_doubt(read):
    stated = {"date_order": "dmy", "decimal": "comma", "date_column": "2", "close_column": "b"}
    assert closes(read("a;x;b\n1;12/03/2020;1.234\n", **stated)) == [(DAYS[0], 1234)]


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d"])
def test_two_digit_years(read, form):
    reading = read("date,close\n" + "".join(f"{day:{form}},1\n" for day in MONTH))
    assert list(reading.prices["date"]) == list(MONTH)


def test_zero_and_negative_depend_on_the_kind_of_value(read):
    content = "date,close\n2020-03-12,0\n2020-03-13,-0.5\n2020-03-16,2%\n"
    assert [c for _, c in closes(read(content, "returns"))] == [0, -0.5, 0.02]
    reading = read(content.replace("%", ""))
    assert closes(reading) == [(DAYS[2], 2)]
    assert [(r.cause, r.date) for r in reading.rejects] == [("negative_price", DAYS[1])]
    assert "zero" in reading.notes[1]
    with pytest.raises(InputError, match="--values percent-returns"):
        read("date,ret\n" + "".join(f"{d},{(-1) ** d.day}\n" for d in MONTH), "returns")


def test_factors_apply_only_to_an_unadjusted_close(read):
    given = "date,close,factor,confirmed,ccy\n2020-03-12,8,,,EUR\n2020-03-13,4,2,yes,EUR\n"
    prices = read(given).prices
    assert math.isnan(prices["factor"][0])
    assert list(prices.iloc[1, 3:]) == [2, True, "EUR"]
    assert read("date,close,divCash,splitFactor\n2020-03-12,10,1,2\n").prices["factor"][0] == 2.2
    for header in ("adjClose,divCash,splitFactor", "Close,Dividends,Stock Splits"):
        assert "factor" not in read(f"date,{header}\n2020-03-12,10,1,2\n").prices
    with pytest.raises(InputError, match="cumulative"):
        read("date,close,factor\n" + "".join(f"{day},1,0.5\n" for day in MONTH))


def test_a_workbook_keeps_its_numbers_and_a_far_cell_is_refused(read):
    cells = (
        '<c r="B2" t="str"><v>Date</v></c><c r="C2" t="str"><v>Close</v></c>'
        '<c r="B3"><v>43902</v></c><c r="C3"><v>1.234</v></c>'
    )
    assert closes(read(workbook(cells), decimal="comma")) == [(DAYS[0], 1.234)]
    with pytest.raises(InputError, match=f"{limits.SHEET_CELLS:,} cells"):
        read(workbook(cells + '<c r="XFD1048576"><v>1</v></c>'))


def test_containers_and_folders(read, tmp_path):
    folder = tmp_path / "all"
    folder.mkdir()
    frame = pd.DataFrame({"date": pd.to_datetime(DAYS), "close": CLOSES})
    duckdb.from_df(frame).write_parquet(str(folder / "P[1].parquet"))
    (folder / "G.csv.gz").write_bytes(gzipped(frame.to_csv().encode()))
    lines = [json.dumps({"date": str(day), "close": close}) for day, close in EXPECTED]
    (folder / "J.jsonl").write_text("\n".join([*lines, '{"date": "2020-03-17", "clo']))
    reading = read_prices([folder], Settings())
    assert [closes(reading, name) for name in ("P[1]", "G", "J")] == [EXPECTED] * 3
    assert [reject.source[-6:] for reject in reading.rejects] == ["line 4"]
    nested = {"Series": {str(day): {"4. close": str(close)} for day, close in EXPECTED}}
    assert closes(read(json.dumps(nested))) == EXPECTED


def test_frames_keep_local_dates():
    index = pd.to_datetime(DAYS).tz_localize("Asia/Tokyo")
    assert closes(read_frame(pd.Series(CLOSES, index, name="ACME"))) == EXPECTED
    columns = {("Close", "ACME"): CLOSES, ("Close", "B"): 1.0, ("Open", "ACME"): 2.0}
    assert closes(read_frame(pd.DataFrame(columns, index))) == EXPECTED


@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "dirt", [[], ["", "A,2020-01-01", "A,2020-01-01,1,2"], ['A,"2020-01-01,1'], ["A,x,1", "A,1,"]]
)
def test_bulk_reading_equals_reading_by_line(read, monkeypatch, delimiter, ending, dirt):
    random = np.random.default_rng(4)
    odd = ["", "null", "1_0", "inf", "-3", "0", " 7 ", "$5", "0x10", "1e2", "12abc", "+-1"]
    cells = [*map(str, random.lognormal(3, 1, 288).round(4)), *odd]
    rows = [f"S{i % 10},{MONTH[i // 10]:%Y-%m-%d},{cell}" for i, cell in enumerate(cells)] + dirt
    content = ending.join(["Title", "", "symbol,date,close", *random.permutation(rows), "The end"])
    if delimiter == ";":
        content = content.replace(",", ";").replace(".", ",")
    by_line = read(content)
    monkeypatch.setattr(text, "_BULK_BYTES", 0)
    bulk = read(content)
    pd.testing.assert_frame_equal(bulk.prices, by_line.prices)
    assert [(r.source, r.cause) for r in bulk.rejects] == [
        (r.source, r.cause) for r in by_line.rejects
    ]
    assert len(bulk.prices) == 291


@pytest.mark.parametrize("level", range(1, 10))
@pytest.mark.parametrize("codec", ["gzip", "bzip2", "xz"])
def test_every_level_of_compression_is_recognised(read, codec, level):
    text = pd.DataFrame({"date": DAYS, "close": CLOSES}).to_csv(index=False).encode()
    packed = {
        "gzip": lambda: gzipped(text, level),
        "bzip2": lambda: bz2.compress(text, level),
        "xz": lambda: lzma.compress(text, preset=min(level, 6)),  # the higher take much memory
    }
    assert closes(read(packed[codec]())) == EXPECTED
