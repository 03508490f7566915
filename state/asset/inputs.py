"""What an asset's book takes in."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

from ..book.alerts import AlertLog
from ..records import Close
from ..settings.timeline import Change, Timeline


class Withdrawal(NamedTuple):
    """The date has no close after all."""

    date: dt.date


class History(NamedTuple):
    """All the closes that the store has, in date order, with its late ones applied.

    Rows are restated from `since`, or from an earlier date that the book itself awaits.
    """

    closes: Sequence[Close]
    since: dt.date | None = dt.date.min
    sequence: int | None = None  # the store's last result of the book; None if it has them all
    formerly: str | None = None  # the book whose closes are among them


class Rename(NamedTuple):
    """The book ends here, and its Succession goes to the book of this name."""

    new_symbol: str


class Backlog(Struct):
    """The inputs that wait for a History: by date, a close, or None for a withdrawal."""

    since: dt.date = dt.date.max
    closes: dict[dt.date, Close | None] = {}
    formerly: str | None = None


class Succession(Struct, frozen=True, rename={"alert_log": "told"}):
    """All that a renamed book hands on, except its history, which the store has."""

    timeline: Timeline
    alert_log: AlertLog
    backlog: Backlog


AssetInput = Close | Withdrawal | Change | History | Rename | Succession
