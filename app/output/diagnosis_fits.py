"""The GEV and GARCH fits of a diagnosis in the terminal."""

import math
from collections.abc import Sequence

from ...models.diagnostics.extremes import Extremes
from ...models.diagnostics.volatility import GarchFit, GarchModel
from ...models.fits.orders import Candidate, best
from ...models.gev import FEWEST_BLOCKS
from .diagnosis_text import TEST_SIZE, say, table
from .figures import p_value

_MEANS = {"ar": "an AR(1) mean", "constant": "a constant mean", "zero": "a zero mean"}
_GEV_FORMATS = (".3%", ".3%", ".3f")


def show_extremes(found: Sequence[Extremes]) -> None:
    rows = []
    for each in found:
        for side, fit in each.tails.items():
            cells = ["-"] * 6
            if fit:
                cells[::2] = map(format, fit.gev, _GEV_FORMATS)
            if fit and fit.errors:
                cells[1::2] = map(format, fit.errors, _GEV_FORMATS)
            rows.append([f"{each.days} days, {side}", f"{each.blocks:,}", *cells])
    table(["GEV fit", "Blocks", "Location", "Error", "Scale", "Error", "Shape", "Error"], rows)
    words = (
        "Left is each block's largest fall and right its largest rise, both as positive sizes. "
        "A shape above zero is a heavy tail. Errors are standard errors."
    )
    fits = [fit for each in found for fit in each.tails.values()]
    if not all(fits):
        words += f" A fit needs {FEWEST_BLOCKS} blocks, and few ties among them."
    if any(fit and not fit.errors for fit in fits):
        words += " A shape at its bound, or of -0.5 or less, has no errors and no test."
    say(words)
    if any(any(each.tests.values()) for each in found):
        _show_symmetry(found)


def _show_symmetry(found: Sequence[Extremes]) -> None:
    rows = []
    for each in found:
        row = [f"{each.days} days"]
        for test in each.tests.values():
            row += [f"{test.statistic:,.2f}", p_value(test.p_value)] if test else ["-", "-"]
        rows.append(row)
    table(["Left against right", "Same scale", "p", "Same shape", "p", "Same GEV", "p"], rows)
    say(
        f"Likelihood-ratio tests: a p below {TEST_SIZE:g} says that the tails differ. Each p "
        "allows for both tails coming from the same blocks, and errs high with few blocks or an "
        "outlier. A mean return other than zero is enough to fail the last test."
    )


def show_garch(model: GarchModel, fit: GarchFit) -> None:
    rows = []
    for name, (value, usual, robust, at_bound) in fit.coefficients.items():
        cells = ["at bound" if at_bound else "-", "-", "-"]
        if usual and robust:
            # Zero is no possible value of ν, so there is nothing to test it against.
            ratio = "-" if name == "nu" else f"{value / robust:,.2f}"
            cells = [f"{usual:#.3g}", f"{robust:#.3g}", ratio]
        rows.append([name, f"{value:#.4g}", *cells])
    table([f"Fit of {model.name}", "Estimate", "Std error", "Robust error", "Robust t"], rows)
    words = (
        f"Fitted with {_MEANS[model.mean]} to returns as fractions; the log-likelihood is "
        f"{fit.log_likelihood:,.2f}. Persistence is {fit.persistence:.4f}"
    )
    if 0.5 < fit.persistence < 0.99995:
        words += f", so half of a shock is gone in {-1 / math.log2(fit.persistence):,.1f} days"
    if any(each.standard_error for each in fit.coefficients.values()):
        say(f"{words}. The robust errors allow for a distribution that is wrong.")
    else:
        say(f"{words}. The likelihood has no clear peak, so there are no standard errors.")


def show_orders(model: GarchModel, found: Sequence[Candidate]) -> None:
    by_aic, by_bic = best(found, "aic"), best(found, "bic")
    rows = [
        [
            "GARCH({},{})".format(*each.parameters.order),
            str(each.size),
            f"{each.log_likelihood:,.2f}",
            f"{'* ' if each is by_aic else ''}{each.aic:,.2f}",
            f"{'* ' if each is by_bic else ''}{each.bic:,.2f}",
        ]
        for each in found
    ]
    table(["Order", "Parameters", "Log-likelihood", "AIC", "BIC"], rows)
    say(
        "GARCH(p,q) has p lags of the squared error and q of the variance. A star marks the "
        f"lowest, and so the best, of each criterion. The model garchpq-{model.distribution} "
        "chooses by BIC."
    )
