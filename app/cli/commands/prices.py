import datetime as dt
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ....state.settings import Settings
from ..options import config_option, curve_option, file_options, format_option
from ..remarks import show_remark, show_warnings

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {
    "symbol": str,
    "date": dt.date,
    "close": float,
    "factor": float,
    "confirmed": bool,
    "currency": str,
    "split": float,
    "dividend": float,
    "traded": float,
}
_BATCH = 50_000
_LARGE_ACTION = 0.04  # beyond an ordinary dividend


@click.command()
@partial(file_options, required=False)
@curve_option
@click.option("--ranges", "with_ranges", is_flag=True, help="Also print the high and the low.")
@format_option("csv")
@config_option
def prices(
    files: tuple[Path, ...],
    symbol: str | None,
    curves: list[tuple[str, Path]],
    with_ranges: bool,
    form: str,
    settings: Settings,
) -> None:
    """Show how files of prices and curves are read.

    Prints symbol,date,close with any splits and dividends, and on stderr what was decided and
    which rows were rejected. A FILE may be a folder, or - for standard input.

    \b
    Example:
      riskmon prices SPX.csv
    """
    from ...inputs.curves import read_closes
    from ...inputs.prices import read_prices
    from ...output.formats import emit
    from ...output.table import Field
    from ...output.views import PRICE_FIELDS, RANGE_FIELDS, exit_on_rejects, show_notes

    if not (files or curves):
        raise click.UsageError("Give the FILE of prices, or --curve.")
    read = partial(read_prices, files, symbol=symbol) if files else None
    reading = read_closes(read, curves, settings, show_remark).reading
    show_notes(reading.notes)
    show_warnings(reading.warnings)
    table = reading.prices.assign(date=reading.prices["date"].dt.date)
    if "traded" in table and not _shows_action(table):
        table = table.drop(columns=["split", "traded"])
    columns = {name: kind for name, kind in _COLUMNS.items() if name in table}
    columns |= {"high": float, "low": float} if with_ranges else {}
    table = table.reindex(columns=list(columns))
    for name in set(columns) - {"symbol", "date", "close", "confirmed"}:
        table[name] = table[name].astype(object).where(table[name].notna(), None)
    batches = (
        list(table[start : start + _BATCH].itertuples(index=False, name=None))
        for start in range(0, len(table), _BATCH)
    )
    shown = [name for name in ("split", "dividend", "traded") if name in columns]
    actions = tuple(Field(name, name.title(), repr, right=True) for name in shown)
    emit(form, columns, batches, PRICE_FIELDS + actions + RANGE_FIELDS * with_ranges)
    exit_on_rejects(reading.rejects)


def _shows_action(table: "pd.DataFrame") -> bool:
    """Tell whether an action is stated, or the traded prices jump against the adjusted ones."""
    if "dividend" in table or table["split"].notna().any():
        return True
    jumps = (table["traded"] / table["close"]).groupby(table["symbol"]).pct_change()
    return bool((jumps.abs() > _LARGE_ACTION).any())
