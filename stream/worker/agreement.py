"""Workers that run together must have the same settings, whichever partitions they own.

Each puts its settings in the changelog, and joins the group under a client id that holds their
digest and the offset of that record. After every assignment it compares its digest with that of
the member with the lowest offset, so of two that differ the later to start is the one that stops.
"""

import hashlib
import re
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing

import msgspec
from kafka import TopicPartition

from ...state.errors import RiskmonError
from ...state.positions.records import OPENING, PositionList
from ...state.settings import BookSettings, KafkaSettings, Settings
from ..feed.source import reading_settings
from ..kafka.clients import explained, open_consumer, open_producer
from ..kafka.topics import Topic
from .table import VERSION

_CLIENT_ID = re.compile(r"riskmon-([0-9]+)-([0-9a-f]{16})")
_SECONDS = 15
_ROSTER = ("models", "official")
_DIFFERENCES_SHOWN = 5
_SHOWN_IN_FULL = 200  # characters of a value


class Agreement:
    def __init__(self, settings: Settings, changelog: Topic) -> None:
        """Announces the settings."""
        self._kafka, self._changelog = settings.kafka, changelog.name
        self._ours = dict(_entries(settings))
        text = msgspec.json.encode(self._ours, order="sorted")
        self._digest = _digest(text)
        with explained(self._kafka):
            producer = open_producer(self._kafka)
            try:
                sent = producer.send(
                    changelog.name, zlib.compress(text), _key(self._digest), partition=0
                )
                self.client_id = f"riskmon-{sent.get(_SECONDS).offset}-{self._digest}"
            finally:
                producer.close(timeout=1)

    def check(self, members: list[str]) -> bool:
        """Whether this worker is among these client ids. Raises if it is the odd one."""
        if self.client_id not in members:
            return False
        ids = filter(None, map(_CLIENT_ID.fullmatch, members))
        offset, digest = min((int(match[1]), match[2]) for match in ids)
        if digest == self._digest:
            return True
        found = differences(self._ours, theirs) if (theirs := self._read(offset, digest)) else []
        if (more := len(found) - _DIFFERENCES_SHOWN) > 0:
            found[_DIFFERENCES_SHOWN:] = [f"and {more:,} more"]
        raise RiskmonError(
            f"A worker with other settings is running{': ' if found else ''}{'; '.join(found)}. "
            "Give this one the same settings, or stop all the others first."
        )

    def _read(self, offset: int, digest: str) -> dict[str, str] | None:
        """Compaction may have left only a later copy, so it reads on from `offset`."""
        partition, deadline = TopicPartition(self._changelog, 0), time.monotonic() + _SECONDS
        with explained(self._kafka), closing(open_consumer(self._kafka)) as consumer:
            consumer.assign([partition])
            consumer.seek(partition, offset)
            while time.monotonic() < deadline:
                for message in consumer.poll(200).get(partition, ()):
                    if message.key == _key(digest):
                        text = zlib.decompress(message.value)
                        return msgspec.json.decode(text, type=dict[str, str])
        return None


def differences(ours: dict[str, str], theirs: dict[str, str]) -> list[str]:
    return [
        f"{name} is {ours.get(name, 'not set')} here and {theirs.get(name, 'not set')} there"
        for name in ours | theirs
        if ours.get(name) != theirs.get(name)
    ]


def _entries(settings: Settings) -> Iterator[tuple[str, str]]:
    """List each setting that bears on what a worker writes, under the name that users know."""
    yield "the version of the changelog", str(VERSION)
    common = _fields(settings.book)
    yield from common.items()
    shared = _fields(settings.portfolio_book).items()
    yield from ((f"{key} of new portfolios", value) for key, value in shared if key in _ROSTER)
    yield "alert_days", _text(settings.alerts.alert_days)
    yield from ((key, _text(value)) for key, value in reading_settings(settings).items())
    for key in ("include_symbols", "exclude_symbols", "max_books"):
        if (value := getattr(settings.kafka, key)) != getattr(KafkaSettings(), key):
            yield key, _text(value)
    for symbol, book in settings.symbols.items():
        ours = _fields(book).items()
        yield from ((f"{key} of {symbol}", value) for key, value in ours if value != common[key])
    for name, table in settings.tables.items():
        yield f"the table of {name}", _text(msgspec.structs.replace(table, where=""))
    for symbol, calendar in settings.calendars.items():
        yield f"the calendar of {symbol}", calendar
    stated: defaultdict[str, list[object]] = defaultdict(list)
    for record in (entry.record for entry in settings.entries):
        kind, subject, date = record.key
        since = "" if date in ("", "None", str(OPENING)) else f" from {date}"
        if isinstance(record, PositionList):
            sizes = {line.symbol: line.size for line in record.lines}
            yield f"what {subject} holds{since or ' at first'}", _text(sizes)
            stated[f"the units and terms of {subject}{since}"].append(
                [(line.symbol, line.unit, line.terms) for line in record.lines]
            )
        else:
            stated[f"the {kind} record of {subject}{since}"].append(record)
    yield from ((name, _text(values)) for name, values in stated.items())


def _fields(book: BookSettings) -> dict[str, str]:
    return {key: _text(value) for key, value in msgspec.structs.asdict(book.resolved()).items()}


def _text(value: object) -> str:
    text = msgspec.json.encode(value, order="sorted")
    return text.decode() if len(text) <= _SHOWN_IN_FULL else f"a list with digest {_digest(text)}"


def _digest(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:16]


def _key(digest: str) -> bytes:
    return f"settings/{digest}".encode()
