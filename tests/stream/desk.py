"""The portfolio P on a pipeline, and what `ingest` makes of the same inputs."""

import datetime as dt
import uuid

from msgspec.structs import replace

from riskmon.app.monitor.changes import Ingestion, apply_change, price_table
from riskmon.state.positions.records import Entry, Line, PositionList
from riskmon.state.records import Close
from riskmon.state.settings import DEFAULT_PORTFOLIO_MODELS, Settings
from riskmon.state.store import Store
from tests.stream.pipeline import SETTINGS
from tests.support import sample_prices

SIZES = {"A": 0.5, "B": -0.2, "C": 0.7}
BOOK = replace(SETTINGS, models=DEFAULT_PORTFOLIO_MODELS)
_FIGURES = """SELECT date, model, return, next_var, capital_charge FROM rows
              WHERE symbol = 'P' ORDER BY ALL"""


def histories():
    """Real series with different holidays."""
    series = dict(zip(SIZES, map(sample_prices, ("sp500", "nasdaq", "wti")), strict=True))
    return {
        symbol: [Close(day.date(), price) for day, price in prices["2001-06":"2002-03-28"].items()]
        for symbol, prices in series.items()
    }


def listed(sizes, date=None, name="P", unit="weight"):
    lines = tuple(Line(symbol, float(size), unit) for symbol, size in sorted(sizes.items()))
    return Entry(PositionList(name, date, lines), "test")


def start(pipeline, sizes, *flags):
    """The sink, and a worker whose settings hold P."""
    lines = [f"P,{symbol},{size}" for symbol, size in sizes.items()]
    (pipeline.folder / "positions.csv").write_text("\n".join(["portfolio,symbol,weight", *lines]))
    pipeline.start_sink()
    return pipeline.start("worker", "--positions", "positions.csv", *flags)


def reaches(pipeline, closes, later=(), sizes=SIZES, book=BOOK):
    """P comes to have the rows that `ingest` gives. `later` has its lists by date."""
    lists = {dt.date.min: sizes, **dict(later)}
    change = Ingestion(
        settings=Settings(replace(SETTINGS, models=("hs",)), portfolio_book=book),
        prices=price_table((name, one) for name, own in closes.items() for one in own),
        source="test",
        entries=tuple(listed(held, date) for date, held in lists.items()),
    )
    with Store(pipeline.folder / f"{uuid.uuid4().hex}.duckdb") as files:
        apply_change(files, change)
        expected = files.query(_FIGURES)
    assert expected
    pipeline.until(lambda: pipeline.store.query(_FIGURES) == expected)
