"""A ledger with some new versions laid over it, while a delivery is being admitted."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from ..errors import InputError
from .ledger import Ledger
from .records import (
    OPENING,
    ActualPnl,
    Delivery,
    Entry,
    Input,
    InstrumentTerms,
    Key,
    Parent,
    PositionList,
    Removal,
    Stored,
    Suspended,
    Trade,
)


class StoreFacts(NamedTuple):
    """What admission must know of the store, beyond the ledger."""

    today: dt.date
    assets: Collection[str] = ()  # symbols that have closes, or are about to
    newest_close: dt.date | None = None  # in the store
    last_days: Mapping[str, dt.date] = {}  # of the portfolios that have had one
    new_names: Mapping[str, str] = {}  # of the symbols that were renamed


class Version(NamedTuple):
    """A new version of a record, and the place in the input that it came from."""

    record: Stored
    where: str


class Replacement(NamedTuple):
    """A line for the log of changes."""

    name: str
    date: dt.date
    kind: str
    description: str


class RefusalError(InputError):
    """An input can't be used. `text` has the cause and the cure, without the place."""

    def __init__(self, where: str, text: str, cause: str = "bad_positions") -> None:
        super().__init__(f"{where}: {text}")
        self.text, self.cause = text, cause


class Refusal(NamedTuple):
    entry: Entry
    cause: str
    text: str


class LedgerDraft:
    """Collects the versions, refusals and warnings of a delivery, on top of the `old` ledger."""

    def __init__(self, ledger: Ledger, delivery: Delivery, facts: StoreFacts) -> None:
        self.old, self.delivery, self.facts = ledger, delivery, facts
        self.versions: list[Version] = []
        self.replacements: list[Replacement] = []
        self.warnings: list[str] = []
        self.refused: list[Refusal] = []
        self.set_aside: dict[Key, Refusal] = {}
        self._ledger, self._unapplied = ledger, dict[Key, Stored]()

    @property
    def ledger(self) -> Ledger:
        """The ledger with every version so far. Ask seldom, as it is rebuilt after any change."""
        if self._unapplied:
            self._ledger = self._ledger.with_records(self._unapplied.values())
            self._unapplied = {}
        return self._ledger

    def get(self, key: Key) -> Stored | None:
        record = self._unapplied.get(key) or self._ledger.get(key)
        return None if isinstance(record, Removal) else record

    def put(self, record: Stored, where: str) -> None:
        """Add a version of a record, unless it changes nothing."""
        known = self.get(key := record.key)
        if known == record or (known is None and isinstance(record, Removal)):
            return
        self._unapplied[key] = record
        self.versions.append(Version(record, where))
        if known and (replacement := _replacement(known, record)):
            self.replacements.append(replacement)

    def keep(self, entry: Entry, record: Input) -> None:
        """Add the record that an entry comes to, and drop any version that was set aside."""
        self.put(record, entry.where)
        if self.set_aside or self.old.suspended:
            self.set_aside.pop(entry.record.key, None)
            self.put(Removal(Suspended(entry).key), entry.where)

    def suspend(self, entry: Entry, cause: str, text: str) -> None:
        """Set an entry aside until another explains it."""
        self.put(Suspended(entry), entry.where)
        self.set_aside[entry.record.key] = Refusal(entry, cause, text)

    def take_each(self, entries: Iterable[Entry], take: Callable[[Entry], None]) -> None:
        for entry in entries:
            try:
                take(entry)
            except RefusalError as error:
                if self.delivery.is_all_or_nothing:
                    raise
                self.refused.append(Refusal(entry, error.cause, error.text))

    def check_date(self, date: dt.date | None, days_ahead: int, where: str) -> None:
        """Refuse a date in the future, unless it is planned by `riskmon change`."""
        is_planned = self.delivery.given_as in ("change", "config")
        if date and not is_planned and (date - self.facts.today).days > days_ahead:
            text = f"{date} is in the future. Send it under its right date."
            raise RefusalError(where, text, "future_date")


def on_date(date: dt.date | None) -> str:
    return "the start" if date in (None, OPENING) else str(date)


def _replacement(old: Stored, new: Stored) -> Replacement | None:
    match old, new:
        case PositionList(), PositionList():
            before, after = ({line.symbol: line for line in listed.lines} for listed in (old, new))
            count = sum(before.get(one) != after.get(one) for one in before.keys() | after.keys())
            words = f"the list was replaced by one that differs in {count:,} of its lines"
            return Replacement(old.portfolio, old.date or OPENING, "list", words)
        case PositionList(), Removal():
            words = "the list was withdrawn"
            return Replacement(old.portfolio, old.date or OPENING, "withdrawal", words)
        case Trade(), Trade():
            now = f"is now {_trade_in_words(new)}" if new.quantity else "is cancelled"
            words = f"the trade {old.id} was {_trade_in_words(old)}, and {now}"
            return Replacement(old.portfolio, min(old.date, new.date), "trade", words)
        case Parent(), Parent() | Removal() if old.parent != getattr(new, "parent", None):
            parent = getattr(new, "parent", "as before")
            words = f"the parent was {old.parent or 'none'} and is now {parent or 'none'}"
            return Replacement(old.portfolio, old.date or OPENING, "parent", words)
        case ActualPnl(), ActualPnl():
            words = f"the front office's P&L was {old.pnl:,.15g} and is now {new.pnl:,.15g}"
            return Replacement(old.portfolio, old.date, "pnl", words)
        case InstrumentTerms(), InstrumentTerms():
            pairs = (
                (n, getattr(old.terms, n), getattr(new.terms, n))
                for n in old.terms.__struct_fields__
            )
            parts = [
                f"{name} was {was} and is now {now or 'not stated'}"
                for name, was, now in pairs
                if was and was != now
            ]
            return Replacement(old.symbol, old.date, "terms", "; ".join(parts)) if parts else None
    return None


def _trade_in_words(trade: Trade) -> str:
    return f"{trade.quantity:+,.15g} {trade.symbol} on {trade.date}"
