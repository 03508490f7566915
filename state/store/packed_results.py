"""Results with their rows as NumPy columns, which DuckDB reads many times faster than objects.

Packing needs no store, so the process that made the results can do it. Other records reach DuckDB
as JSON.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, compress, groupby
from operator import attrgetter, iadd
from typing import Any, cast

import msgspec
import numpy as np
from msgspec import structs

from ..columns import STORED, Column
from ..records import Result, Row
from ..row_table import DayRows, RowTable
from .migrations import sql_type

# Whole numbers and truth values travel as doubles too, so that NaN can stand for NULL.
NUMBERS = (float, int, bool)
_FURTHER_LEVEL = Column("further_level", float, "further_level", False, True)
_OF_ROW = (*(column for column in STORED if not column.of_result), _FURTHER_LEVEL)
_OF_RESULT = [column for column in STORED if column.of_result and column.name != "date"]
_DEFAULTS = dict(
    zip(reversed(Row.__struct_fields__), reversed(Row.__struct_defaults__), strict=False)
)
_BLOCK = 512  # rows whose cells fit in the processor's cache


@dataclass(frozen=True)
class PackedResults:
    """Results whose rows have moved into `columns`. `counts` says how many rows each one has.

    A column that is empty in every row is left out. An empty number is NaN, and other cells None.
    """

    results: list[Result]
    counts: np.ndarray
    columns: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.results)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (msgspec.msgpack.encode(self.results), self.counts, self.columns)

    def take(self, places: Sequence[int]) -> "PackedResults":
        """The results at these places, which must ascend, with their rows."""
        if len(places) == len(self):
            return self
        is_taken = np.zeros(len(self), bool)
        is_taken[places] = True
        rows = np.repeat(is_taken, self.counts)
        columns = {name: column[rows] for name, column in self.columns.items()}
        return PackedResults(
            [self.results[place] for place in places], self.counts[is_taken], columns
        )

    def whole_rows(self) -> dict[str, np.ndarray]:
        """The columns, with those that a row takes from its result. A date is its ordinal."""
        counts = self.counts[self.counts > 0]
        results = list(compress(self.results, self.counts.tolist()))
        days = np.array([result.date.toordinal() for result in results], int)
        columns = self.columns | {"date": days.repeat(counts)}
        for column in _OF_RESULT:
            values = list(map(attrgetter(column.attribute), results))
            columns[column.name] = _array(column, values).repeat(counts)
        if (further := columns.pop("further_level", None)) is not None:
            columns["level"] = np.where(further > 0, further, columns["level"])
        return columns


def pack_results(items: Iterable[Result | PackedResults]) -> PackedResults:
    """Join plain and packed results, in order."""
    parts: list[Any] = []
    for is_packed, group in groupby(items, lambda item: isinstance(item, PackedResults)):
        run = list(group)
        parts += run if is_packed else [_packed(run)]
    if len(parts) < 2:
        return parts[0] if parts else _packed([])
    return PackedResults(
        [result for part in parts for result in part.results],
        np.concatenate([part.counts for part in parts]),
        _joined([(part.columns, int(part.counts.sum())) for part in parts]),
    )


def _packed(results: list[Any]) -> PackedResults:
    return PackedResults(
        [structs.replace(result, rows=()) for result in results],
        np.array([len(result.rows) for result in results], int),
        columns_of(result.rows for result in results),
    )


def columns_of(days: Iterable[Sequence[Row]]) -> dict[str, np.ndarray]:
    """The rows of these days, in order, as the columns of a `PackedResults`."""
    parts = []
    for table, group in groupby(days, lambda rows: rows.table if type(rows) is DayRows else None):
        if table:
            parts.append(_of_table(table, [cast(DayRows, rows).day for rows in group]))
            continue
        rows = list(chain.from_iterable(group))
        blocks = (rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK))
        parts += [(_columns(block), len(block)) for block in blocks]
    return _joined(parts)


def _of_table(table: RowTable, days: list[int]) -> tuple[dict[str, np.ndarray], int]:
    places, width = np.array(days), len(table.models)
    official = _columns([table.official[day] for day in days])
    columns = {}
    for column in _OF_ROW:
        each = {at: own[column.name] for at, own in enumerate(table.models) if column.name in own}
        if each or column.name in official:
            is_number = column.kind in NUMBERS
            default = None if column.optional else _DEFAULTS.get(column.name)
            cells = np.full((len(days), width), default, float if is_number else object)
            for at, values in each.items():
                cells[:, at] = values[places]
            if is_number:
                cells[np.isinf(cells)] = np.nan
            cells[:, table.official_at] = official.get(column.name)
            columns[column.name] = cells.ravel()
    return columns, len(days) * width


def _columns(rows: list[Row]) -> dict[str, np.ndarray]:
    fields = Row.__struct_fields__
    cells: list[Any] = reduce(iadd, map(structs.astuple, rows), [])  # row after row
    nothing, columns = [None] * len(rows), {}
    for column in _OF_ROW:
        if (values := cells[fields.index(column.attribute) :: len(fields)]) != nothing:
            columns[column.name] = _array(column, values)
    return columns


def _array(column: Column, values: list[Any]) -> np.ndarray:
    if column.kind in NUMBERS:
        numbers = np.fromiter(values, float, len(values))
        numbers[np.isinf(numbers)] = np.nan  # as in JSON, and so as through Kafka
        return numbers
    if column.kind is str:
        return np.fromiter(values, object, len(values))
    # A date or a list goes as text. As in a message, an empty list is left out.
    encode = msgspec.json.encode
    return np.array([encode(one).decode().strip('"') if one else None for one in values], object)


def _joined(parts: list[tuple[dict[str, np.ndarray], int]]) -> dict[str, np.ndarray]:
    """Each part is some columns and their length."""
    kinds = dict(chain.from_iterable(columns.items() for columns, _ in parts))
    return {
        name: np.concatenate(
            [own[name] if name in own else np.full(size, None, like.dtype) for own, size in parts]
        )
        for name, like in kinds.items()
    }


def _unpickled(results: bytes, counts: np.ndarray, columns: dict[str, np.ndarray]) -> PackedResults:
    return PackedResults(msgspec.msgpack.decode(results, type=list[Result]), counts, columns)


def sql_shape(kind: msgspec.inspect.Type) -> Any:
    """A record type as the structure that DuckDB's from_json takes."""
    types = msgspec.inspect
    match kind:
        case types.StructType():
            return {field.encode_name: sql_shape(field.type) for field in kind.fields}
        case types.VarTupleType() | types.ListType():
            return [sql_shape(kind.item_type)]
        case types.UnionType():
            return sql_shape(kind.types[0])
        case types.DictType():
            return f"MAP(VARCHAR, {sql_shape(kind.value_type)})"
    names = {types.FloatType: "DOUBLE", types.IntType: "BIGINT", types.BoolType: "BOOLEAN"}
    return (names | {types.DateType: "DATE"}).get(type(kind), "VARCHAR")


def row_columns(packed: PackedResults) -> tuple[Any, str]:
    """A table of the rows, and the SELECT list that gives them their types. There must be a row.

    The extra column `newest` marks the last day that has rows, for each symbol.
    """
    import pandas as pd  # reading a store does without it

    with_rows = sorted(compress(packed.results, packed.counts.tolist()), key=attrgetter("date"))
    last = {result.symbol: result.date for result in with_rows}
    newest = np.repeat([one.date == last.get(one.symbol) for one in packed.results], packed.counts)
    columns = packed.whole_rows() | {"newest": newest}
    select = ["DATE '0001-01-01' + (date - 1)::INTEGER AS date"]
    for column in STORED:
        if column.name != "date":
            source = f'"{column.name}"' if column.name in columns else "NULL"
            select.append(f'{source}::{sql_type(column)} AS "{column.name}"')
    series = {name: pd.Series(one, dtype=one.dtype, copy=False) for name, one in columns.items()}
    return pd.DataFrame(series, copy=False), ", ".join(select)


def json_column(records: Iterable[msgspec.Struct]) -> Any:
    """A table with each record's JSON in the column `json`.

    DuckDB parses a column ten times as fast as a parameter, which it would fold to a constant.
    """
    import pandas as pd

    texts = [text.decode() for text in map(msgspec.json.encode, records)]
    return pd.DataFrame({"json": pd.Series(texts, dtype=object)})
