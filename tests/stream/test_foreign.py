"""Someone else's topic, on a real broker and a real schema registry."""

import datetime as dt
import json
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from msgspec.structs import replace

from riskmon.state.errors import RiskmonError
from riskmon.state.records import Close
from riskmon.state.settings import FeedSettings, Settings
from riskmon.stream.feed.prices import FeedReader
from riskmon.stream.kafka.clients import UnreachableError
from riskmon.stream.wire import Price, UnusableError
from scripts.broker import MissingToolError, free_port
from tests.books import sample_closes
from tests.stream import desk
from tests.stream.certificates import KEY_PASSWORD, make_certificates
from tests.stream.desk import SIZES, histories
from tests.stream.pipeline import ask
from tests.stream.registry import API, PASSWORD, USER, gate, registry_server
from tests.stream.shop import CODECS, Shop, end_of_day
from tests.support import missing

TOKYO = ZoneInfo("Asia/Tokyo")
MONEY = {"type": "bytes", "logicalType": "decimal", "precision": 14, "scale": 4}
QUOTE = {"type": "record", "name": "Quote", "fields": [{"name": "last", "type": ["null", MONEY]}]}
BAR = {
    "type": "record",
    "name": "Bar",
    "fields": [
        {"name": "ticker", "type": "string"},
        {"name": "at", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "day", "type": {"type": "int", "logicalType": "date"}},
        {"name": "quote", "type": "Quote"},
        {"name": "version", "type": "int"},
    ],
}
FIELDS = {"symbol_field": "ticker", "date_field": "at", "close_field": "quote.last"}


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    try:
        with registry_server(tmp_path_factory.mktemp("registry")) as port:
            yield port
    except MissingToolError as error:
        missing(f"A tool for the schema registry ({error})")


@pytest.fixture(scope="module")
def client(registry):
    return SchemaRegistryClient({"url": f"http://127.0.0.1:{registry}{API}"})


@pytest.fixture(scope="module")
def bar(client):
    """Serializes a close with Confluent's own serializer, stamped at midnight in Tokyo."""
    client.register_schema("quote", Schema(json.dumps(QUOTE), "AVRO"))
    schema = Schema(json.dumps(BAR), "AVRO", [SchemaReference("Quote", "quote", 1)])
    serializer, context = (
        AvroSerializer(client, schema),
        SerializationContext("bars", MessageField.VALUE),
    )

    def serialize(symbol, close):
        at = dt.datetime.combine(close.date, dt.time(), TOKYO)
        quote = {"last": close.price and Decimal(f"{close.price:.4f}")}
        record = {"ticker": symbol, "at": at, "day": close.date, "quote": quote, "version": 7}
        return serializer(record, context)

    return serialize


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    make_certificates(folder)
    (folder / "password").write_text(PASSWORD)
    (folder / "key-password").write_text(KEY_PASSWORD)
    return folder


def avro_feed(door, secrets, **changes):
    login = {"registry_username": USER, "registry_password_file": str(secrets / "password")}
    keys = {"format": "avro", "schema_registry": door.url, "timezone": "Asia/Tokyo", **FIELDS}
    return keys | login | {"registry_ca_file": str(secrets / "ca.pem")} | changes


def table(keys):
    return "[feed]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def rounded(closes):
    return [Close(close.date, round(close.price, 4)) for close in closes]


def test_a_keyless_avro_topic_gives_the_rows_of_its_committed_prices(
    pipeline, registry, bar, secrets
):
    topic = f"md.{pipeline.kafka.topic_prefix}"
    pipeline.create(topic, 5)
    closes = {name: rounded(sample_closes(1500, name)) for name in ("sp500", "nasdaq", "wti")}
    for number, codec in enumerate(CODECS):
        shop = Shop(
            pipeline.kafka.broker, True, compression_type=codec, sticky_partitioning_linger_ms=0
        )
        part = slice(number * 300, number * 300 + 300)
        shop.send(topic, [(None, bar(name, c)) for name, own in closes.items() for c in own[part]])
        shop.send(topic, [(None, bar("wti", replace(closes["wti"][part][-1], price=1.0)))], False)
    shop.send(
        topic,
        [
            (None, bar("wti", Close(dt.date(2001, 1, 2), None))),
            (None, bar("junk.1", closes["wti"][0])),
        ],
    )

    with gate(registry, secrets) as door:
        door.status = 503
        pipeline.configure(
            'exclude_symbols = ["junk.*"]\n' + table(avro_feed(door, secrets, topic=topic))
        )
        pipeline.start_sink()
        worker = pipeline.start("worker", "--port", "0")
        pipeline.until(lambda: "answered with status 503" in worker.output())
        status, text = ask(worker, "/ready")
        assert (status, "schema registry" in text) == (503, True)
        assert 'riskmon_worker_failing{part="feed"} 1' in ask(worker, "/metrics")[1]

        door.status = None
        pipeline.assert_equals_books({name: own[:1200] for name, own in closes.items()})
        pipeline.until(lambda: "riskmon_worker_lag_messages 0.0" in ask(worker, "/metrics")[1])
        assert ask(worker, "/ready")[0] == 200
        assert "riskmon_worker_filtered_total 1.0" in ask(worker, "/metrics")[1]
        assert PASSWORD not in worker.output()

        # The topic grows, and its reader is killed while more arrive.
        with pipeline.admin() as admin:
            admin.create_partitions({topic: 7})
        shop = Shop(pipeline.kafka.broker, True, sticky_partitioning_linger_ms=0)
        shop.send(
            topic,
            [
                (None, bar(name, own[day]))
                for day in range(1200, 1500)
                for name, own in closes.items()
            ],
        )
        pipeline.until(lambda: pipeline.count("prices") > 3600)
        worker.kill()
        pipeline.start("worker")
        pipeline.assert_equals_books(closes)
    ((source, symbol, cause),) = pipeline.store.query("SELECT source, symbol, cause FROM rejects")
    assert (source.startswith(f"{topic}/"), symbol, cause) == (True, "wti", "bad_field")
    assert pipeline.count("superseded_rows") == pipeline.count("pending_prices") == 0


def test_an_end_of_day_waits_out_the_registry_and_a_restart(pipeline, registry, bar, secrets):
    topic, shop = f"md.{pipeline.kafka.topic_prefix}", Shop(pipeline.kafka.broker)
    pipeline.create(topic, 1)
    closes = {name: rounded(own) for name, own in histories().items()}
    last = closes["A"][-1].date
    closes["C"].pop()
    by_day = sorted(((close.date, name, close) for name, own in closes.items() for close in own))
    shop.send(topic, [(b"any key", bar(name, close)) for _, name, close in by_day])
    with gate(registry, secrets) as door:
        door.status = 502
        pipeline.configure(table(avro_feed(door, secrets, topic=topic)))
        worker = desk.start(pipeline, SIZES)
        pipeline.until(lambda: "status 502" in worker.output())
        shop.send(pipeline.topic("prices"), [(None, end_of_day(last))])
        pipeline.until(
            lambda: any(b"end_of_day" in (m.value or b"") for m in pipeline.read("changelog"))
        )
        worker.terminate()
        assert worker.wait() == 0
        door.status = None
        pipeline.start("worker", "--positions", "positions.csv")
        status = "SELECT date, flags FROM status WHERE symbol = 'P'"
        pipeline.until(lambda: pipeline.store.query(status) == [(last, "carried;carried:C")])
    closes["C"].append(Close(last, closes["C"][-1].price))
    desk.reaches(pipeline, closes)
    assert pipeline.count("superseded_rows") == 0


def test_from_a_wrong_format_to_a_first_alert_and_none_for_the_past(pipeline):
    """docs/guides/own-topic.md, followed on a Kafka Connect envelope in the registry's framing."""
    topic, shop = f"md.{pipeline.kafka.topic_prefix}", Shop(pipeline.kafka.broker)
    pipeline.create(topic, 2)
    today = dt.date.today()
    closes = [
        replace(c, date=today - dt.timedelta(400 - n)) for n, c in enumerate(sample_closes(401))
    ]
    closes[-2] = replace(closes[-2], price=closes[-3].price)
    closes[-1] = replace(closes[-1], price=closes[-2].price * 0.85)

    def framed(close):
        row = {"sym": "X", "day": (close.date - dt.date(1970, 1, 1)).days, "px": repr(close.price)}
        return b"\0\0\0\0\1" + json.dumps({"payload": row, "version": "3.1"}).encode()

    for close in closes[:-1]:  # each was sent on its own day
        sent = dt.datetime.combine(close.date, dt.time(), dt.UTC).timestamp()
        shop.client.produce(topic, framed(close), b"7", timestamp=int(sent * 1000))
    assert shop.client.flush(60) == 0

    def peek(**keys):
        pipeline.configure(table({"topic": topic} | keys))
        status, output = pipeline.finish(pipeline.start("peek", "--count", "3"))
        return status, " ".join(output.split())

    status, output = peek()
    assert (status, 'framing: set feed.format to "json-schema"' in output) == (2, True)
    assert "It has payload.sym, payload.day, payload.px" in peek(format="json-schema")[1]
    keys = {
        f"{a}_field": f"payload.{b}"
        for a, b in [("symbol", "sym"), ("date", "day"), ("close", "px")]
    }
    status, output = peek(format="json-schema", **keys)
    assert (status, f"2 X {closes[2].date} {closes[2].price} ok" in output) == (0, True)
    with pipeline.admin() as admin:
        made = [*admin.list_topics(), *map(str, admin.list_groups())]
    assert [name for name in made if pipeline.kafka.topic_prefix in name] == [topic]

    # A worker that ran with the wrong settings reads the topic again under the right ones.
    pipeline.configure(table({"topic": topic}))
    pipeline.start_sink()
    worker = pipeline.start("worker")
    pipeline.until(lambda: pipeline.count("rejects WHERE cause = 'registry_framing'") == 400)
    worker.terminate()
    worker.wait()
    pipeline.configure(table({"topic": topic, "format": "json-schema"} | keys))
    pipeline.start("worker")
    shop.send(topic, [(b"7", framed(closes[-1]))])
    pipeline.assert_equals_books({"X": closes})
    alerts = [json.loads(message.value) for message in pipeline.read("alerts")]
    assert (str(today), "violation") in {(one["date"], one["kind"]) for one in alerts}
    assert min(one["date"] for one in alerts) >= str(today - dt.timedelta(8))
    assert pipeline.count("events WHERE official AND NOT alert")


def test_a_topic_that_is_absent_stops_the_worker(pipeline):
    pipeline.configure('[feed]\ntopic = "no.such.topic"\n')
    assert "has no topic no.such.topic" in pipeline.expect_failure(pipeline.start("worker"))


def read(keys, value):
    reader = FeedReader(Settings(feed=FeedSettings(**keys)))
    return reader.read(None, reader.decoder.decode(value))


def test_what_the_registry_answers(registry, client, bar, secrets):
    close = Close(dt.date(2008, 9, 16), 11609.72)
    value, expected = bar("N225", close), Price("N225", close.date, close.price)
    as_json = Schema('{"$schema": "http://json-schema.org/draft-07/schema#"}', "JSON")
    other = b"\0" + client.register_schema("json", as_json).to_bytes(4) + b"{}"
    with gate(registry, secrets) as door:
        keys = avro_feed(door, secrets)
        assert read(keys, value) == read(keys | {"date_field": "day"}, value) == expected
        for bad, cause in [
            (b"\0\0\0\3\xe7" + value[5:], "unknown_schema"),
            (value[:-3], "bad_avro"),
            (value + b"\1", "bad_avro"),
            (other, "wrong_format"),
            (b'{"ticker": "X"}', "wrong_format"),
        ]:
            with pytest.raises(UnusableError) as caught:
                read(keys, bad)
            assert caught.value.cause == cause
        for changes, words in [
            ({"registry_username": "other"}, "refused the login"),
            ({"registry_ca_file": str(secrets / "stranger.pem")}, "can't be trusted"),
        ]:
            with pytest.raises(RiskmonError, match=words) as caught:
                read(keys | changes, value)
            assert not isinstance(caught.value, UnreachableError)
        for changes in (
            {"schema_registry": f"http://127.0.0.1:{free_port()}"},
            {"schema_registry": f"http://127.0.0.1:{registry}"},  # the API is under another path
        ):
            with pytest.raises(UnreachableError):
                read(keys | changes, value)
        door.status = 200  # a proxy's page, in place of the registry's answer
        with pytest.raises(UnreachableError):
            read(keys, value)
    with gate(registry, secrets, client_certificate=True) as door:
        files = {"cert": "client.pem", "key": "client.key", "key_password": "key-password"}
        identity = {f"registry_{key}_file": str(secrets / name) for key, name in files.items()}
        assert read(avro_feed(door, secrets, **identity), value) == expected
