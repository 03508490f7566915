"""Versions of what riskmon stores. A format is version 1, plus one for each of its migrations."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from msgspec import msgpack

from .errors import RiskmonError

Step = TypeVar("Step")
RecordMigration = Callable[[dict[str, Any]], None]
"""Changes a record, decoded as plain data, from one version to the next."""


def steps_due(version: int, migrations: Sequence[Step], what: str) -> Sequence[Step]:
    """Return the migrations that bring `version` up to date. Raises if it is newer."""
    if version > len(migrations) + 1:
        raise RiskmonError(
            f"{what} has format {version}, and this riskmon reads up to {len(migrations) + 1}. "
            "It was left as it is. Upgrade riskmon."
        )
    return migrations[max(version - 1, 0) :]


def migrated(data: bytes, version: int, migrations: Sequence[RecordMigration], what: str) -> bytes:
    """Return a MessagePack record in the current format.

    Only this copy changes. The stored one is replaced whole when it is next saved, so a kill can't
    leave it half migrated.
    """
    if not (steps := steps_due(version, migrations, what)):
        return data
    record = msgpack.decode(data)
    for step in steps:
        step(record)
    return msgpack.encode(record)
