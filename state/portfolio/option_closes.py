"""An option's close may move a hundredfold in a day, and its own book then quarantines it.

A portfolio knows the underlying, and takes such a close if

    |the option's move| ≤ |the underlying's move| + 1% of the underlying
"""

from collections.abc import Iterator

import numpy as np
from msgspec import structs

from ..positions.ledger import Ledger
from .history import History
from .series import Series

_LEEWAY = 0.01  # of the underlying, for what time and volatility do


def with_option_closes(ledger: Ledger, history: History) -> History:
    """Return the history with the quarantined closes that their underlyings explain."""
    changed = {}
    for series in history.series:
        underlyings = set(_underlyings(ledger, series.symbol)) if series.held else ()
        if len(underlyings) == 1 and (taken := _explained(series, history, min(underlyings))):
            changed[series.symbol] = _with_closes(series, taken)
    return history.with_series(changed) if changed else history


def _underlyings(ledger: Ledger, symbol: str) -> Iterator[str]:
    stated = [terms for _, terms in ledger.instruments.get(symbol, ())]
    for account in ledger.accounts.values():
        stated += (statement.terms for statement in account.statements.get(symbol, ()))
    return (terms.underlying for terms in stated if terms.kind == "option" and terms.underlying)


def _explained(series: Series, history: History, underlying: str) -> dict[int, float]:
    """Return the closes to take, by day. Each is measured against the last good or taken one."""
    taken, last, number = {}, (0, 0.0), history.numbered([underlying])
    for day, price in series.held:
        at = int(series.days.searchsorted(day)) - 1
        last = max(last, (int(series.days[at]), float(series.levels[at])))
        before, now = history.levels(number, np.array([last[0], day]))
        if abs(price - last[1]) <= abs(now - before) + _LEEWAY * now:
            taken[day], last = price, (day, price)
    return taken


def _with_closes(series: Series, taken: dict[int, float]) -> Series:
    places = series.days.searchsorted(list(taken))
    days = np.insert(series.days, places, list(taken))
    levels = np.insert(series.levels, places, list(taken.values()))
    moves = np.insert(series.moves, places, 0.0)
    is_taken = np.isin(days, list(taken))
    new = np.flatnonzero((is_taken | np.append(False, is_taken[:-1])) & (levels > 0))
    moves[new] = np.log(levels[new] / levels[new - 1])
    refused = [day for day in series.refused if day not in taken]
    held = tuple(close for close in series.held if close[0] not in taken)
    return structs.replace(
        series, days=days, levels=levels, moves=moves, refused=refused, held=held
    )
