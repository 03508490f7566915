"""The worker, as a command, on a real broker."""

import asyncio
import json
import zlib

from kafka import TopicPartition
from kafka.admin import ConfigResource
from msgspec import msgpack, structs

from riskmon.state.records import Close
from riskmon.stream.kafka.topics import Topics, ensure_topics, home_partition
from riskmon.stream.worker.table import PART_BYTES, BookTable, PartitionState, SavedBook
from riskmon.stream.worker.transport import App
from scripts.broker import free_port
from tests.books import sample_closes
from tests.stream.pipeline import CONFIG, PARTITIONS, ask, price

NAMES = ("sp500", "nasdaq", "wti")


def histories(start, end):
    return {name.upper(): sample_closes(end - start, name, start) for name in NAMES}


def test_rows_equal_the_books_across_a_kill_a_rebalance_and_a_stop(pipeline):
    pipeline.start_sink()
    worker = ("worker", "--alert-days", "100000")
    first = pipeline.start(*worker)
    pipeline.publish(histories(0, 1500))
    pipeline.until(lambda: pipeline.count("prices"))
    first.kill()

    second, third = pipeline.start(*worker), pipeline.start(*worker)
    pipeline.send_closes(histories(1500, 2000))
    pipeline.until(lambda: "Ready" in second.output() and "Ready" in third.output())
    pipeline.send_closes(histories(2000, 2500))
    second.terminate()
    assert pipeline.finish(second)[0] == 0
    pipeline.send_closes(histories(2500, 2520))
    pipeline.assert_equals_books(histories(0, 2520))

    # Repeats, old and recent, then one new day to show that they have been through.
    pipeline.send_closes(histories(2400, 2521))
    pipeline.assert_equals_books(histories(0, 2521))
    for table in ("superseded_rows", "pending_prices", "rejects"):
        assert pipeline.count(table) == 0

    alerts = [json.loads(message.value) for message in pipeline.read("alerts")]
    official = pipeline.store.query("SELECT id FROM events WHERE official")
    assert {(alert["id"],) for alert in alerts} == set(official) != set()
    assert {alert["version"] for alert in alerts} == {1}
    assert not list(pipeline.folder.glob("*-data")), "Faust made its data folder"


def test_foreign_producers_garbage_and_changed_settings(pipeline):
    worker = pipeline.start("worker")
    closes = sample_closes(150)
    fed = [*closes[:140], Close(closes[138].date, 1300.0), *closes[140:]]
    crc32 = zlib.crc32(b"SPX") % PARTITIONS  # librdkafka's choice
    assert crc32 != home_partition("SPX", PARTITIONS)
    astray = (home_partition("Bare", PARTITIONS) + 1) % PARTITIONS
    garbage = {
        "empty": (b"SPX", None),
        "not_utf8": (None, b"\xff\x00"),
        "not_json": (b"\xff", b"hello"),
        "too_large": (None, b" " * 900_000),
        "wrong_key": (b"other", price("SPX", closes[0])),
        "negative_price": (b"SPX", price("SPX", Close(closes[-1].date, -1.0))),
    }
    pipeline.send([(crc32, *message) for message in garbage.values()])
    pipeline.send([(crc32, b"SPX", price("SPX", close, vendor="x")) for close in fed])
    pipeline.send([(astray, None, price("Bare", close, version=1)) for close in closes])
    pipeline.start_sink()
    pipeline.assert_equals_books({"SPX": fed, "Bare": closes})

    pipeline.until(lambda: pipeline.count("rejects") == len(garbage))
    sources = {c: f"{pipeline.topic('prices')}/{crc32}@{n}" for n, c in enumerate(garbage)}
    assert dict(pipeline.store.query("SELECT cause, source FROM rejects")) == sources
    assert {json.loads(m.value)["cause"] for m in pipeline.read("rejects")} == set(garbage)

    worker.terminate()
    assert pipeline.finish(worker)[0] == 0
    output = pipeline.expect_failure(pipeline.start("worker", "--level", "0.975"))
    assert "level was 0.99 and is now 0.975" in output
    assert "riskmon reset" in output

    # The cure that the message names.
    pipeline.delete("changelog")
    pipeline.start("worker", "--level", "0.975")
    pipeline.until(lambda: not pipeline.count("rows WHERE level = 0.99"))
    assert pipeline.count("rows") == 2 * 50 * 3


def test_a_refused_snapshot_stops_the_worker_and_loses_nothing(pipeline):
    def limit(size):
        with pipeline.admin() as admin:
            config = {"max.message.bytes": str(size)}
            admin.alter_configs([ConfigResource("topic", pipeline.topic("changelog"), config)])

    worker = pipeline.start("worker")
    pipeline.until(lambda: "Ready" in worker.output())
    limit(500)
    pipeline.send_closes(histories(0, 150), ensure=False)
    assert "A write to Kafka failed" in pipeline.expect_failure(worker)
    assert pipeline.read("results")
    positions = [m.value for m in pipeline.read("changelog") if m.key.endswith(b"/position")]
    assert {msgpack.decode(value)["offset"] for value in positions if value} == {0}

    limit(1 << 20)
    pipeline.start("worker")
    pipeline.send_closes(histories(150, 160))
    pipeline.start_sink()
    pipeline.assert_equals_books(histories(0, 160))
    assert pipeline.count("superseded_rows") == 0


def test_it_waits_for_an_absent_broker_and_says_so(pipeline):
    pipeline.kafka = structs.replace(pipeline.kafka, broker=f"127.0.0.1:{free_port()}")
    worker = pipeline.start("worker", "--port", "0")
    pipeline.start_sink()
    pipeline.until(lambda: "Waiting for it" in worker.output())
    pipeline.until(lambda: "does not answer" in pipeline.sink.problem())
    assert ask(worker, "/live")[0] == 200
    status, text = ask(worker, "/ready")
    assert (status, "does not answer" in text) == (503, True)
    assert "riskmon_worker_lag_messages NaN" in ask(worker, "/metrics")[1]
    worker.terminate()
    pipeline.stop_sink()
    status, output = pipeline.finish(worker)
    assert (status, output.count("Waiting for it")) == (0, 1)


def test_deleted_prices_an_odd_worker_and_more_partitions_are_reported(pipeline):
    home = home_partition("X", PARTITIONS)
    pipeline.send_closes({"X": sample_closes(130)})
    with pipeline.admin() as admin:
        admin.delete_records({TopicPartition(pipeline.topic("prices"), home): 10})
    first = pipeline.start("worker", "--port", "0")
    pipeline.until(lambda: "Ready" in first.output())
    pipeline.until(lambda: "riskmon_worker_lag_messages 0.0" in ask(first, "/metrics")[1])
    assert ask(first, "/ready")[0] == 200
    metrics = ask(first, "/metrics")[1]
    for line in ("closes_total 120.0", 'rejects_total{cause="prices_missing"} 1', "refits_total{"):
        assert f"riskmon_worker_{line}" in metrics
    (reject,) = (json.loads(message.value) for message in pipeline.read("rejects"))
    assert reject["message"].startswith("Messages 0 to 9 ")

    # No book could show this difference, since NEW has none.
    (pipeline.folder / "riskmon.toml").write_text(CONFIG + "[symbols.NEW]\nlevel = 0.95\n")
    output = pipeline.expect_failure(pipeline.start("worker"))
    assert "level of NEW is 0.95 here and not set there" in output
    first.terminate()
    assert pipeline.finish(first)[0] == 0
    agreed = pipeline.start("worker")
    pipeline.until(lambda: "1 saved books" in agreed.output())

    with pipeline.admin() as admin:
        admin.create_partitions({pipeline.topic(r): 4 for r in Topics.__struct_fields__})
    assert "changed while in use" in pipeline.expect_failure(agreed)
    assert "had 3 partitions and now has 4" in pipeline.expect_failure(pipeline.start("worker"))


def test_a_replaced_workers_late_writes_are_passed_over_even_after_compaction(pipeline):
    topics = ensure_topics(pipeline.kafka)

    def recovered(app):
        table = BookTable(app, topics.prices, topics.changelog)
        compacted = {record.key: record.value for record in pipeline.read("changelog")}
        table.data.update({key: value for key, value in compacted.items() if value})
        table.survey([0])
        return table

    async def commit(table, offset):
        table.save(0, "X", SavedBook(bytes([offset]) * (PART_BYTES + 1), {0: offset}))
        table.record_position(0, offset, PartitionState())
        await table.acknowledged()
        await table.acknowledged()

    async def scenario():
        app = App(pipeline.kafka)
        await app.producer.start()
        zombie = recovered(app)
        await commit(zombie, 1)
        await commit(recovered(app), 9)
        assert len(recovered(app).data) == 3, "the first term's records were left behind"
        await commit(zombie, 2)
        await app.producer.stop()
        return recovered(app)

    table = asyncio.run(scenario())
    assert table.position(0) == 9
    assert table.load(0, "X") == SavedBook(bytes([9]) * (PART_BYTES + 1), {0: 9})
