"""The rows of many days, held as columns.

A long history has millions of rows. The store and the backtests want them as columns, so a `Row` is
made only for a reader who asks for one.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from msgspec import Struct, defstruct

from .records import Row

Cells = Mapping[str, np.ndarray]
"""One model's columns, by the names of Row's fields. It has at least those without a default."""

_REQUIRED = Row.__struct_fields__[: -len(Row.__struct_defaults__)]
# It is encoded as a Row that has only these fields is, and takes a third of the memory and time.
_ShortRow = defstruct("_ShortRow", _REQUIRED, gc=False)


@dataclass(frozen=True, eq=False)
class RowTable:
    """`models` has each model's columns, in the order of a day's rows.

    The official model's rows have further fields and are read every day, so they are also kept
    whole. `official_at` is that model's place.
    """

    models: Sequence[Cells]
    official: Sequence[Row]
    official_at: int

    @cached_property
    def days(self) -> list[tuple[Row, ...]]:
        return self._by_day(Row)

    @cached_property
    def days_to_encode(self) -> list[tuple[Struct, ...]]:
        return self._by_day(_ShortRow)

    def _by_day(self, short: type[Any]) -> list[tuple[Any, ...]]:
        by_model = (
            self.official if at == self.official_at else rows_of(cells, short=short)
            for at, cells in enumerate(self.models)
        )
        return list(zip(*by_model, strict=True))


class DayRows(Sequence[Row]):
    """One day of a table. It reads and compares as the tuple of its rows."""

    __slots__ = ("day", "table")

    def __init__(self, table: RowTable, day: int) -> None:
        self.table, self.day = table, day

    def whole(self) -> tuple[Row, ...]:
        return self.table.days[self.day]

    def to_encode(self) -> tuple[Struct, ...]:
        return self.table.days_to_encode[self.day]

    def __len__(self) -> int:
        return len(self.table.models)

    def __getitem__(self, place: Any) -> Any:
        return self.whole()[place]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.whole())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DayRows | tuple) and self.whole() == tuple(other)

    def __hash__(self) -> int:
        return hash(self.whole())

    def __repr__(self) -> str:
        return repr(self.whole())


def official_row(rows: Sequence[Row]) -> Row | None:
    """The official one among a day's rows."""
    if type(rows) is DayRows:
        return rows.table.official[rows.day]
    for row in rows:
        if row.official:
            return row
    return None


def rows_of(
    cells: Cells, days: slice | np.ndarray = slice(None), short: type[Any] = Row
) -> list[Row]:
    """One model's rows, on all its days or on some. `short` makes those with no further field."""
    required = [cells[name][days].tolist() for name in _REQUIRED]
    further = {name: cells[name][days].tolist() for name in cells.keys() - _REQUIRED}
    if not further:
        return list(map(short, *required))
    return [
        Row(*own, **{name: values[at] for name, values in further.items()})
        for at, own in enumerate(zip(*required, strict=True))
    ]


def texts(text: str, count: int) -> np.ndarray:
    """A column that repeats one text. `np.full` would make a copy of it for each cell."""
    return np.array([text], object).repeat(count)
