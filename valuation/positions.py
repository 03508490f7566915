"""Positions as columns, grouped by kind so that each kind is valued in one call."""

import copy
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from .cashflows import MissingFixing
from .factors import Factor, Floats, FxRate
from .instruments import Instrument, Pricer
from .market import Market


class Contract(NamedTuple):
    """An instrument, and the FX rates that convert its currency into the portfolio's."""

    instrument: Instrument
    rates: tuple[FxRate, ...] = ()

    @property
    def feeds(self) -> tuple[Factor, ...]:
        """The instrument's feeds, followed by the exchange rates."""
        return *self.instrument.feeds, *(rate.factor for rate in self.rates)


class Positions:
    """A quantity of each of some contracts, which is 1 until it is `resized`.

    Every figure is in the portfolio's currency, with a column for each position.
    """

    def __init__(self, contracts: Sequence[Contract]) -> None:
        self.contracts, self.quantities = tuple(contracts), np.ones(len(contracts))
        chains = list(dict.fromkeys(contract.rates for contract in contracts))
        needed = [factor for contract in contracts for factor in contract.instrument.factors]
        needed += (rate.factor for chain in chains for rate in chain)
        self.factors = tuple(dict.fromkeys(needed))
        places = {factor: at for at, factor in enumerate(self.factors)}
        self._fx_chains = [[(places[fx.factor], fx.inverted) for fx in chain] for chain in chains]
        numbers = {chain: number for number, chain in enumerate(chains)}
        self._fx_chain_of = np.array([numbers[contract.rates] for contract in contracts], np.intp)

        groups: dict[tuple[type[Instrument], Hashable], list[int]] = {}
        for at, (instrument, _) in enumerate(contracts):
            groups.setdefault((type(instrument), instrument.group), []).append(at)
        self._pricers = [
            (np.array(columns), kind.pricer([contracts[at].instrument for at in columns], places))
            for (kind, _), columns in groups.items()
        ]

    def resized(self, quantities: Floats) -> Self:
        other = copy.copy(self)
        other.quantities = quantities
        return other

    def values(self, market: Market) -> Floats:
        market = market.of(self.factors)
        return self._in_money(market, lambda pricer: pricer.value(market))

    def max_losses(self, market: Market) -> Floats:
        """Return the most that each position can lose, which is infinite for a short one."""
        market = market.of(self.factors)
        with np.errstate(invalid="ignore"):
            losses = self._in_money(market, lambda pricer: pricer.max_loss(market))
        return np.where(self.quantities < 0, np.inf, np.where(self.quantities, losses, 0.0))

    def vegas(self, market: Market) -> Floats:
        market = market.of(self.factors)

        def of_unit(pricer: Pricer) -> Floats:
            vega = pricer.vega(market)
            return np.zeros_like(pricer.exposure(market)) if vega is None else vega

        return self._in_money(market, of_unit)

    def missing_fixings(self, market: Market) -> Iterator[MissingFixing]:
        """Yield the coupons whose fixings are missing, with their positions as owners."""
        for columns, pricer in self._pricers:
            for missing in pricer.missing_fixings(market.of(self.factors)):
                yield missing._replace(owner=int(columns[missing.owner]))

    def exposures(self, market: Market) -> Floats:
        market = market.of(self.factors)
        return self._in_money(market, lambda pricer: pricer.exposure(market))

    def proceeds(self, before: Market, after: Market, fx_market: Market | None = None) -> Floats:
        """Return the value in `after`, plus what was paid since `before`.

        Currencies are converted at the rates of `fx_market`, or else at those of `after`.
        """
        before, after = before.of(self.factors), after.of(self.factors)

        def of_unit(pricer: Pricer) -> Floats:
            value, paid = pricer.value(after), pricer.paid(before, after)
            return value if paid is None else value + paid

        return self._in_money(after, of_unit, fx_market and fx_market.of(self.factors))

    def _in_money(
        self, market: Market, of_unit: Callable[[Pricer], Floats], fx_market: Market | None = None
    ) -> Floats:
        """Ask each pricer for a figure of one unit, then convert it and scale it by quantity."""
        rows = market.levels.shape[:-1]
        if len(self._pricers) == 1:
            figures = of_unit(self._pricers[0][1])
        else:
            figures = np.empty((*rows, len(self.contracts)))
            for columns, pricer in self._pricers:
                figures[..., columns] = of_unit(pricer)
        if any(self._fx_chains):
            conversions = np.ones((*rows, len(self._fx_chains)))
            for number, chain in enumerate(self._fx_chains):
                for place, inverted in chain:
                    level = (fx_market or market).levels[..., place]
                    conversions[..., number] *= 1 / level if inverted else level
            figures *= conversions.take(self._fx_chain_of, axis=-1)
        figures *= self.quantities
        return figures
