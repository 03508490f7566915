"""What a stored portfolio holds at one close, for a question to be asked of it."""

import datetime as dt
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...state.errors import InputError
from ...state.portfolio.days import Days, PortfolioDay, WaitPolicy
from ...state.portfolio.firm import Firm
from ...state.portfolio.holdings import ValuedHoldings
from ...state.portfolio.oversight import in_words
from ...state.settings import BookSettings
from ...state.store import Store
from ...state.store.firm import FirmReader
from ...state.store.queries import Selection
from ...state.store.queries.books import STATUS, BookStatus
from ...state.store.queries.rows import ROWS
from ..monitor.access import firm_reader, read_all
from ..monitor.portfolios import no_such_day, stored_portfolio
from ..output.figures import first_names
from ..output.portfolios import incomplete_notes, out_of_date_notes
from ..output.positions import AsHeld


class DatedPortfolio(NamedTuple):
    """A portfolio at one close, with that date's positions and settings."""

    book: BookStatus
    reader: FirmReader
    firm: Firm
    valued: ValuedHoldings
    settings: BookSettings
    heading: AsHeld
    caveats: list[str]


def portfolio_on(
    db: Path | Store, name: str, date: dt.date | None, more: Iterable[str] = ()
) -> DatedPortfolio:
    """Read a portfolio at a close, or at its latest, with the closes of `more` symbols too."""
    latest, reader = stored_portfolio(db, name).book_settings(), firm_reader(db)
    (book,) = read_all(db, STATUS, Selection((name,)))
    firm = reader.firm([name], (reader.new_names.get(one, one) for one in more))
    date = date or _latest_day(firm, book)
    rows = read_all(db, ROWS, Selection((name,), official=True, start=date, end=date))
    is_known = rows or date == book.date or book.status == "waiting"
    if not (is_known or (date < book.date and day_of(firm, name, date - dt.timedelta(1), date))):
        raise no_such_day(db, name, date)
    valued, timeline = firm.valued(name, date), reader.ledger.account(name).timeline
    settings, faults = (
        timeline.era_on(date).settings if timeline else latest,
        valued.holdings.faults,
    )
    causes = in_words({symbol: fault.cause for symbol, fault in faults.items()})
    caveats = out_of_date_notes(book)
    caveats += [f"The figures leave out {first_names(sorted(faults))}. {causes}"] * bool(causes)
    caveats += incomplete_notes(rows[0]) if rows and not causes else ()
    heading = AsHeld(name, date, valued.holdings.unit, settings.side, causes or None)
    return DatedPortfolio(book, reader, firm, valued, settings, heading, caveats)


def day_of(firm: Firm, name: str, after: dt.date, date: dt.date) -> PortfolioDay | None:
    """Return the portfolio's day of that date, if it has one. `after` is an earlier close."""
    days = Days(firm, name, WaitPolicy(date)).after(after, date)
    return next((day for day in days if day.date == date), None)


def _latest_day(firm: Firm, book: BookStatus) -> dt.date:
    """Return its last day, or the date of its last close, list or trade if it has no day yet."""
    date: dt.date = book.date
    if book.status != "waiting":
        return date
    ledger = firm.ledger
    dates = [day for one in ledger.family(book.symbol) for day in ledger.account(one).dates[-1:]]
    dates += map(dt.date.fromordinal, firm.history.days[-1:])
    if (date := max(dates, default=dt.date.min)) > dt.date.min:
        return date
    raise no_day_yet(book.symbol)


def no_day_yet(name: str) -> InputError:
    return InputError(f"{name} has no day yet. `riskmon status` says whose closes it awaits.")
