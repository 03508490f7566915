"""The control messages of the prices topic. Each goes to the partition of its `symbol`.

Anyone may send an EndOfDay, a Withdraw or a ChangeSettings. The others are riskmon's own.
"""

import datetime as dt
import zlib
from collections.abc import Iterable
from typing import Any

from msgspec import DecodeError, Struct, json, msgpack, structs

from ..state.asset.inputs import Succession
from ..state.asset.ranges import compact
from ..state.records import Close, symbol_problem

VERSION = 1
_UNZIPPED_BYTES = 16 << 20


class ControlMessage(Struct, frozen=True, kw_only=True, tag_field="riskmon"):
    version: int = VERSION


class EndOfDay(ControlMessage, frozen=True, tag="end_of_day"):
    """No more closes are coming, for these symbols or for any, up to `date`."""

    date: dt.date
    symbols: tuple[str, ...] = ()
    relayed: bool = False  # this is the copy for one partition
    sweeping: bool = False  # it is on its way through the partitions: see ends.py


class Withdraw(ControlMessage, frozen=True, tag="withdraw"):
    """Takes back an asset's close, or a portfolio's list."""

    symbol: str
    date: dt.date


class ChangeSettings(ControlMessage, frozen=True, tag="change"):
    """Changes some of a book's settings from the close of `date`."""

    symbol: str
    date: dt.date
    settings: dict[str, Any]

    def __post_init__(self) -> None:
        _check_storable(self.settings)


class ChangeAssets(ControlMessage, frozen=True, tag="change_assets"):
    """Changes the settings of a partition's present and future assets, but those `excepted`."""

    date: dt.date
    settings: dict[str, Any]
    excepted: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        _check_storable(self.settings)


class CaughtUp(ControlMessage, frozen=True, tag="caught_up"):
    """Marks where a partition ended when a replay began. `state` is the changelog's id."""

    state: str


class Started(ControlMessage, frozen=True, tag="started"):
    """Marks where a partition ended when the workers took it over with no `first_result`."""

    state: str
    first_result: int  # the end of the same partition of the results at that moment

    def __post_init__(self) -> None:
        _check_storable(self.first_result)


class History(ControlMessage, frozen=True, tag="history"):
    """Asks for a book to be built anew from these closes: the store's, as of `sequence`."""

    symbol: str
    sequence: int
    closes: tuple[Close, ...]
    since: dt.date | None = dt.date.min  # the first date to restate
    supplied: bool = False  # by `serve`, which tries again if the book has gone on meanwhile
    formerly: str | None = None
    former_names: tuple[str, ...] = ()  # for a book that the workers have lost
    zipped: bytes = b""  # in place of `closes`: their JSON through zlib

    def __post_init__(self) -> None:
        if not self.all_closes():
            raise ValueError("It has no closes")

    def compressed(self) -> "History":
        text = json.encode([compact(close) for close in self.closes])
        if len(text) > _UNZIPPED_BYTES:
            return self
        return structs.replace(self, closes=(), zipped=zlib.compress(text))

    def all_closes(self) -> tuple[Close, ...]:
        if not self.zipped:
            return self.closes
        try:
            text = zlib.decompressobj().decompress(self.zipped, _UNZIPPED_BYTES)
            return json.decode(text, type=tuple[Close, ...])
        except (zlib.error, DecodeError, RecursionError):
            raise ValueError("The zipped closes are damaged or too many") from None


class Rename(ControlMessage, frozen=True, tag="rename"):
    symbol: str
    new_symbol: str

    def __post_init__(self) -> None:
        _check_names([self.new_symbol])
        if self.new_symbol == self.symbol:
            raise ValueError("The new symbol is the old one")


class Succeed(ControlMessage, frozen=True, tag="succeed"):
    """Carries a renamed book's state to the book that has its new name."""

    symbol: str
    succession: Succession

    def __post_init__(self) -> None:
        _check_names([self.succession.backlog.formerly or ""])
        _check_storable(self.succession)


ForAsset = Withdraw | ChangeSettings | History | Rename | Succeed
ForPartition = EndOfDay | ChangeAssets | CaughtUp | Started
AnyControl = ForAsset | ForPartition


def _check_names(symbols: Iterable[str]) -> None:
    for symbol in symbols:
        if problem := symbol_problem(symbol):
            raise ValueError(f"{symbol[:40]!r} can't be used: {problem}")


def _check_storable(value: object) -> None:
    """A snapshot holds whole numbers of up to 64 bits, and JSON has no such limit."""
    try:
        msgpack.encode(value)
    except OverflowError:
        raise ValueError("A number is too large") from None
