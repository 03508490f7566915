"""Add inputs to the stored ledger, and mark the portfolios that they change."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Literal

from ..asset.moves import today_in_utc
from ..positions.admission import Admission, admit
from ..positions.draft import StoreFacts
from ..positions.ledger import Ledger
from ..positions.records import Delivery
from ..positions.restating import LOOK_AGAIN, first_changes
from ..store import Store, ledger, portfolio_state
from ..store.writer import Writer

Feed = Literal["ingest", "kafka"]


def record_all(
    store: Store, writer: Writer, deliveries: Sequence[Delivery], feed: Feed
) -> Admission:
    """Admit them in order. A bad file raises InputError, and a bad message is a reject.

    Call it at most once in a transaction, as it reads the ledger that was last committed.
    """
    admission, changed_from = admit_all(ledger.read_ledger(store), deliveries, facts_of(store))
    write_admission(writer, admission, changed_from, feed)
    return admission


def admit_all(
    old: Ledger, deliveries: Sequence[Delivery], facts: StoreFacts
) -> tuple[Admission, dict[str, dt.date]]:
    """Admit deliveries in memory, and find the first date that changes for each portfolio."""
    whole, changed_from = Admission(old), dict[str, dt.date]()
    for delivery in _joined(deliveries):
        admission = admit(whole.ledger, delivery, facts)
        keys = (record.key for record, _ in admission.versions)
        for name, date in first_changes(whole.ledger, admission.ledger, keys, facts.assets).items():
            date = LOOK_AGAIN if delivery.given_as == "imported" else date
            changed_from[name] = min(changed_from.get(name, date), date)
        whole = whole.then(admission)
    return whole, changed_from


def facts_of(store: Store, arriving: Iterable[str] = ()) -> StoreFacts:
    """`arriving` are symbols whose closes come with the inputs."""
    sql = """SELECT symbol, last_date, symbol IN (SELECT symbol FROM portfolios) FROM books
             WHERE status <> 'waiting'"""
    books = store.query(sql)
    assets = {symbol: last for symbol, last, is_portfolio in books if not is_portfolio}
    return StoreFacts(
        today=today_in_utc(),
        assets={*assets, *arriving},
        newest_close=max(assets.values(), default=None),
        last_days={symbol: last for symbol, last, is_portfolio in books if is_portfolio},
        new_names=dict(store.query("FROM renames")),
    )


def write_admission(
    writer: Writer, admission: Admission, changed_from: Mapping[str, dt.date], feed: Feed
) -> None:
    ledger.append(writer, admission.versions, admission.replacements)
    writer.rejects(admission.rejects)
    portfolio_state.mark_changed(writer, admission.ledger, changed_from, feed)


def _joined(deliveries: Sequence[Delivery]) -> Iterable[Delivery]:
    """Messages that follow each other are admitted together, which keeps the work linear."""
    for (given_as, date), own in groupby(deliveries, lambda one: (one.given_as, one.date)):
        if given_as == "messages":
            yield Delivery(tuple(entry for one in own for entry in one.entries), given_as, date)
        else:
            yield from own
