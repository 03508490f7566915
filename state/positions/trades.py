"""Takes trades and the front office's P&L into the ledger."""

from functools import cache, cached_property

from msgspec import structs

from ..asset.moves import DAYS_AHEAD
from .draft import LedgerDraft, RefusalError
from .names import declared, near_name
from .records import ActualPnl, Entry, Key, Trade


class TradeIntake:
    """Make it once the delivery's lists and parents are in. `given` has the keys of its entries."""

    def __init__(self, draft: LedgerDraft, given: set[Key]) -> None:
        self._draft, self._given = draft, given
        self._known, self._has_firm = declared(draft.ledger), bool(draft.ledger.desks)
        self._near = cache(lambda name: near_name(name, self._known))

    def take_all(self, entries: list[Entry]) -> None:
        """A trade that is set aside is tried again, as a cancellation elsewhere may follow."""
        draft = self._draft
        draft.take_each((one for one in entries if isinstance(one.record, Trade)), self._take_trade)
        again = [
            one.entry for one in draft.set_aside.values() if isinstance(one.entry.record, Trade)
        ]
        draft.take_each(again, self._take_trade)
        if days := [entry for entry in entries if isinstance(entry.record, ActualPnl)]:
            self._known |= draft.ledger.portfolios
            draft.take_each(days, self._take_pnl)

    def _take_pnl(self, entry: Entry) -> None:
        record = entry.record
        assert isinstance(record, ActualPnl)
        self._draft.check_date(record.date, DAYS_AHEAD, entry.where)
        if record.portfolio in self._known:
            self._draft.keep(entry, record)
        else:
            self._suspend_unknown(entry, record.portfolio)

    def _take_trade(self, entry: Entry) -> None:
        """Add or amend a trade. It may start a portfolio only if the name is no typing error."""
        trade = entry.record
        assert isinstance(trade, Trade)
        draft, name = self._draft, trade.portfolio
        if trade.quantity:
            draft.check_date(trade.date, DAYS_AHEAD, entry.where)
        if name not in self._known and (self._has_firm or self._near(name)):
            return self._suspend_unknown(entry, name)
        old = draft.get(trade.key)
        old = old if isinstance(old, Trade) else None
        if old and old.symbol == trade.symbol:
            trade = structs.replace(trade, terms=trade.terms.over(old.terms))
            if old.date < trade.date and trade.quantity not in (0, old.quantity) and old.quantity:
                draft.warnings.append(
                    f"{entry.where}: this replaces the trade {trade.id!r} of {old.date}, which had "
                    "another quantity. If it is a new one, send that again, and give this a new id."
                )
        elif old and old.quantity and trade.quantity and old.date != trade.date:
            raise RefusalError(
                entry.where,
                f"{name} has a trade {trade.id!r} in {old.symbol} on {old.date}, so this one may "
                "amend it or be another. If ids start again each day, put the date in them. To "
                "amend both its symbol and its date, first cancel it with the quantity 0.",
            )
        if not (old and old.quantity) and (other := self._twin_of(trade)):
            text = (
                f"{other} has the trade {trade.id!r} in {trade.symbol} too, so it would count "
                f"twice. If it moves to {name}, cancel it in {other} with the quantity 0. "
                "If it is another trade, give it another id."
            )
            return draft.suspend(entry, "bad_positions", text)
        self._desks.setdefault(trade.id, set()).add(name)
        return draft.keep(entry, trade)

    def _twin_of(self, trade: Trade) -> str | None:
        """Return another desk that seems to have this trade. A delivery may share out a block."""
        for desk in sorted(self._desks.get(trade.id, set()) - {trade.portfolio}):
            other = self._draft.get(structs.replace(trade, portfolio=desk).key)
            if isinstance(other, Trade) and other.symbol == trade.symbol:
                is_same_day = other.date == trade.date and other.key not in self._given
                is_same_way = other.quantity * trade.quantity > 0
                if is_same_way and (other.quantity == trade.quantity or is_same_day):
                    return desk
        return None

    @cached_property
    def _desks(self) -> dict[str, set[str]]:
        """By trade id, the desks that have a trade under it."""
        by_id: dict[str, set[str]] = {}
        for account in self._draft.old.accounts.values():
            for kind, name, id in account.records:
                if kind == "trade":
                    by_id.setdefault(id, set()).add(name)
        return by_id

    def _suspend_unknown(self, entry: Entry, name: str) -> None:
        hint = f" Did you mean {near!r}?" if (near := self._near(name)) else ""
        text = (
            f"There is no portfolio {name!r}.{hint} If it is new, give it a list of positions or a "
            f"[portfolios.{name}] table, and this will then count."
        )
        self._draft.suspend(entry, "unknown_portfolio", text)
