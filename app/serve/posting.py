"""Prices, withdrawals, positions, trades, P&L and terms that arrive by POST."""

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
from ...stream import positions_topic, wire
from ...stream.control import Withdraw
from ..monitor.changes import Ingestion, Withdrawing, make, price_table
from ..monitor.feeds import send_closes, send_entries
from ..monitor.outcome import Watch

SOURCE = "POST /api/v1/prices"
_POSITIONS_SOURCE = "POST /api/v1/positions"
_WITHDRAWAL_SOURCE = "POST /api/v1/withdrawals"
_WITHDRAWAL_CURE = 'Send JSON such as {"symbol": "SPX", "date": "2008-09-13"}, or an array of them.'
_MAX_PRICES, _REJECTS_SHOWN = 100_000, 1000


class _Withdrawn(Struct, frozen=True):
    symbol: str
    date: dt.date


class Intake(NamedTuple):
    """Where posted prices go: to Kafka if the settings name a broker, else into the store."""

    store: Store
    settings: Settings
    own_settings: bool

    def take(self, body: bytes) -> dict[str, Any]:
        closes, rejects = _read(body)
        if self.settings.kafka.broker:
            settings = self.settings.with_curves(read_ledger(self.store).curves)
            send_closes(closes, settings.kafka, rejects, settings=settings)
            return {"sent": len(closes), **_listed(rejects)}
        ingestion = Ingestion(
            settings=self.settings,
            own_settings=self.own_settings,
            prices=price_table(closes),
            source=SOURCE,
            rejects=tuple(rejects),
            is_server=True,
        )
        done = make(self.store, ingestion)
        return {
            "new_closes": done.new_closes,
            "corrections": done.corrections,
            "repeats": done.repeats,
            "restated": [book._asdict() for book in done.restated],
            **_listed(done.rejects),
        }

    def take_positions(self, body: bytes) -> dict[str, Any]:
        """The body is one message as on the positions topic, or an array of them."""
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
            return {"sent": len(items) - len(rejects), **_listed(rejects)}
        ingestion = Ingestion(
            settings=self.settings,
            own_settings=self.own_settings,
            prices=price_table([]),
            source=_POSITIONS_SOURCE,
            rejects=tuple(rejects),
            entries=tuple(entries),
            is_server=True,
        )
        done = make(self.store, ingestion)
        return {"restated": [book._asdict() for book in done.restated], **_listed(done.rejects)}

    def withdraw(self, body: bytes) -> dict[str, Any]:
        """The body names a close or a list by its symbol and date, or is an array of such."""
        try:
            given = msgspec.json.decode(body, type=_Withdrawn | list[_Withdrawn])
        except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
            raise InputError(f"The body can't be used ({error}). {_WITHDRAWAL_CURE}") from None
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
        watch = Watch(self.store, self.settings.kafka, ())
        change = Withdrawing(settings=self.settings, closes=both, source=_WITHDRAWAL_SOURCE)
        outcome = watch.outcome(make(self.store, change))
        return {
            "withdrawn": len(outcome.changes),
            "restated": [book._asdict() for book in outcome.restated],
            **_listed(outcome.rejects),
        }


def _listed(rejects: Sequence[Reject]) -> dict[str, Any]:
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


def _read(body: bytes) -> tuple[list[tuple[str, Close]], list[Reject]]:
    closes, rejects = [], []
    for number, item in enumerate(_items(body, wire.PRICE_CURE), 1):
        try:
            price = wire.read_price(None, item)
            closes.append((price.symbol, price.as_close()))
        except wire.UnusableError as error:
            rejects.append(error.reject_of(item, f"{SOURCE}, item {number}"))
    return closes, rejects
