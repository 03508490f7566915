"""Instruments' own terms, merged from every place that states them."""

import datetime as dt
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from msgspec import structs

from ....state.errors import InputError
from ....state.positions.records import BLANK, Entry, InstrumentTerms, Terms
from ....state.positions.spellings import PENCE
from ....state.positions.terms import checked_terms, contradiction, in_pounds
from .terms import located


class Statement(NamedTuple):
    """What one line or table says of an instrument from a date. Pence are still GBX."""

    symbol: str
    date: dt.date
    terms: Terms
    where: str


def instrument_entries(statements: Iterable[Statement]) -> list[Entry]:
    """One entry for each symbol and date. Places may add to each other, but not contradict."""
    ordered = sorted(statements, key=lambda one: (one.symbol, one.date))
    entries = []
    for symbol, of_symbol in groupby(ordered, key=lambda one: one.symbol):
        earlier = BLANK
        for date, of_date in groupby(of_symbol, key=lambda one: one.date):
            merged = _merged(list(of_date))
            with located(merged.where):
                stated = checked_terms(symbol, merged.terms, earlier)
            terms, earlier = _completed(stated, earlier), stated.over(earlier)
            if terms != BLANK:
                entries.append(Entry(InstrumentTerms(symbol, terms, date), merged.where))
    return entries


def latest_terms(entries: Sequence[Entry]) -> dict[str, Terms]:
    """Each instrument's terms after its last date. A symbol's entries are in date order."""
    found: dict[str, Terms] = {}
    for entry in entries:
        if isinstance(record := entry.record, InstrumentTerms):
            found[record.symbol] = record.terms.over(found.get(record.symbol, BLANK))
    return found


def _merged(statements: Sequence[Statement]) -> Statement:
    if len(statements) == 1:
        return statements[0]
    distinct: dict[Terms, str] = {}
    merged = BLANK
    for symbol, _, terms, where in statements:
        if terms in distinct:
            continue
        for known, place in distinct.items():
            if key := contradiction(terms, known):
                here, there = (dict(one.attributes) | structs.asdict(one) for one in (terms, known))
                raise InputError(
                    f"{where}: the {key} of {symbol!r} is '{here[key]}' here, but '{there[key]}' "
                    f"at {place}. Keep one."
                )
        distinct[terms] = where
        merged = terms.over(merged)
    return statements[0]._replace(terms=merged)


def _completed(stated: Terms, earlier: Terms) -> Terms:
    """A blank keeps an earlier kind, and earlier pence or multiplier."""
    whole = stated.over(earlier)
    terms = structs.replace(stated, kind=whole.kind)
    if PENCE in (whole.currency, earlier.currency) and (stated.currency or stated.multiplier):
        terms = structs.replace(terms, currency=whole.currency, multiplier=whole.multiplier or 1.0)
    return in_pounds(terms)
