"""A value that outgrows a Kafka message, compressed and sent in parts on one partition.

Only the last part counts as the message. Its reader fetches the others, so it keeps no state, and
the parts of a writer that was killed half way are never looked at.
"""

import uuid
import zlib
from typing import Annotated

import msgspec
from msgspec import Meta

from . import wire
from .control import ControlMessage
from .kafka.log import Log

PART_BYTES = 700_000  # before base64
_WHOLE_BYTES = 1 << 30
_START = b'{"riskmon":"part"'


class _Part(ControlMessage, frozen=True, tag="part"):
    id: str
    number: Annotated[int, Meta(ge=1)]
    count: Annotated[int, Meta(ge=1, le=_WHOLE_BYTES // 1000)]
    data: bytes


def split(value: bytes) -> list[bytes]:
    if len(value) <= PART_BYTES:
        return [value]
    data, name = zlib.compress(value, 1), uuid.uuid4().hex
    starts = range(0, len(data), PART_BYTES)
    return [
        wire.encode(_Part(name, number, len(starts), data[start : start + PART_BYTES]))
        for number, start in enumerate(starts, 1)
    ]


def joined(message: wire.Incoming, log: Log) -> bytes | None:
    """Return the whole value that this message ends, or None if more parts follow."""
    if not (last := _part_in(message)):
        return message.value or b""
    if last.number != last.count:
        return None
    found, end, reach = {last.number: last.data}, message.offset, last.count - 1
    while len(found) < last.count and end > 0:
        start = max(end - reach, 0)
        for earlier in log.read(message.topic, message.partition, start, end):
            if last.id.encode() in (earlier.value or b"")[:200] and (part := _part_in(earlier)):
                found[part.number] = part.data
        end, reach = start, 2 * reach
    stream = zlib.decompressobj()
    try:
        whole = stream.decompress(b"".join(found[n] for n in sorted(found)), _WHOLE_BYTES)
    except zlib.error:
        whole = b""
    if not stream.eof:
        text = "Parts of this long message are missing or damaged. Send it again."
        raise wire.UnusableError("bad_field", text)
    return whole


def _part_in(message: wire.Incoming) -> _Part | None:
    if not (message.value or b"").startswith(_START):
        return None
    try:
        return msgspec.json.decode(message.value, type=_Part)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
