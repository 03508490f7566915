"""Converts Python's arguments to records, and records to DataFrames, warnings and errors."""

import datetime as dt
import logging
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ...state.errors import Argument, InputError, spell_out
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
_PLURALS = {"column": "columns", "multiplier": "multipliers", "shock": "shocks"}


def as_keyword(argument: Argument) -> str:
    """Spell a field as Python's caller writes it, such as `fx={'WTI': 'none'}`."""
    keyword, value = _PLURALS.get(argument.field, argument.field), argument.value
    if value is None:
        return keyword
    text = f"{value:g}" if isinstance(value, float) else repr(value)
    return f"{keyword}={{{argument.key!r}: {text}}}" if argument.key else f"{keyword}={text}"


@contextmanager
def errors_in_keywords() -> Iterator[None]:
    """Have an error name its fields as keywords."""
    try:
        yield
    except InputError as error:
        error.args = (spell_out(error.args, as_keyword),)
        raise


def settings_of(keywords: dict[str, Any], config: File | None) -> Settings:
    settings = load_settings(keywords, Path(config) if config else None, tell=tell)
    with errors_in_keywords():
        check_models(settings)
    return settings


def closes_of(
    prices: Prices | None, curves: Curves | None, settings: Settings, symbol: str | None
) -> tuple[Reading, Settings]:
    """Read the prices and curves, and return them with the settings that declare the curves."""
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
