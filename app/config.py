"""Settings from flags, then RISKMON_* variables, then a TOML file.

The fields of the settings structs decide which keys and variables exist.
"""

import os
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args, get_origin

import msgspec
from msgspec import inspect, structs

from ..state import calendars
from ..state.errors import InputError, suggest
from ..state.positions.records import CurveTerms, Entry, Parent, PositionList
from ..state.settings import (
    DEFAULT_PORTFOLIO_MODELS,
    OVERSIGHT_KEYS,
    BookSettings,
    CurveSettings,
    FileSettings,
    PortfolioTable,
    Section,
    Settings,
    check_curve_name,
    every_node,
)
from ..state.settings.secrets import SECRETS, sources
from .inputs.positions.sources import (
    PROFILE_KEYS,
    SIZE_KEYS,
    SettingsTable,
    Sources,
    latest_terms,
    read_sources,
)
from .inputs.positions.terms import TERM_KEYS, located
from .inputs.remarks import Tell, say_nothing

Layer = dict[str, Any]
"""The settings that one source gives: the flags, the variables or a table of the file."""
KeyNamer = Callable[[str], str]
"""Writes a key as the user gave it, for an error message."""

_PREFIX = "RISKMON_"
_OTHER_VARIABLES = ("config", "db", "log_format", *SECRETS)
_SHORTHANDS = {"refit_every": ("refit_volatility_every", "refit_tails_every")}


def _fields(section: type) -> dict[str, Any]:
    types = {field.name: field.type for field in structs.fields(section)}
    return types | {key: types[full[0]] for key, full in _SHORTHANDS.items() if full[0] in types}


_BOOK = _fields(BookSettings)
_TABLES: dict[str, type] = {
    name: kind
    for name, kind in _fields(Settings).items()
    if kind is not BookSettings and kind in Section.__subclasses__()
}
_FILES = ("positions", "instruments")  # as a keyword, each may be a DataFrame
_POSITIONS: dict[str, Any] = dict.fromkeys(_FILES, str) | {"portfolio_models": tuple[str, ...]}
_TERMS: dict[str, Any] = dict.fromkeys(TERM_KEYS, Any)  # `stated_terms` reads their values
_SYMBOL = {key: kind for key, kind in _BOOK.items() if key not in OVERSIGHT_KEYS} | _TERMS
_PORTFOLIO = _BOOK | dict.fromkeys(SIZE_KEYS, dict[str, float]) | dict.fromkeys(PROFILE_KEYS, str)


def _flat_key(table: str, key: str) -> str:
    """Name the flag or variable for a key of a table.

    That is the key alone, except in [feed], whose keys would be unclear without the table's name.
    """
    return f"feed_{key}" if table == "feed" else key


_IN_TABLES = {
    _flat_key(name, key): kind
    for name, table in _TABLES.items()
    for key, kind in _fields(table).items()
}
_FLAT = _BOOK | _IN_TABLES | _POSITIONS


def load_settings(
    flags: Mapping[str, Any],
    config: Path | str | None = None,
    spell: KeyNamer = str,
    tell: Tell = say_nothing,
) -> Settings:
    """Merge the three sources. A flag or variable also beats a symbol's own table in the file."""
    given = _variables() | _checked({**flags, **dict.fromkeys(_FILES)}, _FLAT, spell)
    given |= {key: flags[key] for key in _FILES if flags.get(key) is not None}
    path = config or os.environ.get(_PREFIX + "CONFIG")
    file, folder = (_read(Path(path)), Path(path).parent) if path else ({}, Path())

    def place(table: str) -> KeyNamer:
        return lambda key: f"{path}: {table}{key}"

    astray_keys = [key for table in _TABLES.values() for key in _fields(table)]
    known = [*_BOOK, *astray_keys, *_POSITIONS, *_TABLES, "symbols", "portfolios", "curves"]
    _refuse_unknown(file, known, place(""))
    tables = {}
    for name, section in _TABLES.items():
        fields = _fields(section)
        if astray := sorted(fields.keys() & file.keys()):
            raise InputError(f"{path}: {astray[0]} belongs under [{name}]. Move it there.")
        stated = _checked(_table(file.pop(name, {}), f"{path}: {name}"), fields, place(f"{name}."))
        stated |= {key: str(folder / stated[key]) for key in stated if key.endswith("_file")}
        stated |= {key: given[flat] for key in fields if (flat := _flat_key(name, key)) in given}
        tables[name] = section(**stated)

    def named(group: str, fields: Mapping[str, Any]) -> list[SettingsTable]:
        found = []
        for name, table in _table(file.pop(group, {}), f"{path}: {group}").items():
            where = f"{path}: {group}.{name}"
            values = _checked(_table(table, where), fields, place(f"{group}.{name}."))
            found.append(SettingsTable(name, values, where))
        return found

    symbols, portfolios = named("symbols", _SYMBOL), named("portfolios", _PORTFOLIO)
    curves = named("curves", _fields(CurveSettings))
    common = _checked(file, _BOOK | _POSITIONS, place(""))
    if "limits" in common:
        raise InputError(f"{path}: limits belongs under a [portfolios.NAME]. Move it there.")
    common |= {key: folder / common[key] for key in _FILES if key in common}
    for _, values, where in portfolios:
        if values.get("values", "prices") != "prices":
            raise InputError(f"{where}.values describes a feed. Set it on the members.")
    settings = Settings(
        _book(common, given).of_rows(),
        {name: _book(common, values, given).of_rows() for name, values, _ in symbols},
        portfolio_book=_portfolio_book(common, {}, given),
        tables={
            name: PortfolioTable(_portfolio_book(common, values, given), where)
            for name, values, where in portfolios
        },
        **tables,
    )
    settings = _with_curves(settings, curves)
    positions, instruments = map((common | given).get, _FILES)
    return _with_entries(settings, Sources(positions, instruments, symbols, portfolios), tell)


def load_file_settings(keywords: Mapping[str, Any]) -> FileSettings:
    """Make the settings for reading files from these keywords alone."""
    return FileSettings(**_checked(keywords, _fields(FileSettings), str))


def check_models(settings: Settings) -> None:
    """Refuse wrong model names before any work starts. This imports Numba, so it is slow."""
    from ..state.settings.roster import build_roster

    build_roster(settings.book)
    for symbol, book in settings.symbols.items():
        if not book.is_quote:
            with located(f"symbols.{symbol}"):
                build_roster(book)
    for book in (settings.portfolio_book, *(table.book for table in settings.tables.values())):
        for name, scenario in book.scenarios.items():
            if any(settings.for_symbol(symbol).unit == "money" for symbol in scenario.shocks):
                raise InputError(
                    f"scenarios.{name} shocks a book that is measured in money, and so has no "
                    "return. Shock a book of prices or returns."
                )
            for symbol, shock in scenario.moves().items():
                is_curve = symbol in settings.curves and symbol not in settings.symbols
                if shock.unit == "%" and (
                    is_curve or settings.for_symbol(symbol).values == "rates"
                ):
                    raise InputError(
                        f"scenarios.{name} shocks {symbol} by {shock}, but it is quoted as rates. "
                        'Write the shock in bp, like "+100bp".'
                    )
    for where, book, size in _portfolio_books(settings):
        with located(where):
            build_roster(book, size)


def _portfolio_books(settings: Settings) -> Iterator[tuple[str, BookSettings, int]]:
    """Yield each portfolio's place, settings and greatest size, which is 2 if it has no list."""
    sizes: dict[str, int] = {}
    for entry in settings.entries:
        if isinstance(listed := entry.record, PositionList):
            sizes[listed.portfolio] = max(sizes.get(listed.portfolio, 1), len(listed.lines))
    for name, size in sizes.items():
        yield f"Portfolio {name!r}", settings.for_portfolio(name), size
    for name, table in settings.tables.items():
        if name not in sizes:
            yield table.where, table.book, 2
    # A run of assets alone may have settings that the default models of portfolios can't take.
    if settings.portfolio_book.models != DEFAULT_PORTFOLIO_MODELS:
        yield "portfolio_models", settings.portfolio_book, 2


def _with_curves(settings: Settings, tables: Iterable[SettingsTable]) -> Settings:
    entries, due = [], {}
    for name, values, where in tables:
        check_curve_name(name, where)
        if "quotes" not in values:
            raise InputError(
                f'{where} lacks quotes. Write quotes = "zero" for continuously compounded zero '
                'rates, or "par" for bond yields, as the US Treasury\'s are.'
            )
        entries.append(Entry(CurveTerms(name, values["quotes"], values.get("calendar")), where))
        if calendar := values.get("calendar"):
            with located(f"{where}.calendar"):
                calendars.check_any(calendar)
            due[every_node(name)] = calendar
    names = (entry.record.key[1] for entry in entries)
    return structs.replace(settings.with_curves(names), entries=tuple(entries), calendars=due)


def _with_entries(settings: Settings, sources: Sources, tell: Tell) -> Settings:
    entries = read_sources(sources, settings, tell)
    stated = {symbol: terms.calendar for symbol, terms in latest_terms(entries).items()}
    markets = {
        name: one for name, one in stated.items() if one and not calendars.is_for_coupons(one)
    }
    settings = structs.replace(
        settings, entries=(*settings.entries, *entries), calendars=settings.calendars | markets
    )
    portfolios = settings.listed_portfolios | settings.tables.keys()
    portfolios |= {one.record.parent or "" for one in entries if isinstance(one.record, Parent)}
    for name, _, where in sources.symbols:
        if name in portfolios:
            raise InputError(f"{where} is a portfolio. Use [portfolios.{name}].")
    return settings


def _portfolio_book(common: Layer, table: Layer, given: Layer) -> BookSettings:
    """Merge the settings of a portfolio's book.

    It takes the common settings, except the assets' models, their kind of values, and an official
    model that it doesn't run.
    """
    models = given.get("portfolio_models", table.get("models"))
    if models is None:
        models = common.get("portfolio_models", DEFAULT_PORTFOLIO_MODELS)

    def shared(layer: Layer) -> Layer:
        return {key: value for key, value in layer.items() if key != "official" or value in models}

    return _book(shared(common), table, shared(given), {"models": models, "values": "prices"})


def _book(*layers: Layer) -> BookSettings:
    """Merge layers into a book's settings. Later ones win, and tables of named models add up."""
    values: Layer = {}
    for layer in layers:
        for key, value in _among(layer, _BOOK).items():
            values[key] = values.get(key, {}) | value if isinstance(value, dict) else value
    return BookSettings(**values)


def _among(values: Layer, fields: Mapping[str, Any]) -> Layer:
    return {key: value for key, value in values.items() if key in fields}


def _variables() -> Layer:
    def spell(key: str) -> str:
        return _PREFIX + key.upper()

    found = {
        name.removeprefix(_PREFIX).lower(): value
        for name, value in os.environ.items()
        if name.startswith(_PREFIX) and value
    }
    fields = {key: kind for key, kind in _FLAT.items() if get_origin(kind) is not dict}
    known = [*fields, *_OTHER_VARIABLES]
    for key in sorted(found.keys() - known):
        nearest = get_close_matches(key, known, n=1)
        cure = f"Did you mean {spell(nearest[0])}?" if nearest else "Unset it."
        raise InputError(f"The variable {spell(key)} is not a setting. {cure}")
    return _checked(_among(found, fields), fields, spell)


def _read(path: Path) -> Layer:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check --config and RISKMON_CONFIG.") from None
    except ValueError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}.") from None


def _table(value: Any, where: str) -> Layer:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be a table of settings, not {value!r}.")
    return value


def _refuse_unknown(keys: Iterable[str], known: list[str], spell: KeyNamer) -> None:
    for key in keys:
        if key in SECRETS:
            raise InputError(f"{spell(key)} is a secret. Put it in {sources(key)}.")
        if key not in known:
            cure = suggest(key, known) or f" The settings are {', '.join(known)}."
            raise InputError(f"{spell(key)} is not a setting.{cure}")


def _checked(values: Mapping[str, Any], fields: Mapping[str, Any], spell: KeyNamer) -> Layer:
    """Convert one source's values to their types, and spell out any shorthand."""
    _refuse_unknown(values, list(fields), spell)
    checked: Layer = {}
    for key in sorted(values, key=lambda key: key not in _SHORTHANDS):
        if values[key] is not None:
            value = _convert(values[key], fields[key], spell(key))
            checked |= dict.fromkeys(_SHORTHANDS.get(key, (key,)), value)
    return checked


def _convert(value: Any, kind: Any, where: str) -> Any:
    if get_origin(kind) is dict:
        names, item = get_args(kind)
        if isinstance(value, str) and get_args(names):  # a flag, as in var=500000,etl=700000
            value = dict(part.replace(" ", "").partition("=")[::2] for part in value.split(","))
        table = _table(value, where)
        if get_args(names):
            _refuse_unknown(table, list(get_args(names)), lambda key: f"{where}.{key}")
        return {key: _convert(table[key], item, f"{where}.{key}") for key in table}
    shape = inspect.type_info(kind)
    if isinstance(shape, inspect.StructType):
        fields = _checked(_table(value, where), _fields(kind), lambda key: f"{where}.{key}")
        with located(where):
            return kind(**fields)
    if hasattr(value, "tolist"):  # from NumPy or pandas
        value = value.tolist()
    readings = [value]
    if isinstance(value, str):
        readings += [[part.strip() for part in value.split(",") if part.strip()]]
        readings += [float(value)] if value.replace(".", "", 1).isdecimal() else []
    for reading in readings:
        try:
            return msgspec.convert(reading, kind, strict=False)
        except msgspec.ValidationError:
            continue
    raise InputError(
        f"{where} can't be {value!r}. Give {type_in_words(shape)}.{_hint(value, shape)}"
    )


def type_in_words(shape: inspect.Type, quote: Callable[[object], str] = repr) -> str:
    """Say which values a type takes, as an error's cure does."""
    match shape:
        case inspect.Metadata():
            return type_in_words(shape.type, quote)
        case inspect.UnionType():
            choices = [one for one in shape.types if not isinstance(one, inspect.NoneType)]
            return ", or ".join(type_in_words(one, quote) for one in choices)
        case inspect.LiteralType():
            return " or ".join(map(quote, shape.values))
        case inspect.IntType() | inspect.FloatType():
            limits = {
                "at least": shape.ge,
                "above": shape.gt,
                "at most": shape.le,
                "below": shape.lt,
            }
            bounds = " and ".join(f"{word} {n}" for word, n in limits.items() if n is not None)
            noun = "a whole number" if isinstance(shape, inspect.IntType) else "a number"
            return f"{noun} that is {bounds}" if bounds else noun
        case inspect.VarTupleType():
            if isinstance(shape.item_type, inspect.FloatType):
                return f"a list, each {type_in_words(shape.item_type)}"
            return "a list of names"
        case inspect.DictType():
            return "a dict"
        case inspect.DateType():
            return "a date such as 2008-01-02"
        case inspect.BoolType():
            return "true or false"
        case inspect.StrType(pattern=str(pattern)):
            return f"text that matches {pattern}"
    return "text"


def _hint(value: Any, shape: inspect.Type) -> str:
    """Suggest the value meant, if a fraction was given as a percentage or a tail probability."""
    if isinstance(value, dict) and isinstance(shape, inspect.FloatType):
        return " Quote a name that holds a dot."
    if not isinstance(shape, inspect.FloatType) or shape.lt != 1:
        return ""
    try:
        number = float(str(value).removesuffix("%"))
    except ValueError:
        return ""
    if 50 < number < 100:
        return f" For {number:g}%, write {number / 100:g}."
    return f" For the worst {number * 100:g}%, write {1 - number:g}." if 0 < number < 0.5 else ""
