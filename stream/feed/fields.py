"""Finding a field in a decoded message by its dotted path, such as payload.after.close."""

import base64
import binascii
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

from ..wire import UnusableError

_CONNECT_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_PATHS_SHOWN, _DEEPEST = 20, 6
_ABSENT = object()


def field(record: Any, path: str, setting: str) -> Any:
    """Return the value at `path`. A reject names `setting`, the key that gave the path."""
    value = _find(record, path)
    if value is _ABSENT:
        known = ", ".join(islice(_paths(record), _PATHS_SHOWN))[:600]
        has = f"It has {known}." if known else "It has no fields."
        raise UnusableError(
            "bad_field", f"The message has no field {path!r}. {has} Check feed.{setting}."
        )
    if isinstance(value, str) and (scale := _connect_scale(record, path)) is not None:
        return _decimal(value, scale, path)
    if isinstance(value, dict) and value.keys() == {"scale", "value"}:  # Debezium's decimal
        return _decimal(value["value"], value["scale"], path)
    return value


def optional_field(record: Any, path: str, setting: str) -> Any:
    return None if _find(record, path) is _ABSENT else field(record, path, setting)


def _find(value: Any, path: str) -> Any:
    """A key may hold dots itself, and a number picks an item of a list."""
    if isinstance(value, list):
        value = {str(place): item for place, item in enumerate(value)}
    if not isinstance(value, dict):
        return _ABSENT
    if path in value:
        return value[path]
    for cut in (place for place, letter in enumerate(path) if letter == "."):
        if (found := _find(value.get(path[:cut]), path[cut + 1 :])) is not _ABSENT:
            return found
    return _ABSENT


def _paths(value: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(value, list):
        value = dict(enumerate(value[:1]))
    if isinstance(value, dict) and prefix.count(".") < _DEEPEST:
        for key, item in value.items():
            if prefix or key != "schema" or "payload" not in value:
                yield from _paths(item, f"{prefix}{key}.")
    elif prefix:
        yield prefix[:-1]


def _connect_scale(record: Any, path: str) -> Any:
    """Return the field's scale, if the schema in a Kafka Connect envelope calls it a decimal."""
    if not path.startswith("payload.") or not isinstance(record, dict):
        return None
    try:
        schema = record["schema"]
        for name in path.split(".")[1:]:
            schema = {one["field"]: one for one in schema["fields"]}[name]
        return schema["parameters"]["scale"] if schema["name"] == _CONNECT_DECIMAL else None
    except (LookupError, TypeError):
        return None


def _decimal(digits: Any, scale: Any, path: str) -> Decimal:
    """Connect writes the unscaled number as big-endian bytes, in JSON as base64."""
    try:
        data = digits if isinstance(digits, bytes) else base64.b64decode(digits, validate=True)
        return Decimal(int.from_bytes(data, signed=True)).scaleb(-int(scale))
    except (binascii.Error, TypeError, ValueError, ArithmeticError):
        text = f"The field {path!r} is not a decimal as Kafka Connect writes one."
        raise UnusableError("bad_field", f"{text} Check its producer.") from None
