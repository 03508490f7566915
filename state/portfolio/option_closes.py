"""An option's closes may move a hundredfold in a day, which its own book holds as a bad tick.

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
    changed = {}
    for series in history.series:
        beneath = set(_underlyings(ledger, series.symbol)) if series.held else ()
        if len(beneath) == 1 and (taken := _explained(series, history, min(beneath))):
            changed[series.symbol] = _with(series, taken)
    return history.with_series(changed) if changed else history


def _underlyings(ledger: Ledger, symbol: str) -> Iterator[str]:
    said = [terms for _, terms in ledger.instruments.get(symbol, ())]
    for account in ledger.accounts.values():
        said += (one.terms for one in account.statements.get(symbol, ()))
    return (one.underlying for one in said if one.kind == "option" and one.underlying)


def _explained(series: Series, history: History, underlying: str) -> dict[int, float]:
    """By day. Each is measured against the last close that was good, or was taken."""
    taken, last, number = {}, (0, 0.0), history.numbered([underlying])
    for day, price in series.held:
        at = int(series.days.searchsorted(day)) - 1
        last = max(last, (int(series.days[at]), float(series.levels[at])))
        before, now = history.levels(number, np.array([last[0], day]))
        if abs(price - last[1]) <= abs(now - before) + _LEEWAY * now:
            taken[day], last = price, (day, price)
    return taken


def _with(series: Series, taken: dict[int, float]) -> Series:
    places = series.days.searchsorted(list(taken))
    days = np.insert(series.days, places, list(taken))
    levels = np.insert(series.levels, places, list(taken.values()))
    moves = np.insert(series.moves, places, 0.0)
    is_taken = np.isin(days, list(taken))
    new = np.flatnonzero((is_taken | np.append(False, is_taken[:-1])) & (levels > 0))
    moves[new] = np.log(levels[new] / levels[new - 1])
    refused = [day for day in series.refused if day not in taken]
    held = tuple(one for one in series.held if one[0] not in taken)
    return structs.replace(
        series, days=days, levels=levels, moves=moves, refused=refused, held=held
    )
