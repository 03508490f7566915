"""The words for flags. The terminal, the reports, the webhook and the page all use this table."""

import shlex
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...state.flags import members_by_flag
from ...state.records import SUSPECT_WEIGHS
from ...valuation.nodes import node_of
from .figures import first_names


class FlagWords(NamedTuple):
    label: str  # for where there is little room
    meaning: str  # in which {} stands for the members that the flag names
    unnamed: str = ""  # the meaning if it names none, where "a member" would be wrong
    of_nodes: str = ""  # the meaning for nodes of curves and surfaces, where that differs


# The gravest come first.
FLAGS = {
    "incomplete": FlagWords("incomplete", "the figures are incomplete, as {} could not be valued"),
    "unpriced": FlagWords("a member has no price", "no price yet for {}, so its risk is left out"),
    "unknown_symbol": FlagWords(
        "shocks an unknown symbol", "it shocks {}, which has no price, so check the symbol"
    ),
    "no_history": FlagWords("too little history", "too little history of {}", "too little history"),
    "bad_shock": FlagWords(
        "a shock can't be applied", "its shock to {} has the wrong unit, or is too large"
    ),
    "unreached": FlagWords("misses a member", "it can't reach {}"),
    "suspect_move": FlagWords(
        "suspect move", "the price moved so far that it may be an error or a split"
    ),
    "suspect_history": FlagWords(
        "earlier suspect move", "an earlier move that may be an error still weighs on the VaR"
    ),
    "stand_in": FlagWords(
        "partly from a stand-in", "a cautious stand-in replaces the missing history of {}"
    ),
    "short_history": FlagWords(
        "short history", "a cautious estimate fills the short history of {}"
    ),
    "halted": FlagWords(
        "a member is halted", "a cautious estimate replaces the days on which {} has not moved"
    ),
    "member_held": FlagWords(
        "a close is held", "a close of {} was held or rejected, so the one before stands"
    ),
    "carried": FlagWords(
        "a member had no close",
        "no close of {}, so the one before stands",
        of_nodes="no quote of {}, so it moves as its neighbours do",
    ),
    "proxy": FlagWords("partly from a proxy", "a proxy lends history to {}"),
    "untouched": FlagWords("shocks nothing held", "it shocks nothing that is held"),
    "not_held": FlagWords("a shock is not held", "it also shocks {}, which is not held"),
    "price_only": FlagWords(
        "price only", "only the price of {} is known, so it is held as a stock is"
    ),
    "worthless": FlagWords("closed at zero", "{} closed at zero", "it closed at zero"),
    "split": FlagWords("split", "a split changed the quantity of {}"),
    "flat": FlagWords("flat", "nothing that can move is held"),
    "capped": FlagWords("cut to all that is held", "the VaR or ETL was cut to all that is held"),
    "fallback": FlagWords(
        "simpler model", "the model gave no usable figure, so a simpler one stands in"
    ),
    "stale_fit": FlagWords("refit failed", "the last refit failed, so the fit before stands"),
    "clipped": FlagWords("VaR was cut", "an implausibly large VaR was cut"),
    "horizon_fallback": FlagWords(
        "scaled horizon", "the VaR of several days is scaled from the one-day VaR"
    ),
    "learning": FlagWords("still learning", "the models count equally until they have a record"),
    "volatility_bounded": FlagWords(
        "volatility at its bound", "the volatility was held within its bounds"
    ),
    "shape_bounded": FlagWords(
        "tail at its bound", "the tail's shape was held at its bound, so the ETL may be too low"
    ),
    "no_range": FlagWords("no high and low", "the day had no usable high and low"),
    "restated": FlagWords("restated", "a correction changed these figures"),
    "confirmed": FlagWords("confirmed close", "the close was confirmed as real"),
    "adjusted": FlagWords("adjusted close", "the close was adjusted for a split or a dividend"),
    "after_hold": FlagWords("after held closes", "the move spans closes that were in doubt"),
    "gap": FlagWords("gap in closes", "the close before is over 11 days older"),
    "market_closed": FlagWords(
        "market was shut", "the close is dated on a day when the market was shut"
    ),
    "unchanged": FlagWords("price unchanged", "the price has not moved for five closes or more"),
}


def meaning(flag: str, members: Sequence[str]) -> str:
    """Put one flag in words. The page's flags.js applies the table in the same way."""
    if flag not in FLAGS and flag.startswith("member_"):
        return f"in one of the combined models, {meaning(flag.removeprefix('member_'), members)}"
    words = FLAGS.get(flag) or FlagWords("", flag.replace("_", " "))
    if not members:
        return words.unnamed or words.meaning.replace("{}", "a member")
    nodes = [one for one in members if words.of_nodes and node_of(one)]
    others = [one for one in members if one not in nodes]
    text = words.meaning if "{}" in words.meaning else words.meaning + " ({})"
    parts = ((text, others), (words.of_nodes, nodes))
    return "; ".join(part.replace("{}", first_names(names)) for part, names in parts if names)


def meanings(flags: str | None, but: Collection[str] = ()) -> str:
    """Put a row's or a scenario's flags in words, `but` for those that are explained elsewhere."""
    found = members_by_flag(flags).items()
    return "; ".join(meaning(flag, members) for flag, members in found if flag not in but)


def gravest_label(flags: str) -> str:
    found = members_by_flag(flags)
    return next((words.label for flag, words in FLAGS.items() if flag in found), "")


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
