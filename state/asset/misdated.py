"""Closes that are dated decades from a book's others, as 1970-01-01 is for a missing date."""

import datetime as dt
from collections.abc import Collection, Sequence

from ..records import Close

YEARS_APART = 20
_FEW = 20  # so many closes together are a history, however far they lie from the rest

MISDATED = (
    f"The date lies over {YEARS_APART} years from the book's other closes. Send the close under "
    "its right date, or if this one is right, with confirmed set to true."
)


def are_decades_apart(earlier: dt.date, later: dt.date) -> bool:
    return (later - earlier).days > YEARS_APART * 365.25


def misdated_closes(closes: Sequence[Close]) -> list[Close]:
    """Return the closes of any small group far from the largest. They come in date order."""
    groups: list[list[Close]] = []
    for close in closes:
        if not groups or are_decades_apart(groups[-1][-1].date, close.date):
            groups.append([])
        groups[-1].append(close)
    main = max(reversed(groups), key=len, default=[])
    return [
        close
        for group in groups
        if group is not main and len(group) < _FEW and not any(one.confirmed for one in group)
        for close in group
    ]


def restated_from(
    closes: Sequence[Close], changed: Collection[dt.date], stored: Collection[dt.date]
) -> dt.date | None:
    """The first date whose rows a history alters. A misdated close counts only if it was in use."""
    misdated = {close.date for close in misdated_closes(closes)}
    return min((set(changed) - misdated) | misdated.intersection(stored), default=None)
