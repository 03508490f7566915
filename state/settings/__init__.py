"""Typed settings. `BookSettings` holds all that can change a figure, and nothing else."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, json, structs

from ...valuation.nodes import node_of
from ..errors import InputError
from ..measures import LimitKey
from ..positions.records import NONE, Entry, FirstSettings, PositionList
from ..records import Side, Unit, symbol_problem
from .scenarios import Scenario

DEFAULT_MODELS = (
    "ewma-normal",
    *(f"{fit}-{tail}" for fit in ("garch", "gjr", "egarch") for tail in ("normal", "t", "ged")),
    "garch-evt",
    "dpot-75",
    "median",
    "adaptive",
    "calibrated",
)
DEFAULT_PORTFOLIO_MODELS = ("ewma-evt", "garch-evt", "gjr-evt", "gjr-fhs", "gjr-skewt", "median")

Positive = Annotated[int, Meta(ge=1)]
Window = Annotated[int, Meta(ge=100)] | Literal["expanding"]
# What a close holds, and what is measured. `differences` takes prices that may be zero or below.
# The last two are quotes in percent, which value instruments and have no risk of their own.
Values = Literal[
    "prices",
    "differences",
    "returns",
    "percent-returns",
    "log-returns",
    "pnl",
    "rates",
    "volatilities",
]
# The most that each measure may be, and the share of a limit at which to warn.
Limits = dict[LimitKey, Annotated[float, Meta(gt=0)]]
OVERSIGHT_KEYS = ("limits", "scenarios")
"""The settings that only a portfolio has. They change none of its rows."""


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A group of settings, in which an unknown key is an error."""


class ModelSettings(Section, frozen=True):
    """A model under a name of the user's, or a built-in one with choices of its own."""

    base: str | None = None
    window: Window | None = None
    members: tuple[str, ...] | None = None
    options: dict[str, float] = {}


class BookSettings(Section, frozen=True):
    models: tuple[str, ...] = DEFAULT_MODELS
    official: str | None = None
    level: Annotated[float, Meta(gt=0.5, lt=1)] = 0.99
    side: Side = "long"
    values: Values = "prices"
    window: Window = 2500
    min_history: Annotated[int, Meta(ge=100)] = 250
    refit_volatility_every: Positive = 20
    refit_tails_every: Positive = 5
    horizon: Annotated[int, Meta(ge=2, le=60)] | None = None
    horizon_method: Literal["model", "sqrt"] = "model"
    regulatory: bool = False
    stress_from: dt.date | None = None
    missing_days: str | None = None  # a calendar
    model: dict[str, ModelSettings] = {}
    further_levels: tuple[Annotated[float, Meta(gt=0.5, lt=1)], ...] = ()
    frtb_var: Literal["official", "12-months"] = "official"  # the VaR that the desk test is of
    limits: Limits = {}
    scenarios: dict[str, Scenario] = {}

    @property
    def official_model(self) -> str:
        """The model whose zone drives the alerts: as chosen, else the best that runs."""
        preferred = (name for name in ("calibrated", "adaptive", "median") if name in self.models)
        return self.official or next(preferred, self.models[0] if self.models else "")

    @property
    def is_quote(self) -> bool:
        return self.values in QUOTES

    @property
    def unit(self) -> Unit:
        return "money" if self.values in ("differences", "pnl") else "fraction"

    def resolved(self) -> "BookSettings":
        """Fill in what is implicit, so that equal meanings compare equal."""
        return structs.replace(self, official=self.official_model)

    def as_plain(self) -> dict[str, Any]:
        fields: dict[str, Any] = json.decode(json.encode(self))
        return fields

    def of_rows(self) -> "BookSettings":
        """Leave out the settings that change no row."""
        return structs.replace(self, limits={}, scenarios={})

    def changes_from(self, old: "BookSettings") -> list[str]:
        """Describe each difference from `old`.

        The store knows a logged change by these words, so new wording needs a migration.
        """
        before, after = structs.asdict(old.resolved()), structs.asdict(self.resolved())
        return [
            f"{key} was {_shown(before[key])} and is now {_shown(after[key])}"
            for key in after
            if before[key] != after[key]
        ]


RATES = BookSettings(models=(), official="", values="rates")
VOLATILITIES = BookSettings(models=(), official="", values="volatilities")
QUOTES: dict[str | None, BookSettings] = {one.values: one for one in (RATES, VOLATILITIES)}
"""A book of quotes runs no model, so no other setting bears on it."""

BOOK_KEYS = (*BookSettings.__struct_fields__, "refit_every", "positions", "portfolio_models")
"""The flags and keywords that bear on a book."""


class CurveSettings(Section, frozen=True):
    """One `[curves.NAME]`."""

    quotes: Literal["zero", "par"]
    calendar: str | None = None  # the days on which its quotes are due


class KafkaSettings(Section, frozen=True):
    broker: str | None = None
    topic_prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,200}$")] = "riskmon"
    partitions: Positive = 8
    replication: Positive | None = None
    tls: bool | None = None  # unless told, it is on with a login or any of its files
    tls_ca_file: str | None = None
    tls_cert_file: str | None = None
    tls_key_file: str | None = None
    tls_key_password_file: str | None = None
    sasl_mechanism: Literal["SCRAM-SHA-256", "SCRAM-SHA-512", "PLAIN"] | None = None
    sasl_username: str | None = None
    sasl_password_file: str | None = None
    # Patterns such as "US.*". With none to include, every symbol that is not excluded is taken.
    include_symbols: tuple[str, ...] = ()
    exclude_symbols: tuple[str, ...] = ()
    max_books: Positive = 50_000


class FeedSettings(Section, frozen=True):
    """Someone else's topic of prices, and how to read it. A field's name may be a dotted path."""

    topic: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,249}$")] | None = None
    format: Literal["json", "json-schema", "avro"] = "json"
    symbol_field: str = "symbol"
    date_field: str = "date"
    close_field: str = "close"
    factor_field: str | None = None
    split_field: str | None = None
    dividend_field: str | None = None
    high_field: str | None = None
    low_field: str | None = None
    add_ranges: bool = False  # as for files
    timezone: str | None = None
    timezones: dict[str, str] = {}  # by pattern of symbols; the first that matches counts
    schema_registry: str | None = None
    registry_username: str | None = None
    registry_password_file: str | None = None
    registry_ca_file: str | None = None
    registry_cert_file: str | None = None
    registry_key_file: str | None = None
    registry_key_password_file: str | None = None


class HttpSettings(Section, frozen=True):
    host: Annotated[str, Meta(pattern=r"^[\w.:%\[\]-]+$")] = "127.0.0.1"
    allowed_hosts: tuple[str, ...] = ()
    token_file: str | None = None
    read_token_file: str | None = None


class FileSettings(Section, frozen=True):
    """What the reader would otherwise work out from each file."""

    date_order: Literal["ymd", "dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    date_column: str | None = None
    close_column: str | None = None
    symbol_column: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    timezone: str | None = None  # of the market, for dates that are written as instants in UTC
    portfolio: str | None = None  # for positions, trades or P&L that have no such column
    # Each item is ROLE=TITLE.
    position_columns: tuple[str, ...] = ()
    trade_columns: tuple[str, ...] = ()
    pnl_columns: tuple[str, ...] = ()
    ranges: bool = True  # whether to read the day's high and low
    add_ranges: bool = False  # give them also to stored closes that have none


class AlertSettings(Section, frozen=True):
    # A book raises alerts from its first close that is at most this many days old on arrival.
    alert_days: Annotated[int, Meta(ge=0)] = 7
    webhook: Annotated[str, Meta(pattern=r"^https?://\S+$")] | None = None
    metric_series: Annotated[int, Meta(ge=0)] = 100_000
    webhook_format: Literal["slack", "teams"] | None = None  # or the address decides
    morning_summary: bool = False  # also post one of each day, once it is complete


class PortfolioTable(Section, frozen=True):
    """The book settings of one `[portfolios.NAME]`."""

    book: BookSettings
    where: str = ""  # the file and table, for messages


class Settings(Section, frozen=True):
    """Everything, after flags, variables and the file are merged."""

    book: BookSettings = BookSettings()
    symbols: dict[str, BookSettings] = {}  # of assets
    calendars: dict[str, str] = {}  # by symbol, or by `every_node` of a curve
    curves: frozenset[str] = frozenset()  # whose nodes are rates
    alerts: AlertSettings = AlertSettings()
    files: FileSettings = FileSettings()
    kafka: KafkaSettings = KafkaSettings()
    http: HttpSettings = HttpSettings()
    feed: FeedSettings = FeedSettings()
    portfolio_book: BookSettings = BookSettings(models=DEFAULT_PORTFOLIO_MODELS)  # with no table
    tables: dict[str, PortfolioTable] = {}
    # For the ledger: the files of positions and instruments, and what the tables say of either.
    entries: tuple[Entry, ...] = ()

    @property
    def speaks_of_books(self) -> bool:
        """Whether any book's settings differ from the defaults."""
        usual = Settings()
        books = (self.book, self.portfolio_book)
        return books != (usual.book, usual.portfolio_book) or bool(self.symbols or self.tables)

    @property
    def listed_portfolios(self) -> set[str]:
        """Those that `entries` have a list of positions for."""
        lists = (one.record for one in self.entries if isinstance(one.record, PositionList))
        return {one.portfolio for one in lists}

    def for_symbol(self, symbol: str) -> BookSettings:
        """Return the settings of a new book."""
        stated, node = self.symbols.get(symbol, self.book), node_of(symbol)
        if self.is_on_curve(symbol):
            return RATES
        if node and node.moneyness and stated.values == "prices":
            return VOLATILITIES
        return QUOTES.get(stated.values, stated)

    def for_book(self, symbol: str, built: BookSettings) -> BookSettings:
        """Return the settings that an existing book is to run under.

        One of quotes stays so, and a name alone makes no surface of one that runs models.
        """
        given, stated = self.for_symbol(symbol), self.symbols.get(symbol, self.book)
        if stated.is_quote or self.is_on_curve(symbol):
            return given
        return built if built.is_quote else stated

    def is_on_curve(self, symbol: str) -> bool:
        node = node_of(symbol)
        return node is not None and node.moneyness is None and node.family in self.curves

    def with_curves(self, names: Iterable[str]) -> "Settings":
        return structs.replace(self, curves=self.curves.union(names))

    def for_portfolio(self, name: str) -> BookSettings:
        return self.tables[name].book if name in self.tables else self.portfolio_book

    def first_settings(self) -> list[Entry]:
        """Make ledger entries of portfolios' first settings: each table's, and the defaults."""
        tables = {"": PortfolioTable(self.portfolio_book, "the settings"), **self.tables}
        return [
            Entry(FirstSettings(name, table.book.as_plain()), table.where)
            for name, table in tables.items()
        ]


def every_node(name: str) -> str:
    """Stands for a curve or surface among symbols, as an asset may have the same name."""
    return f"{name}.*"


def check_curve_name(name: str, where: str) -> None:
    problem = symbol_problem(f"{name}.10Y" if name == name.strip() and name else name)
    if problem or name.lower() == NONE:
        cause = problem or "as an instrument's curve it means no discounting"
        raise InputError(f"{where}: {name!r} can't name a curve: {cause}. Choose another name.")


def declaration(curve: str) -> str:
    """Show how a curve is declared, for an error message."""
    key = curve if re.fullmatch("[A-Za-z0-9_-]+", curve) else f'"{curve}"'
    return f'[curves.{key}] with quotes = "zero" or "par"'


def _shown(value: object) -> str:
    if isinstance(value, Scenario):
        return f"({value.in_words()})"
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_shown(one)}" for key, one in value.items()) or "none"
    if isinstance(value, float):
        return f"{value:,.15g}"
    return (",".join(map(str, value)) or "none") if isinstance(value, tuple) else str(value)
