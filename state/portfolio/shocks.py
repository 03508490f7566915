"""A scenario's shocks as shifts of factors.

    %     of a price, an exchange rate or a volatility
    bp    added to a rate or a spread
    pt    added to the quote: of a volatility, an index or a rate

The name of a curve or a surface stands for all its nodes, and a node's own shock adds to that.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...valuation.factors import Factor, Floats
from ...valuation.instruments import PriceOnly
from ...valuation.nodes import node_of
from ..errors import InputError
from ..flags import flag_of
from ..positions.currencies import pair_of
from ..settings.scenarios import SPREADS, Scenario
from .comoves import FEWEST_DAYS, CoreFactor
from .derived import DerivedFactors
from .holdings import ValuedHoldings
from .members import kind_of

PRICE_ONLY, NO_SPREAD, OWN_VOLATILITY = "price_only", "no_spread", "own_volatility"
"""Why a shock can't reach a member."""


class ShockError(InputError):
    """A shock that can't be applied on a date. A named scenario then has these flags."""

    def __init__(self, flag: str, names: Iterable[str], message: str) -> None:
        super().__init__(message)
        self.flags = flag_of(flag, names)


class Applied(NamedTuple):
    """The shifts that the shocks come to. Both arrays are by factor."""

    shifts: Floats
    is_shocked: np.ndarray
    absent: set[str]  # the names of the shocks that met no factor


class Shocks:
    """A scenario's shocks on a date, whatever is held. Any method may raise ShockError."""

    def __init__(self, scenario: Scenario, derived: DerivedFactors, today: int) -> None:
        self._derived, self._history, self._today = derived, derived.history, today
        self._shocks = scenario.moves()
        self._of_spreads = SPREADS in self._shocks and SPREADS not in self._history
        if self._of_spreads:
            self._check_unit(SPREADS, Factor(SPREADS, "spread"))
        names = (name for name in self._shocks if name != SPREADS or not self._of_spreads)
        self._named = {name: self._nodes(name) or (self._series(name),) for name in names}
        firsts = self._history.first[[self._number(named[0]) for named in self._named.values()]]
        if unknown := [one for one, day in zip(self._named, firsts, strict=True) if day > today]:
            raise ShockError("unknown_symbol", unknown, "")
        for name, (first, *_) in self._named.items():
            if first.family:
                self._check_unit(name, first)

    def applied_to(self, valued: ValuedHoldings) -> Applied:
        basket = valued.basket
        for name in self._shocks.keys() & set(basket.price_only):
            if self._shocks[name].unit != "%":
                raise self._refusal(name, "is held at its price. Shock that in percent, like -5%")
        return self._applied(basket.factors, valued.market.levels)

    def core_factors(self) -> list[CoreFactor]:
        """Return the shocked factors that the others follow, at the levels of the day before.

        `spreads` is left out, as it has no history of its own.
        """
        day, cores, young = self._today - 1, [], []
        for name, named in self._named.items():
            number = self._number(named[0])
            if named[0].family:
                (levels,) = self._derived.levels(named, np.array([day]))
            else:
                levels = self._history.levels(np.array([number]), day)
            shifts, is_quoted, _ = self._applied(named, levels)
            if len(self._history.days_of(number, 0, day)) <= FEWEST_DAYS or not is_quoted.any():
                young.append(name)
            else:
                quoted = [named[at] for at in np.flatnonzero(is_quoted).tolist()]
                cores.append(CoreFactor(quoted, number, float(shifts[is_quoted].mean())))
        if young:
            raise ShockError(
                "no_history",
                young,
                f"A correlation needs {FEWEST_DAYS} days of history, and on {self._date} there are "
                f"fewer of {', '.join(young)}. Shock another symbol, or hold the others still.",
            )
        return cores

    def unreached(self, valued: ValuedHoldings, others_follow: bool) -> dict[str, str]:
        """Say, by member, why it keeps still though the risk that is shocked may be its own."""
        basket, reasons = valued.basket, {}
        if not (basket.has_nonlinear or basket.price_only):
            return {}
        in_use = {basket.factors[at] for at in np.flatnonzero(valued.in_use).tolist()}
        prices = {factor.symbol for factor in in_use if factor.kind in ("price", "fx")}
        prices -= {factor.symbol for factor in in_use if factor.kind == "volatility"}
        # The closes of a symbol that is not held don't say whether they are of a volatility.
        of_volatility = any(
            named[0].shifts_in_logs and self._shocks[name].unit != "bp" and name not in prices
            for name, named in self._named.items()
        )
        for instrument in (column.instrument for column in basket.columns):
            implied = {f.kind for f in instrument.feeds if f.implied_by and f in in_use}
            lacks_spread = self._of_spreads and kind_of(instrument) == "bond" and not implied
            if instrument.symbol in self._shocks:
                continue
            if isinstance(instrument, PriceOnly) and (lacks_spread or not others_follow):
                reasons[instrument.symbol] = PRICE_ONLY
            elif lacks_spread:
                reasons[instrument.symbol] = NO_SPREAD
            elif "volatility" in implied and of_volatility and not others_follow:
                reasons[instrument.symbol] = OWN_VOLATILITY
        return reasons

    @property
    def _date(self) -> dt.date:
        return dt.date.fromordinal(self._today)

    def _number(self, factor: Factor) -> int:
        history = self._history
        return history.number_of(factor) if factor.family else history.number(factor.symbol)

    def _nodes(self, name: str) -> tuple[Factor, ...]:
        """Return the nodes that a name stands for, if it is a curve, a surface or one node."""
        history, node = self._history, node_of(name)
        family = node.family if node else name
        nodes = history.families.get(family, ())
        if name in history and not history.of(name).is_quote and self._shocks[name].unit != "bp":
            return ()  # a stock may have such a name too
        if not node or not nodes:
            return nodes
        (levels,) = self._derived.levels(nodes, np.array([self._today]))
        quoted = {nodes[at].symbol: nodes[at] for at in np.flatnonzero(np.isfinite(levels))}
        if quoted and name not in quoted:
            tenors = ", ".join(one.removeprefix(f"{family}.") for one in quoted)
            text = (
                f"{name} has no quote on {self._date}. {family} has {tenors}. Shock one of those."
            )
            raise ShockError("unknown_symbol", [name], text)
        return (quoted[name],) if quoted else ()

    def _series(self, name: str) -> Factor:
        """Return the factor of a plain symbol. The shock's unit and its closes decide its kind."""
        unit, series = self._shocks[name].unit, self._history.of(name)
        if series.is_quote:
            return Factor(name, "rate" if unit == "bp" else "volatility")
        return Factor(name, "volatility" if unit == "pt" and self._has_points(name) else "price")

    def _has_points(self, name: str) -> bool:
        """Whether a shock in points can be added to this symbol's level.

        Returns have no level, and an exchange rate's point is a pip to some.
        """
        history = self._history
        is_lost = history.is_worthless(history.number(name), self._today - 1)
        return history.of(name).is_priced and not (is_lost or pair_of(name))

    def _applied(self, factors: Sequence[Factor], levels: Floats) -> Applied:
        shifts, is_shocked = np.zeros(len(factors)), np.zeros(len(factors), bool)
        families = {name for name, named in self._named.items() if named[0].family == name}
        symbols, absent = self._named.keys() - families, set(self._shocks)
        for at in np.flatnonzero(np.isfinite(levels)).tolist():
            factor, level = factors[at], float(levels[at])
            names = [factor.symbol] * (factor.symbol in symbols)
            names += [factor.family] * (factor.family in families)
            names += [SPREADS] * (self._of_spreads and factor.kind == "spread")
            if names and factor.kind != "basis":
                shifts[at], is_shocked[at] = self._shift(factor, level, names), True
                absent.difference_update(names)
        return Applied(shifts, is_shocked, absent)

    def _shift(self, factor: Factor, level: float, names: Sequence[str]) -> float:
        for name in names:
            self._check_unit(name, factor)
        shocks = [self._shocks[name] for name in names]
        if not factor.shifts_in_logs:
            return sum(shock.size for shock in shocks)
        move = sum(shock.size if shock.unit == "%" else shock.size / level for shock in shocks)
        if move < -1 or (move == -1 and factor.kind == "volatility"):
            text = f"{factor.symbol} is {level:g}, and can't fall to {level * (1 + move):g}."
            raise ShockError("bad_shock", names, f"{text} Give a smaller shock.")
        return float(np.log1p(move)) if move > -1 else -np.inf

    def _check_unit(self, name: str, factor: Factor) -> None:
        unit, kind = self._shocks[name].unit, factor.kind
        if not factor.can_shift:
            raise self._refusal(name, "is an option. Shock its underlying or its volatility")
        if kind == "rate" and unit == "%":
            raise self._refusal(name, "is quoted as rates. Write the shock in bp, like +100bp")
        if kind == "spread" and unit != "bp":
            what = (
                "are rates" if name == SPREADS else "is a bond, and only its spread can be shocked"
            )
            raise self._refusal(name, f"{what}. Write the shock in bp, like +50bp")
        if kind == "volatility" and factor.implied_by and unit != "pt":
            what = "is an option, and only its implied volatility can be shocked"
            raise self._refusal(name, f"{what}. Write the shock in pt, like +10pt")
        if kind == "volatility" and unit == "bp":
            raise self._refusal(name, "is a volatility. Write the shock like +10pt or +50%")
        is_in_points = unit == "pt" and kind == "price" and self._has_points(name)
        if kind in ("price", "fx") and not (unit == "%" or is_in_points):
            raise self._refusal(name, "is quoted as a price. Write the shock in percent, like -20%")

    def _refusal(self, name: str, why: str) -> ShockError:
        shock = self._shocks[name]
        return ShockError("bad_shock", [name], f"Can't shock {name} by {shock}: {name} {why}.")
