"""A row's flags and charge as people are shown them. The page's format.js does the same."""

import shlex
from collections.abc import Sequence

from ...state.records import SUSPECT_WEIGHS
from ...state.store.queries.books import BookStatus
from ...state.store.queries.rows import StoredRow

_NAMES_SHOWN = 5


def shown_charge(row: StoredRow | BookStatus) -> float | None:
    """Return the charge that belongs beside the row's charge in money, if it has one.

    `capital_charge` rests on a 60-day mean of fractions and the amount on a mean of amounts, so
    they disagree once the exposure has changed. A flat book's charge is a share of nothing.
    """
    charge: float | None = row.capital_charge
    if row.exposure is not None:
        charge = row.capital_charge_amount / row.exposure if row.exposure else None
    return charge


def members_by_flag(flags: str) -> dict[str, list[str]]:
    """Read "carried;carried:DAX;flat" as {"carried": ["DAX"], "flat": []}."""
    found: dict[str, list[str]] = {}
    for item in dict.fromkeys(filter(None, flags.split(";"))):
        flag, _, member = item.partition(":")  # a symbol may hold a colon too
        found.setdefault(flag, []).extend(filter(None, [member]))
    return found


def first_names(names: Sequence[str]) -> str:
    """List the first few names, and count the rest."""
    rest = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {rest:,} more" if rest > 0 else "")


def suspect_moves(symbol: str, day: object, flags: str, is_stored: bool = True) -> list[str]:
    """Name the suspect moves that weigh on the forecast of a day, with the cure."""
    found = members_by_flag(flags)
    moves = found.get(SUSPECT_WEIGHS, []) + [str(day)[:10]] * ("suspect_move" in found)
    if not moves:
        return []
    member, _, date = moves[-1].rpartition(" ")
    command = f"riskmon confirm {shlex.quote(member or symbol)} {date}"
    split, real = f"run `{command} --split N`", "run it without --split"
    if not is_stored:
        split, real = "give that day a `split`", "set `confirmed` to true on that day"
    return [
        f"{symbol}: the VaR rests on a suspect move ({first_names(moves)}). If it was a split, "
        f"{split}, such as 4 for 4-for-1. If it was a bad close, correct it. If it was real, "
        f"{real}."
    ]
