"""Bootstrapping of zero rates from par yields y, as the US Treasury quotes them.

A node of six months or more is a bond that is issued today at par, and pays y / 2 every six months
back from its maturity. A shorter one is a bill: discount = 1 / (1 + y × its tenor in years).

Payments fall on real dates, while a node stands at its months / 12. So a bond may depend a little
on the next node too, and all are solved together, by Newton's method.
"""

import datetime as dt
from functools import cache
from typing import NamedTuple

import numpy as np

from .factors import Days, Floats
from .interpolation import weights
from .nodes import Node

_EPOCH = dt.date(1970, 1, 1).toordinal()
_TOLERANCE = 1e-12  # in the price of a bond with a face of 1
_SHARED_STEPS, _MOST_STEPS = 9, 40
# No rate fits a long bond whose yield is far enough above its neighbour's. It then ends at a bound.
_LEAST, _MOST, _LONGEST_STEP = -0.5, 3.0, 0.1


class _Bonds(NamedTuple):
    """The par bonds of a curve. `coupons`, for a yield of 1, and `faces` are nodes by payments."""

    months: np.ndarray  # of each payment, from today
    days: np.ndarray
    coupons: Floats
    faces: Floats
    is_bill: np.ndarray


def zero_rates_from_par(nodes: tuple[Node, ...], yields: Floats, today: int | Days) -> Floats:
    """Turn par yields into zero rates. Both are fractions, as nodes by rows.

    `today` is the date of all rows, or of each. Rows of one date are first solved together,
    starting from the first row's solution. Any that are left are then solved one by one.
    """
    bonds = _bonds(nodes)
    years = _days_ahead(np.atleast_1d(today), bonds.months, bonds.days) / 365
    exponents = weights(np.array([node.years for node in nodes]), years) * -years[..., np.newaxis]
    # A bill's rate needs no search, and the same formula is a good start for a bond.
    first = bonds.coupons.argmax(axis=1)
    accrued = bonds.coupons[np.arange(len(nodes)), first, np.newaxis]
    rates = np.log1p(yields * accrued) / np.where(
        bonds.is_bill[:, np.newaxis], years[:, first].T, accrued
    )
    unsolved = np.arange(yields.shape[1])
    if len(years) == 1 < len(unsolved):
        together, start = rates[np.newaxis], rates[:, :1].copy()
        _solve(bonds, exponents, yields[np.newaxis, :, :1], together[..., :1], _MOST_STEPS)
        rates[:, 1:] += rates[:, :1] - start
        is_left = _solve(bonds, exponents, yields[np.newaxis], together, _SHARED_STEPS)[0]
        unsolved = unsolved[is_left]
    if len(unsolved):
        solved, quoted = (table.T[unsolved, :, np.newaxis] for table in (rates, yields))
        _solve(bonds, exponents, quoted, solved, _MOST_STEPS)
        rates[:, unsolved] = solved[..., 0].T
    return rates


def _solve(
    bonds: _Bonds, exponents: Floats, yields: Floats, rates: Floats, steps: int
) -> np.ndarray:
    """Improve `rates` in place by Newton's method, and return which rows are not yet solved.

    `rates` are groups by nodes by rows. The rows of a group share one Jacobian, which is far
    cheaper than one each.
    """
    searched = np.flatnonzero(~bonds.is_bill)
    coupons, faces = bonds.coupons[searched], bonds.faces[searched].argmax(axis=1)
    quoted = yields[:, searched]
    flows = quoted.mean(axis=2, keepdims=True) * coupons + bonds.faces[searched]
    discounts = np.empty((len(rates), exponents.shape[1], rates.shape[2]))
    for _ in range(steps):
        np.exp(np.matmul(exponents, rates, out=discounts), out=discounts)
        errors = quoted * (coupons @ discounts) + discounts[:, faces] - 1
        is_unsolved: np.ndarray = np.abs(errors).max(axis=1, initial=0) > _TOLERANCE
        if not is_unsolved.any():
            break
        jacobian = (flows * discounts[:, np.newaxis, :, 0]) @ exponents[..., searched]
        # The slight slope to a later node is counted as the bond's own. A node then waits only for
        # earlier ones, and one that has no solution leaves them alone.
        later = np.triu(jacobian, 1).sum(axis=2, keepdims=True)
        jacobian = np.tril(jacobian) + np.eye(len(searched)) * later
        step = (np.linalg.inv(jacobian) @ errors).clip(-_LONGEST_STEP, _LONGEST_STEP)
        improved = rates[:, searched] - step * is_unsolved[:, np.newaxis]
        rates[:, searched] = improved.clip(_LEAST, _MOST)
    return is_unsolved


@cache
def _bonds(nodes: tuple[Node, ...]) -> _Bonds:
    schedules = [
        {(0, node.days): node.years}
        if node.days
        else {(month, 0): min(month, 6) / 12 for month in range(node.months, 0, -6)}
        for node in nodes
    ]
    payments = sorted(set().union(*schedules))
    coupons = np.array([[schedule.get(due, 0.0) for due in payments] for schedule in schedules])
    faces = np.array([[due == max(schedule) for due in payments] for schedule in schedules], float)
    months, days = np.array(payments).T
    return _Bonds(months, days, coupons, faces, np.array([node.months < 6 for node in nodes]))


def _days_ahead(today: Days, months: np.ndarray, days: np.ndarray) -> Days:
    """Return the days to each payment, as dates by payments. A month's end stays a month's end."""
    date = (today[:, np.newaxis] - _EPOCH).astype("datetime64[D]")
    month = date.astype("datetime64[M]")
    last = (month + months + 1).astype("datetime64[D]") - 1
    same_day = np.minimum((month + months).astype("datetime64[D]") + (date - month), last)
    is_end = (date + 1).astype("datetime64[M]") > month
    ahead: Days = (np.where(is_end, last, same_day) - date).astype(np.int64) + days
    return ahead
