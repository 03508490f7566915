import datetime as dt
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click

from ....state.errors import InputError
from ....state.settings import Settings
from ...config import check_models
from ..options import (
    FILE,
    book_options,
    curve_option,
    date_option,
    desk_options,
    file_options,
    score_options,
)
from ..remarks import show_remark, show_warnings


@click.command()
@partial(file_options, required=False)
@curve_option
@click.option("--rows", "out", type=FILE, metavar="OUT.csv", help="Also write every row here.")
@click.option("--report", "page", type=FILE, metavar="FILE.html", help="Also write a report here.")
@date_option("--history-from", "history_from", "Ignore earlier closes.")
@date_option("--from", "start", "First day tested; earlier closes only feed the models.")
@date_option("--to", "end", "Last day tested.")
@desk_options
@score_options
@book_options
def backtest(
    files: tuple[Path, ...],
    symbol: str | None,
    curves: list[tuple[str, Path]],
    out: Path | None,
    page: Path | None,
    history_from: dt.date | None,
    start: dt.date | None,
    end: dt.date | None,
    trades: Path | None,
    pnl: Path | None,
    periods: tuple[str, ...],
    details: bool,
    form: str,
    settings: Settings,
) -> None:
    """Compare models on history, storing nothing.

    \b
    Example:
      riskmon backtest SPX.csv --from 2008-01-02 --to 2009-12-31
      riskmon backtest prices.csv --models garch-t,garch-evt --rows rows.csv
      riskmon backtest SPX.csv --period crisis=2008-08-12:2009-03-09 --details
      riskmon backtest SPX.csv --report report.html
    """
    if not (files or curves):
        raise click.UsageError("Give the FILE of prices, or --curve.")
    from ....state.store.queries import Batch
    from ....state.store.queries.rows import ROWS
    from ...backtesting.market_data import screen_quotes
    from ...backtesting.periods import parse_periods
    from ...backtesting.run import Period, run_backtests
    from ...first_run import compiling_ahead
    from ...inputs.curves import read_closes
    from ...inputs.positions.trades import read_entries
    from ...inputs.positions.unstored import ledger_of
    from ...inputs.prices import read_prices
    from ...output.curves import curve_in_words
    from ...output.files import write_whole
    from ...output.flags import suspect_moves
    from ...output.formats import csv_header
    from ...output.progress import progress_bar
    from ...output.ranking import show_summary
    from ...output.row_csv import csv_rows
    from ...output.views import exit_on_rejects, show_notes
    from ...report.books import Report, ReportedBook
    from ...report.destination import check_destination
    from ...report.page import render

    inputs = [*files, *(file for _, file in curves)]
    if out and out.resolve() in {file.resolve() for file in inputs}:
        raise InputError(f"{out}: --rows would overwrite a price file. Give another path.")
    if page:
        check_destination(page, "--report", [*inputs, out] if out else inputs)
    judged = parse_periods(periods)
    entries = read_entries(trades, pnl, settings, show_remark)
    report = Report()
    scores: Batch = []
    in_money: set[str] = set()
    suspects: list[str] = []
    with compiling_ahead(), progress_bar("Backtesting") as progress:
        prices = partial(read_prices, files, symbol=symbol) if files else None
        reading, settings = read_closes(prices, curves, settings, show_remark).declared()
        check_models(settings)
        ledger = ledger_of(reading.prices, settings, entries, show_remark)
        period = Period(history_from, start, end)
        lines, refused = screen_quotes(period.closes_of(reading.prices), settings, ledger)
        rejects = [*reading.rejects, *refused]
        trials = run_backtests(
            reading.prices,
            settings,
            period,
            keep_rows=bool(page),
            periods=judged,
            ledger=ledger,
            rejects=reading.rejects,
            write=csv_rows if out else None,
            parallel=True,
            progress=progress,
        )

        def rows() -> Iterator[bytes]:
            yield csv_header(ROWS.columns)
            for trial in trials:
                scores.extend(trial.scores)
                rejects.extend(trial.rejects)
                suspects.extend(suspect_moves(trial.symbol, *trial.last, is_stored=False))
                book = trial.settings
                if trial.scores and book.unit == "money":
                    in_money.add(trial.symbol)
                if page:
                    about = ReportedBook(
                        trial.symbol, book.official_model, trial.status, book, trial.portfolio
                    )
                    report.add(about, list(ROWS.records([trial.rows])))
                yield trial.written

        if out:
            write_whole(out, rows(), "--rows")
        else:
            deque(rows(), maxlen=0)
        if page:
            report.rejects = rejects
            write_whole(page, [render(report, judged)], "--report")
    show_summary(form, scores, details=details, in_money=in_money)
    show_notes(map(curve_in_words, lines))
    show_warnings([*reading.warnings, *suspects])
    exit_on_rejects(rejects)
