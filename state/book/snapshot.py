"""The stored form of a book: a format version, a checksum, then plain typed data."""

import datetime as dt
import struct
import zlib
from typing import Any, TypeVar

from msgspec import Struct, msgpack

from ...models.basel import BACKTEST_DAYS
from ..errors import DamagedError
from ..formats import RecordMigration, migrated
from ..settings import BookSettings
from ..settings.timeline import Timeline
from .alerts import AlertLog
from .packing import pack, unpack

_MAGIC = b"RMBK"
_HEADER = struct.Struct("<4sHI")
_DOUBLE_BYTES = 8

T = TypeVar("T")


class Snapshot(Struct, frozen=True, kw_only=True, tag=True):
    """What a snapshot holds beside the tape."""

    symbol: str
    settings: BookSettings  # those of the engine on the tape, in force from `era_start`
    sequence: int
    timeline: Timeline | None = None  # left out while the settings have never changed
    era_start: dt.date = dt.date.min
    alert_log: AlertLog
    round: int = 0
    waiting_since: dt.date | None = None


def _to_version_2(snapshot: dict[str, Any]) -> None:
    """Three fields were renamed, and a portfolio's positions were put together."""
    if gathering := snapshot.get("gathering"):
        snapshot["holdings"] = {"given": snapshot.pop("given"), "trades": gathering.pop("trades")}
    for holder in (snapshot["tape"], *snapshot["tape"]["checkpoints"]):
        engine = msgpack.decode(holder["engine"])
        engine["counters"], engine["inputs"] = engine.pop("progress"), engine.pop("own")
        holder["engine"] = msgpack.encode(engine)


def _to_version_3(snapshot: dict[str, Any]) -> None:
    """A portfolio's lists of positions got that name. Only its holdings are still read."""
    if "holdings" not in snapshot:
        return
    snapshot["holdings"]["lists"] = snapshot["holdings"].pop("trades")


def _to_version_4(snapshot: dict[str, Any]) -> None:
    """Mend two lacks of version 1, which later versions carried along.

    It had no log of alerts. And under a short window it kept less than a year of returns, so it
    may have more dates than returns, and a stress year that is too short.
    """
    log = snapshot.pop("told", None)
    snapshot["alert_log"] = {"is_missing": True} if log is None else log
    if "holdings" in snapshot or not snapshot["settings"]["regulatory"]:
        return
    tape, count = snapshot["tape"], 0
    for holder in (tape, *tape["checkpoints"]):
        engine = msgpack.decode(holder["engine"])
        stress, count = engine["capital"]["stress"], count or engine["counters"]["count"]
        kept = len(tape["returns"]) - (count - engine["counters"]["count"]) * _DOUBLE_BYTES
        stress["days"] = stress["days"][-kept:]
        if len(stress["returns"]) != BACKTEST_DAYS * _DOUBLE_BYTES:
            stress |= {"start": None, "end": None, "var": 0.0}
        holder["engine"] = msgpack.encode(engine)


MIGRATIONS: tuple[RecordMigration, ...] = (_to_version_2, _to_version_3, _to_version_4)


def write_snapshot(snapshot: Snapshot) -> bytes:
    body = pack(snapshot)
    return _HEADER.pack(_MAGIC, len(MIGRATIONS) + 1, zlib.crc32(body)) + body


def read_snapshot(data: bytes, kind: type[T]) -> T:
    """Read a snapshot of any version. `kind` may declare only some of its fields."""
    magic, version, checksum = _HEADER.unpack(data[: _HEADER.size].ljust(_HEADER.size, b"\0"))
    body = data[_HEADER.size :]
    # A later format may have another checksum, and is then refused as newer.
    if magic != _MAGIC or (version <= len(MIGRATIONS) + 1 and zlib.crc32(body) != checksum):
        raise DamagedError("A snapshot is damaged. Run `riskmon rebuild` to make it anew.")
    return unpack(migrated(body, version, MIGRATIONS, "A snapshot"), kind)
