"""Takes lists of positions and moves between parents into the ledger.

A portfolio's first undated list is its opening position. A later one dates from its run's newest
close, unless it equals the last undated list, and so is a repeat.
"""

import datetime as dt
import hashlib

from msgspec import msgpack, structs

from .account import Account
from .draft import LedgerDraft, RefusalError, on_date
from .names import declared, slip_for
from .records import (
    BLANK,
    OPENING,
    Entry,
    ListWithdrawal,
    Parent,
    PositionList,
    Receipt,
    Removal,
    Unit,
)

LAST_UNDATED = "undated list"  # the subject of its receipt
IMPORTED = "imported"  # in place of a digest: an earlier release did not say which list it was
WEEK_AHEAD = 7  # days; a list or an end of day may take in a long weekend
_LARGEST_WEIGHTS = 20  # in all; a new portfolio with more is probably given in money


class ListIntake:
    def __init__(self, draft: LedgerDraft, entries: list[Entry]) -> None:
        self._draft, self._entries = draft, entries
        moves = [entry.record for entry in entries if isinstance(entry.record, Parent)]
        self._in_tree = {name for move in moves for name in (move.portfolio, move.parent) if name}
        self._known = declared(draft.ledger) | self._in_tree
        self._dates: dict[str, dt.date | None] = {}  # that undated lists have just been given

    def take_all(self) -> None:
        for kinds in (PositionList | ListWithdrawal, Parent):
            entries = (entry for entry in self._entries if isinstance(entry.record, kinds))
            self._draft.take_each(entries, self._take)

    def _take(self, entry: Entry) -> None:
        record, where = entry.record, entry.where
        if isinstance(record, ListWithdrawal):
            return self._withdraw(record, where)
        assert isinstance(record, PositionList | Parent)
        self._draft.check_date(record.date, WEEK_AHEAD, where)
        if isinstance(record, Parent):
            return self._move(record, where)
        return self._take_list(entry, record) if self._may_start(entry, record.portfolio) else None

    def _may_start(self, entry: Entry, name: str) -> bool:
        draft = self._draft
        if name not in self._known and (tree := draft.old.desks):
            in_firm = {*tree, *(desk for desks in tree.values() for desk, _ in desks)}
            if near := slip_for(name, in_firm):
                text = (
                    f"{name!r} would be a new portfolio outside the firm. Did you mean {near!r}? "
                    f"If it is new, give it a parent or a [portfolios.{name}] table, and this list "
                    "will then count."
                )
                draft.suspend(entry, "unknown_portfolio", text)
                return False
            draft.warnings.append(
                f"{entry.where}: {name!r} is a new portfolio outside the firm. To put it in, give "
                "it a parent."
            )
        self._known.add(name)
        return True

    def _take_list(self, entry: Entry, given: PositionList) -> None:
        """Add a list. A blank term keeps what the list that it replaces stated."""
        draft, where = self._draft, entry.where
        if any(line.unit is None for line in given.lines):
            unit = self._unit_of(given, where)
            lines = tuple(structs.replace(line, unit=line.unit or unit) for line in given.lines)
            given = structs.replace(given, lines=lines)
        if not (listed := given if given.date else _dated_list(draft, given, where)):
            return
        old = draft.get(listed.key)
        if not (
            given.date or (isinstance(old, PositionList) and sizes_of(old) == sizes_of(listed))
        ):
            self._dates[given.portfolio] = listed.date
        if isinstance(old, PositionList) and old != listed and draft.delivery.given_as != "rebuild":
            stated = {line.symbol: line.terms for line in old.lines}
            lines = tuple(
                structs.replace(line, terms=line.terms.over(stated.get(line.symbol, BLANK)))
                for line in listed.lines
            )
            listed = structs.replace(listed, lines=lines)
        draft.keep(entry, listed)

    def _unit_of(self, listed: PositionList, where: str) -> Unit:
        """Decide the unit of a list that doesn't say, which is the portfolio's if it has one."""
        ledger, name = self._draft.ledger, listed.portfolio
        account = ledger.account(name)
        if account.holds_weights:
            return "weight"
        if account.dates or account.memberships or name in ledger.desks or name in self._in_tree:
            return "amount"
        if sum(abs(line.size) for line in listed.lines) > _LARGEST_WEIGHTS:
            text = f"{name} is new, and its sizes are large for weights."
            raise RefusalError(where, f'{text} Add "unit": "amount" or "unit": "weight".')
        return "weight"

    def _move(self, given: Parent, where: str) -> None:
        draft, listed = self._draft, self._dates.get(given.portfolio)
        if move := given if given.date else _dated_parent(draft, given, where, listed):
            old = draft.get(move.key)
            is_same = isinstance(old, Parent) and old.parent == move.parent and not move.fx
            draft.put(old if old and is_same else move, where)

    def _withdraw(self, record: ListWithdrawal, where: str) -> None:
        """Remove a list, and with it any move to another parent on that date."""
        draft, name, date = self._draft, record.portfolio, record.date
        account = draft.ledger.account(name)
        check_listed(account, date, where)
        draft.put(Removal(record.key), where)
        if any(membership.start < date for membership in account.memberships):
            draft.put(Removal(Parent(name, date, None).key), where)


def check_listed(account: Account, date: dt.date, where: str) -> None:
    if date not in account.lists:
        dates = ", ".join(
            "opening" if one == OPENING else str(one) for one in [*account.lists][-5:]
        )
        cure = f"Its latest are: {dates}." if dates else "To take back a trade, send it with 0."
        raise RefusalError(where, f"{account.name} has no list of {on_date(date)}. {cure}")


def digest_of(value: object) -> str:
    return hashlib.sha256(msgpack.encode(value, order="sorted")).hexdigest()[:16]


def sizes_of(listed: PositionList) -> list[tuple[str, bool, float]]:
    return sorted(
        (line.symbol, line.unit == "quantity", line.size) for line in listed.lines if line.size
    )


def _dated_list(draft: LedgerDraft, given: PositionList, where: str) -> PositionList | None:
    """Date an undated list. A repeat keeps its old date, and gives None if it adds nothing."""
    name, delivery, facts = given.portfolio, draft.delivery, draft.facts
    receipt = Receipt(name, LAST_UNDATED, digest_of(sizes_of(given)))
    last = draft.get(receipt.key)
    last = last if isinstance(last, Receipt) else None
    if delivery.given_as not in ("change", "rebuild"):
        if same := _repeated(draft, given, last):
            draft.put(structs.replace(receipt, date=same.date or OPENING), where)
            return structs.replace(same, lines=given.lines)
        if last and last.digest == receipt.digest and draft.get(_list_key(name, last.date)):
            return None  # a dated list has since corrected it

    lists, last_day = draft.old.account(name).lists, _last_day(draft, name, bool(last))
    is_first = not last and OPENING not in lists
    # Among dated lists, one that comes with the evening's closes is of that evening.
    is_evening = bool(lists and last_day and delivery.date > last_day)
    if delivery.given_as in ("change", "config"):
        date, given_on = delivery.date, OPENING
    elif delivery.given_as == "rebuild" or not last_day or (is_first and not is_evening):
        newest = max(delivery.date, facts.newest_close or OPENING)
        is_known = newest > OPENING and (delivery.is_all_or_nothing or delivery.date > OPENING)
        date, given_on = OPENING, newest if is_known else facts.today
        if delivery.given_as != "rebuild" and (later := lists.keys() - {OPENING}):
            draft.warnings.append(
                f"{where}: this list has no date, so it is the opening position of {name}, and the "
                f"list of {max(later)} still holds. To hold it now, give it a date."
            )
    else:
        date = given_on = max(delivery.date, last_day)
    draft.put(structs.replace(receipt, date=date), where)
    return PositionList(name, date, given.lines, given_on)


def _dated_parent(
    draft: LedgerDraft, given: Parent, where: str, listed: dt.date | None
) -> Parent | None:
    """Date an undated move. `listed` is the date just given to the portfolio's undated list."""
    name, delivery = given.portfolio, draft.delivery
    receipt = Receipt(name, "undated parent", digest_of((given.parent, given.fx)))
    last = draft.get(receipt.key)
    draft.put(receipt, where)
    if delivery.given_as == "rebuild":
        return structs.replace(given, date=OPENING)
    membership = draft.old.account(name).membership_on(dt.date.max)
    last_day = _last_day(draft, name, bool(last))
    if last == receipt or (
        membership and membership.parent == given.parent and given.fx in (None, membership.fx)
    ):
        return None
    if delivery.given_as in ("change", "config"):
        return structs.replace(given, date=delivery.date)
    now = max(delivery.date, last_day) if last_day else OPENING
    return structs.replace(given, date=listed or now)


def _last_day(draft: LedgerDraft, name: str, has_had_one: bool) -> dt.date | None:
    """Return a portfolio's last day. On Kafka, it may have days that its server is yet to run."""
    delivery = draft.delivery
    is_behind = has_had_one and delivery.given_as in ("messages", "settings")
    assumed = delivery.date if is_behind and delivery.date > OPENING else None
    return draft.facts.last_days.get(name) or assumed


def _repeated(draft: LedgerDraft, given: PositionList, last: Receipt | None) -> PositionList | None:
    lists = draft.old.account(given.portfolio).lists
    dates = [last.date if last else OPENING]
    if last and last.digest == IMPORTED:
        dates = [*reversed(lists)][: None if draft.delivery.given_as == "settings" else 1]
    stored = (draft.get(_list_key(given.portfolio, date)) for date in dates)
    same = (
        one for one in stored if isinstance(one, PositionList) and sizes_of(one) == sizes_of(given)
    )
    return next(same, None)


def _list_key(name: str, date: dt.date) -> tuple[str, str, str]:
    return PositionList(name, date, ()).key
