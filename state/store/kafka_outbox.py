"""The messages that `serve` owes Kafka. They are written in the transaction that causes them."""

from collections.abc import Sequence
from typing import NamedTuple

from . import Store
from .plans import as_columns
from .prices import Execute


class OutboxMessage(NamedTuple):
    role: str  # of its topic
    key: str
    value: bytes
    state: int = 0
    sequence: int = 0


def add(execute: Execute, messages: Sequence[OutboxMessage]) -> None:
    if messages:
        execute(
            """INSERT INTO kafka_outbox
               SELECT (SELECT coalesce(max(number), 0) FROM kafka_outbox) + place, role, key, value,
                      octet_length(value), state, sequence
               FROM (SELECT unnest(range(1, len($1) + 1)) AS place, unnest($1) AS role,
                            unnest($2) AS key, unnest($3) AS value, unnest($4) AS state,
                            unnest($5) AS sequence)""",
            as_columns(messages, len(OutboxMessage._fields)),
        )


def oldest(store: Store, size: int) -> dict[int, OutboxMessage]:
    """By number, the first messages, up to the one that brings them to `size` bytes."""
    sql = """SELECT max(number) FROM (
                 SELECT number FROM kafka_outbox
                 QUALIFY sum(size) OVER (ORDER BY number) - size < ?)"""
    if (last := store.query(sql, [size])[0][0]) is None:
        return {}
    columns = ", ".join(OutboxMessage._fields)
    sql = f"SELECT number, {columns} FROM kafka_outbox WHERE number <= ? ORDER BY 1"
    return {number: OutboxMessage(*fields) for number, *fields in store.query(sql, [last])}


def remove_through(store: Store, number: int) -> None:
    with store.transaction() as writer:
        writer.execute("DELETE FROM kafka_outbox WHERE number <= ?", [number])
