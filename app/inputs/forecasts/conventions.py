"""This module takes or detects the level, signs and units of another system's forecasts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ....models.backtests.judgement import Forecasts
from ....state.errors import Argument, InputError
from ....state.records import loss_sign
from ...backtesting.summary import TrackRecord
from .records import Records

_SIGNS = {"positive": 1, "negative": -1}
_LEVEL, _VAR_SCALE = Argument("level"), Argument("var_scale")
_VAR_SIGN, _LOSS_SIGN = Argument("var_sign"), Argument("loss_sign")
_NEARLY_ALL = 0.95
# Halfway, in logs, between a sound VaR and one in percent beside returns in fractions.
_OTHER_UNIT = 10
_ENOUGH_DAYS = 10  # with an outcome other than zero, to tell its unit


class Conventions(NamedTuple):
    """The level, signs and scale that the user has stated. What is None is to be detected."""

    level: float | None = None
    var_sign: str | None = None
    loss_sign: str | None = None
    var_scale: float | None = None


@dataclass(frozen=True)
class Interpretation:
    """`notes` say how the sheet was read, and `doubts` what its owner should check."""

    spell: Callable[[Argument], str]  # how a note names an argument
    histories: list[TrackRecord] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


class _VarTable(NamedTuple):
    """One VaR column, with what goes with it."""

    source: str
    table: pd.DataFrame
    titles: dict[str, str]
    outcome: str
    etl_level: float | None


def interpret(
    records: Records, given: Conventions, spell: Callable[[Argument], str] = str
) -> Interpretation:
    for argument, sign in ((_VAR_SIGN, given.var_sign), (_LOSS_SIGN, given.loss_sign)):
        if sign is not None and sign not in _SIGNS:
            raise InputError(argument, f" is {sign!r}. Give 'positive' or 'negative'.")
    if given.var_scale is not None and not 0 < given.var_scale < math.inf:
        raise InputError(_VAR_SCALE, f" is {given.var_scale}. Give a factor above zero.")
    (sheet, columns, tables), found = records, Interpretation(spell)
    found.doubts.extend(sheet.warnings)
    sheets = []
    for series, table in zip(columns.series, tables, strict=True):
        own = {columns.outcome: series.outcome, "var": series.var, "etl": series.etl}
        roles = {"date": 0} | own | columns.others
        titles = {role: sheet.titles[at] for role, at in roles.items() if at is not None}
        table = table.assign(level=_stated_levels(table, series.level))
        sheets.append(_VarTable(sheet.source, table, titles, columns.outcome, series.etl_level))
    if columns.unpaired:
        found.notes.append(
            f"Not used: {', '.join(repr(sheet.titles[at]) for at in columns.unpaired)}."
        )
    table = pd.concat([_as_losses(one, given, found) for one in _at_level(sheets, given.level)])
    tested = table.dropna(subset=["loss", "var"])
    moved = tested[tested["loss"] != 0].groupby(["symbol", "model", "level"]).size()
    for (symbol, model, level), group in tested.groupby(["symbol", "model", "level"]):
        # A few days can't show a unit. They are checked only if the file has nothing longer.
        if moved.get((symbol, model, level), 0) >= min(_ENOUGH_DAYS, max(moved.max(), 3)):
            _check(group, f"{symbol}, {model}", level, given.var_scale, found)
    for symbol, own in table.groupby("symbol"):
        for level in sorted(own["level"].unique(), reverse=True):
            found.histories.append(
                _history(sheet.source, symbol, own[own["level"] == level], float(level))
            )
    return Interpretation(
        spell, found.histories, *(list(dict.fromkeys(one)) for one in (found.notes, found.doubts))
    )


def _stated_levels(table: pd.DataFrame, titled: float | None) -> pd.Series | float:
    """A level may be written as 0.99, as 99, or by its tail as 0.01 or 1."""
    if "level" not in table or table["level"].isna().all():
        return titled or math.nan
    levels = table["level"].ffill().bfill()
    levels = levels.where(levels < 1, levels / 100)
    return levels.where(levels > 0.1, 1 - levels).round(10)


def _at_level(sheets: list[_VarTable], level: float | None) -> list[_VarTable]:
    """The level that is given chooses among several that the file has."""
    stated = {one for sheet in sheets for one in sheet.table["level"].dropna().unique()}
    if level is None or len(stated) < 2:
        return sheets
    if level not in stated:
        levels = ", ".join(f"{one:g}" for one in sorted(stated))
        raise InputError(
            f"{sheets[0].source} has the levels {levels}. Give ", _LEVEL, " one of them."
        )
    kept = (one._replace(table=one.table[one.table["level"] == level]) for one in sheets)
    return [one for one in kept if len(one.table)]


def _as_losses(sheet: _VarTable, given: Conventions, found: Interpretation) -> pd.DataFrame:
    """Settle the level, and make VaR, ETL and a new column `loss` positive for a loss."""
    table, titles = sheet.table.copy(), sheet.titles
    gaps = table[table["outcome"].isna() | table["var"].isna()]
    if len(gaps) == len(table):
        raise InputError(
            f"{sheet.source}: no line has both an outcome and a VaR in {titles['var']!r}. "
            "Fill them in."
        )
    if len(gaps):
        found.doubts.append(
            f"Not tested, for want of an outcome or a VaR: {len(gaps):,} of {len(table):,} lines, "
            f"the earliest being {gaps['place'].iloc[0]}."
        )
    found.notes.append(f"Columns: {', '.join(f'{role}={titles[role]}' for role in titles)}.")
    table["level"] = (
        table["level"]
        .fillna(0)
        .map(
            {
                stated: _level(sheet, stated or None, given.level, found)
                for stated in table["level"].fillna(0).unique()
            }
        )
    )
    if sheet.etl_level and not (table["level"] == sheet.etl_level).all():
        found.doubts.append(
            f"{titles['etl']!r} is left out: its level is {sheet.etl_level}, "
            f"not {table['level'].iloc[0]}."
        )
        table["etl"] = math.nan
    signs = {
        role: _risk_sign(sheet, role, given.var_sign, found)
        for role in ("var", "etl")
        if table[role].notna().any()
    }
    for role, factor in signs.items():
        table[role] *= factor * (given.var_scale or 1)
    table["loss"] = table["outcome"] * _sign_of_losses(sheet, given.loss_sign, signs["var"], found)
    if "side" in table and sheet.outcome == "return" and not given.loss_sign:
        by_side = np.where(table["side"], loss_sign("short"), loss_sign("long"))
        table["loss"] = table["outcome"] * by_side
    return table


def _level(
    sheet: _VarTable, stated: float | None, given: float | None, found: Interpretation
) -> float:
    title = sheet.titles.get("level", sheet.titles["var"])
    level = next(one for one in (given, stated, 0.99) if one is not None)
    if not 0.5 < level <= 0.9999:
        raise InputError(
            f"The level {level:g} is not above 0.5 and below 1. Give ", _LEVEL, " 0.99."
        )
    if given is None and stated:
        found.notes.append(f"The level is {level:g}, from {title!r}.")
    elif given is None:
        found.notes.append(f"The level is taken to be 0.99; {found.spell(_LEVEL)} gives another.")
    elif stated not in (None, given):
        found.doubts.append(f"The level is {given:g} as asked, but {title!r} says {stated:g}.")
    return float(level)


def _risk_sign(sheet: _VarTable, role: str, given: str | None, found: Interpretation) -> int:
    values, title = sheet.table[role].dropna(), sheet.titles[role]
    if not values.any():
        raise InputError(
            f"{sheet.source}: {title!r} is all zeros. Name another with ", Argument("column"), "."
        )
    positive = (values[values != 0] > 0).mean()
    shares = {"positive": positive, "negative": 1 - positive}
    sign = given or max(shares, key=shares.__getitem__)
    if shares[sign] < (1 - _NEARLY_ALL if given else _NEARLY_ALL):
        cure = ("Leave out ", _VAR_SIGN) if given else ("Give ", _VAR_SIGN, " positive or negative")
        raise InputError(
            f"{sheet.source}: {title!r} is positive on {positive:.0%} of the lines and negative on "
            f"{1 - positive:.0%}, so the sign that stands for a loss is in doubt. ",
            *cure,
            ".",
        )
    if not given:
        found.notes.append(f"{title!r} is {sign}, so it gives a loss as a {sign} number.")
    if len(odd := sheet.table["place"][sheet.table[role] * _SIGNS[sign] <= 0]):
        found.doubts.append(
            f"{title!r} forecasts no loss on {len(odd):,} of the lines, the earliest being "
            f"{odd.iloc[0]}. They are tested as they stand."
        )
    return _SIGNS[sign]


def _sign_of_losses(
    sheet: _VarTable, given: str | None, var_sign: int, found: Interpretation
) -> int:
    if given:
        return _SIGNS[given]
    title, values = sheet.titles[sheet.outcome], sheet.table["outcome"].dropna()
    sign = "positive" if sheet.outcome == "loss" else "negative"
    problem = None
    if sheet.outcome == "loss" and var_sign < 0:
        problem = f"{title!r} suggests that a loss is positive, but the VaR is negative"
    elif values.nunique() >= 20 and not (values * _SIGNS[sign] > 0).any():
        problem = f"{title!r} is never {sign}, so it shows no loss at all"
    if problem:
        raise InputError(
            f"{sheet.source}: {problem}. Give the sign of a losing day, with ",
            *(Argument("loss_sign", "negative"), " or ", Argument("loss_sign", "positive"), "."),
        )
    short = sheet.outcome == "return" and "side" in sheet.table and sheet.table["side"].any()
    found.notes.append(
        f"By its name, a {sign} {title!r} is a loss{', or a gain on the short side' * int(short)}; "
        f"{found.spell(_LOSS_SIGN)} says otherwise."
    )
    return _SIGNS[sign]


def _check(
    lines: pd.DataFrame, name: str, level: float, scale: float | None, found: Interpretation
) -> None:
    """Refuse a VaR in another unit than the losses, and warn of one for another horizon or day."""
    sizes, var = lines["loss"].abs(), lines["var"]
    # The normal VaR that goes with the median size of an outcome.
    ratio = var.median() / (sizes[sizes > 0].median() * ndtri(level) / ndtri(0.75))
    size = f"{name}: VaR is {ratio:.3g} times what the size of the outcomes suggests"
    if scale is None and (ratio > _OTHER_UNIT or ratio < 1 / _OTHER_UNIT):
        factor = "0.01 if VaR is" if ratio > 1 else "100 if the outcomes are"
        raise InputError(
            f"{size}, so their units seem to differ. Give ",
            _VAR_SCALE,
            f" {factor} in percent, another factor for other units, or ",
            Argument("var_scale", 1),
            " if they agree.",
        )
    if ratio > 3 or ratio < 1 / 3:
        found.doubts.append(f"{size}. Check that both are for one day, and in one unit.")
    depth = (lines["etl"] / var).median() if lines["etl"].notna().any() else math.nan
    if depth > _OTHER_UNIT or depth < 1 / _OTHER_UNIT:
        raise InputError(
            f"{name}: ETL is {depth:.3g} times VaR, so their units seem to differ. Convert it, or "
            "leave it out with ",
            Argument("column", "", key="etl"),
            ".",
        )
    if depth < 1:
        found.doubts.append(f"{name}: ETL is mostly below VaR. Check that they aren't swapped.")
    # A forecast can't know the size of its own day's surprise.
    moves = pd.DataFrame({"change": var / var.shift(), "surprise": sizes / var}).dropna()
    if moves.corr("spearman").iloc[0, 1] > max(0.25, 5 / math.sqrt(len(lines))):
        found.doubts.append(
            f"{name}: VaR rises on the very day of a large outcome, as if made at that day's "
            "close, which flatters it. Put each VaR on the line of the day that it is for."
        )


def _history(source: str, symbol: str, lines: pd.DataFrame, level: float) -> TrackRecord:
    losses = lines.groupby("date")["loss"].first()
    for one in lines[(lines["loss"] - lines["date"].map(losses)).abs() > 0].itertuples():
        raise InputError(
            f"{source}, {one.place}: another model has a different outcome on {one.date}. Rivals "
            "must share their outcomes; tell books apart in a column named symbol."
        )
    forecasts = {}
    for model, of_model in lines.groupby("model", sort=False):
        daily = of_model.set_index("date").reindex(losses.index)
        forecasts[model] = Forecasts(daily["var"].to_numpy(float), daily["etl"].to_numpy(float))
    side = ("short" if lines["side"].all() else "long") if "side" in lines else None
    return TrackRecord(symbol, level, side, list(losses.index), losses.to_numpy(float), forecasts)
