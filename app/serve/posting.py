"""What arrives by POST: prices, withdrawals, positions, trades, P&L, terms and sign-offs."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
from msgspec import Raw, Struct

from ...state.errors import InputError
from ...state.positions.records import Delivery, Entry, ListWithdrawal
from ...state.records import Close, Reject
from ...state.settings import Settings
from ...state.store import Store
from ...state.store.ledger import read_ledger
from ...state.store.queries import Selection, check_names
from ...state.store.queries.portfolios import PORTFOLIOS
from ...state.store.queries.signoffs import Signoff
from ...state.store.signoffs import Signing, append
from ...stream import positions_topic, wire
from ...stream.control import Withdraw
from ..monitor.changes import Ingestion, Withdrawing, apply_change, price_table
from ..monitor.feeds import send_closes, send_entries
from ..monitor.outcome import OutcomeWatcher

SOURCE = "POST /api/v1/prices"
_POSITIONS_SOURCE = "POST /api/v1/positions"
_WITHDRAWAL_SOURCE = "POST /api/v1/withdrawals"
_WITHDRAWAL_CURE = 'Send JSON such as {"symbol": "SPX", "date": "2008-09-13"}, or an array of them.'
_SIGNOFF_CURE = (
    'Send JSON such as {"symbol": "DESK", "date": "2008-09-29", "kind": "violation", '
    '"by": "NAME", "cause": "market"}.'
)
_MAX_PRICES, _REJECTS_SHOWN = 100_000, 1000


class Withdrawal(Struct, frozen=True):
    symbol: str
    date: dt.date


class PostedInputs(NamedTuple):
    """Takes posted inputs to Kafka if the settings name a broker, and else into the store."""

    store: Store
    settings: Settings
    own_settings: bool

    def add_prices(self, body: bytes) -> dict[str, Any]:
        closes, rejects = _read_closes(body)
        if self.settings.kafka.broker:
            settings = self.settings.with_curves(read_ledger(self.store).curves)
            send_closes(closes, settings.kafka, rejects, settings=settings)
            return {"sent": len(closes), **_rejected(rejects)}
        ingestion = Ingestion(
            settings=self.settings,
            own_settings=self.own_settings,
            prices=price_table(closes),
            source=SOURCE,
            rejects=tuple(rejects),
            is_server=True,
        )
        done = apply_change(self.store, ingestion)
        return {
            "new_closes": done.new_closes,
            "corrections": done.corrections,
            "repeats": done.repeats,
            "restated": [book._asdict() for book in done.restated],
            **_rejected(done.rejects),
        }

    def add_positions(self, body: bytes) -> dict[str, Any]:
        """Take one message as on the positions topic, or an array of them."""
        entries: list[Entry] = []
        items, rejects = _items(body, positions_topic.CURE), []
        for number, item in enumerate(items, 1):
            where = f"{_POSITIONS_SOURCE}, item {number}"
            try:
                entries += positions_topic.read_entries(item, where)
            except wire.UnusableError as error:
                rejects.append(error.reject_of(item, where))
        if self.settings.kafka.broker:
            send_entries(Delivery(tuple(entries), "messages"), self.settings.kafka)
            if rejects:
                send_closes((), self.settings.kafka, rejects)
            return {"sent": len(items) - len(rejects), **_rejected(rejects)}
        ingestion = Ingestion(
            settings=self.settings,
            own_settings=self.own_settings,
            prices=price_table([]),
            source=_POSITIONS_SOURCE,
            rejects=tuple(rejects),
            entries=tuple(entries),
            is_server=True,
        )
        done = apply_change(self.store, ingestion)
        return {"restated": [book._asdict() for book in done.restated], **_rejected(done.rejects)}

    def withdraw(self, body: bytes) -> dict[str, Any]:
        """Take back a close or a list, named by its symbol and date, or an array of them."""
        given = _decode(body, Withdrawal | list[Withdrawal], _WITHDRAWAL_CURE)
        named = given if isinstance(given, list) else [given]
        portfolios = {one.symbol for one in PORTFOLIOS.read_all(self.store)}
        closes = tuple((one.symbol, one.date) for one in named if one.symbol not in portfolios)
        lists = tuple(
            Entry(ListWithdrawal(one.symbol, one.date), _WITHDRAWAL_SOURCE)
            for one in named
            if one.symbol in portfolios
        )
        check_names(self.store, Selection(tuple({symbol for symbol, _ in closes})))
        if self.settings.kafka.broker:
            from ...stream.publisher import publish

            publish([Withdraw(*close) for close in closes], (), self.settings.kafka)
            send_entries(Delivery(lists, "messages"), self.settings.kafka)
            return {"sent": len(named)}
        both = tuple((one.symbol, one.date) for one in named)
        watch = OutcomeWatcher(self.store, self.settings.kafka, ())
        change = Withdrawing(settings=self.settings, closes=both, source=_WITHDRAWAL_SOURCE)
        outcome = watch.outcome(apply_change(self.store, change))
        return {
            "withdrawn": len(outcome.changes),
            "restated": [book._asdict() for book in outcome.restated],
            **_rejected(outcome.rejects),
        }

    def sign_off(self, body: bytes) -> Signoff:
        """Add to the sign-off log, which lives in the store alone."""
        return append(self.store, _decode(body, Signing, _SIGNOFF_CURE))


def _decode(body: bytes, kind: Any, cure: str) -> Any:
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise InputError(f"The body can't be used ({str(error)[:200]}). {cure}") from None


def _rejected(rejects: Sequence[Reject]) -> dict[str, Any]:
    return {"rejected": len(rejects), "rejects": rejects[:_REJECTS_SHOWN]}


def _items(body: bytes, cure: str) -> list[bytes]:
    """Split a posted body, which is one message or an array of them."""
    too_many = InputError(f"A body has at most {_MAX_PRICES:,} prices. Send it in parts.")
    if body.count(b",") > 20 * _MAX_PRICES:  # before millions of tiny items take up memory
        raise too_many
    try:
        whole = msgspec.json.decode(body, type=Raw)
        many = bytes(whole).startswith(b"[")
        items = msgspec.json.decode(whole, type=list[Raw]) if many else [whole]
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise InputError(f"The body is not JSON ({error}). {cure}") from None
    if len(items) > _MAX_PRICES:
        raise too_many
    return list(map(bytes, items))


def _read_closes(body: bytes) -> tuple[list[tuple[str, Close]], list[Reject]]:
    closes, rejects = [], []
    for number, item in enumerate(_items(body, wire.PRICE_CURE), 1):
        try:
            price = wire.read_price(None, item)
            closes.append((price.symbol, price.as_close()))
        except wire.UnusableError as error:
            rejects.append(error.reject_of(item, f"{SOURCE}, item {number}"))
    return closes, rejects
