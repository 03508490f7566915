"""The ledger of a backtest, which is never stored."""

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....state.asset.moves import today_in_utc
from ....state.errors import InputError, suggest
from ....state.ingest import checks
from ....state.positions.admission import admit
from ....state.positions.draft import StoreFacts
from ....state.positions.ledger import Ledger
from ....state.positions.listings import Listings
from ....state.positions.missing_terms import no_quotes
from ....state.positions.records import Delivery, Entry
from ....state.settings import Settings
from ..remarks import Remark, Tell
from .quotations import quotations

if TYPE_CHECKING:  # a process of the pool starts sooner without it
    import pandas as pd


def ledger_of(
    prices: "pd.DataFrame", settings: Settings, entries: Sequence[Entry], tell: Tell
) -> Ledger:
    """Raises InputError for anything that `ingest` would refuse, set aside or lack closes for."""
    if not (settings.entries or entries or settings.tables):
        return Ledger()
    assets = set(prices["symbol"].unique())
    given = (*settings.first_settings(), *settings.entries, *quotations(prices, "prices"), *entries)
    newest = prices["date"].max().date() if len(prices) else dt.date.min
    facts = StoreFacts(today_in_utc(), assets)
    admission = admit(Ledger(), Delivery(given, "file", newest), facts)
    for reject in admission.rejects:
        raise InputError(f"{reject.source}: {reject.message}")
    ledger = admission.ledger
    checks.check_undated_lists(None, Ledger(), admission, facts, prices)
    for text in (*admission.warnings, *checks.idle_tables(ledger, settings)):
        tell(Remark(text, is_warning=True))
    listings = Listings(ledger, assets)
    for name in sorted(ledger.portfolios):
        for symbol in _needed(listings, name, assets):
            if symbol not in assets:
                hint = suggest(symbol, assets)
                raise InputError(f"{name} needs closes of {symbol}, and none were given.{hint}")
    return ledger


def _needed(listings: Listings, name: str, assets: set[str]) -> list[str]:
    """The symbols that value its own lines, and those that convert it for its parent.

    Raises InputError for a curve that has no quotes.
    """
    rates, needed = list(listings.currencies.into_parent(name, dt.date.max).rates), list[str]()
    for symbol in listings.ledger.account(name).statements:
        instrument, own = listings.of(name, symbol, dt.date.max).contract
        rates += own
        # One with closes of its own can be held at those.
        for factor in instrument.feeds if instrument.is_linear or symbol not in assets else ():
            if factor.kind == "rate" and not factor.family:
                raise InputError(no_quotes(instrument, factor))
            needed += (factor.symbol, *factor.proxies)
    return [*sorted(needed), *(rate.symbol for rate in rates)]
