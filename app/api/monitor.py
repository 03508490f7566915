"""`Monitor`: a store of books, from Python."""

import datetime as dt
import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import pandas as pd
from msgspec.structs import replace

from ...state.positions.records import portfolios_in
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.books import STATUS
from ...state.store.queries.changes import RESTATED
from ...state.store.queries.curves import CURVES
from ...state.store.queries.portfolios import COMPONENTS
from ...state.store.queries.rows import ROWS
from ...state.store.queries.signoffs import EXCEPTIONS, SIGNOFFS
from ..backtesting.periods import Day, read_day, read_moment
from ..config import load_settings
from ..inputs.positions.quotations import quotations
from ..inputs.positions.trades import read_entries
from ..monitor.access import open_for_writing, require_store
from ..monitor.changes import Ingestion, apply_change
from ..monitor.curves import with_stored_quotes
from ..monitor.limits import incomplete_warnings
from ..monitor.outcome import Outcome
from ..monitor.portfolios import stored_portfolio
from ..monitor.record import change_books, rename_book, withdraw
from ..monitor.signoffs import sign_off, signing_of
from ..morning.summary import summary_lines
from ..output.flags import suspect_moves
from ..output.views import rejects_in_words
from ..questions.morning import MorningRequest
from .conversions import (
    Curves,
    File,
    Names,
    Prices,
    Table,
    closes_of,
    date_of,
    errors_in_keywords,
    frame,
    names_of,
    settings_of,
    tell,
    warn_of_rejects,
)
from .questions import PortfolioMethods


class Monitor(PortfolioMethods):
    """The books in one DuckDB file. Any setting is a keyword.

    Inside a `with` block the monitor holds the file, which locks out other processes. Outside
    one, each call opens and closes it, and works while `riskmon serve` runs.

    >>> from arch.data import nasdaq, sp500
    >>> closes = pd.DataFrame({"SPX": sp500.load()["Close"], "NDX": nasdaq.load()["Close"]})
    >>> desk = pd.DataFrame({"portfolio": "desk", "symbol": ["SPX", "NDX"], "weight": [1, -0.5]})
    >>> monitor = Monitor("risk.duckdb", models=["hs"], portfolio_models=["hs"], positions=desk)
    >>> monitor.ingest(closes["2007":"2008"])["symbol"].tolist()
    ['NDX', 'SPX']
    >>> monitor.status("SPX")["zone"][0]
    'red'
    >>> len(monitor.rows("desk", start="2008-12-01"))
    22
    >>> monitor.components("desk")["member"].tolist()
    ['NDX', 'SPX']
    >>> monitor.change("SPX", start="2008-12-01", models=["hs", "garch-t"])["rows"].tolist()
    [22]
    >>> monitor.withdraw("NDX", "2008-12-31")["symbol"].tolist()
    ['NDX', 'desk']
    >>> monitor.rename("NDX", "COMP").empty
    True
    """

    def __init__(self, db: File, *, config: File | None = None, **settings: Any) -> None:
        self._db = Path(db)
        self._keywords, self._config = settings, config
        self._settings = settings_of(settings, config)
        self._store: Store | None = None

    def __enter__(self) -> Self:
        self._store = self._store or open_for_writing(self._db)
        return self

    def __exit__(self, *_: object) -> None:
        if self._store:
            self._store.close()
        self._store = None

    def ingest(
        self,
        prices: Prices | None = None,
        *,
        symbol: str | None = None,
        curves: Curves | None = None,
        positions: Table | None = None,
        trades: Table | None = None,
        pnl: Table | None = None,
        instruments: Table | None = None,
        end_of_day: Day = None,
    ) -> pd.DataFrame:
        """Apply what is new or changed, and return the status of the books in `prices`.

        Rejected prices are stored with their cause, and raise a warning. The result's
        `attrs["restated"]` says which published rows changed. `positions` and `instruments` take
        the place of the monitor's own, which the store remembers after the first call. With
        `end_of_day`, portfolios await no more closes up to that date. `curves` has a table with a
        column for each tenor by the name of its curve, as in `{"USD": "treasury.csv"}`.
        """
        tables = {"positions": positions, "instruments": instruments}
        if given := {key: table for key, table in tables.items() if table is not None}:
            self._settings = settings_of(self._keywords | given, self._config)
        settings = with_stored_quotes(self._store or self._db, self._settings)
        reading, settings = closes_of(prices, curves, settings, symbol)
        ingestion = Ingestion(
            settings=settings,
            prices=reading.prices,
            source="python",
            end_of_day=read_day(end_of_day),
            webhook=self._settings.alerts.webhook,
            rejects=tuple(reading.rejects),
            entries=(
                *quotations(reading.prices, "python"),
                *read_entries(trades, pnl, self._settings, tell),
            ),
        )
        with errors_in_keywords():
            done = apply_change(self._store or self._db, ingestion)
        self._forget_positions()
        books = self.status()
        warn_of_rejects(done.rejects)
        incomplete = incomplete_warnings(self._store or self._db)
        for text in filter(None, (*done.warnings, *incomplete, done.webhook_problem)):
            warnings.warn(text, stacklevel=2)
        books = books[
            books["symbol"].isin(done.portfolios if prices is None else reading.prices["symbol"])
        ].reset_index(drop=True)
        for symbol, day, flags in (
            books[["symbol", "date", "flags"]].dropna().itertuples(index=False)
        ):
            for text in suspect_moves(symbol, day, flags):
                warnings.warn(text, stacklevel=2)
        books.attrs["restated"] = [book._asdict() for book in done.restated]
        return books

    def status(self, symbols: Names = ()) -> pd.DataFrame:
        """The latest official row of each book."""
        return self._query(STATUS, Selection(names_of(symbols)))

    def curves(self) -> pd.DataFrame:
        """A line for each curve, surface and lone quote: its last date, nodes and held closes."""
        return self._query(CURVES, Selection())

    def rows(
        self,
        symbols: Names = (),
        *,
        models: Names = (),
        official: bool = False,
        start: Day = None,
        end: Day = None,
        as_of: Day = None,
    ) -> pd.DataFrame:
        """Current rows by symbol, date and model, or those that stood at the time `as_of`."""
        dates, moment = (read_day(start), read_day(end)), read_moment(as_of)
        selection = Selection(names_of(symbols), names_of(models), official, *dates, as_of=moment)
        return self._query(ROWS, selection)

    def components(self, portfolio: str, *, start: Day = None, end: Day = None) -> pd.DataFrame:
        """Each member's part of the official VaR and ETL: on those dates, or else the latest."""
        stored_portfolio(self._store or self._db, portfolio)
        selection = Selection((portfolio,), start=read_day(start), end=read_day(end))
        return self._query(COMPONENTS, selection)

    def change(
        self,
        symbols: Names = (),
        *,
        start: str | dt.date,
        config: File | None = None,
        **settings: Any,
    ) -> pd.DataFrame:
        """Give these books, or all, other settings or positions from the close of `start`.

        Keywords change only what they name; `config` alone gives all the settings. Like `withdraw`
        and `rename`, it returns a line for each book that was restated.
        """
        given = load_settings(settings, Path(config) if config else None, tell=tell)
        given = replace(given, kafka=self._settings.kafka, alerts=self._settings.alerts)
        with self._existing() as db:
            outcome = change_books(db, given, settings, date_of(start), names_of(symbols))
        self._forget_positions(portfolios_in(given.entries))
        return _restated(outcome)

    def withdraw(self, symbol: str, date: str | dt.date) -> pd.DataFrame:
        """Take back a close, or a portfolio's list. An opening list has the date "opening"."""
        day = dt.date.min if date == "opening" else date_of(date)
        with self._existing() as db:
            return _restated(withdraw(db, self._settings, symbol, day))

    def rename(self, old: str, new: str) -> pd.DataFrame:
        """Carry a book on under a new symbol."""
        with self._existing() as db:
            return _restated(rename_book(db, self._settings, old, new))

    def exceptions(
        self, symbols: Names = (), *, start: Day = None, end: Day = None, unsigned: bool = False
    ) -> pd.DataFrame:
        """The official violations and the starts of breaches, and whether each is signed off."""
        selection = Selection(names_of(symbols), start=read_day(start), end=read_day(end))
        found = self._query(EXCEPTIONS, selection)
        return found[found["state"] != "signed"].reset_index(drop=True) if unsigned else found

    def sign_off(
        self,
        symbol: str,
        date: str | dt.date,
        *,
        by: str,
        limit: str | None = None,
        cause: str | None = None,
        note: str | None = None,
        signed: bool = True,
    ) -> pd.DataFrame:
        """Sign off a violation, or the breach of `limit` that began on `date`.

        It returns the new line of the log. `cause` is market, position, model, data or other. A
        cause or note that is left out is kept from the exception's last line.

        >>> from arch.data import sp500
        >>> monitor = Monitor("signed.duckdb", models=["hs"])
        >>> _ = monitor.ingest(sp500.load()["Close"]["2007":"2008"], symbol="SPX")
        >>> _ = monitor.sign_off("SPX", "2008-09-29", by="risk", cause="market")
        >>> monitor.exceptions(start="2008-09-29", end="2008-10-02")["state"].tolist()
        ['signed', 'open']
        >>> monitor.signoffs()[["number", "by", "cause"]].to_numpy().tolist()
        [[1, 'risk', 'market']]
        """
        which = {"symbol": symbol, "date": date_of(date), "measure": limit}
        which["kind"] = "violation" if limit is None else "limit_breach"
        signing = signing_of(which | {"by": by, "cause": cause, "note": note, "signed": signed})
        return frame(SIGNOFFS.columns, [[sign_off(self._store or self._db, signing)]])

    def signoffs(self, symbols: Names = (), *, start: Day = None, end: Day = None) -> pd.DataFrame:
        """The sign-off log in the order written, with the lines that later ones supersede."""
        selection = Selection(names_of(symbols), start=read_day(start), end=read_day(end))
        return self._query(SIGNOFFS, selection)

    def morning(self, out: File | None = None, *, date: Day = None) -> str:
        """Write the morning report to an .html or .xlsx file, and return its summary.

        It is on the close of `date`, or else on the newest.

        >>> from arch.data import sp500
        >>> monitor = Monitor("morning.duckdb", models=["hs"])
        >>> _ = monitor.ingest(sp500.load()["Close"]["2007":"2008"], symbol="SPX")
        >>> monitor.morning("morning.xlsx", date="2008-09-29").splitlines()[1]
        'Lost more than their VaR: SPX.'
        """
        from ..morning.files import check_destination, write_report

        if out is not None:
            check_destination(Path(out), "`out`")
        report = MorningRequest(read_day(date)).answer(self._store or self._db, self._settings)
        if out is not None:
            write_report(report, Path(out), "`out`")
        return "\n".join(summary_lines(report))

    def _forget_positions(self, names: Container[str] | None = None) -> None:
        """Drop these portfolios' positions, or all, lest the next `ingest` undo later changes."""
        kept = (
            one
            for one in self._settings.entries
            if names is not None and one.record.key[1] not in names
        )
        self._settings = replace(self._settings, entries=tuple(kept))
        if names is None:
            self._keywords = self._keywords | {"positions": None, "instruments": None}

    @contextmanager
    def _existing(self) -> Iterator[Path | Store]:
        """Yield the store for a change of its record. It must exist."""
        with errors_in_keywords():
            require_store(self._db)
            yield self._store or self._db


def _restated(outcome: Outcome) -> pd.DataFrame:
    unsettled = "" if outcome.is_settled else "The workers have yet to apply all of the change."
    rejects = rejects_in_words(outcome.rejects) if outcome.rejects else ""
    for text in filter(None, (unsettled, rejects, outcome.webhook_problem)):
        warnings.warn(text, stacklevel=3)
    return frame(RESTATED.columns, [[*outcome.restated]])
