import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, cast

import click

from ....state.errors import InputError
from ....state.records import loss_sign
from ....state.settings import Settings
from ..options import FILE, date_option, file_options, format_option, target_options
from ..remarks import show_warnings

if TYPE_CHECKING:
    from ....models.garch import Distribution, Mean, Recursion

# Written out, because importing the models would slow every command's start.
_GARCH_MODELS = [
    f"{recursion}-{distribution}"
    for recursion in ("garch", "gjr", "egarch")
    for distribution in ("normal", "t", "ged", "skewt")
]


@click.command()
@file_options
@date_option("--from", "start", "Day of the first return used.")
@date_option("--to", "end", "Day of the last return used.")
@click.option(
    "--excesses",
    type=click.IntRange(min=5),
    metavar="N",
    help="Largest losses in the Pareto fit.  [default: a tenth of the days]",
)
@click.option(
    "--garch",
    type=click.Choice(_GARCH_MODELS),
    default="garch-t",
    show_default=True,
    metavar="MODEL",
    help="The model shown with standard errors: garch, gjr or egarch, with -normal, -t, -ged "
    "or -skewt.",
)
@click.option(
    "--mean",
    type=click.Choice(["ar", "constant", "zero"]),
    default="ar",
    show_default=True,
    help="The mean of the GARCH fits.",
)
@click.option("--plots", type=FILE, metavar="OUT.png|svg|pdf", help="Also draw the plots here.")
@format_option("table")
@target_options
def diagnose(
    files: tuple[Path, ...],
    symbol: str | None,
    start: dt.date | None,
    end: dt.date | None,
    excesses: int | None,
    garch: str,
    mean: "Mean",
    plots: Path | None,
    form: str,
    settings: Settings,
) -> None:
    """Describe returns and the tail of their losses.

    Moments, tests of normality, unit roots and autocorrelation, a Pareto fit across thresholds,
    whole-sample VaR and ETL with bootstrap intervals, GEV fits to both tails, a GARCH fit with
    standard errors, and the orders of GARCH(p,q) by AIC and BIC.

    \b
    Example:
      riskmon diagnose SPX.csv --plots spx.png
      riskmon diagnose SPX.csv --from 2000-01-03 --excesses 25 --side short
      riskmon diagnose SPX.csv --garch gjr-skewt --mean constant
    """
    import numpy as np

    from ....models.diagnostics.diagnosis import diagnose_returns
    from ....models.diagnostics.volatility import GarchModel
    from ....state.asset.moves import moves_of
    from ....state.ingest import closes_by_symbol
    from ...inputs.prices import read_prices
    from ...output.diagnosis import show_diagnoses
    from ...output.diagnosis_records import DiagnosedSeries
    from ...output.progress import progress_bar
    from ...output.views import exit_on_rejects, show_notes

    if start and end and start > end:
        raise InputError(f"--from {start} is after --to {end}. Swap them.")
    if plots:
        _check_plots(plots)
    recursion, distribution = garch.split("-")
    model = GarchModel(cast("Recursion", recursion), cast("Distribution", distribution), mean)
    reading = read_prices(files, settings, symbol)
    show_warnings(reading.warnings)
    subjects: list[DiagnosedSeries] = []
    with progress_bar("Diagnosing") as progress:
        count = reading.prices["symbol"].nunique()
        for name, closes in closes_by_symbol(reading.prices):
            book = settings.for_symbol(name)
            if book.unit == "money":
                raise InputError(f"{name} is measured in money. Give diagnose prices or returns.")
            if book.is_quote:
                raise InputError(
                    f"{name} is a quote, with no returns. Give diagnose prices or returns."
                )
            followed = moves_of(closes, book.values)
            moves = {day: move.value for day, move in followed.items() if not move.held}
            if unused := len(closes) - len(moves):
                click.echo(
                    f"{name}: {unused:,} closes are held or refused, and left out.", err=True
                )
            days = [
                day
                for day, move in moves.items()
                if move is not None and (start or dt.date.min) <= day <= (end or dt.date.max)
            ]
            returns = np.array([moves[day] for day in days], dtype=float)
            found = diagnose_returns(returns, loss_sign(book.side), book.level, excesses, model)
            subjects.append(DiagnosedSeries(name, book.side, book.level, days, found))
            progress(len(subjects), count)
    show_diagnoses(form, subjects)
    if plots:
        from ...output.diagnosis_plots import save_plots

        show_notes(save_plots(plots, subjects))
    exit_on_rejects(reading.rejects)


def _check_plots(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: unknown kind of image. End --plots in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: no folder {path.parent}. Give --plots another path.")
