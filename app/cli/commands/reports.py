"""`riskmon morning` and `riskmon report`."""

import datetime as dt
from pathlib import Path

import click

from ....state.settings import Settings
from ..options import FILE, config_option, date_option, db_option, symbols_argument


@click.command()
@db_option
@click.option("--out", type=FILE, metavar="FILE.html|FILE.xlsx", help="Where to write the report.")
@date_option("--date", "date", "Report on this close.  [default: the newest]")
@config_option
def morning(db: Path, out: Path | None, date: dt.date | None, settings: Settings) -> None:
    """Write the morning report, and print its summary.

    The HTML is one screen, and the workbook has every line. The settings' calendars tell a holiday
    from a late close. This works while `serve` holds the store.

    \b
    Example:
      riskmon morning --db risk.duckdb --out morning.html
      riskmon morning --db risk.duckdb --out morning.xlsx --date 2008-09-29
    """
    from ...morning.files import check_destination, write_report
    from ...morning.summary import summary_lines
    from ...output.views import plain, wrapped
    from ...questions.morning import MorningRequest

    if out:
        check_destination(out, "--out")
    report = MorningRequest(date).answer(db, settings)
    if out:
        write_report(report, out, "--out")
    click.echo("\n".join(wrapped(plain(line)) for line in summary_lines(report)))
    if out:
        click.echo(f"Wrote {out}.", err=True)


@click.command()
@symbols_argument
@db_option
@click.option("--out", type=FILE, required=True, metavar="FILE.html", help="Where to write it.")
@date_option("--from", "start", "First day tested.")
@date_option("--to", "end", "Last day tested.")
def report(
    symbols: tuple[str, ...], db: Path, out: Path, start: dt.date | None, end: dt.date | None
) -> None:
    """Write a validation report as one HTML file.

    It has charts, each violation, every test and the models in rank, and needs no network. This
    works while `serve` holds the store.

    \b
    Example:
      riskmon report --db risk.duckdb --out report.html
      riskmon report SPX --db risk.duckdb --out 2008.html --from 2008-01-01 --to 2008-12-31
    """
    from ....state.store.queries import Selection
    from ...backtesting.periods import read_periods
    from ...monitor.access import require_store
    from ...monitor.client import sidecar_path
    from ...output.files import write_whole
    from ...report.destination import check_destination
    from ...report.page import render
    from ...report.stored import stored_report

    require_store(db)
    check_destination(out, "--out", [db, Path(f"{db.resolve()}.wal"), sidecar_path(db)])
    books = stored_report(db, Selection(symbols, start=start, end=end))
    write_whole(out, [render(books, read_periods(None))], "--out")
    click.echo(f"Wrote {out}.", err=True)
