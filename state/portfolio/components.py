"""The official VaR and ETL of a portfolio, split among its members and its desks.

contribution = the member's share of the losses in the tail's scenarios × the official figure

Each member has its own carry, and the shares are of the rest of the figure.
"""

from collections.abc import Callable

import numpy as np

from ...models.ageing import ROUNDING, options_share
from ...models.part import Day, Model, Target
from ...models.portfolio.attribution import correlations, tail_weights
from ...models.portfolio.base import PortfolioModel
from ...models.portfolio.standalone import standalone_var
from ...valuation.factors import Floats
from ..records import Components, DeskRisk, Row
from .holdings import ValuedHoldings
from .stand_in import STAND_IN
from .window import Window

_RECENT_DAYS = 250
_MOST_TIMES_TAIL = 3.0


def components_of(
    model: Model, day: Day, row: Row, valued: ValuedHoldings, window: Window
) -> Components:
    """Split the VaR and ETL of a model's `row`. A symbol held by several desks is one member."""
    basket = valued.basket
    level, sign = model.target
    less_carry = np.array([[row.next_var], [row.next_etl]]) - sign * window.carry
    per_weight, of_holders = _split(less_carry, model, day, window, len(valued.holdings.holders))
    per_weight += sign * window.ageing
    var, etl = basket.by_member(per_weight * window.weights)
    weights, recent = basket.by_member(window.weights), window.members[-_RECENT_DAYS:]
    if len(weights) < len(window.weights):
        recent = recent[:, basket.first_columns]
    with_portfolio, shown, matrix = correlations(recent, day.returns, var)
    if isinstance(model, PortfolioModel) and day.options_share < 1:
        modelled = model.correlation(day, basket.first_columns[shown].tolist())
        matrix = matrix if modelled is None else modelled
    members = list(basket.members)
    standalone = standalone_var(recent, sign * weights, level)
    if basket.has_nonlinear:
        shares = basket.is_option[basket.first_columns].astype(float)

        def add_up(figures: Floats) -> Floats:
            return basket.by_member(figures * window.weights)

        standalone = _standalone_with_ageing(
            standalone, shares, add_up, weights > 0, valued, window, model.target
        )
    figures = [weights, var, etl, standalone, with_portfolio]
    columns = [array.tolist() for array in figures]
    if of_holders.any():
        members.append(STAND_IN)
        extra, extra_etl = of_holders.sum(axis=1).tolist()
        for column, figure in zip(columns, (0.0, extra, extra_etl, extra, 0.0), strict=True):
            column.append(figure)
    return Components(
        members=tuple(members),
        weights=tuple(columns[0]),
        var=tuple(columns[1]),
        etl=tuple(columns[2]),
        standalone_var=tuple(columns[3]),
        correlation=tuple(columns[4]),
        exposure=row.exposure,
        matrix_members=tuple(members[at] for at in shown),
        matrix=tuple(matrix.round(4).ravel().tolist()),
        desks=_desks(valued, window, per_weight, of_holders, model.target),
    )


def _split(
    less_carry: Floats, model: Model, day: Day, window: Window, holders: int
) -> tuple[Floats, Floats]:
    """Split the VaR and ETL net of carry, which are the two rows of `less_carry`.

    Return the parts for a weight of 1 in each column, and the parts of each holder's stand-ins.
    """
    of_holders = np.zeros((2, holders))
    var, etl, flags = model.forecast
    # A model of the members can't tell a stand-in from the member that it has joined.
    is_plain = not (window.stand_ins or day.ageing or {"fallback", "clipped"} & set(flags))
    if isinstance(model, PortfolioModel) and is_plain and (shares := model.shares(day)):
        weights = np.where(window.weights, window.weights, np.inf)
        return np.array([shares.var / var, shares.etl / etl]) / weights * less_carry, of_holders
    share = day.options_share * model.follows_volatility
    tails = (1 - share, window, model.follows_volatility), (share, window.filtered, False)
    per_weight = np.zeros((2, len(window.weights)))
    for part, tail, is_scaled in tails:
        if not (part and tail):
            continue
        returns, figures = tail.returns, part * less_carry
        if day.ageing:
            returns = np.where(abs(returns) > ROUNDING, returns, 0.0)
        days, weights = tail_weights(returns, model.target, is_scaled)
        total = float((weights * returns[days]).sum())
        if day.ageing and not is_scaled:
            # Near expiry a hedged book may hardly lose, and the shares are then huge. What its
            # tail can't account for, such as a floor, goes by the positions' sizes.
            most = _MOST_TIMES_TAIL * total / max(abs(weights).sum(), 1)
            rest = figures - figures.clip(-most, most)
            figures = figures.clip(-most, most)
            per_weight += rest * np.sign(window.weights) / abs(window.weights).sum()
        weights *= 1 / (total or 1)
        per_weight += np.einsum("t,ti->i", weights, tail.members[days]) * figures
        if stand_ins := tail.stand_ins:
            of_factors = np.einsum("t,tf->f", weights, stand_ins.scales[days])
            of_holders += figures * np.einsum("hf,f->h", stand_ins.losses, of_factors)
    return per_weight, of_holders


def _standalone_with_ageing(
    alone: Floats,
    shares: Floats,
    add_up: Callable[[Floats], Floats],
    is_long: np.ndarray,
    valued: ValuedHoldings,
    window: Window,
    target: Target,
) -> Floats:
    """Adjust the standalone VaR of members or desks for their carry and their options.

    `shares` says how much of each one's risk is in options. `add_up` turns figures for a weight of
    1 in each column into figures by member or desk.
    """
    basket = valued.basket
    level, sign = target
    if filtered := window.filtered:
        some = shares > 0
        var = np.quantile(sign * add_up(filtered.members)[:, some], level, axis=0)
        if stand_ins := filtered.stand_ins:  # its scenarios then lack some of the moves
            is_short = abs(add_up(basket.moved_by(stand_ins.factors) * 1.0)).sum(axis=0) > 0
            var = np.where(is_short[some], np.maximum(var, alone[some]), var)
        alone[some] += shares[some] * (var - alone[some])
    cap = basket.units.max_losses(valued.market) / valued.unit_exposures
    cap = np.where(is_long & (sign < 0), add_up(np.minimum(cap, 1 / ROUNDING)), np.inf)
    aged: Floats = np.minimum(alone + sign * add_up(window.ageing), cap).clip(min=0)
    return aged


def _desks(
    valued: ValuedHoldings, window: Window, per_weight: Floats, of_holders: Floats, target: Target
) -> tuple[DeskRisk, ...]:
    """Return each child's part of the risk. A parent's own lines stand under an empty name."""
    names, child_of = valued.holdings.children
    if not any(names):
        return ()
    weights, stand_ins = np.zeros((len(names), len(window.weights))), np.zeros((len(names), 2))
    np.add.at(weights, child_of, valued.by_holder() / valued.base)
    np.add.at(stand_ins, child_of, of_holders.T)
    gross = np.abs(valued.basket.by_member(weights)).sum(axis=1)
    parts = np.einsum("di,ki->dk", weights, per_weight) + stand_ins
    series = window.members[-_RECENT_DAYS:] @ (weights.T / np.where(gross, gross, 1))
    alone = standalone_var(series, target.sign * gross, target.level)
    if valued.basket.has_nonlinear:
        members, shares = (window.filtered or window).members, np.zeros(len(names))
        for at, desk in enumerate(weights):
            if (options := desk * valued.basket.is_option).any():
                shares[at] = options_share(members @ options, target.sign * (members @ desk))
        is_long = weights.min(axis=1) >= 0
        alone = _standalone_with_ageing(
            alone, shares, lambda figures: figures @ weights.T, is_long, valued, window, target
        )
    lines = zip(names, gross.tolist(), parts.tolist(), alone.tolist(), strict=True)
    return tuple(
        DeskRisk(name, size, var, etl, by_itself)
        for name, size, (var, etl), by_itself in lines
        if size
    )
