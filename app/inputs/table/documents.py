"""This module reads JSON Lines, and JSON that holds one table as records, rows or arrays."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import Any, TypeGuard
from zoneinfo import ZoneInfo

import msgspec

from ....state.errors import InputError
from . import limits
from .dates import parse_date
from .grid import Body, BodyRequest, Cells, Grid, body_of, head_of
from .titles import DATES, SYMBOLS, key

# Python writes a missing number as NaN, which is not JSON.
_NAN = re.compile(rb"(?:(?<=[:,\[])|(?<=[:,] )|(?<=  ))NaN(?=\s*[,}\]])")
_DEPTH = 6  # to which a document is searched for its table


def json_grid(data: bytes, source: str) -> Grid:
    data = data.removeprefix("\ufeff".encode())
    records: dict[int, Any]
    try:
        unit, records = (
            "record",
            dict(enumerate(_records(msgspec.json.decode(_NAN.sub(b"null", data))), 1)),
        )
    except (ValueError, RecursionError, msgspec.DecodeError):
        lines = enumerate(data.splitlines(), 1)
        unit, records = "line", {n: _record(line, source) for n, line in lines if line.strip()}
    good = {number: one for number, one in records.items() if isinstance(one, dict)}
    if not good:
        example = '{"date": "2008-09-15", "close": 1192.7}'
        raise InputError(f"{source}: there is no JSON record. Give one a line, as {example}.")
    titles = list(dict.fromkeys(title for one in good.values() for title in one))
    if len(titles) > limits.COLUMNS:
        raise limits.too_large(source, "a record", limits.COLUMNS, "columns")
    rows: list[Cells] = [titles, *([_cell(one.get(t)) for t in titles] for one in good.values())]
    broken = [(number, [str(one)]) for number, one in records.items() if number not in good]

    def body(request: BodyRequest) -> Body:
        return body_of(rows, [0, *good], request)._replace(ragged=broken)

    def every_row() -> tuple[list[Cells], list[int]]:
        for number, _ in broken:
            raise InputError(f"{source}, {unit} {number}: this is not a JSON object. Correct it.")
        return rows, [0, *good]

    return Grid(source, unit, head_of(rows), body, every_row, titled=1)


def _record(line: bytes, source: str) -> Any:
    if len(line) > limits.LINE_BYTES:
        raise limits.too_large(source, "a line", limits.LINE_BYTES, "bytes")
    try:
        return msgspec.json.decode(_NAN.sub(b"null", line))
    except (ValueError, RecursionError, msgspec.DecodeError):
        return line.decode(errors="replace")


def _records(document: Any) -> list[Any]:
    if not isinstance(document, dict):
        records = document if isinstance(document, list) else []
        if all(isinstance(one, dict) and not _is_record(one) for one in records):
            return [one for table in _nested_tables(records, {}, _DEPTH) for one in table]
        return records
    named = {k: v for k, v in document.items() if key(k) in SYMBOLS[:2] and isinstance(v, str)}
    tables = []
    for inner in (document, *document.values()):
        if inner and isinstance(inner, list) and all(map(_is_record, inner)):
            tables.append([named | one for one in inner])
        elif inner and isinstance(inner, dict) and all(map(_is_dated, inner.items())):
            tables.append([{"date": day, **named, **one} for day, one in inner.items()])
    if len(tables) == 1:
        return tables[0]
    found = [record for table in _nested_tables(document, {}, _DEPTH) for record in table]
    return found or [document]


def _nested_tables(node: Any, named: dict[str, Any], depth: int) -> Iterator[list[dict[str, Any]]]:
    """Yield the tables at or below a node, as records. `named` is the symbol above it."""
    if not depth or not isinstance(node, dict | list) or not node:
        return
    if isinstance(node, list):
        if all(isinstance(one, dict) and any(map(_is_date_key, one)) for one in node) and not any(
            isinstance(value, list) for value in node[0].values()
        ):
            yield [named | one for one in node]
        else:
            for one in node:
                yield from _nested_tables(one, named, depth - 1)
        return
    meta = node["meta"] if isinstance(node.get("meta"), dict) else {}
    named = named | {
        k: v for k, v in (meta | node).items() if key(k) in SYMBOLS[:2] and isinstance(v, str)
    }
    if columns := _columns(node):
        rows = zip(*_in_local_time(columns, meta).values(), strict=True)
        yield [named | dict(zip(columns, row, strict=True)) for row in rows]
        return
    for name, inner in node.items():
        is_symbol = not named and name.isupper()  # as in {"AAPL": {...}, "MSFT": {...}}
        yield from _nested_tables(inner, {"symbol": name} if is_symbol else named, depth - 1)


def _columns(node: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the node's table by column, or nothing if it is not a table."""
    titles, rows = node.get("columns") or node.get("column_names"), node.get("data")
    if _is_array(titles) and isinstance(rows, list) and rows:
        if not all(isinstance(row, list) and len(row) == len(titles) for row in rows):
            return {}
        columns = {str(title): [row[at] for row in rows] for at, title in enumerate(titles)}
        index = node.get("index")
        return ({"index": index} if _is_array(index) and len(index) == len(rows) else {}) | columns
    first = next(iter(node.values()))
    is_frame = isinstance(first, dict) and _is_array(list(first.values()))  # as pandas writes one
    if is_frame and all(isinstance(v, dict) and v.keys() == first.keys() for v in node.values()):
        return {"index": list(first)} | {k: [v[i] for i in first] for k, v in node.items()}
    dates = next((v for k, v in node.items() if _is_date_key(k) and _is_array(v)), None)
    if dates is None:
        return {}
    return {name: cells for name, cells in _arrays(node, _DEPTH) if len(cells) == len(dates)}


def _arrays(node: Any, depth: int) -> Iterator[tuple[str, list[Any]]]:
    for name, inner in node.items() if isinstance(node, dict) and depth else ():
        if _is_array(inner):
            yield name, inner
        elif name != "meta":
            is_wrapped = isinstance(inner, list) and len(inner) == 1
            yield from _arrays(inner[0] if is_wrapped else inner, depth - 1)


def _in_local_time(columns: dict[str, list[Any]], meta: dict[str, Any]) -> dict[str, list[Any]]:
    """Yahoo's charts give Unix times, and the exchange's zone beside them."""
    try:
        name = meta.get("exchangeTimezoneName")
        zone = ZoneInfo(name) if name else dt.timezone(dt.timedelta(seconds=meta["gmtoffset"]))
        dates = [str(dt.datetime.fromtimestamp(one, zone).date()) for one in columns["timestamp"]]
    except (KeyError, TypeError, ValueError, OverflowError, OSError):
        return columns
    return columns | {"timestamp": dates}


def _is_array(node: Any) -> TypeGuard[list[Any]]:
    return isinstance(node, list) and bool(node) and not isinstance(node[0], dict | list)


def _is_date_key(name: str) -> bool:
    return key(name) in DATES


def _is_record(node: Any) -> bool:
    return isinstance(node, dict) and not any(
        _is_date_key(name) and isinstance(value, list) for name, value in node.items()
    )


def _is_dated(item: tuple[str, Any]) -> bool:
    return bool(parse_date(item[0]).kind) and isinstance(item[1], dict)


def _cell(value: Any) -> str | float:
    return value if isinstance(value, str | float) else "" if value is None else str(value)
