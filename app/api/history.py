"""`backtest` and `evaluate`, which judge models on history and store nothing."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import pandas as pd

from ...state.errors import InputError
from ...state.store.queries.rows import ROWS
from ..backtesting.market_data import screen_quotes
from ..backtesting.periods import Day, read_day, read_periods
from ..backtesting.run import Period, run_backtests
from ..backtesting.summary import SCORE_COLUMNS, summarise
from ..config import load_file_settings
from ..inputs.forecasts.conventions import Conventions, interpret
from ..inputs.forecasts.records import read_records
from ..inputs.positions.trades import read_entries
from ..inputs.positions.unstored import ledger_of
from ..output.flags import suspect_moves
from ..output.views import status_in_words
from .conversions import (
    Curves,
    File,
    Prices,
    Table,
    as_keyword,
    closes_of,
    errors_in_keywords,
    frame,
    settings_of,
    tell,
    warn_of_rejects,
)

Sign: TypeAlias = Literal["positive", "negative"]


def backtest(
    prices: Prices | None = None,
    *,
    symbol: str | None = None,
    curves: Curves | None = None,
    history_from: Day = None,
    start: Day = None,
    end: Day = None,
    summary: bool = False,
    periods: Mapping[str, tuple[Day, Day]] | None = None,
    config: File | None = None,
    trades: Table | None = None,
    pnl: Table | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run the models over history and return every row, or with `summary` each model's score.

    `prices` is a long or wide DataFrame, a Series, or the paths of files. `start` is the first
    day tested; closes before it still feed the models, back to `history_from`. Any setting is a
    keyword: `backtest(closes, models=["garch-t"], level=0.975)`. Rejected prices, and books that
    end without a forecast, raise a warning. `positions`, a path or a DataFrame, adds portfolios,
    and `trades` and `pnl` give their trades and actual P&L likewise. `curves` has a table with a
    column for each tenor by the name of its curve, as in `{"USD": "treasury.csv"}`.

    The summary judges the whole run as the period "all", and then each of `periods`, such as
    `{"crisis": ("2008-08-12", "2009-03-09"), "after": ("2009-03-10", None)}`.

    >>> from arch.data import sp500
    >>> closes = sp500.load()["Adj Close"]
    >>> rows = backtest(closes, models=["ewma-normal"], start="2008-01-01", end="2008-12-31")
    >>> len(rows), int(rows["violation"].sum()), rows["zone"].iloc[-1]
    (253, 9, 'yellow')
    """
    if periods and not summary:
        raise InputError("Periods split the summary, not the rows. Add summary=True.")
    judged = read_periods(periods) if summary else {}
    merged = settings_of(settings, config)
    entries = read_entries(trades, pnl, merged, tell)
    period = Period(read_day(history_from), read_day(start), read_day(end))
    reading, merged = closes_of(prices, curves, merged, symbol)
    ledger = ledger_of(reading.prices, merged, entries, tell)
    trials = list(
        run_backtests(
            reading.prices,
            merged,
            period,
            keep_rows=not summary,
            periods=judged,
            ledger=ledger,
            rejects=reading.rejects,
        )
    )
    _, refused = screen_quotes(period.closes_of(reading.prices), merged, ledger)
    refused += (one for trial in trials for one in trial.rejects)
    warn_of_rejects([*reading.rejects, *refused])
    for trial in trials:
        if trial.status != "ok":
            warnings.warn(f"{trial.symbol}: {status_in_words(trial.status)}", stacklevel=2)
        for text in suspect_moves(trial.symbol, *trial.last, is_stored=False):
            warnings.warn(text, stacklevel=2)
    if summary:
        return frame(SCORE_COLUMNS, (trial.scores for trial in trials))
    return frame(ROWS.columns, (trial.rows for trial in trials))


def evaluate(
    forecasts: pd.DataFrame | File,
    *,
    level: float | None = None,
    var_sign: Sign | None = None,
    loss_sign: Sign | None = None,
    var_scale: float | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    periods: Mapping[str, tuple[Day, Day]] | None = None,
    **reading: str,
) -> pd.DataFrame:
    """Judge another system's forecasts, and return the same summary as `backtest`.

    `forecasts` has a date, a return or P&L, the VaR made for that day and optionally the ETL.
    `columns` names those that aren't recognised, as in `{"pnl": "Clean"}`. `var_sign` is the sign
    of VaR and ETL, `loss_sign` that of a losing day, and `var_scale` multiplies VaR and ETL.
    Models and levels may stand side by side. `date_order`, `decimal`, `timezone`, `encoding` and
    `sheet` say how to read a file.

    The result's `attrs["notes"]` says what was detected. A sign or unit that can't be told raises
    InputError, and anything else that needs a look raises a warning.

    >>> from arch.data import sp500
    >>> returns = sp500.load()["Adj Close"].pct_change()["2008"]
    >>> sheet = pd.DataFrame({"date": returns.index, "return": returns.values, "var": 0.03})
    >>> scores = evaluate(sheet, level=0.99)
    >>> int(scores["violations"][0]), scores["zone"][0]
    (23, 'red')
    """
    if unknown := reading.keys() - {"date_order", "decimal", "timezone", "encoding", "sheet"}:
        raise TypeError(f"evaluate() got an unexpected keyword argument {min(unknown)!r}")
    judged, stated = read_periods(periods), load_file_settings(reading)
    with errors_in_keywords():
        records = read_records(forecasts, columns or {}, stated)
        found = interpret(records, Conventions(level, var_sign, loss_sign, var_scale), as_keyword)
    for doubt in found.doubts:
        warnings.warn(doubt, stacklevel=2)
    scores = frame(SCORE_COLUMNS, (summarise(one, judged) for one in found.histories))
    scores.attrs["notes"] = found.notes
    return scores
