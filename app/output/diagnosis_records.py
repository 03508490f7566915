"""A diagnosis as records, a figure each, with the cautions that belong to it."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...models.diagnostics.diagnosis import FEWEST_RETURNS, Diagnosis, Obstacle
from ...models.diagnostics.extremes import Extremes
from ...models.diagnostics.series import LJUNG_BOX_LAGS, autocorrelations, varies
from ...models.fits.orders import best
from ...state.store.queries import Batch, Columns
from .figures import plural

COLUMNS: Columns = {
    "symbol": str,
    "first_date": dt.date,
    "last_date": dt.date,
    "level": float,
    "side": str,
    "section": str,
    "name": str,
    "excesses": int,
    "lag": int,
    **dict.fromkeys(("value", "standard_error", "low", "high", "p_value"), float),
    "note": str,
    "robust_error": float,
    "block_days": int,
    "model": str,
    "mean": str,
    "p": int,
    "q": int,
}
_FEWEST_BEYOND = 5


class DiagnosedSeries(NamedTuple):
    symbol: str
    side: str
    level: float
    days: list[dt.date]
    found: Diagnosis | Obstacle

    @property
    def heading(self) -> str:
        span = f", {self.days[0]} to {self.days[-1]}" if self.days else ""
        return f"{self.symbol}: {plural(len(self.days), 'daily log return')}{span}, {self.side}"


def records(subject: DiagnosedSeries) -> Batch:
    first, last = (subject.days[0], subject.days[-1]) if subject.days else (None, None)
    shared = {"first_date": first, "last_date": last, **subject._asdict()}
    return [tuple(map((shared | figure).get, COLUMNS)) for figure in _figures(subject)]


def cautions(subject: DiagnosedSeries) -> Iterator[tuple[str, str]]:
    """Give the name and the words of each reason that a figure is missing or weak."""
    found, days = subject.found, len(subject.days)
    if isinstance(found, str):
        short = f"A diagnosis needs {FEWEST_RETURNS} returns. Give more closes or wider dates."
        flat = "The return is the same every day, so there is no risk to estimate."
        yield found, short if found == "too_short" else flat
        return
    if found.zero_share > 0.5:
        words = (
            f"The price did not move on {found.zero_share:.1%} of days, so these figures rest on "
            "few moves and may understate the risk. Look for stale quotes or a peg."
        )
        yield "mostly_zero", words
    if (beyond := days * (1 - subject.level)) < _FEWEST_BEYOND - 1e-9:
        words = (
            f"This sample should hold only {beyond:.2g} losses beyond the VaR, so the empirical "
            "figures and all intervals are rough. Give more closes or a lower --level."
        )
        yield "few_beyond_var", words
    if found.garch is None:
        words = (
            f"There is no plausible fit of {found.garch_model.name}. Look for stale quotes, a peg "
            "or bad prices, or try another --garch."
        )
        yield "no_garch_fit", words
    if found.tail is None:
        yield "no_pareto_fit", _why_no_fit(found)
        return
    if found.tail.bounded:
        words = (
            f"The Pareto shape stopped at its bound of {found.tail.pareto.shape:g}, so its VaR "
            "and ETL are not to be trusted. Try other --excesses, and look for bad prices."
        )
        yield "shape_bounded", words
    if found.tail.risk(subject.level) is None:
        words = (
            f"There is no Pareto VaR: it lies below a threshold that only {found.tail.rate:.2%} "
            "of days exceed. Raise --excesses or --level."
        )
        yield "var_below_threshold", words


def _why_no_fit(found: Diagnosis) -> str:
    losing = int((found.losses > 0).sum())
    cause = (
        f"{found.excesses:,} excesses need more than the {plural(losing, 'day')} with a loss"
        if losing <= found.excesses
        else "too many of the largest losses are equal"
    )
    usable = [cut.excesses for cut in found.ladder if not cut.bounded]
    cure = f" Try --excesses {usable[-1]}." if usable else ""
    return f"There is no Pareto fit: {cause}.{cure}"


def figure(section: str, name: str, value: float | None, **more: Any) -> dict[str, Any]:
    return {"section": section, "name": name, "value": value, **more}


def _figures(subject: DiagnosedSeries) -> Iterator[dict[str, Any]]:
    yield figure("sample", "returns", len(subject.days))
    for name, words in cautions(subject):
        yield figure("caution", name, None, note=words)
    found = subject.found
    if isinstance(found, str):
        return
    yield figure("sample", "zero_share", found.zero_share)
    for name, value in found.moments._asdict().items():
        yield figure("moments", name, value)
    for name, outcome in found.tests.items():
        statistic, p_value = outcome or (None, None)
        note = None if outcome else "undefined for this series"
        yield figure("tests", name, statistic, p_value=p_value, note=note)
    for name, values in {"returns": found.returns, "squares": found.returns**2}.items():
        if varies(values):
            for lag, value in enumerate(autocorrelations(values, LJUNG_BOX_LAGS).tolist(), 1):
                yield figure("autocorrelation", name, value, lag=lag)
    for cut in found.ladder:
        risk = cut.risk(subject.level)
        for name, value, error in (
            ("threshold", cut.threshold, None),
            ("mean_excess", cut.mean_excess, cut.mean_excess_error),
            ("hill", cut.hill, cut.hill_error),
            ("shape", cut.pareto.shape, cut.errors and cut.errors.shape),
            ("scale", cut.pareto.scale, cut.errors and cut.errors.scale),
            ("var", risk and risk.quantile, None),
        ):
            note = "shape_bounded" if cut.bounded and name in ("shape", "scale", "var") else None
            more = {"excesses": cut.excesses, "standard_error": error, "note": note}
            yield figure("thresholds", name, value, **more)
    for name, (value, low, high) in found.estimates.items():
        more = {"low": low, "high": high}
        if found.tail and not name.startswith(("empirical", "normal")):
            error = getattr(found.tail.errors, name, None)
            more |= {"excesses": found.tail.excesses, "standard_error": error}
        yield figure("pareto" if name in ("shape", "scale") else "risk", name, value, **more)
    for each in found.extremes:
        yield from _gev_figures(each)
    yield from _garch_figures(found)
    yield from _order_figures(found)


def _gev_figures(found: Extremes) -> Iterator[dict[str, Any]]:
    days = {"block_days": found.days}
    yield figure("gev", "blocks", found.blocks, **days)
    for side, fit in found.tails.items():
        if fit:
            note = None if fit.errors else "irregular_shape"
            for name, value in fit.gev._asdict().items():
                error = getattr(fit.errors, name, None)
                yield figure(
                    "gev", f"{side}_{name}", value, standard_error=error, note=note, **days
                )
    for name, outcome in found.tests.items():
        statistic, p_value = outcome or (None, None)
        note = None if outcome else "undefined for this series"
        yield figure("gev_tests", name, statistic, p_value=p_value, note=note, **days)


def _garch_figures(found: Diagnosis) -> Iterator[dict[str, Any]]:
    if (fit := found.garch) is None:
        return
    model = {"model": found.garch_model.name, "mean": found.garch_model.mean}
    for name, (value, usual, robust, at_bound) in fit.coefficients.items():
        note = "at_bound" if at_bound else None if usual else "no_clear_peak"
        errors = {"standard_error": usual, "robust_error": robust}
        yield figure("garch", name, value, note=note, **errors, **model)
    yield figure("garch", "persistence", fit.persistence, **model)
    yield figure("garch", "log_likelihood", fit.log_likelihood, **model)


def _order_figures(found: Diagnosis) -> Iterator[dict[str, Any]]:
    _, distribution, mean = found.garch_model
    chosen = {"aic": best(found.orders, "aic"), "bic": best(found.orders, "bic")}
    for each in found.orders:
        p, q = each.parameters.order
        model = {"model": f"garchpq-{distribution}", "mean": mean, "p": p, "q": q}
        for name in ("log_likelihood", "aic", "bic"):
            note = "lowest" if chosen.get(name) is each else None
            yield figure("garch_orders", name, getattr(each, name), note=note, **model)
