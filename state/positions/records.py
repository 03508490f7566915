"""The ledger's records. A second record with the same key replaces the first, and no other."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, structs

from ...valuation.conventions import DayCount, Frequency, Roll
from .kinds import Kind

OPENING = dt.date.min
"""The date of an opening list, and of anything else that holds from the start."""
LATEST_EFFECT = 7  # days after its date; then a record counts even if its desk has had no close
NONE = "none"
"""As an `fx`, a `proxy` or a curve, it says that there is none. A blank says nothing."""

Unit = Literal["quantity", "amount", "weight"]
Figure = Annotated[float, Meta(gt=-1e18, lt=1e18)]
Currency = Annotated[str, Meta(pattern="^[A-Z]{3}$")]
Yearly = Annotated[float, Meta(gt=-1, lt=2)]  # a rate, as a fraction
Key = tuple[str, str, str]
"""The kind of record, its portfolio or symbol, and its date or id."""


class Terms(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """The terms that are stated for an instrument. None is a blank, which says nothing."""

    kind: Kind | None = None
    currency: Currency | None = None
    multiplier: Annotated[float, Meta(gt=0, lt=1e12)] | None = None
    fx: str | None = None  # as people write it: EURUSD, or 1/USDJPY
    proxy: str | None = None
    calendar: str | None = None  # an exchange's; for a bond or swap, one of conventions.CALENDARS
    expiry: dt.date | None = None
    chain: str | None = None
    underlying: str | None = None
    strike: Annotated[float, Meta(gt=0, lt=1e18)] | None = None
    right: Literal["call", "put"] | None = None
    exercise: Literal["european", "american"] | None = None
    vol: str | None = None
    dividend_yield: Yearly | None = None
    curve: str | None = None
    base_curve: str | None = None
    coupon: Yearly | Literal["floating"] | None = None
    maturity: dt.date | None = None
    start: dt.date | None = None
    frequency: Frequency | None = None
    day_count: DayCount | None = None
    roll: Roll | None = None
    float_frequency: Frequency | None = None
    float_day_count: DayCount | None = None
    spread: Yearly | None = None
    float_curve: str | None = None
    fixing: str | None = None
    attributes: tuple[tuple[str, str], ...] = ()  # such as the sector, in order of name
    ticker: str | None = None  # a line filed as CASH.EUR is this symbol, if that has prices

    def over(self, earlier: "Terms") -> "Terms":
        """Return these terms, with each blank filled in from the earlier ones."""
        if self == earlier or earlier == BLANK:
            return self
        if self == BLANK:
            return earlier
        stated = {name: one for name, one in structs.asdict(self).items() if one is not None}
        stated["attributes"] = tuple(sorted(dict((*earlier.attributes, *self.attributes)).items()))
        return structs.replace(earlier, **stated)

    def renamed(self, names: Mapping[str, str]) -> "Terms":
        named = {key: getattr(self, key) for key in ("proxy", "underlying", "vol", "fixing")}
        symbols = {key: names.get(symbol, symbol) for key, symbol in named.items()}
        return structs.replace(self, fx=renamed_rate(self.fx, names), **symbols)


BLANK = Terms()


class Line(Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """One line of a list. With no `unit`, it is a weight or an amount as the portfolio's are."""

    symbol: str
    size: Figure
    unit: Unit | None
    terms: Terms = BLANK
    is_notional: bool = False  # an amount, unless the symbol proves to be a bond, swap or forward


class Record(Struct, frozen=True, omit_defaults=True, tag_field="record"):
    @property
    def key(self) -> Key:
        raise NotImplementedError

    def renamed(self, names: Mapping[str, str]) -> Any:
        """Return the same record, with each symbol under its name of today."""
        return self


class InstrumentTerms(Record, frozen=True, tag="instrument"):
    """An instrument's own record, from `date` on. A blank keeps what was stated before."""

    symbol: str
    terms: Terms
    date: dt.date = OPENING

    @property
    def key(self) -> Key:
        return "instrument", self.symbol, str(self.date)

    def renamed(self, names: Mapping[str, str]) -> "InstrumentTerms":
        symbol = names.get(self.symbol, self.symbol)
        return InstrumentTerms(symbol, self.terms.renamed(names), self.date)


class CurveTerms(Record, frozen=True, tag="curve"):
    """How a curve is quoted. Its nodes are the symbols NAME.TENOR."""

    name: str
    quotes: Literal["zero", "par"]
    calendar: str | None = None  # of the days on which quotes are due

    @property
    def key(self) -> Key:
        return "curve", self.name, ""


class Quotation(Record, frozen=True, tag="quotation"):
    """The currency that a price file gives for a symbol's closes, from its first one on."""

    symbol: str
    currency: str  # GBX for pence
    date: dt.date

    @property
    def key(self) -> Key:
        return "quotation", self.symbol, ""

    def renamed(self, names: Mapping[str, str]) -> "Quotation":
        return structs.replace(self, symbol=names.get(self.symbol, self.symbol))


class PositionList(Record, frozen=True, tag="list"):
    """All that a portfolio holds at the close of `date`, that date's trades included.

    A list that comes with no date is given one when it is admitted. `given_on` is then the newest
    close that was known, so the list may be in shares of any date up to that one.
    """

    portfolio: str
    date: dt.date | None
    lines: tuple[Line, ...]
    given_on: dt.date = OPENING

    @property
    def key(self) -> Key:
        return "list", self.portfolio, str(self.date)

    def renamed(self, names: Mapping[str, str]) -> "PositionList":
        lines = (
            structs.replace(
                line, symbol=names.get(line.symbol, line.symbol), terms=line.terms.renamed(names)
            )
            for line in self.lines
        )
        return structs.replace(self, lines=tuple(lines))


class Trade(Record, frozen=True, tag="trade", gc=False):
    """A change in quantity at the close of `date`. A quantity of zero cancels the trade."""

    portfolio: str
    id: str
    date: dt.date
    symbol: str
    quantity: Figure
    terms: Terms = BLANK

    @property
    def key(self) -> Key:
        return "trade", self.portfolio, self.id

    def renamed(self, names: Mapping[str, str]) -> "Trade":
        symbol = names.get(self.symbol, self.symbol)
        return structs.replace(self, symbol=symbol, terms=self.terms.renamed(names))


class Parent(Record, frozen=True, tag="parent"):
    """The portfolio above another from `date` on, or none. It is dated as a list is."""

    portfolio: str
    date: dt.date | None
    parent: str | None
    fx: str | None = None  # from the portfolio's currency into its parent's

    @property
    def key(self) -> Key:
        return "parent", self.portfolio, str(self.date)

    def renamed(self, names: Mapping[str, str]) -> "Parent":
        return structs.replace(self, fx=renamed_rate(self.fx, names))


class Profile(Record, frozen=True, tag="profile"):
    """What holds for a portfolio's whole life. Naming one here also declares that it exists."""

    portfolio: str
    currency: Currency | None = None
    fx: str | None = None  # into its parent's currency, where the Parent gives none

    @property
    def key(self) -> Key:
        return "profile", self.portfolio, ""

    def renamed(self, names: Mapping[str, str]) -> "Profile":
        return structs.replace(self, fx=renamed_rate(self.fx, names))


class ActualPnl(Record, frozen=True, tag="pnl", gc=False):
    """What the front office says that a portfolio made on a day."""

    portfolio: str
    date: dt.date
    pnl: Figure

    @property
    def key(self) -> Key:
        return "pnl", self.portfolio, str(self.date)


class FirstSettings(Record, frozen=True, tag="settings"):
    """The BookSettings that a portfolio starts under, as plain data.

    Only a rebuild replaces them. Those of the portfolio "" are for any that starts without its own.
    """

    portfolio: str
    settings: dict[str, Any]

    @property
    def key(self) -> Key:
        return "settings", self.portfolio, ""


class SettingsChange(Record, frozen=True, tag="change"):
    """Some fields of BookSettings from `date` on. A second change of that date adds to it."""

    portfolio: str
    date: dt.date
    settings: dict[str, Any]

    @property
    def key(self) -> Key:
        return "change", self.portfolio, str(self.date)


class DayEnd(Record, frozen=True, tag="end_of_day"):
    """No more closes are coming up to `date`: of one symbol, or with none of any."""

    date: dt.date
    symbol: str = ""

    @property
    def key(self) -> Key:
        return "end_of_day", self.symbol, ""

    def renamed(self, names: Mapping[str, str]) -> "DayEnd":
        return DayEnd(self.date, names.get(self.symbol, self.symbol))


class ListWithdrawal(Record, frozen=True, tag="withdrawal"):
    """Takes back the list of a date."""

    portfolio: str
    date: dt.date

    @property
    def key(self) -> Key:
        return "list", self.portfolio, str(self.date)


Input = (
    InstrumentTerms
    | CurveTerms
    | Quotation
    | PositionList
    | Trade
    | Parent
    | Profile
    | ActualPnl
    | FirstSettings
    | SettingsChange
    | DayEnd
    | ListWithdrawal
)
"""What can be given to the ledger."""


class Entry(Struct, frozen=True, array_like=True, gc=False):
    """An input, and where it came from: a file and line, or a topic and offset."""

    record: Input
    where: str
    sided: tuple[str, ...] = ()  # symbols whose sign is from buy or sell, which no swap's may be


class Receipt(Record, frozen=True, tag="receipt"):
    """The digest of an input that may come again unchanged, and must then change nothing."""

    name: str
    subject: str
    digest: str
    date: dt.date = OPENING  # that an undated input was given

    @property
    def key(self) -> Key:
        return "receipt", self.name, self.subject


class Suspended(Record, frozen=True, tag="suspended"):
    """An input that is set aside until another explains it, as a list does an unknown desk."""

    entry: Entry

    @property
    def key(self) -> Key:
        return "suspended", "", "/".join(self.entry.record.key)


class Removal(Record, frozen=True, tag="removal"):
    """The last version of a record that no longer stands."""

    of: Key

    @property
    def key(self) -> Key:
        return self.of


Stored = Input | Receipt | Suspended | Removal
GivenAs = Literal["file", "messages", "settings", "change", "config", "rebuild", "imported"]


class Delivery(Struct, frozen=True, omit_defaults=True):
    """Inputs that are admitted together. How they are given decides what becomes of a bad one.

    file      A command's files. A bad input stops them all, and nothing is stored.
    messages  From Kafka or a POST. A bad one is rejected, and the rest are used.
    settings  A server's or a worker's. As messages, but each counts only when it has changed.
    change    As a file. Undated inputs hold from `date`.
    config    As a change, but an undated input that is a repeat changes nothing.
    rebuild   As a file. A portfolio's lists and settings here replace all that it had.
    imported  From the state of an earlier release. Published rows stand, and nothing is checked.

    Otherwise `date` is that of the newest close that came with the inputs.
    """

    entries: tuple[Entry, ...]
    given_as: GivenAs = "file"
    date: dt.date = OPENING

    @property
    def is_all_or_nothing(self) -> bool:
        return self.given_as in ("file", "change", "config", "rebuild")


def portfolios_in(entries: Iterable[Entry]) -> set[str]:
    """Return the portfolios whose positions, P&L or place in the tree these entries give."""
    kinds = PositionList | Trade | ActualPnl | Parent | ListWithdrawal
    records = [entry.record for entry in entries if isinstance(entry.record, kinds)]
    parents = (record.parent for record in records if isinstance(record, Parent))
    return {record.key[1] for record in records}.union(filter(None, parents))


def renamed_rate(text: str | None, names: Mapping[str, str]) -> str | None:
    if not text:
        return text
    symbol = text.removeprefix("1/").strip()
    return text.removesuffix(symbol) + names.get(symbol, symbol)
