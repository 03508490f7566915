"""Works out what new settings change in each book."""

import datetime as dt
from collections.abc import Collection, Sequence
from typing import Any

from msgspec import structs

from ...state.errors import Argument, InputError
from ...state.positions.ledger import Ledger
from ...state.positions.records import (
    OPENING,
    Delivery,
    Entry,
    FirstSettings,
    Input,
    InstrumentTerms,
    PositionList,
    SettingsChange,
    portfolios_in,
)
from ...state.settings import (
    BOOK_KEYS,
    DEFAULT_PORTFOLIO_MODELS,
    OVERSIGHT_KEYS,
    BookSettings,
    Settings,
)
from ...state.settings.timeline import Amendment, changed

_ROSTER = ("models", "official", "model")


def amendment_of(
    settings: Settings,
    stated: Collection[str],
    date: dt.date,
    symbols: Sequence[str],
    ledger: Ledger,
) -> Amendment:
    """Work out a change. If flags `stated` some of a book's settings, only those change."""
    keys = {key for key in stated if key in (*BOOK_KEYS, "instruments")}
    if not (keys or settings.speaks_of_books or settings.entries):
        cure = (Argument("models"), " or with ", Argument("config"), ".")
        raise InputError("Say what is to change, with a setting such as ", *cure)
    if "limits" in keys and not symbols:
        raise InputError("Name the portfolio whose limits are to change.")
    if "refit_every" in keys:
        keys |= {"refit_volatility_every", "refit_tails_every"}
    if keys & {"models", "portfolio_models"} and settings.book.model:
        keys.add("model")
    entries = _ledger_entries(settings, keys, date, symbols)
    timelines = {
        name: one.timeline for name, one in ledger.accounts.items() if name in ledger.portfolios
    }
    stored = {name: one.eras()[-1].settings for name, one in timelines.items() if one}
    new = portfolios_in(entries) - ledger.portfolios
    names = ledger.portfolios | new
    only_portfolios = bool(symbols) and names >= set(symbols)
    books, portfolios = {}, {}
    for symbol in symbols or sorted(names | (set() if keys else settings.symbols.keys())):
        if symbol not in names:
            if keys & {*OVERSIGHT_KEYS}:
                raise InputError(f"{symbol} is no portfolio, so it has no limits or scenarios.")
            books[symbol] = _asset_fields(settings.for_symbol(symbol), keys)
        elif keys:
            portfolios[symbol] = _flags_for_portfolio(
                settings, keys, stored.get(symbol), only_portfolios
            )
        elif symbol in settings.tables or symbol in settings.listed_portfolios:
            portfolios[symbol] = _fields(settings.for_portfolio(symbol), keys)
        else:  # it keeps its models, unless the file names some for all portfolios
            is_own = settings.portfolio_book.models == DEFAULT_PORTFOLIO_MODELS
            fields = _fields(settings.portfolio_book, keys).items()
            portfolios[symbol] = {
                key: one for key, one in fields if not (is_own and key in _ROSTER)
            }
    records: list[Input] = [
        _first_settings(settings, ledger, name, portfolios.get(name, {})) for name in sorted(new)
    ]
    records += (
        SettingsChange(name, date, own)
        for name, own in portfolios.items()
        if own and name not in new
    )
    entries += (Entry(record, "change") for record in records)
    delivery = Delivery(tuple(entries), "change" if keys else "config", date) if entries else None
    return Amendment(date, {} if symbols else _asset_fields(settings.book, keys), books, delivery)


def _ledger_entries(
    settings: Settings, keys: set[str], date: dt.date, symbols: Sequence[str]
) -> list[Entry]:
    """Return the settings' entries for the ledger. Undated terms apply from the change."""
    entries = []
    for entry in settings.entries if not keys or keys & {"positions", "instruments"} else ():
        record, name = entry.record, entry.record.key[1]
        if isinstance(record, InstrumentTerms):
            dated = structs.replace(record, date=date) if record.date == OPENING else record
            entries.append(Entry(dated, entry.where))
        elif (not symbols or name in symbols) and (not keys or "positions" in keys):
            if keys and isinstance(record, PositionList) and record.date and record.date < date:
                raise InputError(
                    f"The positions of {name} start before {date}. Leave out the earlier lines, or "
                    "run `riskmon rebuild --positions` to restate its past."
                )
            entries.append(entry)
    return entries


def _first_settings(
    settings: Settings, ledger: Ledger, name: str, flags: dict[str, Any]
) -> FirstSettings:
    """A new portfolio takes what the file and the flags state, over the store's usual settings."""
    default, usual = Settings().portfolio_book, ledger.account("").timeline
    given = settings.for_portfolio(name).as_plain().items()
    stated = {key: value for key, value in given if value != default.as_plain()[key]}
    return FirstSettings(
        name, changed(usual.first if usual else default, stated | flags).as_plain()
    )


def _fields(book: BookSettings, keys: Collection[str]) -> dict[str, Any]:
    """Return the settings that `keys` name, or all if there are none, as plain data."""
    return {key: value for key, value in book.as_plain().items() if key in keys or not keys}


def _asset_fields(book: BookSettings, keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in _fields(book, keys).items() if key not in OVERSIGHT_KEYS}


def _flags_for_portfolio(
    settings: Settings, keys: set[str], stored: BookSettings | None, is_named: bool
) -> dict[str, Any]:
    """Return what the flags change in a portfolio.

    --models and --values are for assets, and --official is for books that run that model. If only
    portfolios are named, --models and --official apply to them.
    """
    fields = _fields(settings.book, keys)
    fields.pop("values", None)
    for key in keys & {*OVERSIGHT_KEYS}:  # those that are not named stay as they are
        fields[key] = (
            _fields(stored or BookSettings(), ())[key] | _fields(settings.portfolio_book, ())[key]
        )
    if not is_named:
        fields.pop("models", None)
    if "portfolio_models" in keys:
        fields["models"] = list(settings.portfolio_book.models)
    models = fields.get("models") or (stored or settings.portfolio_book).models
    if not is_named and fields.get("official") not in models:
        fields.pop("official", None)
    return fields
