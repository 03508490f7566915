"""The ledger's entries in the settings: --positions, --instruments, and the file's tables."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ....state.errors import InputError
from ....state.positions import spellings
from ....state.positions.records import (
    BLANK,
    OPENING,
    Entry,
    Parent,
    Profile,
    Terms,
    Unit,
)
from ....state.positions.terms import TERM_KEYS, checked_rate, major_currency, read_as
from ....state.settings import Settings
from ..remarks import Tell
from . import checks
from .instruments import Statement, instrument_entries
from .instruments import latest_terms as latest_terms
from .lists import PositionLine, check_name, checked_parent, list_entries
from .terms import located, typed_terms

SIZE_KEYS: dict[str, Unit] = {"weights": "weight", "amounts": "amount", "quantities": "quantity"}
PROFILE_KEYS = ("currency", "parent", "fx")


class SettingsTable(NamedTuple):
    """One `[symbols.NAME]` or `[portfolios.NAME]`."""

    name: str
    values: dict[str, Any]
    where: str


class Sources(NamedTuple):
    positions: object  # a path, a DataFrame or None
    instruments: object  # the same
    symbols: Sequence[SettingsTable]
    portfolios: Sequence[SettingsTable]


def read_sources(sources: Sources, settings: Settings, tell: Tell) -> list[Entry]:
    """Return the entries of instruments, then of profiles, then of lists and parents."""
    statements = list(_statements(sources, settings, tell))
    instruments = instrument_entries(statements)
    lines: list[PositionLine] = []
    if sources.positions is not None:
        from .lines import read_positions  # it imports pandas

        lines = read_positions(sources.positions, settings.files, latest_terms(instruments), tell)
    lines += _lines_of_tables(sources.portfolios, lines)
    if calendars := [line for line in lines if line.calendar]:
        statements += (
            Statement(one.symbol, OPENING, Terms(calendar=one.calendar), one.where)
            for one in calendars
        )
        instruments = instrument_entries(statements)
    profiles = [entry for table in sources.portfolios for entry in _profile(table)]
    lists = list_entries(lines)
    parents = _parents_of_tables(sources.portfolios, lists)

    latest = latest_terms(instruments)
    stated = (entry.record for entry in profiles if isinstance(entry.record, Profile))
    currencies = {one.portfolio: one.currency for one in stated if one.currency}
    checks.check_values(lines, latest, settings)
    checks.check_rates(lines, latest, currencies)
    in_pence = {one.symbol for one in statements if one.terms.currency == spellings.PENCE}
    checks.check_pence(lines, latest, in_pence)
    for warning in checks.warnings_on(lines, latest):
        tell(warning)
    return [*instruments, *profiles, *lists, *parents]


def _statements(sources: Sources, settings: Settings, tell: Tell) -> Iterator[Statement]:
    if sources.instruments is not None:
        from .instrument_table import read_instruments  # it imports pandas

        yield from read_instruments(sources.instruments, settings.files, tell)
    for symbol, values, where in sources.symbols:
        with located(where):
            stated = {key: one for key, one in values.items() if key in TERM_KEYS}
            terms = typed_terms(stated, settings.files.date_order)
        if terms != BLANK:
            yield Statement(symbol, OPENING, terms, where)


def _lines_of_tables(
    tables: Sequence[SettingsTable], filed: Sequence[PositionLine]
) -> list[PositionLine]:
    places = {line.portfolio: line.where for line in reversed(filed)}
    lines = []
    for name, values, where in tables:
        for key, unit in SIZE_KEYS.items():
            if values.get(key) and name in places:
                raise InputError(f"{where} also has positions at {places[name]}. Keep one list.")
            for symbol, size in values.get(key, {}).items():
                place = f"{where}.{key}.{symbol}"
                if not math.isfinite(size):
                    raise InputError(f"{place} can't be {size}. Give a number.")
                lines.append(PositionLine(place, name, symbol, size, unit, OPENING, BLANK))
    return lines


def _profile(table: SettingsTable) -> list[Entry]:
    """A table with only book settings declares no portfolio, as its name may be misspelt."""
    name, values, where = table
    if not any(values.get(key) for key in SIZE_KEYS) and not values.keys() & PROFILE_KEYS:
        return []
    check_name(name, where)
    currency = fx = None
    with located(where):
        if "currency" in values:
            currency = major_currency(read_as("currency", values["currency"], spellings.currency))
        if "fx" in values:
            fx = checked_rate(name, values["fx"])
    return [Entry(Profile(name, currency, fx), where)]


def _parents_of_tables(tables: Sequence[SettingsTable], lists: Sequence[Entry]) -> list[Entry]:
    """A table's parent has no date, so the positions file may not name another on any date."""
    stated: dict[str, tuple[Parent, str]] = {}
    for name, values, where in tables:
        if "parent" in values:
            place = f"{where}.parent"
            stated[name] = Parent(name, None, checked_parent(values["parent"], place)), place
    for entry in lists:
        if isinstance(filed := entry.record, Parent) and filed.portfolio in stated:
            own, place = stated[filed.portfolio]
            if own.parent != filed.parent:
                raise InputError(
                    f"{entry.where}: the parent of {own.portfolio!r} is {filed.parent or 'none'!r} "
                    f"here, but {own.parent or 'none'!r} at {place}. Keep one."
                )
            if own == filed:
                del stated[own.portfolio]
    return [Entry(parent, place) for parent, place in stated.values()]
