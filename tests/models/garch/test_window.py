"""Models share a window's table, and none of them can tell."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from riskmon.models.garch import fit, standardise
from tests.support import sample_returns

from . import plain

RETURNS = sample_returns()[1000:1700]


def in_a_new_thread(*arguments):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(fit, *arguments).result()


def test_a_fit_is_the_same_after_any_other():
    for mean in ("zero", "ar", "ar"):
        for model in [*plain.MODELS, *reversed(plain.MODELS)]:
            assert fit(RETURNS, *model, None, mean) == in_a_new_thread(RETURNS, *model, None, mean)


def test_a_window_that_was_changed_in_place_is_read_anew():
    returns = RETURNS.copy()
    before = fit(returns, "gjr", "t", None)
    returns[300] *= -3
    assert before != fit(returns, "gjr", "t", None) == in_a_new_thread(returns, "gjr", "t", None)


def test_residuals_outlast_the_next_use_of_their_table():
    first, second = (fit(RETURNS, name, "t", None).parameters for name in ("garch", "egarch"))
    for size in (5, 700):
        residuals, _ = standardise(RETURNS[:size], "garch", first)
        kept = residuals.copy()
        assert not np.array_equal(standardise(RETURNS[:size], "egarch", second)[0], kept)
        assert np.array_equal(residuals, kept)
