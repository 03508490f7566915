"""Takes a delivery into the ledger. Each input is understood, set aside, or refused."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import msgspec
from msgspec import structs

from ..asset.moves import today_in_utc
from ..errors import InputError
from ..records import Reject
from ..settings import BookSettings, Settings
from ..settings.timeline import changed
from . import checks
from .cash import filed
from .draft import LedgerDraft, Refusal, RefusalError, Replacement, StoreFacts, Version
from .ledger import Ledger
from .lists import IMPORTED, LAST_UNDATED, WEEK_AHEAD, ListIntake, digest_of
from .records import (
    OPENING,
    CurveTerms,
    DayEnd,
    Delivery,
    Entry,
    FirstSettings,
    GivenAs,
    Input,
    InstrumentTerms,
    ListWithdrawal,
    Parent,
    PositionList,
    Profile,
    Quotation,
    Receipt,
    Removal,
    SettingsChange,
    Trade,
)
from .trades import TradeIntake

_PAYLOAD_BYTES = 1000


class Admission(NamedTuple):
    """The ledger after a delivery, with the versions that it added and what it must report."""

    ledger: Ledger
    versions: Sequence[Version] = ()
    replacements: Sequence[Replacement] = ()
    rejects: Sequence[Reject] = ()
    warnings: Sequence[str] = ()

    @property
    def portfolios(self) -> set[str]:
        """The portfolios that have a new record."""
        named = {getattr(record, "portfolio", "") for record, _ in self.versions}
        return named & self.ledger.portfolios

    def then(self, later: "Admission") -> "Admission":
        return Admission(
            later.ledger,
            [*self.versions, *later.versions],
            [*self.replacements, *later.replacements],
            [*self.rejects, *later.rejects],
            [*self.warnings, *later.warnings],
        )


def admit(ledger: Ledger, delivery: Delivery, facts: StoreFacts) -> Admission:
    """Take a delivery in. A bad file raises InputError, while a bad message is rejected.

    If a check of the whole delivery fails, the message at fault is found by bisection.
    """
    draft = LedgerDraft(ledger, delivery, facts)
    try:
        refused = _import(draft) if delivery.given_as == "imported" else _take(draft)
    except RefusalError as error:
        if delivery.is_all_or_nothing:
            raise
        messages = [tuple(message) for _, message in groupby(delivery.entries, attrgetter("where"))]
        if len(messages) < 2:
            refusals = (Refusal(entry, error.cause, error.text) for entry in delivery.entries[-1:])
            return Admission(ledger, rejects=list(map(_reject, refusals)))
        first, second = (
            structs.replace(delivery, entries=tuple(entry for message in half for entry in message))
            for half in (messages[: len(messages) // 2], messages[len(messages) // 2 :])
        )
        done = admit(ledger, first, facts)
        return done.then(admit(done.ledger, second, facts))
    rejects = list(map(_reject, refused))
    return Admission(draft.ledger, draft.versions, draft.replacements, rejects, draft.warnings)


def check_alone(delivery: Delivery) -> None:
    """Raise InputError for what is wrong with a delivery, whatever the ledger holds."""
    entries = tuple(
        entry
        for entry in delivery.entries
        if not isinstance(entry.record, ListWithdrawal | SettingsChange)
    )
    given_as: GivenAs = "change" if delivery.given_as in ("change", "config") else "messages"
    alone = Delivery(entries, given_as, delivery.date)
    draft = LedgerDraft(Ledger(), alone, StoreFacts(today_in_utc()))
    for entry, cause, text in _take(draft):
        if cause not in ("unknown_portfolio", checks.MISSING_TERM):
            raise InputError(f"{entry.where}: {text}")


def _take(draft: LedgerDraft) -> list[Refusal]:
    """Take the entries, run the checks, and return the refusals.

    The kinds of record that explain others go first. Each key's versions keep their order.
    """
    entries = list(_new_entries(draft))
    given = {entry.record.key for entry in entries}
    entries[:0] = (one.entry for one in draft.old.suspended if one.entry.record.key not in given)
    if draft.delivery.given_as == "rebuild":
        _clear_for_rebuild(draft, entries)
    draft.take_each(entries, partial(_take_reference_data, draft))
    checks.check_sides(draft, entries)
    ListIntake(draft, entries).take_all()
    checks.check_tree(draft)
    TradeIntake(draft, given).take_all(entries)
    _start_portfolios(draft)
    checks.check_portfolios(draft)
    checks.check_terms(draft)
    if draft.delivery.is_all_or_nothing:
        checks.check_currencies(draft)
    # One that was set aside is reported when it comes, and not again.
    waiting = (one for key, one in draft.set_aside.items() if key in given)
    return [*draft.refused, *(one for one in waiting if getattr(one.entry.record, "quantity", 1))]


def _import(draft: LedgerDraft) -> list[Refusal]:
    """Take an earlier release's records, except where a newer version has come since."""
    for record, where, _ in map(structs.astuple, _new_entries(draft)):
        if isinstance(record, FirstSettings) or not draft.old.get(record.key):
            draft.put(record, where)
        receipt = Receipt(record.key[1], LAST_UNDATED, IMPORTED)
        if isinstance(record, PositionList) and not draft.get(receipt.key):
            draft.put(receipt, where)
    return []


def _new_entries(draft: LedgerDraft) -> Iterator[Entry]:
    """Yield the entries under today's symbols, without settings that have not changed."""
    names = draft.facts.new_names
    for record, where, sided in map(structs.astuple, draft.delivery.entries):
        if draft.delivery.given_as == "settings" and not isinstance(record, FirstSettings):
            receipt = Receipt(record.key[1], "/".join(record.key), digest_of(record))
            known = draft.get(receipt.key)
            draft.put(receipt, where)
            if known == receipt or (not known and _was_imported(draft, record)):
                continue
        yield Entry(_with_cash_names(record.renamed(names) if names else record), where, sided)


def _was_imported(draft: LedgerDraft, record: Input) -> bool:
    """Whether an earlier release took this list from the settings, and may have replaced it."""
    receipt = Receipt(record.key[1], LAST_UNDATED, IMPORTED)
    is_known = isinstance(record, PositionList) and draft.old.get(record.key)
    return bool(is_known) and draft.old.get(receipt.key) == receipt


def _with_cash_names(record: Input) -> Input:
    if isinstance(record, Trade):
        symbol, terms = filed(record.symbol, record.terms)
        return structs.replace(record, symbol=symbol, terms=terms)
    if isinstance(record, PositionList):
        named = ((line, *filed(line.symbol, line.terms)) for line in record.lines)
        lines = tuple(structs.replace(line, symbol=s, terms=terms) for line, s, terms in named)
        return structs.replace(record, lines=lines)
    return record


def _clear_for_rebuild(draft: LedgerDraft, entries: Sequence[Entry]) -> None:
    """Remove the lists, parents or settings that a rebuild gives anew for a portfolio."""
    kinds = {PositionList: "list", Parent: "parent", FirstSettings: "change"}
    records = [entry.record for entry in entries]
    given = {(kinds[type(record)], record.key[1]) for record in records if type(record) in kinds}
    kept = {record.key for record in records if not isinstance(record, SettingsChange)}
    kept |= {(kind, name, str(OPENING)) for kind, name, date in kept if date == str(None)}
    for kind, name in sorted(given):
        for key in sorted(draft.old.account(name).records.keys() - kept):
            if key[0] == kind:
                draft.put(Removal(key), "rebuild")


def _take_reference_data(draft: LedgerDraft, entry: Entry) -> None:
    """Take an entry that gives no position. A blank in it keeps what was stated before."""
    record, where = entry.record, entry.where
    match record, draft.get(record.key):
        case InstrumentTerms(), InstrumentTerms(terms=known):
            draft.put(structs.replace(record, terms=record.terms.over(known)), where)
        case CurveTerms(), CurveTerms(calendar=known):
            draft.put(structs.replace(record, calendar=record.calendar or known), where)
        case Quotation(), Quotation() as known:
            draft.put(_requoted(draft, record, known, where), where)
        case Profile(), Profile() as known:
            draft.put(_revised_profile(draft, record, known, where), where)
        case ((InstrumentTerms() | CurveTerms() | Quotation() | Profile()), _):
            draft.put(record, where)
        case DayEnd(date), known:
            draft.check_date(date, WEEK_AHEAD, where)
            draft.put(known if isinstance(known, DayEnd) and known.date > date else record, where)
        case FirstSettings(), _:
            _take_first_settings(draft, record, where)
        case SettingsChange(), known:
            fields = (known.settings if isinstance(known, SettingsChange) else {}) | record.settings
            try:
                changed(Settings().portfolio_book, fields)
            except InputError as error:
                raise RefusalError(where, str(error), "bad_change") from None
            draft.put(structs.replace(record, settings=fields), where)


def _requoted(draft: LedgerDraft, new: Quotation, old: Quotation, where: str) -> Quotation:
    if new.currency == old.currency:
        return min(new, old, key=attrgetter("date"))
    lists = (one.record for one in draft.delivery.entries if isinstance(one.record, PositionList))
    is_listed = any(line.symbol == new.symbol for one in lists for line in one.lines)
    if is_listed or any(new.symbol in one.statements for one in draft.old.accounts.values()):
        text = f"The prices of {new.symbol!r} are in {old.currency} and {new.currency}."
        raise RefusalError(where, f"{text} Give them in one currency.")
    return new


def _revised_profile(draft: LedgerDraft, new: Profile, old: Profile, where: str) -> Profile:
    is_fixed = old.portfolio in draft.facts.last_days and draft.delivery.given_as != "rebuild"
    if is_fixed and old.currency and new.currency not in (None, old.currency):
        text = f"{old.portfolio} is in {old.currency}. Give its positions in that, or restate it"
        raise RefusalError(where, f"{text} with `riskmon rebuild`.")
    return Profile(old.portfolio, new.currency or old.currency, new.fx or old.fx)


def _take_first_settings(draft: LedgerDraft, record: FirstSettings, where: str) -> None:
    """Set a new portfolio's settings. One that has started may only be given any it has had."""
    name = record.portfolio
    try:
        given = msgspec.convert(record.settings, BookSettings)
    except msgspec.ValidationError as error:
        raise RefusalError(where, f"The settings can't be used: {error}.", "bad_change") from None
    timeline = draft.old.account(name).timeline if name in draft.old.portfolios else None
    if not timeline or draft.delivery.given_as == "rebuild":
        draft.put(FirstSettings(name, given.resolved().as_plain()), where)
    elif not timeline.has_had(given):
        changes = "; ".join(given.changes_from(timeline.eras()[-1].settings))
        raise RefusalError(
            where,
            f"{name} was built with other settings: {changes}. Use the old settings, or run "
            "`riskmon change --from DATE` with the new. `riskmon rebuild` would restate the past "
            "with them too.",
            "bad_change",
        )


def _start_portfolios(draft: LedgerDraft) -> None:
    """Give each new portfolio the default settings of the moment, which it then keeps.

    One that has rows but no settings is of an earlier release, and is yet to be imported.
    """
    ledger, defaults = draft.ledger, Settings().portfolio_book.resolved().as_plain()
    if isinstance(stated := ledger.get(FirstSettings("", {}).key), FirstSettings):
        defaults = stated.settings
    for name in sorted(ledger.portfolios - draft.facts.last_days.keys()):
        if not ledger.account(name).timeline:
            draft.put(FirstSettings(name, defaults), "the settings")


def _reject(refusal: Refusal) -> Reject:
    record, where = refusal.entry.record, refusal.entry.where
    date = getattr(record, "date", None)
    return Reject(
        source=where,
        symbol=record.key[1] or None,
        date=None if date == OPENING else date,
        cause=refusal.cause,
        message=refusal.text,
        payload=msgspec.json.encode(record)[:_PAYLOAD_BYTES].decode(errors="ignore"),
    )
