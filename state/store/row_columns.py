"""How DuckDB reads packed rows, and the shape in which it parses other records from JSON."""

from collections.abc import Iterable
from itertools import compress
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from ..columns import STORED
from .migrations import sql_type
from .packing import Packed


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


def row_columns(packed: Packed) -> tuple[Any, str]:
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
