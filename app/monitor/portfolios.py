"""Reading what a store knows of one portfolio."""

import datetime as dt
from pathlib import Path

from ...state.errors import InputError
from ...state.store import Store
from ...state.store.queries import Selection
from ...state.store.queries.portfolios import PORTFOLIOS, StoredPortfolio
from ...state.store.queries.rows import ROWS
from .access import read_all


def stored_portfolio(db: Path | Store, name: str) -> StoredPortfolio:
    """Read one portfolio, or raise an error that names those which the store has."""
    if found := read_all(db, PORTFOLIOS, Selection((name,))):
        return found[0]
    names = [one.symbol for one in read_all(db, PORTFOLIOS)]
    cure = f"Choose from {', '.join(names[:10])}." if names else "Add one with --positions."
    raise InputError(f"{name!r} is not a portfolio. {cure}")


def no_forecast(name: str) -> InputError:
    return InputError(f"{name!r} has no forecast yet. `riskmon status` says why.")


def no_such_day(db: Path | Store, name: str, date: dt.date) -> InputError:
    """Make the error for a date on which a portfolio has no row. It names the nearest days."""
    earlier = read_all(db, ROWS, Selection((name,), official=True, end=date))
    before = [row.date for row in earlier[-1:]]
    later = Selection((name,), official=True, start=date, limit=1)
    after = [row.date for row in read_all(db, ROWS, later)]
    if not (before or after):
        return no_forecast(name)
    if before and after:
        cure = f"The nearest are {before[0]} and {after[0]}."
    else:
        cure = f"Its latest is {before[0]}." if before else f"Its first is {after[0]}."
    return InputError(f"{date} is not one of the days of {name}. {cure}")
