"""What the benchmarks on a real broker share: two releases, their commands, and warm books."""

import json
import os
import re
import struct
import subprocess
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import duckdb
import pandas as pd
from kafka import KafkaConsumer, KafkaProducer
from msgspec import Raw, msgpack

from riskmon.state.settings import KafkaSettings
from riskmon.stream.kafka.topics import Topic, ensure_topics, home_partition
from riskmon.stream.publisher import publish
from riskmon.stream.wire import Price
from riskmon.stream.worker import table

from .installs import RELEASE_1_MODELS
from .releases import installed
from .stocks import stocks

WARM_STOCKS, WARM_DAYS = 4, 2100
DEFAULT: dict[str, int] = {}
DAILY = {"refit_volatility_every": 1, "refit_tails_every": 1}
_PATIENCE = 600
_HEADER = struct.Struct("<4sHI")  # of a snapshot in either release

Process = subprocess.Popen[bytes]


class Release(NamedTuple):
    name: str
    path: str  # for PYTHONPATH
    changelog_version: int

    def start(self, folder: Path, log: Path, module: str, *arguments: str) -> Process:
        path = os.pathsep.join(filter(None, (self.path, str(Path(__file__).resolve().parents[1]))))
        with log.open("wb") as file:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", module, *arguments],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": path},
                stdout=file,
                stderr=file,
            )


def releases() -> tuple[Release, Release]:
    today = Release("today", os.environ.get("PYTHONPATH", ""), table.VERSION)
    return Release("release 1", str(installed(1)), 1), today


class Site:
    """One release's topics, settings and store. Both releases are fed by today's publisher."""

    def __init__(
        self, release: Release, address: str, folder: Path, refits: dict[str, int] = DEFAULT
    ) -> None:
        self.release, self._refits, self._root = release, refits, folder
        self.folder = folder / f"site{len(list(folder.iterdir()))}"
        self.folder.mkdir()
        _configure(self.folder, refits)
        self.kafka = KafkaSettings(address, self.folder.name)
        self.topics = ensure_topics(self.kafka)
        self._processes: list[Process] = []
        self._sent = 0

    @contextmanager
    def running(self, name: str, module: str, *arguments: str) -> Iterator[Process]:
        where = ("--broker", str(self.kafka.broker), "--topic-prefix", self.kafka.topic_prefix)
        log = self.folder / f"{name}.log"
        process = self.release.start(self.folder, log, module, *arguments, *where)
        self._processes.append(process)
        try:
            yield process
        finally:
            self._processes.remove(process)
            process.kill()
            process.wait()

    @contextmanager
    def worker(self, *arguments: str) -> Iterator[Process]:
        """One that is ready."""
        command = ("worker", "--config", "riskmon.toml", *arguments)
        with self.running("worker", "riskmon.app", *command) as worker:
            self.wait(lambda: "Ready" in (self.folder / "worker.log").read_text())
            yield worker

    @contextmanager
    def monitor(self) -> Iterator[Process]:
        """A worker and a sink. Yields the worker."""
        with self.running("sink", "benchmarks.timed_sink"), self.worker() as worker:
            self.wait(lambda: self._stored() is not None)
            yield worker
        if rejects := self.query("SELECT message FROM rejects LIMIT 1"):
            sys.exit(f"A close was rejected: {rejects[0][0]}")

    def query(self, sql: str) -> list[tuple]:
        with duckdb.connect(self.folder / f"{self.kafka.topic_prefix}.duckdb") as store:
            return store.execute(sql).fetchall()

    def publish(self, prices: Sequence[Price]) -> None:
        publish(prices, (), self.kafka)

    def seconds(
        self, prices: Sequence[Price], send: Callable[[Sequence[Price]], None] | None = None
    ) -> float:
        """From the first publish until the result of each of these new closes is stored."""
        self._sent, began = self._sent + len(prices), time.monotonic()
        (send or self.publish)(prices)
        self.wait(lambda: (self._stored() or (0,))[0] >= self._sent)
        return (self._stored() or (0, 0.0))[1] - began

    def await_commit(self) -> None:
        """Wait until the worker has saved its position behind every price."""
        group, places = f"{self.kafka.topic_prefix}.worker", self.topics.prices.every_partition()
        with closing(KafkaConsumer(bootstrap_servers=self.kafka.broker, group_id=group)) as asker:
            for place, end in asker.end_offsets(places).items():
                self.wait(lambda place=place, end=end: (asker.committed(place) or 0) >= end)

    def wait(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if time.monotonic() > deadline or any(p.poll() is not None for p in self._processes):
                logs = "\n".join(log.read_text()[-2000:] for log in self.folder.glob("*.log"))
                sys.exit(f"A command stopped, or took over ten minutes.\n{logs}")
            time.sleep(0.05)

    @contextmanager
    def counting(self, topic: Topic) -> Iterator[Callable[[], int]]:
        with closing(KafkaConsumer(bootstrap_servers=self.kafka.broker)) as consumer:
            yield lambda: sum(consumer.end_offsets(topic.every_partition()).values())

    @contextmanager
    def weighing(self, topic: Topic) -> Iterator[Callable[[], int]]:
        """Each call gives the bytes of the keys and values written since the one before."""
        places = topic.every_partition()
        with closing(KafkaConsumer(bootstrap_servers=self.kafka.broker)) as consumer:
            consumer.assign(places)
            for place, end in consumer.end_offsets(places).items():
                consumer.seek(place, end)

            def weigh() -> int:
                ends, size = consumer.end_offsets(places), 0
                while any(consumer.position(place) < end for place, end in ends.items()):
                    for batch in consumer.poll(200, 5000).values():
                        size += sum(len(one.key) + len(one.value or b"") for one in batch)
                return size

            yield weigh

    def plant(self, books: int) -> int:
        """Write copies of this release's warm books into the changelog. Returns the size of one."""
        warm, topics = _warm_snapshots(self.release, self._root), self.topics
        options = {"batch_size": 512 << 10, "max_in_flight_requests_per_connection": 1}
        with closing(KafkaProducer(bootstrap_servers=self.kafka.broker, **options)) as producer:
            sent = []
            for number in range(books):
                symbol = _name(number)
                snapshot = _renamed(warm[number % WARM_STOCKS], symbol, self._refits)
                head = {"version": self.release.changelog_version, "prices_id": topics.prices.id}
                head |= {"applied": {}, "slot": 0, "further_parts": 0, "first_part": snapshot}
                home = home_partition(symbol, topics.prices.partitions)
                key, value = f"{home}/book/{symbol}".encode(), msgpack.encode(head)
                sent.append(producer.send(topics.changelog.name, value, key, partition=home))
                while len(sent) > (number < books - 1) * 200:
                    sent.pop(0).get(60)
        return len(warm[0])

    def _stored(self) -> tuple[int, float] | None:
        lines = re.findall(r"stored (\d+) (\S+)\n", (self.folder / "sink.log").read_text())
        return (int(lines[-1][0]), float(lines[-1][1])) if lines else None


def evening(books: int, number: int) -> list[Price]:
    """A close for each planted book. Evening 0 repeats the last that they have."""
    days = [own.iloc[WARM_DAYS - 1 + number] for own in _warm_stocks()]
    closes = [(day["date"].date(), float(day["close"])) for day in days]
    return [Price(_name(n), *closes[n % WARM_STOCKS]) for n in range(books)]


def day_by_day(prices: pd.DataFrame) -> list[Price]:
    lines = prices.sort_values("date", kind="stable").itertuples()
    return [Price(line.symbol, line.date.date(), line.close) for line in lines]


def ingested(release: Release, folder: Path, prices: pd.DataFrame) -> Path:
    """A store of these prices, made by the release's `ingest` in a new folder."""
    folder.mkdir()
    _configure(folder, DEFAULT)
    prices.to_csv(folder / "prices.csv", index=False)
    command = ("ingest", "prices.csv", "--db", "store.duckdb", "--config", "riskmon.toml")
    if release.start(folder, log := folder / "ingest.log", "riskmon.app", *command).wait():
        sys.exit(log.read_text())
    return folder / "store.duckdb"


def processor_seconds(process: Process) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_mb(process: Process) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process.pid)])) / 1024


def _name(number: int) -> str:
    return f"S{number:05}"


def _configure(folder: Path, refits: dict[str, int]) -> None:
    lines = (f"{k} = {json.dumps(v)}\n" for k, v in ({"models": RELEASE_1_MODELS} | refits).items())
    (folder / "riskmon.toml").write_text("".join(lines))


@cache
def _warm_stocks() -> list[pd.DataFrame]:
    return [own for _, own in stocks(WARM_STOCKS).groupby("symbol")]


@cache
def _warm_snapshots(release: Release, folder: Path) -> list[bytes]:
    prices = pd.concat(own[:WARM_DAYS] for own in _warm_stocks())
    with duckdb.connect(ingested(release, folder / f"warm {release.name}", prices)) as store:
        return [line[-1] for line in store.execute("FROM snapshots ORDER BY symbol").fetchall()]


def _renamed(snapshot: bytes, symbol: str, refits: dict[str, int]) -> bytes:
    """The same book under another name and schedule, as if it had yet to publish a result."""
    magic, version, _ = _HEADER.unpack_from(snapshot)
    fields = msgpack.decode(snapshot[_HEADER.size :], type=dict[str, Raw])
    settings = msgpack.decode(fields["settings"]) | refits
    body = msgpack.encode(fields | {"symbol": symbol, "sequence": 0, "settings": settings})
    return _HEADER.pack(magic, version, zlib.crc32(body)) + body
