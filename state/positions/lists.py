"""Lists of positions and moves between parents, taken into the ledger."""

import datetime as dt

from msgspec import structs

from .account import Account
from .draft import LedgerDraft, RefusalError, on_date
from .names import declared, slip_for
from .records import BLANK, OPENING, Entry, ListWithdrawal, Parent, PositionList, Removal, Unit
from .undated import dated_list, dated_parent, sizes_of

WEEK_AHEAD = 7  # days; a list or an end of day may take in a long weekend
_LARGEST_WEIGHTS = 20  # in all; a new portfolio with more is probably given in money


class ListIntake:
    def __init__(self, draft: LedgerDraft, entries: list[Entry]) -> None:
        self._draft, self._entries = draft, entries
        moves = [one.record for one in entries if isinstance(one.record, Parent)]
        self._in_tree = {name for one in moves for name in (one.portfolio, one.parent) if name}
        self._known = declared(draft.ledger) | self._in_tree
        self._dates: dict[str, dt.date | None] = {}  # that undated lists have just been given

    def take_all(self) -> None:
        for kinds in (PositionList | ListWithdrawal, Parent):
            own = (one for one in self._entries if isinstance(one.record, kinds))
            self._draft.take_each(own, self._take)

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
            if near := slip_for(name, {*tree, *(desk for own in tree.values() for desk, _ in own)}):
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
        """A blank term keeps what the list that is replaced said."""
        draft, where = self._draft, entry.where
        if any(line.unit is None for line in given.lines):
            unit = self._unit_of(given, where)
            lines = tuple(structs.replace(one, unit=one.unit or unit) for one in given.lines)
            given = structs.replace(given, lines=lines)
        if not (listed := given if given.date else dated_list(draft, given, where)):
            return
        old = draft.get(listed.key)
        if not (
            given.date or (isinstance(old, PositionList) and sizes_of(old) == sizes_of(listed))
        ):
            self._dates[given.portfolio] = listed.date
        if isinstance(old, PositionList) and old != listed and draft.delivery.given_as != "rebuild":
            said = {line.symbol: line.terms for line in old.lines}
            lines = tuple(
                structs.replace(one, terms=one.terms.over(said.get(one.symbol, BLANK)))
                for one in listed.lines
            )
            listed = structs.replace(listed, lines=lines)
        draft.keep(entry, listed)

    def _unit_of(self, listed: PositionList, where: str) -> Unit:
        """A list that does not say is in the portfolio's unit."""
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
        if move := given if given.date else dated_parent(draft, given, where, listed):
            old = draft.get(move.key)
            is_same = isinstance(old, Parent) and old.parent == move.parent and not move.fx
            draft.put(old if old and is_same else move, where)

    def _withdraw(self, record: ListWithdrawal, where: str) -> None:
        """A move to another parent on that date goes too."""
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
