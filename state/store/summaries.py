"""The morning summaries that a webhook is to get: one for each date, kept until it is settled."""

import datetime as dt
import time
from typing import Literal

import msgspec
from msgspec import Struct

from . import Store


class PortfolioSummary(Struct, frozen=True):
    """A line of the firm's tree. `next_var` is for the day after `date`."""

    symbol: str
    date: dt.date | None
    unit: str
    next_var: float | None
    var_change: float | None
    pnl: float | None
    zone: str | None
    utilisation: float | None
    limit_state: str | None = None
    incomplete: str | None = None
    out_of_date: str | None = None


class MorningSummary(Struct, frozen=True, kw_only=True):
    """A complete day in a few lines, with its main figures for programs."""

    id: str
    kind: Literal["morning_summary"] = "morning_summary"
    date: dt.date
    lines: tuple[str, ...]
    breaches: int
    warnings: int
    unsigned: int
    portfolios: tuple[PortfolioSummary, ...]  # those that the report's screen shows


def summary_id(date: dt.date) -> str:
    return f"morning/{date}"


def last_date(store: Store) -> dt.date | None:
    date: dt.date | None = store.query("SELECT max(date) FROM summaries")[0][0]
    return date


def days_between(store: Store, first: dt.date, last: dt.date, portfolios: bool) -> list[dt.date]:
    """Return the dates on which a portfolio has a row, or without `portfolios` any book."""
    among = "AND symbol IN (SELECT symbol FROM portfolios)" * portfolios
    sql = f"SELECT DISTINCT date FROM official_rows WHERE date BETWEEN ? AND ? {among} ORDER BY 1"
    return [date for (date,) in store.query(sql, [first, last])]


def add(store: Store, summary: MorningSummary) -> None:
    """Put a summary in the outbox, unless its date has had one."""
    sql = """INSERT INTO summaries SELECT $1, $2, make_timestamp($3::BIGINT), NULL, NULL
             WHERE $1 NOT IN (SELECT date FROM summaries)"""
    content = msgspec.json.encode(summary).decode()
    with store.transaction() as writer:
        writer.execute(sql, [summary.date, content, time.time_ns() // 1000])


def oldest_waiting(store: Store) -> MorningSummary | None:
    sql = "SELECT content FROM summaries WHERE settled_at IS NULL ORDER BY date LIMIT 1"
    found = store.query(sql)
    return msgspec.json.decode(found[0][0], type=MorningSummary) if found else None


def settle(store: Store, date: dt.date, refusal: str | None) -> None:
    """Note that the webhook has taken a summary, or why it would not."""
    sql = "UPDATE summaries SET settled_at = make_timestamp(?::BIGINT), refusal = ? WHERE date = ?"
    with store.transaction() as writer:
        writer.execute(sql, [time.time_ns() // 1000, refusal, date])


def refusals_since(store: Store, moment: dt.datetime) -> list[tuple[dt.date, str]]:
    sql = "SELECT date, refusal FROM summaries WHERE refusal IS NOT NULL AND settled_at >= ?"
    return store.query(f"{sql} ORDER BY date", [moment])
