"""What a forecast takes from a portfolio that ages: one with bonds, swaps, forwards or options.

    VaR = (1 - share) × the model's own + share × that of the filtered scenarios + the carry's loss

The carry is known in advance, so the models see the returns without it. The filtered scenarios are
for options, whose P&L does not scale with volatility as a stock's does: one that is bought can lose
only its premium. Their share is zero for a model that does not follow volatility.
"""

from functools import cache

import numpy as np

from .compiled import Floats
from .distributions import Risk, empirical_risk
from .pareto import fit_pareto, pareto_risk, threshold

ROUNDING = 1e-14  # of the exposure. A loss may be exactly the VaR, and is then no violation.
_SHARE_LEVEL = 0.99  # at every level, so that the ETLs and VaRs of further levels stay in order
_FULL_SHARE = 0.5  # of the tail's loss; with more than this, options bend the whole tail
_FEWEST_BEYOND = 2  # scenarios beyond the VaR; with fewer, the worst of them bounds nothing


class Ageing:
    """A carry is the return if no quote moves: by the next close, or by the horizon's last.

    `losses` are those of the filtered scenarios, without the carry.
    """

    def __init__(self, carry: float, horizon_carry: float, share: float, losses: Floats) -> None:
        self.carry, self.horizon_carry, self.share = carry, horizon_carry, share
        self._risk = cache(lambda level: tail_risk(level, losses))

    def blended(self, own: Risk, level: float, scale: float = 1.0) -> Risk:
        """`scale` multiplies the figures of the filtered scenarios."""
        if not self.share:
            return own
        return mixed(own, Risk(*(scale * one for one in self._risk(level))), self.share)


def mixed(own: Risk, other: Risk, share: float) -> Risk:
    return Risk(*((1 - share) * a + share * b for a, b in zip(own, other, strict=True)))


def options_share(of_options: Floats, losses: Floats) -> float:
    """By the size of the options' largest P&Ls, beside the portfolio's largest losses.

    It starts from zero, so that a small option changes a large portfolio's VaR only a little.
    """
    own, whole = (empirical_risk(_SHARE_LEVEL, one).tail_mean for one in (abs(of_options), losses))
    return own / (_FULL_SHARE * whole) if own < _FULL_SHARE * whole else 1.0


def tail_risk(level: float, losses: Floats) -> Risk:
    """A Pareto tail, held between the scenarios' own figures and the worst of them.

    Near expiry, many scenarios tie at the most that can be lost. A Pareto would stop short of that
    loss, or run far past it.
    """
    counted, start = empirical_risk(level, losses), threshold(losses)
    excesses = losses[losses > start] - start
    rate, tail = len(excesses) / len(losses), fit_pareto(excesses)
    if not tail or rate < 1 - level:
        return counted
    worst = losses.max() if len(losses) * (1 - level) >= _FEWEST_BEYOND else np.inf
    return Risk(*np.clip(pareto_risk(level, start, rate, tail), counted, worst).tolist())
