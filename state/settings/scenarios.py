"""A stress scenario as people write it: a period to replay, or shocks to named symbols."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Literal

from msgspec import Struct

from ..errors import InputError


class Scenario(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    replay: str | None = None  # FROM:TO
    shocks: dict[str, float | str] = {}  # simple returns, as -0.2 or "-20%"
    others: Literal["still", "correlated"] = "still"  # the symbols that have no shock

    def __post_init__(self) -> None:
        if (self.replay is None) == (not self.shocks):
            raise InputError("A scenario either replays a period or shocks symbols. Give one.")
        if self.replay is not None and self.others != "still":
            raise InputError("A replay moves every symbol as it did. Leave out `others`.")
        self.period()
        self.moves()

    def period(self) -> tuple[dt.date, dt.date] | None:
        """The closes from and to which a replay runs."""
        if self.replay is None:
            return None
        try:
            start, end = (dt.date.fromisoformat(day.strip()) for day in self.replay.split(":"))
        except ValueError:
            raise InputError(
                f"Can't read the period {self.replay!r}. Write FROM:TO, like 2008-09-12:2008-10-10."
            ) from None
        if start >= end:
            raise InputError(
                f"A replay runs from the close of {start} to that of {end}, which is no later. For "
                "a single day, start at the close before it."
            )
        return start, end

    def moves(self) -> dict[str, float]:
        """Each shock as a simple return."""
        return {symbol: _move(symbol, shock) for symbol, shock in self.shocks.items()}

    def renamed(self, names: Mapping[str, str]) -> "Scenario":
        shocks = {names.get(symbol, symbol): shock for symbol, shock in self.shocks.items()}
        return Scenario(self.replay, shocks, self.others)

    def in_words(self) -> str:
        if period := self.period():
            return "replay from {} to {}".format(*period)
        shocks = ", ".join(f"{symbol} {100 * move:+g}%" for symbol, move in self.moves().items())
        return shocks + ", and others by their correlation" * (self.others == "correlated")


def _move(symbol: str, shock: float | str) -> float:
    text = str(shock).strip().replace("\N{MINUS SIGN}", "-")
    try:
        move = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        move = math.nan
    if not math.isfinite(move):
        raise InputError(f"Can't read the shock {shock!r} to {symbol}. Write it like -20%.")
    if abs(move) > 1 and not text.endswith("%"):
        raise InputError(
            f"The shock {text} to {symbol} would be {100 * move:g}%. Write it with a percent sign, "
            f"like {text}%."
        )
    if move < -1:
        raise InputError(f"The price of {symbol} can't fall by over 100%. Give a smaller shock.")
    return move
