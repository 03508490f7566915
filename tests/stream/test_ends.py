"""An end of day under any order in which workers could take their partitions."""

import json
import random
from types import SimpleNamespace

import pytest

from riskmon.state.settings import BookSettings, Settings
from riskmon.stream.kafka.topics import Topic, Topics, home_partition
from riskmon.stream.worker.batch import Books
from tests.books import sample_closes
from tests.stream.desk import SIZES
from tests.stream.pipeline import price
from tests.stream.shop import end_of_day

PARTITIONS = 4
TOPICS = Topics(*(Topic(role, f"{role}-id", PARTITIONS) for role in Topics.__struct_fields__))


@pytest.mark.parametrize("seed", range(10))
def test_it_overtakes_no_close_that_was_acknowledged_before_it(seed):
    rng, closes = random.Random(seed), sample_closes(30)
    settings = Settings(BookSettings(models=("hs",)))
    books = Books(settings, TOPICS, lambda *_: None)
    logs, read = [[] for _ in range(PARTITIONS)], [0] * PARTITIONS
    applied, ended = set(), [[] for _ in range(PARTITIONS)]

    def put(partition, value, headers=()):
        fixed = {"topic": "prices", "key": None, "timestamp": 17 * 10**11, "headers": headers}
        place = {"partition": partition, "offset": len(logs[partition])}
        logs[partition].append(SimpleNamespace(value=value, **fixed, **place))

    def work():
        partition = rng.randrange(PARTITIONS)
        batch = logs[partition][read[partition] :][: rng.randint(1, 5)]
        read[partition] += len(batch)
        effects = books.apply(batch)
        for sent in (*effects.messages, *effects.sweeps):
            if sent.topic == "prices":
                put(sent.partition, sent.value, sent.headers)
            elif sent.topic == "results":
                applied.add((sent.key.decode(), json.loads(sent.value)["date"]))
            else:
                ended[partition].append(date := json.loads(sent.value)["date"])
                own = [one for one in SIZES if home_partition(one, PARTITIONS) == partition]
                assert {(symbol, date) for symbol in own} <= applied

    chosen = {symbol: rng.randrange(PARTITIONS) for symbol in SIZES}
    for close in closes:
        for symbol in SIZES:
            put(chosen[symbol], price(symbol, close))
        put(rng.randrange(PARTITIONS), end_of_day(close.date))
        for _ in range(rng.randrange(20)):
            work()
    while read != list(map(len, logs)):
        work()
    assert [sorted(dates) for dates in ended] == [[str(one.date) for one in closes]] * PARTITIONS
