"""A stress scenario as people write it: a period to replay, or shocks to named symbols."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from msgspec import Struct

from ...valuation.nodes import node_of
from ..errors import InputError

SPREADS = "spreads"
"""As the name of a shock, the spread of every bond that has closes of its own."""
_SHOCK = re.compile(r"(.*?)\s*(?:(%)|(bp)s?|(pt)s?)?", re.IGNORECASE | re.DOTALL)


class Shock(NamedTuple):
    """`size` is a simple return for the unit %, and otherwise is in points of the quote."""

    size: float
    unit: Literal["%", "bp", "pt"]

    def __str__(self) -> str:
        return f"{self.size * (1 if self.unit == 'pt' else 100):+g}{self.unit}"


class Scenario(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    replay: str | None = None  # FROM:TO
    shocks: dict[str, float | str] = {}  # as -0.2, "-20%", "+100bp" or "+10pt"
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

    def moves(self) -> dict[str, Shock]:
        return {symbol: _read(symbol, shock) for symbol, shock in self.shocks.items()}

    def renamed(self, names: Mapping[str, str]) -> "Scenario":
        shocks = {names.get(symbol, symbol): shock for symbol, shock in self.shocks.items()}
        return Scenario(self.replay, shocks, self.others)

    def in_words(self) -> str:
        if period := self.period():
            return "replay from {} to {}".format(*period)
        shocks = ", ".join(f"{symbol} {move}" for symbol, move in self.moves().items())
        return shocks + ", and others by their correlation" * (self.others == "correlated")


def feeds_of(shocked: Iterable[str]) -> set[str]:
    """The names under which their closes come. A node needs all of its curve or surface."""
    return {node.family if (node := node_of(one)) else one for one in shocked} - {SPREADS}


def _read(symbol: str, shock: float | str) -> Shock:
    found = _SHOCK.fullmatch(text := str(shock).strip().replace("\N{MINUS SIGN}", "-"))
    assert found
    number, percent, basis_points, points = found.groups()
    try:
        size = float(number) / (100 if percent or basis_points else 1)
    except ValueError:
        size = math.nan
    if not math.isfinite(size):
        raise InputError(
            f"Can't read the shock {shock!r} to {symbol}. Write it like -20%, +100bp or +10pt."
        )
    if basis_points or points:
        return Shock(size, "bp" if basis_points else "pt")
    if abs(size) > 1 and not percent:
        raise InputError(
            f"The shock {text} to {symbol} would be {100 * size:g}%. Write it with a percent sign, "
            f"like {text}%, or as {text}bp for a rate or {text}pt for a volatility."
        )
    if size < -1:
        raise InputError(f"The price of {symbol} can't fall by over 100%. Give a smaller shock.")
    return Shock(size, "%")
