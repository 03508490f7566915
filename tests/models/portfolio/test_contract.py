"""What every model of a portfolio must do. A new one is tested here by being registered."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from riskmon.models.part import Day, Target
from riskmon.models.portfolio.attribution import correlations
from riskmon.models.portfolio.base import Shares
from riskmon.models.portfolio.registry import PORTFOLIO
from riskmon.models.roster import Choice, Roster
from riskmon.state.book.packing import pack, unpack
from tests.support import sample_returns

each_model = pytest.mark.parametrize("name", PORTFOLIO)

WINDOW, DAYS, TRADE = 700, 14, 9
SERIES = sample_returns()
COMMON, SECOND, THIRD = (SERIES[start : start + WINDOW + DAYS] for start in (1900, 100, 3000))
MEMBERS = np.column_stack([COMMON, 0.6 * COMMON + SECOND, 0.3 * COMMON + THIRD])
WEIGHTS = np.array([0.6, 0.7, -0.3])


def days_of(members, weights):
    """A refit every six closes, and one trade."""
    for step, end in enumerate(range(WINDOW, len(members))):
        held = weights if step < TRADE else np.roll(weights, 1)
        window = members[end - WINDOW : end]
        returns, refit = window @ held, step % 6 == 0 or step == TRADE
        sizes = float(np.sqrt(np.mean(returns**2))), float(np.abs(returns).max())
        yield Day(returns, end, refit, refit, *sizes, window, held, step == TRADE)


def roster_of(name, size, sign=-1.0):
    return Roster([name], {name: Choice(name, WINDOW)}, Target(0.99, sign), WINDOW, size=size)


class Split(NamedTuple):
    shares: Shares
    correlation: np.ndarray


def split_of(model, day):
    """A model that has no correlations of its own is shown with those of the recent returns."""
    shares = model.shares(day)
    _, places, recent = correlations(day.members, day.returns, shares.var)
    own = model.correlation(day, places)
    return Split(shares, recent if own is None else own)


def run(name, members=MEMBERS, weights=WEIGHTS, sign=-1.0, restore=False):
    roster, results = roster_of(name, len(weights), sign), []
    for day in days_of(members, weights):
        roster.update(day)
        model = roster.models[name]
        results.append((model.forecast, split_of(model, day)))
        if restore:
            saved = {key: pack(part.state) for key, part in roster.parts.items()}
            roster = roster_of(name, len(weights), sign)
            for key, part in roster.parts.items():
                part.state = unpack(saved[key], type(part.state))
    return results


@cache
def baseline(name):
    return run(name)


def figures(results):
    return np.array([[*forecast[:2], *split.shares.var] for forecast, split in results])


def assert_sound(results):
    for (var, etl, flags), split in results:
        assert 0 < var <= etl < np.inf
        assert "fallback" not in flags
        assert split.shares.var.sum() == pytest.approx(var)
        assert split.shares.etl.sum() == pytest.approx(etl)
        assert split.correlation == pytest.approx(split.correlation.T)
        assert split.correlation.diagonal() == pytest.approx(1)
        assert np.linalg.eigvalsh(split.correlation)[0] > 0


@each_model
def test_forecasts_are_sound_and_of_the_right_size(name):
    assert_sound(baseline(name))
    for (forecast, _), day in zip(baseline(name), days_of(MEMBERS, WEIGHTS), strict=True):
        assert 0.7 < forecast.var / day.rms < 6


@each_model
def test_a_restore_after_every_close_changes_nothing(name):
    restored = run(name, restore=True)
    assert np.array_equal(figures(restored), figures(baseline(name)))
    assert [result[0] for result in restored] == [result[0] for result in baseline(name)]


@each_model
def test_later_returns_change_no_forecast(name):
    changed = MEMBERS.copy()
    changed[WINDOW + 4 :] *= -3
    assert np.array_equal(figures(run(name, changed))[:5], figures(baseline(name))[:5])


@each_model
def test_forecasts_scale_with_the_returns(name):
    scaled = figures(run(name, MEMBERS / 100)) * 100
    assert scaled == pytest.approx(figures(baseline(name)), rel=2e-3, abs=1e-5)


@each_model
def test_a_short_book_is_the_long_book_of_opposite_weights(name):
    mirrored = figures(run(name, weights=-WEIGHTS, sign=1.0))
    assert mirrored == pytest.approx(figures(baseline(name)), rel=2e-3, abs=1e-5)


@each_model
def test_duplicate_and_constant_members(name):
    members = np.column_stack([MEMBERS, COMMON, np.zeros_like(COMMON)])
    results = run(name, members, np.array([0.3, 0.4, -0.2, 0.3, 0.2]))
    assert_sound(results)
    for _, split in results:
        assert split.shares.var[4] == pytest.approx(0, abs=1e-9)
        assert split.correlation[0, 3] > 0.99


@each_model
def test_one_member_bears_all_the_risk(name):
    results = run(name, MEMBERS[:, :1], np.ones(1))
    assert_sound(results)
    for forecast, split in results:
        assert split.shares.var[0] == pytest.approx(forecast.var)
