"""Models on a portfolio: each is made anew every day, and only a combination remembers."""

from functools import cache

import numpy as np
import pytest
from msgspec import msgpack
from scipy import stats

from riskmon.models.combinations.base import Combination
from riskmon.models.moments import rms_and_largest
from riskmon.models.part import Day, Target
from riskmon.models.portfolio.registry import PORTFOLIO
from riskmon.models.registry import COMBINATIONS, DIRECT, known_names
from riskmon.models.roster import Choice, Roster
from riskmon.models.volatility.garchpq import GarchPq
from riskmon.state.book.packing import pack, unpack
from tests.support import sample_returns

NAMES = (*known_names(), *PORTFOLIO)
PAIR = ("ewma-normal", "hs")

WINDOW, HORIZON, LAST = 700, 10, 703
SERIES = sample_returns()
COMMON, SECOND, THIRD = (SERIES[start : start + 1000] for start in (1900, 100, 3000))
MEMBERS = np.column_stack([COMMON, 0.6 * COMMON + SECOND, 0.3 * COMMON + THIRD])
WEIGHTS, OTHER = np.array([0.9, 0.3, -0.1]), np.array([0.8, 0.45, 0.05])


def day_of(end, weights, before):
    members = MEMBERS[end - WINDOW : end]
    returns, made = (members * weights).sum(axis=1), float((members[-1] * before).sum())
    return Day(returns, end, True, True, *rms_and_largest(returns), members, weights, True, made)


def updated(names, day, last=None, horizon=None):
    """A new roster that has taken in the day, with what the combinations of `last` had learnt."""
    choices = {
        name: Choice(name, WINDOW, PAIR if name in COMBINATIONS else None)
        for name in (*names, *PAIR)
    }
    roster = Roster(names, choices, Target(0.99, -1.0), WINDOW, horizon=horizon, size=3)
    for name, part in roster.parts.items():
        if last and isinstance(part, Combination) and part.state is not None:
            part.state = unpack(pack(last.parts[name].state), type(part.state))
    roster.update(day)
    return roster


@cache
def eve():
    roster = None
    for end in range(WINDOW, LAST):
        roster = updated(tuple(COMBINATIONS), day_of(end, WEIGHTS, WEIGHTS), roster)
    return roster


@cache
def at_size(size):
    return updated(NAMES, day_of(LAST, size * WEIGHTS, WEIGHTS), eve(), HORIZON)


@pytest.mark.parametrize("name", NAMES)
def test_a_larger_position_has_a_larger_var_at_once(name):
    larger, same = (np.array(at_size(size).models[name].forecast[:2]) for size in (1.05, 1))
    assert larger == pytest.approx(1.05 * same)


@pytest.mark.parametrize("name", DIRECT)
def test_the_copy_for_a_horizon_follows_too(name):
    larger, same = (
        at_size(size).parts[f"{name}({HORIZON} days)"].model.forecast.var for size in (1.05, 1)
    )
    assert larger == pytest.approx(1.05 * same)


@pytest.mark.parametrize("name", ["ewma-normal", "ewmafit-normal", "ewma"])
def test_the_ewmas_equal_a_plain_filter(name):
    roster = updated((name,), day := day_of(LAST, OTHER, WEIGHTS))
    decay = roster.parts["ewmafit(normal)"].state.parameters.decay if "fit" in name else 0.94
    variance = np.average(day.returns[::-1] ** 2, weights=decay ** np.arange(WINDOW))
    assert roster.models[name].forecast.var == pytest.approx(stats.norm.ppf(0.99) * variance**0.5)


@pytest.mark.parametrize("name", ["cqom", "ccom"])
def test_weights_are_learnt_from_the_returns_really_made(name):
    steps = np.random.default_rng(4).normal(0, 0.02, (255, 3))
    roster, before, losses, forecasts = None, WEIGHTS, [], []
    for end, weights in enumerate(WEIGHTS * np.exp(steps.cumsum(axis=0)), WINDOW):
        roster = updated((name, *PAIR), day := day_of(end, weights, before), roster)
        losses.append(-day.made)
        forecasts.append(roster.models["ewma-normal"].forecast.var)
        before = weights
    state = roster.models[name].state
    past = state.past.reshape(-1, 3)
    assert past[:, 0] / past[:, 1] == pytest.approx(np.divide(losses[1:], forecasts[:-1]))
    assert state.weights

    same, larger = (
        updated((name,), day_of(end + 1, size * before, before), roster).models[name].forecast.var
        for size in (1.0, 1.05)
    )
    assert larger == pytest.approx(1.05 * same)


@pytest.mark.parametrize(("made", "in_history"), [(-0.3, 0.0), (0.0, -0.3)])
def test_adaptive_learns_from_the_return_really_made(made, in_history):
    day = day_of(LAST, OTHER, WEIGHTS)
    day = day._replace(returns=np.append(day.returns[:-1], in_history), made=made)
    state = updated(("adaptive",), day, eve()).models["adaptive"].state
    assert state.violations[0] & 1 == (made < 0)
    assert np.sign(state.shift - eve().models["adaptive"].state.shift) == (1 if made < 0 else -1)


def test_adaptive_forgets_its_means_of_moves_when_the_book_becomes_another():
    roster = updated(("adaptive",), day_of(LAST, 3 * WEIGHTS, WEIGHTS), eve())
    state = roster.models["adaptive"].state
    assert state.fast == state.slow == pytest.approx(state.median / 3.2)


@pytest.mark.parametrize("name", ["garch-t", "figarch-t", "sv-t", "ewmafit-t", "pot", "dpot-75"])
def test_a_state_of_release_2_opens_with_the_scale_that_it_ended_with(name):
    for part in updated((name,), day_of(LAST, WEIGHTS, WEIGHTS)).parts.values():
        stored = msgpack.encode([*msgpack.decode(pack(part.state)), [0, 0.0]])
        assert unpack(stored, type(part.state)) == part.state


def test_a_state_of_release_2_keeps_the_days_to_a_choice_of_order():
    assert unpack(msgpack.encode([None, [], [0, 0.0], 17]), GarchPq.State).days_to_choice == 17
