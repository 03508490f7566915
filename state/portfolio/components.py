"""The official VaR and ETL of a portfolio, split among its members and its desks.

contribution = the member's share of the losses in the tail's scenarios × the official figure

Each member has its own carry, and the shares are of the rest of the figure.
"""

import numpy as np

from ...models.part import Day, Model
from ...models.portfolio.attribution import correlations, tail_weights
from ...models.portfolio.base import PortfolioModel
from ...models.portfolio.standalone import standalone_var
from ...valuation.factors import Floats
from ..records import Components, DeskRisk, Row
from .holdings import Valued
from .stand_in import STAND_IN
from .window import Window

_RECENT_DAYS = 250


def components_of(model: Model, day: Day, row: Row, valued: Valued, window: Window) -> Components:
    """`row` is the model's. A symbol that several desks hold is one member."""
    basket, (level, sign) = valued.basket, model.target
    per_weight, of_holders = _shares(model, day, window, len(valued.holdings.holders))
    moved = np.array([[row.next_var], [row.next_etl]]) - sign * window.carry
    per_weight, of_holders = per_weight * moved + sign * window.ageing, moved * of_holders
    var, etl = basket.by_member(per_weight * window.weights)
    weights, recent = basket.by_member(window.weights), window.members[-_RECENT_DAYS:]
    if len(weights) < len(window.weights):
        recent = recent[:, basket.first_columns]
    with_portfolio, shown, matrix = correlations(recent, day.returns, var)
    if isinstance(model, PortfolioModel):
        own = model.correlation(day, basket.first_columns[shown].tolist())
        matrix = matrix if own is None else own
    members = list(basket.members)
    alone = standalone_var(recent, sign * weights, level)
    if basket.ages and sign < 0:
        most = basket.by_member(valued.positions.most_losses(valued.market)) / valued.base
        alone = np.minimum(alone, most)
    figures = [weights, var, etl, alone, with_portfolio]
    columns = [one.tolist() for one in figures]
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
        desks=_desks(valued, window, per_weight, of_holders, level, sign),
    )


def _shares(model: Model, day: Day, window: Window, holders: int) -> tuple[Floats, Floats]:
    """The shares in VaR and ETL of a weight of 1 in each column, and of holders' stand-ins."""
    of_holders, (var, etl, flags) = np.zeros(holders), model.forecast
    # A model of the members can't tell a stand-in from the member that it has joined.
    is_own = not (window.stand_ins or day.carry or {"fallback", "clipped"} & set(flags))
    if isinstance(model, PortfolioModel) and is_own and (own := model.shares(day)):
        weights = np.where(window.weights, window.weights, np.inf)
        return np.array([own.var / var, own.etl / etl]) / weights, of_holders
    tails = [(1.0, window.members, day.returns, model.follows_volatility)]
    if (filtered := day.filtered) and model.follows_volatility:
        tails[0] = (1 - filtered.share, *tails[0][1:])
        tails.append((filtered.share, filtered.members, filtered.returns, False))
    per_weight = np.zeros(len(window.weights))
    for share, members, returns, is_scaled in tails:
        days, weights = tail_weights(returns, model.target, is_scaled)
        weights *= share / float((weights * returns[days]).sum())
        per_weight += np.einsum("t,ti->i", weights, members[days])
        if stand_ins := window.stand_ins:
            of_factors = np.einsum("t,tf->f", weights, stand_ins.scales[-len(returns) :][days])
            of_holders += np.einsum("hf,f->h", stand_ins.losses, of_factors)
    return np.array([per_weight, per_weight]), of_holders


def _desks(
    valued: Valued,
    window: Window,
    per_weight: Floats,
    of_holders: Floats,
    level: float,
    sign: float,
) -> tuple[DeskRisk, ...]:
    """A parent's own lines, if it has any, stand under an empty name."""
    names, child_of = valued.holdings.children
    if not any(names):
        return ()
    weights, stand_ins = np.zeros((len(names), len(window.weights))), np.zeros((len(names), 2))
    np.add.at(weights, child_of, valued.by_holder() / valued.base)
    np.add.at(stand_ins, child_of, of_holders.T)
    gross = np.abs(valued.basket.by_member(weights)).sum(axis=1)
    parts = np.einsum("di,ki->dk", weights, per_weight) + stand_ins
    series = window.members[-_RECENT_DAYS:] @ (weights.T / np.where(gross, gross, 1))
    alone = standalone_var(series, sign * gross, level)
    lines = zip(names, gross.tolist(), parts.tolist(), alone.tolist(), strict=True)
    return tuple(
        DeskRisk(name, size, var, etl, own) for name, size, (var, etl), own in lines if size
    )
