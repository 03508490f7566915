"""The checks that can stop a run before anything is written."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from ..errors import InputError
from ..portfolio.series import Series, series_of
from ..portfolio.sizes import split_in_undated_list
from ..positions.admission import Admission
from ..positions.draft import StoreFacts
from ..positions.ledger import Ledger
from ..positions.names import slip_for
from ..positions.records import OPENING, PositionList
from ..settings import Settings
from ..store import Store
from ..store.firm import FirmReader
from .closes import closes_by_symbol

if TYPE_CHECKING:  # a process of the pool starts sooner without it
    import pandas as pd

_ACTIONS = ("factor", "split", "traded")


def refuse_kafka_books(store: Store, symbols: Iterable[str]) -> None:
    sql = """SELECT symbol FROM books WHERE feed = 'kafka'
             UNION SELECT symbol FROM portfolios WHERE feed = 'kafka'"""
    if both := sorted({symbol for (symbol,) in store.query(sql)}.intersection(symbols)):
        raise InputError(
            f"{store.path}: {both[0]} is fed through Kafka, and a book has one feed. "
            "Send its inputs with `riskmon publish`."
        )


def check_assets(ledger: Ledger, assets: Iterable[str]) -> None:
    if taken := ledger.portfolios.intersection(assets):
        raise InputError(f"{min(taken)} names both an asset and a portfolio. Rename one of them.")


def check_settings(store: Store, symbols: Sequence[str], settings: Settings) -> None:
    """The settings must be some that each asset has had, so a change breaks no daily command."""
    for symbol, timeline in store.timelines(symbols).items():
        given, was = settings.for_book(symbol, timeline.first), timeline.first.values
        if given.is_quote and given.values != was and not settings.is_on_curve(symbol):
            raise InputError(
                f"{store.path}: {symbol} was stored as {was}, and is now given as {given.values}. "
                f"If that is right, run `riskmon rebuild {symbol} --values {given.values} --db "
                f"{store.path}`, and give its closes again."
            )
        if not given.is_quote and not timeline.has_had(given):
            changes = given.changes_from(timeline.eras()[-1].settings)
            raise InputError(
                f"{store.path}: {symbol} was built with other settings: {'; '.join(changes)}. Use "
                f"the old settings, or run `riskmon change --db {store.path} --from DATE` with "
                "the new. `riskmon rebuild` would restate the past with them too."
            )


def idle_tables(ledger: Ledger, settings: Settings) -> Iterator[str]:
    """Warn of each table of the settings that has no portfolio. Raises if its name is a slip."""
    for name in sorted(settings.tables.keys() - ledger.portfolios):
        where = settings.tables[name].where
        if near := slip_for(name, ledger.portfolios - settings.tables.keys()):
            raise InputError(f"{where} has no positions. Did you mean {near!r}?")
        yield f"{where} has no positions yet. Give it weights or amounts, or add --positions."


def check_undated_lists(
    store: Store | None,
    old: Ledger,
    admission: Admission,
    facts: StoreFacts,
    prices: "pd.DataFrame | None",
) -> None:
    """Refuse a new list without a date whose quantities may be of before a split or after it."""
    for listed, where in admission.versions:
        if not isinstance(listed, PositionList) or listed.given_on == OPENING:
            continue
        account, name = old.account(listed.portfolio), listed.portfolio
        known, sizes = account.lists.get(listed.date or OPENING), [one.size for one in listed.lines]
        if known and known.given_on == listed.given_on and [x.size for x in known.lines] == sizes:
            continue
        quantities = {
            one.symbol: one.size for one in listed.lines if one.unit == "quantity" and one.size
        }
        last_day = OPENING if listed.date == OPENING else facts.last_days.get(name, OPENING)
        before = next(reversed(account.lists.values()), None)
        earlier = {one.symbol: one.size for one in before.lines} if before else {}
        for series in _with_actions(store, prices, quantities):
            after = min(last_day, listed.given_on - dt.timedelta(1))
            if before and earlier.get(series.symbol) == quantities[series.symbol]:
                after = min(after, before.date or OPENING)  # the line has not followed the split
            for day, _ in series.splits:
                if after.toordinal() < day <= listed.given_on.toordinal():
                    raise InputError(f"{where}: {split_in_undated_list(name, series.symbol, day)}")


def _with_actions(
    store: Store | None, prices: "pd.DataFrame | None", symbols: Iterable[str]
) -> Iterator[Series]:
    """The closes of those of these symbols that may have split, as stored and as they now come."""
    wanted = set(symbols)
    if prices is not None and (columns := [name for name in _ACTIONS if name in prices]):
        marked = prices["symbol"][prices[columns].notna().any(axis=1)]
        arriving = prices[prices["symbol"].isin(wanted.intersection(marked.unique()))]
        for symbol, closes in closes_by_symbol(arriving.sort_values("date")):
            yield series_of(symbol, closes, "prices")
    if store:
        sql = """SELECT DISTINCT symbol FROM prices
                 WHERE coalesce(factor, readjusted, split, traded) NOT NULL"""
        stored = wanted.intersection(symbol for (symbol,) in store.query(sql))
        yield from FirmReader(store).history(stored).series[1:]
