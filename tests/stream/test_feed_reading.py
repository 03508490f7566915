"""One message of someone else's topic: its fields, dates and numbers."""

import base64
import datetime as dt
import json
import random
from zoneinfo import ZoneInfo

import pytest

from riskmon.app.config import load_settings
from riskmon.state.errors import InputError
from riskmon.state.settings import FeedSettings, KafkaSettings, Settings
from riskmon.stream.feed.prices import FeedReader
from riskmon.stream.feed.source import check_feed
from riskmon.stream.wire import Price, UnusableError

DAY = dt.date(2008, 9, 15)
NEW_YORK, TOKYO = "America/New_York", "Asia/Tokyo"


def read(record, key=None, **keys):
    reader = FeedReader(Settings(feed=FeedSettings(**keys)))
    value = record if isinstance(record, bytes) else json.dumps(record).encode()
    return reader.read(key, reader.decoder.decode(value))


def bar(**changes):
    return {"symbol": "X", "date": "2008-09-15", "close": 1192.7, "version": 9} | changes


@pytest.mark.parametrize(
    ("date", "zone"),
    [
        ("2008-09-15", NEW_YORK),
        ("20080915", TOKYO),
        (20080915, None),
        (14137, NEW_YORK),
        ("2008-09-15 16:00:00", TOKYO),
        ("2008-09-15T00:00:00Z", None),
        ("2008-09-15T00:00:00+09:00", None),
        ("2008-09-14T15:00:00Z", TOKYO),
        ("2008-09-14 15:00:00 UTC", TOKYO),
        ("2008-09-16T01:30:00.123456789Z", NEW_YORK),
        ("2008-09-15T16:00-04:00[America/New_York]", None),
        (1221436800, None),
        (1221404400.0, TOKYO),
        ("1221404400000", TOKYO),
    ],
)
def test_dates(date, zone):
    assert read(bar(date=date), timezone=zone) == Price("X", DAY, 1192.7)


def test_any_moment_of_a_trading_day_gives_that_day_in_any_unit():
    rng = random.Random(0)
    for _ in range(300):
        name = rng.choice([NEW_YORK, TOKYO, "Europe/London", "Pacific/Auckland", "Asia/Kolkata"])
        day = dt.date(1975, 1, 1) + dt.timedelta(rng.randrange(20_000))
        clock = rng.choice([dt.time(), dt.time(23, 59, 59), dt.time(rng.randrange(24))])
        seconds = int(dt.datetime.combine(day, clock, ZoneInfo(name)).timestamp())
        for unit in (1, 10**3, 10**6, 10**9):
            assert read(bar(date=seconds * unit), timezone=name).date == day


def test_each_market_can_have_its_own_time_zone():
    keys = {"timezone": NEW_YORK, "timezones": {"*.T": TOKYO}}
    dates = [read(bar(symbol=s, date="2008-09-15T20:00:00Z"), **keys).date for s in ("X", "7203.T")]
    assert [date.day for date in dates] == [15, 16]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"date": 1221508800}, "no_timezone"),
        ({"date": "2008-09-14T15:00:00Z"}, "no_timezone"),
        *(
            ({"date": d}, "bad_field")
            for d in ("09/10/2008", "2008-02-30", 0, None, True, 1e40, "")
        ),
        *(
            ({"close": c}, "bad_field")
            for c in ("1,192.7", "NaN", "1_0", "", None, True, "1e999", [])
        ),
        ({"close": 10**400}, "bad_field"),
        ({"symbol": None}, "bad_field"),
        ({"symbol": " X"}, "bad_symbol"),
    ],
    ids=str,
)
def test_what_can_not_be_told_is_rejected(changes, cause):
    with pytest.raises(UnusableError) as caught:
        read(bar(**changes))
    assert caught.value.cause == cause


def test_paths_keys_and_factors():
    record = {"a.b": {"bars": [{"c": " 1192.70 "}]}, "date": "2008-09-15", "id": 7203, "split": 2}
    keys = {"close_field": "a.b.bars.0.c", "factor_field": "split"}
    assert read(record, symbol_field="id", **keys) == Price("7203", DAY, 1192.7, 2.0)
    assert read(record | {"split": None}, b"K", symbol_field="@key", **keys) == Price(
        "K", DAY, 1192.7
    )


def test_a_split_and_a_dividend_keep_their_kinds():
    record = {"symbol": "K", "date": "2008-09-15", "close": 9.0, "ratio": 1.05, "paid": "1.5"}
    found = read(record, split_field="ratio", dividend_field="paid")
    assert found == Price("K", DAY, 9.0, split=1.05, dividend=1.5)


def test_a_connect_decimal_is_decoded_even_where_its_text_looks_like_a_number():
    field = {
        "field": "px",
        "name": "org.apache.kafka.connect.data.Decimal",
        "parameters": {"scale": "2"},
    }
    keys = {"symbol_field": "payload.s", "date_field": "payload.d", "close_field": "payload.px"}
    for text, close in [
        (base64.b64encode((119270).to_bytes(3)).decode(), 1192.7),
        ("00000000", None),
    ]:
        envelope = {"schema": {"fields": [field]}, "payload": {"s": "X", "d": 14137, "px": text}}
        wanted = close or int.from_bytes(base64.b64decode(text), signed=True) / 100
        assert read(envelope, **keys) == Price("X", DAY, wanted)
    assert read(bar(close={"scale": 1, "value": "Lpc="})).close == 1192.7


@pytest.mark.parametrize(
    ("value", "keys", "words"),
    [
        (b"\0\0\0\0\1\2X\xff", {}, 'Schema Registry framing: set feed.format to "avro"'),
        (b'\0\0\0\0\1{"a": 1}', {}, 'Schema Registry framing: set feed.format to "json-schema"'),
        (b'{"a": 1}', {"format": "json-schema"}, 'Set feed.format = "json"'),
        (b'{"schema": {"type": 1}, "payload": {"s": "X"}}', {}, "It has payload.s. Check"),
        (b"", {}, "tombstone"),
        (b"[1]", {}, "no field 'symbol'"),
    ],
)
def test_a_reject_names_its_real_cause(value, keys, words):
    with pytest.raises(UnusableError) as caught:
        read(value, **keys)
    assert words in caught.value.text


def test_a_filtered_symbol_is_not_read_further():
    reader = FeedReader(Settings(kafka=KafkaSettings(include_symbols=("US.*",))))
    assert reader.read(None, {"symbol": "USX"}) is None
    assert reader.read(None, bar(symbol="US.X")).symbol == "US.X"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('format = "avro"', "names no topic"),
        ('topic = "riskmon.prices"', "another --topic-prefix"),
        ('topic = "t"\nformat = "avro"', "feed.schema_registry"),
        ('topic = "t"\nformat = "proto"', "'avro'"),
        ('topic = "t"\ntimezone = "Asia/Tokio"', "Asia/Tokyo"),
        ('topic = "t"\nformat = "avro"\nschema_registry = "https://a:secret@x"', "holds no login"),
        ('topic = "t"\nformat = "avro"\nschema_registry = "x:8081"', "https://"),
        ('topic = "t"\nregistry_password = "secret"', "is a secret"),
    ],
)
def test_settings_that_can_not_work_are_refused(tmp_path, text, words):
    (config := tmp_path / "riskmon.toml").write_text(f"[feed]\n{text}")
    with pytest.raises(InputError, match=words) as caught:
        check_feed(load_settings({}, config))
    assert "a:secret" not in str(caught.value)


def test_the_feed_has_variables_of_its_own(monkeypatch):
    monkeypatch.setenv("RISKMON_FEED_TOPIC", "md.eod")
    assert load_settings({}).feed.topic == "md.eod"
