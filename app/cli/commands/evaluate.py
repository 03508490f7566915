from pathlib import Path

import click

from ....state.settings import Settings
from ..options import FILE, score_options, table_options


@click.command()
@click.argument("file", type=FILE)
@click.option("--level", type=float, help="Confidence level of the VaR.  [default: 0.99]")
@click.option(
    "--var-sign",
    type=click.Choice(["positive", "negative"]),
    help="The sign that VaR and ETL have.  [default: detected]",
)
@click.option(
    "--loss-sign",
    type=click.Choice(["negative", "positive"]),
    help="The sign of a losing day.  [default: by the column's name]",
)
@click.option(
    "--var-scale",
    type=float,
    metavar="FACTOR",
    help="Multiplies VaR and ETL: 0.01 from percent to fractions.",
)
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=TITLE",
    help="Name the date, return, pnl, loss, var or etl column; repeatable.",
)
@table_options
@score_options
def evaluate(
    file: Path,
    level: float | None,
    var_sign: str | None,
    loss_sign: str | None,
    var_scale: float | None,
    columns: tuple[str, ...],
    periods: tuple[str, ...],
    details: bool,
    form: str,
    settings: Settings,
) -> None:
    """Backtest forecasts from another system.

    FILE is a table of date, return or P&L, VaR and optionally ETL. Each line holds a day's outcome
    and the forecasts that had been made for that day. Models and levels may stand side by side.

    \b
    Example:
      riskmon evaluate desk.csv
      riskmon evaluate desk.csv --level 0.975 --column pnl=Clean --details
    """
    from ...backtesting.periods import parse_periods
    from ...backtesting.summary import summarise
    from ...inputs.forecasts.columns import parse_columns
    from ...inputs.forecasts.conventions import Conventions, interpret
    from ...inputs.forecasts.records import read_records
    from ...output.ranking import show_summary
    from ...output.views import show_notes, wrapped

    judged = parse_periods(periods)
    records = read_records(file, parse_columns(columns), settings.files)
    found = interpret(records, Conventions(level, var_sign, loss_sign, var_scale))
    show_notes(map(wrapped, [*found.notes, *(f"Warning: {one}" for one in found.doubts), ""]))
    scores = [one for history in found.histories for one in summarise(history, judged)]
    show_summary(form, scores, details=details, fractions=False)
