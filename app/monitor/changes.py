"""Changes to a store's books, made by this process or by the `serve` that holds the file."""

import datetime as dt
from collections.abc import Iterable
from pathlib import Path

import msgspec
import pandas as pd
from msgspec import Struct, structs

from ...state import ingest
from ...state.asset.ranges import compact
from ...state.ingest import OnProgress, Summary, amending
from ...state.positions.records import Entry
from ...state.records import Close, Reject
from ...state.settings import KafkaSettings, Settings
from ...state.settings.timeline import Amendment
from ...state.store import Store, outbox, upkeep
from ..inputs.prices.reading import with_ranges_kept
from . import webhook
from .access import open_or_find_server
from .client import Sidecar, post_to_server
from .webhook import mornings


class Change(Struct, frozen=True, kw_only=True, tag=True):
    """A change to a store. With `own_settings`, a book keeps the settings it was built with."""

    settings: Settings = Settings()
    own_settings: bool = False
    webhook: str | None = None  # to post the alerts to, before the answer


class Ingestion(Change, frozen=True):
    """Closes to apply."""

    prices: pd.DataFrame
    source: str
    rejects: tuple[Reject, ...] = ()
    end_of_day: dt.date | None = None
    entries: tuple[Entry, ...] = ()  # for the ledger, beside those of the settings
    is_server: bool = False  # the settings are those that `serve` was started with


class Rebuild(Change, frozen=True):
    symbols: tuple[str, ...]  # or none, for every book
    keep_quotes: bool = True  # or else a book of quotes takes the settings' values


class Amending(Change, frozen=True):
    amendment: Amendment


class Withdrawing(Change, frozen=True):
    closes: tuple[tuple[str, dt.date], ...]  # or lists, where the name is a portfolio's
    source: str = "withdraw"


class Renaming(Change, frozen=True):
    old: str
    new: str


class Retirement(Change, frozen=True):
    symbols: tuple[str, ...]


class Backup(Change, frozen=True):
    target: str


class Resending(Change, frozen=True):
    """Put the alerts that the webhook refused back in the outbox."""


AnyChange = (
    Ingestion | Rebuild | Amending | Withdrawing | Renaming | Retirement | Backup | Resending
)


def apply_change(
    db: Path | Store, change: AnyChange, progress: OnProgress = lambda done, total: None
) -> Summary:
    """Make a change in the store, or have the `serve` that holds the file make it."""
    if isinstance(db, Store):
        return _apply(db, change, progress)
    if isinstance(holder := open_or_find_server(db, read_only=False), Sidecar):
        settings = structs.replace(change.settings, kafka=KafkaSettings())
        body = msgspec.json.encode(
            structs.replace(change, settings=settings), enc_hook=_table_to_closes
        )
        return msgspec.json.decode(post_to_server(holder, "change", body), type=Summary)
    with holder:
        return _apply(holder, change, progress)


def read_change(body: bytes) -> AnyChange:
    """Decode a change that `apply_change` has sent to the server."""

    def table(_: type, closes: object) -> pd.DataFrame:
        return price_table(msgspec.convert(closes, list[tuple[str, Close]]))

    change: AnyChange = msgspec.json.decode(body, type=AnyChange, dec_hook=table)
    return change


def price_table(closes: Iterable[tuple[str, Close]]) -> pd.DataFrame:
    """Put closes in a table to ingest. Of two closes for one day, the later wins."""
    records = [(symbol, *structs.astuple(close)) for symbol, close in closes]
    types = {
        "symbol": "str",
        "date": "datetime64[s]",
        "close": float,
        "factor": float,
        "confirmed": bool,
        "readjusted": float,
        "high": float,
        "low": float,
        "add_range": bool,
        "split": float,
        "dividend": float,
        "traded": float,
    }
    table = pd.DataFrame(records, columns=list(types)).astype(types).drop(columns="readjusted")
    if table[["high", "low"]].isna().to_numpy().all():
        table = table.drop(columns=["high", "low", "add_range"])
    if table[["split", "dividend", "traded"]].isna().to_numpy().all():
        table = table.drop(columns=["split", "dividend", "traded"])
    table = with_ranges_kept(table)
    return table.drop_duplicates(["symbol", "date"], keep="last").reset_index(drop=True)


def _table_to_closes(prices: pd.DataFrame) -> list[tuple[str, Close]]:
    histories = ingest.closes_by_symbol(prices)
    return [(symbol, compact(one)) for symbol, closes in histories for one in closes]


def _apply(store: Store, change: AnyChange, progress: OnProgress) -> Summary:
    if isinstance(change, Retirement):
        upkeep.retire(store, change.symbols)
        return Summary()
    if isinstance(change, Resending):
        outbox.requeue_refused(store)
        return Summary()
    if isinstance(change, Backup):
        upkeep.back_up(store, Path(change.target))
        return Summary()
    if change.webhook:
        outbox.open_outbox(store)
    with mornings.changing(store):
        summary = _apply_to_books(store, change, progress)
    if isinstance(change, Ingestion) and change.webhook and change.settings.alerts.morning_summary:
        due = mornings.due_dates(store, change.settings, change.end_of_day)
        mornings.enqueue(store, change.settings, due)
    if change.webhook:
        form = change.settings.alerts.webhook_format
        summary.webhook_problem = webhook.flush(store, change.webhook, form)
    return summary


def _apply_to_books(
    store: Store,
    change: Ingestion | Rebuild | Amending | Withdrawing | Renaming,
    progress: OnProgress,
) -> Summary:
    settings, keep = change.settings, change.own_settings
    if keep:
        settings = structs.replace(settings, symbols=settings.symbols | store.settings())
    match change:
        case Rebuild():
            return amending.rebuild(
                store,
                change.symbols,
                settings,
                progress,
                keep_settings=keep,
                keep_quotes=change.keep_quotes,
            )
        case Amending():
            return amending.change(store, change.amendment, settings, progress)
        case Withdrawing():
            return amending.withdraw(store, change.closes, settings, change.source)
        case Renaming():
            return amending.rename(store, change.old, change.new, settings)
    return ingest.ingest(
        store,
        change.prices,
        settings,
        source=change.source,
        rejects=change.rejects,
        end_of_day=change.end_of_day,
        is_server=change.is_server,
        keep_settings=keep,
        entries=change.entries,
        progress=progress,
    )
