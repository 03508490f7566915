"""Queries of portfolios and their members."""

import datetime as dt
from functools import partial
from typing import NamedTuple

import msgspec

from ...portfolio.definition import Definition
from ...settings import BookSettings
from .registry import Listing, Query
from .selection import Selection


class StoredPortfolio(NamedTuple):
    symbol: str
    definition: str  # JSON, as are the settings
    settings: str

    def portfolio(self) -> Definition:
        return msgspec.json.decode(self.definition, type=Definition)

    def book_settings(self) -> BookSettings:
        return msgspec.json.decode(self.settings, type=BookSettings)


PORTFOLIOS = Query("portfolios", StoredPortfolio, "portfolios")


class MemberRisk(NamedTuple):
    """One member's part in the next VaR and ETL of its portfolio's official model."""

    symbol: str
    date: dt.date
    member: str
    weight: float
    var: float | None
    etl: float | None
    standalone_var: float | None
    correlation: float | None
    exposure: float | None


def on_latest_day(name: str, selection: Selection) -> str:
    """Choose only the latest day's lines of a table, unless dates are given."""
    table = f"{name} JOIN (SELECT symbol, official AS model FROM books) USING (symbol)"
    if selection.start or selection.end:
        return table
    return f"(FROM {table} SEMI JOIN latest_rows USING (symbol, date))"


COMPONENTS = Query(
    "components",
    MemberRisk,
    partial(on_latest_day, "components"),
    "symbol, date, member",
    listing=Listing(3),
)


class ChildRisk(NamedTuple):
    """One desk's part in its parent's next VaR and ETL. The parent's own lines have no name.

    `standalone_var` is the desk's own published VaR, as a share of the parent's exposure. Where the
    desk has none at the parent's level, it is estimated as a member's is.
    """

    symbol: str
    date: dt.date
    desk: str
    weight: float
    var: float | None
    etl: float | None
    standalone_var: float | None
    exposure: float | None


def _desks(selection: Selection) -> str:
    return f"""(
        WITH published AS (
            SELECT symbol, date, level, side, next_var FROM official_rows
            WHERE symbol IN (SELECT symbol FROM portfolios)
        )
        SELECT part.* REPLACE (
            coalesce(own.next_var * part.weight, part.standalone_var) AS standalone_var
        )
        FROM (FROM {on_latest_day("desks", selection)}) AS part
        JOIN published AS parent USING (symbol, date)
        ASOF LEFT JOIN published AS own ON own.symbol = part.desk AND own.level = parent.level
            AND own.side = parent.side AND own.date <= part.date
    )"""


DESKS = Query("desks", ChildRisk, _desks, "symbol, date, desk", listing=Listing(9))


class MemberPair(NamedTuple):
    """The correlation of two members at their portfolio's last close."""

    symbol: str
    first: str
    second: str
    correlation: float | None


CORRELATIONS = Query(
    "correlations",
    MemberPair,
    "correlations JOIN (SELECT symbol, date, model FROM status) USING (symbol)",
    "symbol, first, second",
    listing=Listing(4),
)
