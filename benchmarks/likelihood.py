"""Whether speed costs accuracy: over 10,000 fits, the log-likelihood against arch's.

riskmon refits every day through each series, from its last estimate, as a backtest does. On evenly
spaced days arch fits the same window from its own starting values. Nearly all the time is arch's,
so the series and models are shared among a process for each core.
"""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch

import numpy as np
from arch.univariate import base
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from riskmon.models.compiled import Floats
from riskmon.models.garch import Distribution, Recursion, fit
from riskmon.models.garch.fallback import arch_model_of
from riskmon.state.pool import cores

from .prices import percent_returns
from .refit import MODELS, WINDOW

TOLERANCE, TARGET = 0.05, 0.999


def linear_constraints(a: Floats, b: Floats) -> list[dict[str, Any]]:
    """arch's a θ ≥ b with its derivative, which SciPy would spend a third of a fit estimating."""
    return [{"type": "ineq", "fun": lambda theta: a @ theta - b, "jac": lambda _: a}]


def arch_likelihood(window: Floats, recursion: Recursion, distribution: Distribution) -> float:
    model = arch_model_of(window, recursion, distribution)
    # arch's search overflows on its way.
    with np.errstate(all="ignore"), patch.object(base, "constraint", linear_constraints):
        return float(model.fit(disp="off", show_warning=False).loglikelihood)


def shortfalls(
    returns: Floats, recursion: Recursion, distribution: Distribution, checks: int
) -> list[float]:
    """arch's log-likelihood less riskmon's; infinite where riskmon has no fit of its own."""
    threadpool_limits(1)  # idle BLAS threads spin, and would take the other process's core
    checked = set(np.linspace(0, returns.size - WINDOW, checks).astype(int).tolist())
    found, start = [], None
    for first in range(returns.size - WINDOW + 1):
        window = returns[first : first + WINDOW]
        estimate = fit(window, recursion, distribution, start)
        start = estimate.parameters if estimate else start
        if first in checked:
            own = estimate is not None and estimate.estimator == "kernel"
            reached = estimate.log_likelihood if estimate and own else -math.inf
            found.append(arch_likelihood(window, recursion, distribution) - reached)
    return found


def main(checks: int = 371) -> None:
    series = percent_returns()
    table = Table("model", title=f"Log-likelihood against arch's, on {WINDOW:,} returns")
    for heading in ("fits", f"lower by {TOLERANCE}", f"higher by {TOLERANCE}", "worst shortfall"):
        table.add_column(heading, justify="right")
    fits = misses = 0
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        jobs = {
            model: [pool.submit(shortfalls, own, *model, checks) for own in series.values()]
            for model in MODELS
        }
    for model in MODELS:
        gaps = np.concatenate([job.result() for job in jobs[model]])
        lower, higher = int(np.sum(~(gaps <= TOLERANCE))), int(np.sum(gaps < -TOLERANCE))
        fits, misses = fits + gaps.size, misses + lower
        table.add_row(
            "-".join(model), f"{gaps.size:,}", f"{lower}", f"{higher}", f"{gaps.max():.4f}"
        )
    Console().print(table)
    print(f"No worse on {1 - misses / fits:.2%} of {fits:,} fits (target {TARGET:.1%}).")


if __name__ == "__main__":
    main()
