"""Finds the names of portfolios that may be typing errors."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from .ledger import Ledger
from .records import FirstSettings

_NEAR, _ALL_BUT_SAME = 0.6, 0.8  # how alike two names are, from 0 to 1


def declared(ledger: Ledger) -> set[str]:
    """Return the portfolios that have a list, a parent, a desk or settings of their own."""
    names = {
        name
        for name, account in ledger.accounts.items()
        if account.lists or account.memberships or FirstSettings(name, {}).key in account.records
    }
    return (names | ledger.desks.keys()) - {""}


def near_name(name: str, known: Collection[str], cutoff: float = _NEAR) -> str | None:
    spellings = {one.lower(): one for one in sorted(known) if one != name}
    matches = get_close_matches(name.lower(), spellings, 1, cutoff)
    return spellings[matches[0]] if matches else None


def slip_for(name: str, known: Collection[str]) -> str | None:
    """Return a known name that is all but the same. DESK1 is no typing error for DESK2."""
    pattern = re.sub(r"\d+", "0", name)
    others = [one for one in known if re.sub(r"\d+", "0", one) != pattern]
    return near_name(name, others, _ALL_BUT_SAME)
