"""Flags in plain words. The page's flags.js has the same."""

from collections.abc import Sequence

from ...valuation.nodes import node_of
from .figures import first_names, members_by_flag

# {} stands for the members that the flag names.
_MEANINGS = {
    "incomplete": "the figures are incomplete, as {} could not be valued",
    "carried": "no close of {}, so the one before stands",
    "member_held": "a close of {} was held or rejected, so the one before stands",
    "split": "a split changed the quantity of {}",
    "worthless": "{} closed at zero",
    "unpriced": "no price yet for {}, so its risk is left out",
    "proxy": "a proxy lends history to {}",
    "short_history": "a cautious estimate fills the short history of {}",
    "halted": "a cautious estimate replaces the days on which {} has not moved",
    "stand_in": "a cautious estimate replaces the missing history of {}",
    "no_history": "too little history of {}",
    "untouched": "it shocks nothing that is held",
    "not_held": "it also shocks {}, which is not held",
    "unknown_symbol": "it shocks {}, which has no price, so check the symbol",
    "bad_shock": "its shock to {} has the wrong unit, or is too large",
    "unreached": "it can't reach {}",
    "price_only": "only the price of {} is known, so it is held as a stock is",
    "flat": "nothing that can move is held",
    "capped": "the VaR or ETL was cut to all that is held",
    "stale_fit": "the last refit failed, so the fit before stands",
    "fallback": "the model gave no usable figure, so a simpler one stands in",
    "horizon_fallback": "the VaR of several days is scaled from the one-day VaR",
    "learning": "the models count equally until they have a record",
    "volatility_bounded": "the volatility was held within its bounds",
    "shape_bounded": "the tail's shape was held at its bound, so the ETL may be too low",
    "clipped": "an implausibly large VaR was cut",
    "no_range": "the day had no usable high and low",
    "restated": "a correction changed these figures",
    "suspect_move": "the price moved so far that it may be an error or a split",
    "suspect_history": "an earlier move that may be an error still weighs on the VaR",
    "confirmed": "the close was confirmed as real",
    "adjusted": "the close was adjusted for a split or a dividend",
    "after_hold": "the move spans closes that were in doubt",
    "gap": "the close before is over 11 days older",
    "market_closed": "the close is dated on a day when the market was shut",
    "unchanged": "the price has not moved for five closes or more",
}
_UNNAMED = {"worthless": "it closed at zero", "no_history": "too little history"}


def meaning(flag: str, members: Sequence[str]) -> str:
    if flag == "carried" and (nodes := [one for one in members if node_of(one)]):
        rest = [one for one in members if not node_of(one)]
        text = f"no quote of {first_names(nodes)}, so it moves as its neighbours do"
        return f"{meaning(flag, rest)}; {text}" if rest else text
    names = first_names(members)
    if not names and flag in _UNNAMED:
        return _UNNAMED[flag]
    if flag not in _MEANINGS and flag.startswith("member_"):
        return f"in one of the combined models, {meaning(flag.removeprefix('member_'), members)}"
    text = _MEANINGS.get(flag, flag.replace("_", " "))
    if "{}" in text:
        return text.replace("{}", names or "a member")
    return f"{text} ({names})" if names else text


def meanings(flags: str) -> str:
    return "; ".join(meaning(*one) for one in members_by_flag(flags).items())
