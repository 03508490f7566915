import datetime as dt

import numpy as np
import pytest
from scipy import stats

from riskmon.models.outlook import reach_chances
from riskmon.state.store import Store
from riskmon.state.store.queries.books import STATUS
from riskmon.state.store.queries.early_warning import WARNING_COLUMNS, WarningBasis, warnings
from tests.books import QUICK, run, sample_closes

FRIDAY = dt.date(2008, 9, 12)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("barrier", "rate"), [(5, 0.01), (10, 0.04), (17, 0.1)])
def test_the_chances_match_a_simulation(seed, barrier, rate):
    generator, paths = np.random.default_rng(seed), 20_000
    ages = 249 - generator.choice(90, generator.integers(barrier - 4, barrier + 2), replace=False)
    days = np.zeros((paths, 310), np.int8)
    days[:, 249 - ages] = 1
    days[:, 250:] = generator.random((paths, 60)) < rate
    total = days.cumsum(axis=1, dtype=np.int16)
    counts = total[:, 250:] - total[:, :60]
    simulated = np.maximum.accumulate(counts >= barrier, axis=1).mean(axis=0)
    (exact,) = reach_chances([ages], np.array([rate]), barrier, 60)
    assert (np.abs(exact - simulated) <= 4 * np.sqrt(exact * (1 - exact) / paths) + 1e-4).all()


def test_with_no_violation_leaving_they_are_binomial():
    (exact,) = reach_chances([[0, 10]], np.array([0.01]), 5, 60)
    assert exact == pytest.approx(stats.binom.sf(2, np.arange(1, 61), 0.01))


def warning(ages, weekends=False):
    (cells,) = warnings([WarningBasis(FRIDAY, 0.99, 250, 0.03, 0.02, ages, weekends)])
    return dict(zip(WARNING_COLUMNS, cells, strict=True))


def test_the_margin_and_its_cost():
    near = warning([0, 100, 240, 248])
    assert near["violations_to_next_zone"] == 1
    assert near["next_violation_cost"] == pytest.approx(0.40 * 0.02)
    assert near["violations_leave"].startswith("2008-09-16;2008-09-26;")
    assert near["yellow_20"] < near["yellow_20_recent"] < near["yellow_60_recent"]
    assert warning([248], weekends=True)["violations_leave"] == "2008-09-14"
    assert warning([0, 100, 240, 249])["next_violation_cost"] == 0  # one leaves tomorrow
    red = warning(list(range(10)))
    assert (red["violations_to_next_zone"], red["red_20"]) == (None, 1)


def test_status_knows_when_each_violation_leaves(tmp_path):
    results = run(sample_closes(500))
    with Store(tmp_path / "risk.duckdb") as store:
        store.write([*results, *run(sample_closes(5), symbol="NEW")], feed="ingest")
        new, old = STATUS.read_all(store)
    assert new.yellow_20 is None
    official = QUICK.models.index("median")
    closes = [n + 1 for n, day in enumerate(results[-250:]) if day.rows[official].violation]
    expected = np.busday_offset(results[-1].date, closes).astype(str)
    assert old.violations_leave.split(";") == list(expected) != []
