"""`calibrated` and the range volatility, on simulated prices whose true risk is known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmon.models import sizes
from riskmon.models.combinations.calibrated import depth
from riskmon.models.moments import rms_and_largest
from riskmon.models.part import Day, Target
from riskmon.models.roster import Choice, Roster
from riskmon.state.settings import DEFAULT_MODELS, BookSettings
from riskmon.state.settings.timeline import Timeline

NO_RANGES = np.empty(0)


def run(
    returns,
    ranges=NO_RANGES,
    level=0.99,
    sign=-1.0,
    model="calibrated",
    member="ewma-t",
    options=(),
):
    """Each forecast beside the loss that it was for."""
    roster = Roster(
        [member, model], {model: Choice(model, options=dict(options))}, Target(level, sign), 2500
    )
    lines = []
    for n in range(250, len(returns)):
        scale = rms_and_largest(returns[:n][-2500:])
        due = n == 250 or n % 20 == 0
        roster.update(Day(returns[:n], n, due, due, *scale, ranges=ranges[:n]))
        lines.append((sign * returns[n], *roster.models[model].forecast))
    return pd.DataFrame(lines, range(250, len(returns)), ["loss", "var", "etl", "flags"])


@cache
def market(days=6000):
    """Returns and ranges of a Brownian motion in 50 steps a day, with a wandering volatility."""
    generator, logs = np.random.default_rng(17), np.zeros(days)
    for t in range(1, days):
        logs[t] = 0.97 * logs[t - 1] + 0.12 * generator.normal()
    paths = (generator.normal(size=(days, 50)) * np.exp(logs)[:, None] / 700).cumsum(axis=1)
    ranges = paths.max(axis=1, initial=0) - paths.min(axis=1, initial=0)
    return paths[:, -1].copy(), ranges, np.exp(logs) * np.sqrt(50) / 700


def assert_covers(own, level):
    hits = own["loss"] > own["var"]
    assert stats.binomtest(hits.sum(), len(own), 1 - level).pvalue > 0.05
    return hits


def tick_loss(own):
    return ((0.01 - (own["loss"] > own["var"])) * (own["var"] - own["loss"])).mean()


def test_depth_is_students_t():
    for p in (0.4, 0.05, 0.01, 1e-4):
        assert depth(p) == pytest.approx(stats.t.isf(p, 4) / stats.t.isf(0.01, 4))


@pytest.mark.parametrize("level", [0.95, 0.99])
@pytest.mark.parametrize("nu", [3.5, 30])
def test_coverage_and_etl_hold_for_fat_and_thin_tails(nu, level):
    own = run(np.random.default_rng(1).standard_t(nu, 12_000) / 100, level=level)
    hits = assert_covers(own, level)
    learnt = (own["loss"] / own["etl"])[hits].loc[6000:]
    assert learnt.mean() == pytest.approx(1, abs=0.03 + 2 * learnt.sem())


@pytest.mark.parametrize("sign", [-1.0, 1.0])
def test_a_stock_that_trades_one_day_in_four(sign):
    logs = pd.Series(market()[0].cumsum()).where(np.random.default_rng(2).random(6000) < 0.25)
    hits = assert_covers(run(np.diff(logs.ffill().bfill()), sign=sign), 0.99)
    assert hits.rolling(250).sum().max() < 10


@pytest.mark.parametrize("sign", [-1.0, 1.0])
def test_a_peg_never_has_a_var_below_its_step(sign):
    quotes = 7.8 + 0.0001 * (np.arange(1500) // 70 % 2)
    own = run(np.diff(np.log(quotes)), sign=sign)
    assert own["var"].between(0.0001 / 7.8, 0.0004 / 7.8).all()
    assert not (own["loss"] > own["var"]).any()


@pytest.mark.parametrize("member", ["garch-normal", "egarch-t", "normal"])
def test_it_recovers_from_a_fall_of_ninety_percent(member):
    returns = market()[0][:1100].copy()
    calm = run(returns, member=member)["var"]
    returns[600] = np.log(0.1)
    ratios = run(returns, member=member)["var"] / calm
    assert ratios[601] > 10
    assert ratios.loc[660:].between(0.6, 1.6).all()


def test_ranges_lower_the_loss_and_can_be_turned_off():
    returns, ranges, _ = market()
    with_ranges, without = run(returns, ranges), run(returns)
    assert_covers(with_ranges, 0.99)
    assert tick_loss(with_ranges) < 0.98 * tick_loss(without)
    assert run(returns[:400], ranges, options={"ranges": 0}).equals(without.loc[:399])


def test_a_day_with_no_range_is_flagged():
    returns, ranges, _ = market()
    gaps = np.where(np.arange(len(ranges)) % 50 == 49, np.nan, ranges)
    own, closes = run(returns[:700], gaps), run(returns[:700])
    flagged = own["flags"].map(lambda flags: "no_range" in flags)
    assert own.index[flagged].tolist() == list(range(250, 700, 50))
    assert not closes["flags"].map(len).any()


def test_the_range_follows_the_true_volatility_better_than_ewma():
    returns, ranges, sigma = market()
    errors = {}
    for model in ("range-normal", "ewma-normal"):
        own = run(returns[:2500], ranges, model=model)
        errors[model] = np.log(own["var"] / stats.norm.ppf(0.99) / sigma[own.index])
    assert errors["range-normal"].std() < 0.9 * errors["ewma-normal"].std()
    assert abs(errors["range-normal"].mean()) < 0.15


def test_it_is_official_wherever_it_runs():
    assert BookSettings().official_model == "calibrated"
    old = Timeline(BookSettings(DEFAULT_MODELS[:-1]).resolved())
    assert old.first.official == "adaptive"
    assert old.has_had(BookSettings(DEFAULT_MODELS[:-1]))
    assert not old.has_had(BookSettings(official="calibrated"))
    assert not old.has_had(BookSettings(level=0.95))


def test_with_no_range_today_earlier_ones_play_no_part():
    returns, ranges, _ = market()
    plain, ranged = sizes.no_sizes(), sizes.no_sizes()
    sizes.take_days(plain, returns[:300], NO_RANGES)
    sizes.take_days(ranged, returns[:300], np.append(ranges[:299], np.nan))
    assert sizes.expected_size(ranged) == sizes.expected_size(plain)
