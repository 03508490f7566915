"""A row's columns, as they follow from `Row` and `Result` in records.py.

The store's tables, its bulk writer, exports, listings and DataFrames are all made from this list.
"""

import datetime as dt
from collections.abc import Iterator
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from msgspec import inspect, structs

from .records import Result, Row

_PYTHON_TYPES: dict[type, type] = {
    inspect.FloatType: float,
    inspect.IntType: int,
    inspect.BoolType: bool,
    inspect.DateType: dt.date,
    inspect.VarTupleType: list,
}


class Column(NamedTuple):
    name: str
    kind: type  # float, int, bool, dt.date, str, or list for whole numbers
    attribute: str
    of_result: bool  # else it is an attribute of the Row
    optional: bool


def _columns(record: type) -> dict[str, Column]:
    struct: Any = inspect.type_info(record)
    found = {}
    for field in struct.fields:
        kinds = field.type.types if isinstance(field.type, inspect.UnionType) else [field.type]
        kind = _PYTHON_TYPES.get(type(kinds[0]), str)
        optional = len(kinds) > 1 or kind is list
        found[field.name] = Column(field.encode_name, kind, field.name, record is Result, optional)
    return found


def _in_order() -> Iterator[Column]:
    """Programs read exports by position, so a field added at the end of Row comes last."""
    of_result, of_row = _columns(Result), _columns(Row)
    del of_row["further_level"]
    yield from (of_result["symbol"], of_result["date"], of_row.pop("model"))
    yield from (of_result["level"], of_result["side"], of_result["day_return"])
    for column in of_row.values():
        yield column
        if column.name == "violation_ages":
            yield of_result["unit"]


STORED = tuple(_in_order())
EXPORTED = tuple(column for column in STORED if column.kind is not list)
ROW_COLUMNS: dict[str, type] = {column.name: column.kind for column in EXPORTED}


_OF_RESULT = [column.attribute for column in EXPORTED if column.of_result]
_OF_RESULT.remove("level")  # a row of a further level has its own
_FIELDS = [*Row.__struct_fields__, *_OF_RESULT, "level"]
_shared = attrgetter(*_OF_RESULT)
_cells = itemgetter(*(_FIELDS.index(column.attribute) for column in EXPORTED))


def exported_rows(result: Result) -> list[tuple[Any, ...]]:
    """List a result's rows by model, each with its cells in the order of ROW_COLUMNS."""
    shared, level = _shared(result), result.level
    return [
        _cells((*structs.astuple(row), *shared, row.further_level or level))
        for row in sorted(result.rows, key=attrgetter("model"))
    ]
