"""From the arguments that people give to records, and from records to DataFrames and warnings."""

import datetime as dt
import logging
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ...state.errors import InputError
from ...state.records import Reject
from ...state.settings import Settings
from ...state.store.queries import Batch, Columns
from ..backtesting.periods import read_day
from ..config import check_models, load_settings
from ..inputs.curves import read_closes
from ..inputs.prices import Reading, read_frame, read_prices
from ..inputs.remarks import Remark
from ..output.views import rejects_in_words

File: TypeAlias = str | PathLike[str]
Prices: TypeAlias = pd.DataFrame | pd.Series | File | Sequence[File]
Table: TypeAlias = pd.DataFrame | File
Curves: TypeAlias = Mapping[str, Table]
Names: TypeAlias = str | Sequence[str]

_DTYPES = {str: "str", float: "float64", int: "Int64", bool: "boolean", dt.date: "datetime64[s]"}
_DTYPES[dt.datetime] = "datetime64[us]"


def settings_of(keywords: dict[str, Any], config: File | None) -> Settings:
    settings = load_settings(keywords, Path(config) if config else None, tell=tell)
    check_models(settings)
    return settings


def closes_of(
    prices: Prices | None, curves: Curves | None, settings: Settings, symbol: str | None
) -> tuple[Reading, Settings]:
    """Also returns the settings with these curves."""
    if not isinstance(curves, Mapping | None):
        raise InputError('Give curves by name, as in curves={"USD": "treasury.csv"}.')
    named = [(str(name), table) for name, table in (curves or {}).items()]
    read = None if prices is None else partial(_read_prices, prices, symbol)
    reading, settings = read_closes(read, named, settings, tell).declared()
    for text in reading.warnings:
        warnings.warn(text, stacklevel=3)
    return reading, settings


def _read_prices(prices: Prices, symbol: str | None, settings: Settings) -> Reading:
    paths: list[Any] = list(prices) if isinstance(prices, list | tuple) else [prices]
    if isinstance(prices, pd.DataFrame | pd.Series):
        return read_frame(prices, symbol, settings)
    if paths and all(isinstance(path, str | PathLike) for path in paths):
        return read_prices([Path(path) for path in paths], settings, symbol)
    raise InputError("Give prices as a pandas DataFrame or Series with dates, or as paths.")


def tell(remark: Remark) -> None:
    if remark.is_warning:
        warnings.warn(remark.text, stacklevel=4)
    else:
        logging.getLogger(__package__).info("%s", remark.text)


def date_of(day: str | dt.date) -> dt.date:
    if (date := read_day(day)) is None:
        raise InputError("Give a date, such as 2008-09-15.")
    return date


def names_of(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def frame(columns: Columns, batches: Iterable[Batch]) -> pd.DataFrame:
    records = [record for batch in batches for record in batch]
    dtypes = {name: _DTYPES[kind] for name, kind in columns.items()}
    return pd.DataFrame(records, columns=list(columns)).astype(dtypes)


def warn_of_rejects(rejects: Sequence[Reject]) -> None:
    if rejects:
        warnings.warn(rejects_in_words(rejects), stacklevel=3)
