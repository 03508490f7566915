import datetime as dt
from pathlib import Path

import click

from ....state.settings import Settings
from ..options import FILE, config_option, date_option, db_option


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
