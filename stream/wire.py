"""The messages on the topics, and what makes one unusable. See docs/reference/messages.md."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar

import msgspec
from msgspec import Meta, Raw, Struct, structs

from ..state.asset.ranges import compact
from ..state.book.plan import Plan
from ..state.errors import InputError, RiskmonError
from ..state.events import Alert
from ..state.records import Close, Components, Reject, Result, Row, symbol_problem
from ..state.row_table import DayRows
from .control import VERSION as VERSION
from .control import AnyControl, ForPartition, History

PRICE_BYTES = 65_536
MESSAGE_BYTES = 990_000
FRAME_BYTES = 5  # the Schema Registry's: a zero, then the schema's id
FRAMING = "The message has Schema Registry framing"
ORIGIN_HEADER = "riskmon-origin"  # on a copied price: `topic id/partition/offset` of the original
SOURCE_HEADER = "riskmon-source"  # beside it: `topic name/Unix milliseconds of its arrival`
STATE_HEADER = "riskmon-state"  # on a result: the changelog or store that its sequence counts in
STORE_HEADER = "riskmon-store"  # on all that `serve` publishes: a result's sequence, or else 0
ARRIVAL_HEADER = "riskmon-arrival"  # on an asset's result: the day on which its input was sent
REPLAY_HEADER = "riskmon-replay"  # on a result of an input that came before `riskmon reset`
PLAN_KEY = b" plan/"  # on the portfolios topic, before the symbol; no symbol starts with a space
_PAYLOAD_BYTES = 1000
PRICE_CURE = 'Send UTF-8 JSON such as {"symbol": "SPX", "date": "2008-09-15", "close": 1192.7}.'
_ORIGIN = re.compile(r"(.+)/([0-9]{1,9})/([0-9]{1,18})")
_SOURCE = re.compile(r"(.+)/(-?[0-9]{1,18})")
_CONTROL_TAG = re.compile(rb'"riskmon"\s*:')
_END_CURE = (
    'An end of day is JSON such as {"riskmon": "end_of_day", "date": "2008-09-15"}, and a '
    'withdrawal {"riskmon": "withdraw", "symbol": "SPX", "date": "2008-09-15"}.'
)
OUTPUT_CURE = "Only riskmon should write to this topic."

T = TypeVar("T")


class Incoming(Protocol):
    """A message as aiokafka and kafka-python both deliver it. `timestamp` is in milliseconds."""

    topic: str
    partition: int
    offset: int
    timestamp: Any
    key: Any
    value: Any
    headers: Any


class Outgoing(NamedTuple):
    topic: str
    partition: int
    key: bytes | None
    value: bytes
    headers: Sequence[tuple[str, bytes]] = ()


class Origin(NamedTuple):
    """Where and when a producer put a message. A copy carries this in its headers."""

    topic: str
    topic_id: str
    partition: int
    offset: int
    sent: int

    def headers(self) -> list[tuple[str, bytes]]:
        return [
            (ORIGIN_HEADER, f"{self.topic_id}/{self.partition}/{self.offset}".encode()),
            (SOURCE_HEADER, f"{self.topic}/{self.sent}".encode()),
        ]

    def source(self) -> str:
        return source(self.topic, self.partition, self.offset)


class Price(Struct, frozen=True, omit_defaults=True, gc=False):
    symbol: str
    date: dt.date
    close: float
    factor: float | None = None
    confirmed: bool = False
    version: Annotated[int, Meta(ge=1)] = VERSION
    high: float | None = None
    low: float | None = None
    add_range: bool = False
    split: float | None = None
    dividend: float | None = None
    traded: float | None = None
    rate: bool = False  # its sender knows it for a rate, whatever the workers' settings say

    @classmethod
    def of(cls, symbol: str, close: Close, rate: bool = False) -> "Price":
        known = (close.date, close.price, close.factor, close.confirmed)
        action = (close.split, close.dividend, close.traded)
        return cls(symbol, *known, VERSION, close.high, close.low, close.add_range, *action, rate)

    def as_close(self) -> Close:
        known = (self.date, self.close, self.factor, self.confirmed)
        action = (self.split, self.dividend, self.traded)
        return Close(*known, None, self.high, self.low, self.add_range, *action)


Input = Price | AnyControl
_CONTROLS: Any = AnyControl


class _Versioned(Struct):
    version: int = VERSION


class UnusableError(Exception):
    """A message that can't be used: a short code, then the cause and the cure in words."""

    def __init__(
        self, cause: str, text: str, price: Price | None = None, payload: str = ""
    ) -> None:
        self.cause, self.text, self._payload = cause, text, payload
        self.symbol: str | None = price.symbol if price else None
        self.date: dt.date | None = price.date if price else None

    def reject(self, message: Incoming) -> Reject:
        where = source(message.topic, message.partition, message.offset)
        return self.reject_of(message.value or b"", where)

    def reject_of(self, value: bytes, where: str) -> Reject:
        return Reject(
            source=where,
            symbol=self.symbol,
            date=self.date,
            cause=self.cause,
            message=self.text,
            payload=self._payload or _excerpt(value),
        )


_encode = msgspec.json.Encoder(enc_hook=DayRows.to_encode).encode


def encode(record: Any) -> bytes:
    if type(record) is History:
        record = structs.replace(record, closes=tuple(map(compact, record.closes)))
    return _encode(record)


def fitted(history: History) -> History:
    """Compress a history if it would not otherwise fit in a message."""
    return history.compressed() if len(encode(history)) > MESSAGE_BYTES else history


def encode_alert(alert: Alert) -> bytes:
    return encode({"version": VERSION} | structs.asdict(alert))


def source(topic: str, partition: int, offset: int) -> str:
    return f"{topic}/{partition}@{offset}"


def day_of(timestamp: int | None) -> dt.date | None:
    """Return the UTC date of a message's time, if it has a usable one."""
    if timestamp is None or not 0 < timestamp < 1e13:
        return None
    return dt.datetime.fromtimestamp(timestamp / 1000, dt.UTC).date()


def header(message: Incoming, name: str) -> str:
    for key, value in reversed(message.headers or ()):
        if key == name:
            return bytes(value or b"")[:300].decode(errors="replace")
    return ""


def origin_of(message: Incoming, topic_id: str) -> Origin:
    """Return a message's place, or its original's if it is a copy. `topic_id` is its topic's."""
    if message.headers and (place := _ORIGIN.fullmatch(header(message, ORIGIN_HEADER))):
        named = _SOURCE.fullmatch(header(message, SOURCE_HEADER))
        topic, sent = (named[1], int(named[2])) if named else (message.topic, message.timestamp)
        if place[1] == topic_id or topic != message.topic:
            return Origin(topic, place[1], int(place[2]), int(place[3]), sent)
    return Origin(message.topic, topic_id, message.partition, message.offset, message.timestamp)


def reject_message(reject: Reject, topic: str, partition: int) -> Outgoing:
    key = reject.symbol.encode() if reject.symbol else None
    return Outgoing(topic, partition, key, encode(reject))


def deleted_unread(topic: str, partition: int, offsets: range, role: str) -> Reject:
    """`role` is prices, feed or positions."""
    what = "positions" if role == "positions" else "prices"
    return Reject(
        source=source(topic, partition, offsets.start),
        cause=f"{what}_missing",
        message=f"Messages {offsets.start} to {offsets[-1]} of this partition left Kafka before "
        f"they were applied, so books may lack {what}. Raise the topic's retention, send those "
        "days again, and run `riskmon rebuild` if closes are then pending.",
    )


def priced_portfolio(price: Price) -> UnusableError:
    text = f"{price.symbol} is a portfolio, which has no price. Send its members' closes."
    return UnusableError("bad_symbol", text, price)


def is_framed(value: bytes) -> bool:
    """Whether it starts as a Schema Registry's serializer writes. JSON in UTF-16 does not."""
    return len(value) > FRAME_BYTES and value[0] == 0 and not value.startswith(b"\0{\0")


def read_input(key: bytes | None, value: bytes | None) -> Input:
    """Read a message of the prices topic."""
    if not (value and _CONTROL_TAG.search(value)):
        return read_price(key, value)
    control_message: AnyControl = decode(value, _CONTROLS, _END_CURE)
    if not isinstance(control_message, ForPartition) and symbol_problem(control_message.symbol):
        raise UnusableError("bad_symbol", "The symbol can't be used. Rename it.")
    return control_message


def read_plan(message: Incoming) -> Plan:
    plan = read_output(message, Plan)
    numbers = (plan.sequence, plan.waiting, *plan.needs.values())
    try:
        first = plan.timeline.first
        is_sound = (first.models or first.is_quote) and plan.timeline.eras()
    except InputError:
        is_sound = []
    if symbol_problem(plan.symbol) or not is_sound or not all(0 <= n < 2**62 for n in numbers):
        raise UnusableError("bad_field", f"No book could have sent this. {OUTPUT_CURE}")
    return plan


def read_alert(message: Incoming) -> Alert:
    alert = read_output(message, Alert)
    if symbol_problem(alert.symbol) or not 0 <= alert.violations_250 < 2**31:
        raise UnusableError("bad_field", f"No book could have raised this alert. {OUTPUT_CURE}")
    return alert


def read_price(key: bytes | None, value: bytes | None) -> Price:
    if value and len(value) > PRICE_BYTES:
        text = f"The message has {len(value):,} bytes, and the limit is {PRICE_BYTES:,}."
        raise UnusableError("too_large", f"{text} Send one close in each message.")
    try:
        price = decode(value, Price, PRICE_CURE)
    except UnusableError as error:
        if error.cause != "bad_field" or not (mended := _with_numeric_range(value or b"")):
            raise
        price = decode(mended, Price, PRICE_CURE)
    if problem := symbol_problem(price.symbol):
        raise UnusableError("bad_symbol", f"The symbol can't be used: {problem}. Rename it.")
    if key and key != price.symbol.encode():
        text = f"The key {_excerpt(key[:200])!r} is not the symbol. Use the symbol as the key."
        raise UnusableError("wrong_key", text, price)
    return price


def _with_numeric_range(value: bytes) -> bytes | None:
    """Turn a high and a low in quotes into numbers, and leave out any that is no number."""
    try:
        fields = decode_json(value, dict[str, Raw], PRICE_CURE)
    except UnusableError:
        return None
    given = {name: fields.pop(name) for name in ("high", "low") if name in fields}
    for name, text in given.items():
        with suppress(msgspec.DecodeError):  # one that is not finite is then written as null
            fields[name] = msgspec.json.decode(text, type=float, strict=False)
    return encode(fields) if given else None


def read_result(message: Incoming) -> Result:
    result = read_output(message, Result)
    if (
        symbol_problem(result.symbol)
        or not 0 < result.sequence < 2**63
        or not _are_sound(result.rows)
        or not all(0 <= event.violations_250 < 2**31 for event in result.events)
        or not 0.5 < result.level < 1
        or (result.rows and result.day_return is None)
        or (result.components and not _whole(result.components))
        or (result.oversight and len(result.oversight.members) != len(result.oversight.pnl))
        or (result.renamed_to is not None and symbol_problem(result.renamed_to))
    ):
        raise UnusableError("bad_field", f"No book could have made this result. {OUTPUT_CURE}")
    return result


def _are_sound(rows: Sequence[Row]) -> bool:
    models = set()
    for row in rows:
        models.add(row.model)
        if not (0 <= row.backtest_days < 2**31 and 0 <= row.violations_250 < 2**31):
            return False
        if not row.next_var >= 0:
            return False
        if (ages := row.violation_ages) and not 0 <= min(ages) <= max(ages) < 250:
            return False
    return len(models) == len(rows)


def _whole(found: Components) -> bool:
    sizes = {len(found.members), len(found.weights)}
    return len(sizes) == 1 and len(found.matrix) == len(found.matrix_members) ** 2


def read_reject(message: Incoming) -> Reject:
    return read_output(message, Reject)


def read_output(message: Incoming, kind: type[T]) -> T:
    return decode_output(message.value, kind, message)


def decode_output(value: bytes | None, kind: type[T], message: Incoming) -> T:
    try:
        return decode(value, kind, OUTPUT_CURE)
    except UnusableError as error:
        if error.cause != "newer_version":
            raise
        # Passing over a newer release's output would lose it.
        where = source(message.topic, message.partition, message.offset)
        raise RiskmonError(f"{where}: {error.text} The message was left unread.") from None


def decode(value: bytes | None, kind: type[T], cure: str) -> T:
    """Decode one of riskmon's own messages, and check its version."""
    if not value:
        raise UnusableError("empty", f"The message is empty. {cure}")
    if is_framed(value):
        text = f"{FRAMING}: set feed.format, and feed.topic to a topic of its own. {cure}"
        raise UnusableError("registry_framing", text)
    try:
        decoded: T = decode_json(value, kind, cure)
    except UnusableError as error:
        if error.cause == "bad_field":
            _check_version(value, cure)  # a newer message may have any shape
        raise
    if getattr(decoded, "version", None) != VERSION:
        _check_version(value, cure)
    return decoded


def decode_json(value: bytes, kind: Any, cure: str) -> Any:
    try:
        return msgspec.json.decode(value.decode().removeprefix("\ufeff"), type=kind)
    except UnicodeError:
        raise UnusableError("not_utf8", f"The message is not UTF-8 text. {cure}") from None
    except RecursionError:
        raise UnusableError("too_deep", f"The JSON is nested too deeply. {cure}") from None
    except msgspec.ValidationError as error:
        raise UnusableError("bad_field", f"{error!s:.200}. {cure}") from None
    except msgspec.DecodeError as error:
        hint = " JSON has no NaN or Infinity." if b"NaN" in value or b"Infinity" in value else ""
        raise UnusableError("not_json", f"{error}.{hint} {cure}") from None


def _check_version(value: bytes, cure: str) -> None:
    if (version := decode_json(value, _Versioned, cure).version) > VERSION:
        newer = f"The message has version {version}, and this riskmon reads up to {VERSION}."
        hint = " If that version is a feed's own, read its topic through [feed]."
        raise UnusableError(
            "newer_version", f"{newer} Upgrade riskmon.{hint * (cure == PRICE_CURE)}"
        )


def _excerpt(data: bytes) -> str:
    text = data[:_PAYLOAD_BYTES].decode(errors="backslashreplace")
    return text + "…" if len(data) > _PAYLOAD_BYTES else text
