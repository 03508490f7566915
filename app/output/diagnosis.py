"""A diagnosis in the terminal: small tables, each followed by what it means."""

import textwrap
from collections.abc import Sequence

import click

from ...models.diagnostics.bootstrap import RESAMPLES, Estimate, block_days
from ...models.diagnostics.diagnosis import Diagnosis
from ...models.diagnostics.series import LJUNG_BOX_LAGS, autocorrelations, varies
from ...models.diagnostics.thresholds import Cut
from .diagnosis_fits import show_extremes, show_garch, show_orders
from .diagnosis_records import COLUMNS, DiagnosedSeries, cautions, records
from .diagnosis_text import TEST_SIZE, say, table
from .figures import p_value
from .formats import emit
from .table import styled

_ROOT = "stationary", "may have a unit root"
# Each test's title, and its meaning when it rejects and when it does not.
_TESTS = {
    "jarque_bera": ("Jarque-Bera", "not normal", "may be normal"),
    "adf_log_prices": ("ADF, log prices", *_ROOT),
    "phillips_perron_log_prices": ("Phillips-Perron, log prices", *_ROOT),
    "adf_returns": ("ADF, returns", *_ROOT),
    "phillips_perron_returns": ("Phillips-Perron, returns", *_ROOT),
    "ljung_box_returns": ("Ljung-Box, returns", "autocorrelated", "no autocorrelation seen"),
    "ljung_box_squares": ("Ljung-Box, squares", "volatility clusters", "no clustering seen"),
}
_LAGS = (1, 2, 3, 5, 10, LJUNG_BOX_LAGS)


def show_diagnoses(form: str, subjects: Sequence[DiagnosedSeries]) -> None:
    if form != "table":
        emit(form, COLUMNS, map(records, subjects), ())
        return
    for index, subject in enumerate(subjects):
        click.echo("\n" * bool(index) + styled(textwrap.fill(subject.heading, 80), bold=True))
        for _, words in cautions(subject):
            click.echo(styled(textwrap.fill(words, 80, break_on_hyphens=False), fg="yellow"))
        if isinstance(found := subject.found, Diagnosis):
            _show_moments(found)
            _show_tests(found)
            _show_autocorrelations(found)
            if found.ladder:
                _show_thresholds(found, subject.level)
            if found.tail:
                _show_pareto(found, found.tail)
            _show_risk(found, subject.level)
            show_extremes(found.extremes)
            if found.garch:
                show_garch(found.garch_model, found.garch)
            if found.orders:
                show_orders(found.garch_model, found.orders)


def _show_moments(found: Diagnosis) -> None:
    mean, deviation, skewness, kurtosis, least, most = found.moments
    cells = {
        "Mean": f"{mean:.3%}",
        "Deviation": f"{deviation:.3%}",
        "Skewness": f"{skewness:.2f}",
        "Excess kurtosis": f"{kurtosis:.2f}",
        "Minimum": f"{least:.2%}",
        "Maximum": f"{most:.2%}",
        "Zeros": f"{found.zero_share:.1%}",
    }
    table(list(cells), [list(cells.values())], left=())
    worst = (found.losses.max() - found.losses.mean()) / deviation
    say(
        "A normal distribution has no skewness and no excess kurtosis. The worst day for this "
        f"position lies {worst:.1f} deviations from the mean."
    )


def _show_tests(found: Diagnosis) -> None:
    rows = []
    for name, outcome in found.tests.items():
        title, rejected, kept = _TESTS[name]
        if outcome is None:
            rows.append([title, "-", "-", "undefined for this series"])
            continue
        statistic, p = outcome
        rows.append([title, f"{statistic:,.2f}", p_value(p), rejected if p < TEST_SIZE else kept])
    table(["Test", "Statistic", "p", f"Meaning, at {TEST_SIZE:.0%}"], rows, left=(0, 3))


def _show_autocorrelations(found: Diagnosis) -> None:
    rows = []
    for title, values in {"Returns": found.returns, "Squares": found.returns**2}.items():
        if varies(values):
            rho = autocorrelations(values, LJUNG_BOX_LAGS)
            rows.append([title, *(f"{rho[lag - 1]:.3f}" for lag in _LAGS)])
    table(["Autocorrelation", *(f"Lag {lag}" for lag in _LAGS)], rows)
    words = f"Independent days would mostly stay within ±{1.96 / len(found.returns) ** 0.5:.3f}."
    if (squares := found.tests["ljung_box_squares"]) and squares.p_value < TEST_SIZE:
        words += (
            " Clustering calls for a volatility model such as garch-t, and makes returns look "
            "more autocorrelated than they are."
        )
    say(words)


def _show_thresholds(found: Diagnosis, level: float) -> None:
    rows = [
        [
            f"{'* ' if cut == found.tail else ''}{cut.excesses:,}",
            f"{cut.threshold:.2%}",
            f"{cut.mean_excess:.2%}",
            f"{cut.hill:.3f}",
            f"{cut.pareto.shape:.3f}",
            f"{cut.errors.shape:.3f}" if cut.errors else "at bound" if cut.bounded else "-",
            f"{risk.quantile:.2%}" if (risk := cut.risk(level)) else "-",
        ]
        for cut in found.ladder
    ]
    titles = ["Excesses", "Threshold", "Mean excess", "Hill", "Shape", "Std error", "Pareto VaR"]
    table(titles, rows, left=())
    say(
        "A sound threshold is one above which the shape holds steady. In a heavy tail the mean "
        "excess grows with the threshold, and Hill estimates the shape too. A fit gives no "
        "VaR below its threshold."
    )


def _show_pareto(found: Diagnosis, tail: Cut) -> None:
    shape, scale, errors = found.estimates["shape"], found.estimates["scale"], tail.errors
    rows = [
        ["Shape", *_cells(shape, ".3f"), f"{errors.shape:.3f}" if errors else "-"],
        ["Scale", *_cells(scale, ".3%"), f"{errors.scale:.3%}" if errors else "-"],
    ]
    table(["Pareto fit (*)", "Estimate", "95% interval", "Std error"], rows)
    if shape.low is None or shape.high is None:
        meaning = "Too many resamples could not be fitted to give an interval."
    elif shape.low > 0:
        meaning = "The shape is above zero: the tail is heavy, and falls off as a power."
    elif shape.high < 0:
        meaning = "The shape is below zero: the tail falls off faster than an exponential."
    else:
        meaning = "The shape's interval includes zero, so an exponential tail is not ruled out."
    say(f"Fitted to the {tail.excesses:,} losses above {tail.threshold:.2%}. {meaning}")


def _show_risk(found: Diagnosis, level: float) -> None:
    figures = found.estimates
    rows = [
        [name.title(), *_cells(var, ".2%"), *_cells(figures[f"{name}_etl"], ".2%")]
        for name in ("empirical", "normal", "pareto")
        if (var := figures.get(f"{name}_var"))
    ]
    table([f"Risk at {level * 100:g}%", "VaR", "95% interval", "ETL", "95% interval"], rows)
    beyond = int((found.losses > figures["normal_var"].value).sum())
    say(
        f"Losses beyond the normal VaR: {beyond:,}, where {len(found.losses) * (1 - level):,.1f} "
        "are expected. These figures describe the whole sample and are no forecast. Intervals "
        f"come from {RESAMPLES:,} resamples of {block_days(len(found.losses))}-day blocks."
    )


def _cells(estimate: Estimate, spec: str) -> tuple[str, str]:
    value, low, high = estimate
    return f"{value:{spec}}", "-" if low is None else f"{low:{spec}} to {high:{spec}}"
