"""Decodes a feed's messages: plain JSON, or JSON or Avro in the Schema Registry's framing."""

import io
from typing import Any

import fastavro

from ...state.errors import InputError
from ...state.settings import FeedSettings
from .. import wire
from ..wire import UnusableError
from .registry import Registry

_JSON_CURE = "Check feed.format."


class Decoder:
    def __init__(self, feed: FeedSettings) -> None:
        self._format = feed.format
        if feed.format == "avro" and not feed.schema_registry:
            raise InputError('feed.format = "avro" needs the address in feed.schema_registry.')
        self._registry = Registry(feed) if feed.format == "avro" else None
        # JSON needs no schema to be read, so naming a registry only says that it is framed.
        self._takes_framed_json = feed.format == "json-schema" or bool(feed.schema_registry)

    def check(self) -> None:
        if self._registry:
            self._registry.check()

    def decode(self, value: bytes | None) -> Any:
        if not value:
            raise UnusableError(
                "empty", "The message is empty, as a tombstone is. It has no price."
            )
        if not wire.is_framed(value):
            if self._format != "json":
                raise UnusableError("wrong_format", _unframed(value, self._format))
            return wire.decode_json(value, Any, _JSON_CURE)
        body = value[wire.FRAME_BYTES :]
        if self._registry:
            return _read_avro(body, self._registry, int.from_bytes(value[1 : wire.FRAME_BYTES]))
        if self._takes_framed_json and _looks_like_json(body):
            return wire.decode_json(body, Any, _JSON_CURE)
        cure = '"json-schema"' if _looks_like_json(body) else '"avro", with feed.schema_registry'
        raise UnusableError("registry_framing", f"{wire.FRAMING}: set feed.format to {cure}.")


def _looks_like_json(data: bytes) -> bool:
    return data.lstrip().startswith(b"{") and data.rstrip().endswith(b"}")


def _unframed(value: bytes, form: str) -> str:
    cure = 'Set feed.format = "json".' if _looks_like_json(value) else "Check its producer."
    return f"The message has no Schema Registry framing, which {form} needs. {cure}"


def _read_avro(body: bytes, registry: Registry, number: int) -> Any:
    schema, data = registry.schema(number), io.BytesIO(body)
    try:
        record = fastavro.schemaless_reader(data, schema, None)
        problem = "bytes are left over" if data.read(1) else None
    except Exception as error:  # fastavro raises many kinds
        problem = f"{error!r:.200}"
    if problem:
        text = f"The message does not fit schema {number} ({problem})."
        raise UnusableError("bad_avro", f"{text} Check that the producer uses this registry.")
    return record
