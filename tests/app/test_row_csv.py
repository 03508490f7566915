"""Rows written from their columns have the bytes of rows written one by one."""

import csv
import io

import numpy as np
import pytest
from msgspec.structs import replace

from riskmon.app.output.formats import csv_lines
from riskmon.app.output.row_csv import csv_rows
from riskmon.state.asset.book import AssetBook
from riskmon.state.columns import ROW_COLUMNS, exported_rows
from riskmon.state.settings import BookSettings
from tests import firm
from tests.app.running import riskmon
from tests.books import sample_closes

MODELS = ("normal", "ewma-t", "hs")


@pytest.mark.parametrize(
    "settings",
    [
        BookSettings(MODELS, window=250),
        BookSettings(MODELS, "hs", window=250, regulatory=True, further_levels=(0.95,)),
        BookSettings(MODELS, window=250, horizon=10, side="short"),
    ],
)
def test_an_assets_rows(settings):
    symbol = '=A,"B"'
    results = AssetBook(symbol, settings).apply(sample_closes(760), "test").results
    rows = [row for result in results for row in exported_rows(result)]
    written = csv_rows(results)
    assert written == csv_lines(ROW_COLUMNS, rows)
    lines = list(csv.reader(io.StringIO(written.decode())))
    assert len(lines) >= 3 * 510
    assert {(line[0], len(line)) for line in lines} == {("'" + symbol, len(ROW_COLUMNS))}
    assert csv_rows(results[:100]) == b""


def test_numbers_of_every_size():
    rng = np.random.default_rng(18)
    edges = [0.0, -0.0, 5e-324, 1e-4, 1e15, 1e16, 1.7e308, None]
    edges += [float(np.nextafter(edge, 0)) for edge in (1e-4, 1e16)]
    drawn = rng.normal(size=3000) * 10.0 ** rng.integers(-9, 20, 3000)
    result = AssetBook("A", BookSettings(MODELS)).apply(sample_closes(260), "test").results[-1]
    results = [
        replace(result, rows=(replace(result.rows[0], var=number),))
        for number in [*edges, *drawn.tolist(), *drawn.round().tolist()]
    ]
    rows = [row for result in results for row in exported_rows(result)]
    assert csv_rows(results) == csv_lines(ROW_COLUMNS, rows)
    written = [line.split(",")[6] for line in csv_rows(results).decode().splitlines()]
    assert written == ["" if one.rows[0].var is None else repr(one.rows[0].var) for one in results]


def test_a_firms_rows_are_those_that_its_store_exports(firm_db, tmp_path):
    firm.prices().to_csv(prices := tmp_path / "prices.csv", index=False)
    firm.snapshots().to_csv(positions := tmp_path / "positions.csv", index=False)
    given = ("--config", firm_db.with_suffix(".toml"), "--positions", positions)
    riskmon("backtest", prices, *given, "--rows", tmp_path / "rows.csv")
    assert (tmp_path / "rows.csv").read_bytes() == riskmon("export", "--db", firm_db).stdout_bytes
