"""Through a real broker, against release 1: an end of day, the changelog's bytes, and a backfill.

Each release runs one worker and the sink of `serve` as processes of their own, on release 1's
default models. Times run from the first publish to the last row stored. The warm books are copies
of four real stocks.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import duckdb
import numpy as np
from kafka import KafkaProducer

from riskmon.stream import wire
from scripts.broker import Broker

from .cluster import (
    DAILY,
    DEFAULT,
    WARM_STOCKS,
    Site,
    day_by_day,
    evening,
    ingested,
    processor_seconds,
    releases,
)
from .stocks import stocks

EVENINGS, LONE_CLOSES = 20, 50
_DIGEST = "SELECT count(*), sum(hash(symbol, date, model, next_var, capital_charge)) FROM rows"


def end_of_day(address: str, folder: Path, books: int) -> None:
    """The releases take turns, so that a change in the machine's pace hits both.

    The evening before the timed ones restores the books from their snapshots. With daily refits a
    repeated close does that instead, which spares a round of refits.
    """
    print(f"End of day for {books:,} warm books")
    for name, refits, evenings in (("default", DEFAULT, 5), ("daily", DAILY, 3)):
        sites = [Site(release, address, folder, refits) for release in releases()]
        ahead = WARM_STOCKS if refits else books  # those that have had evening 1
        with ExitStack() as running:
            for site in sites:
                site.plant(books)
                running.enter_context(site.monitor())
                if refits:
                    site.publish(evening(books, 0))
                site.seconds(evening(ahead, 1))
                site.await_commit()
            times = []
            for number in range(1, evenings + 1):
                prices = evening(books, number)[ahead:] + evening(ahead, number + 1)
                times.append([_evening(site, prices) for site in sites])
        (old, old_saved), (new, new_saved) = np.mean(times, axis=0)
        print(f"  {name} refits, mean of {evenings}: {new:.1f} s, release 1 {old:.1f} s:", end=" ")
        print(f"{old / new:.2f} times as fast (target 2)")
        print(f"    until every book is saved too: {new_saved:.1f} s, release 1 {old_saved:.1f} s")


def _evening(site: Site, prices: list[wire.Price]) -> tuple[float, float]:
    """The seconds until the last row is stored, and until the last book is saved."""
    began = time.monotonic()
    stored = site.seconds(prices)
    site.await_commit()
    return stored, time.monotonic() - began


def changelog(address: str, folder: Path, books: int) -> None:
    """The 20 evenings begin with a worker's start, on which every book is written whole."""
    sizes = []
    for release in releases():
        site = Site(release, address, folder)
        site.plant(books)
        with site.worker(), site.weighing(site.topics.changelog) as weigh:
            sizes.append(0)
            for number in range(1, EVENINGS + 1):
                site.publish(evening(books, number))
                site.await_commit()
                sizes[-1] += weigh()
    old, new = (size / books / EVENINGS / 1e3 for size in sizes)
    print(f"The changelog over {EVENINGS} evenings of {books} books, by book and evening")
    print(f"  {new:.1f} kB, release 1 {old:.1f} kB: {old / new:.1f} times less (target 5)")


def more_books(address: str, folder: Path, books: int) -> None:
    """Today's worker alone, by its processor time from the second evening on."""
    costs = []
    for count, evenings in ((max(books // 10, 1), 10), (books, 2)):
        site = Site(releases()[-1], address, folder)
        site.plant(count)
        with site.monitor() as worker:
            used = []
            for number in range(1, evenings + 2):
                site.seconds(evening(count, number))
                site.await_commit()
                used.append(processor_seconds(worker))
            costs.append((used[-1] - used[0]) / (count * evenings))
            if count == books:
                delays = lone_delays(site, evening(min(count, LONE_CLOSES + 1), evenings + 2))
    few, many = costs
    print(f"A close costs the worker {few * 1e3:.2f} ms with {books // 10:,} books,", end=" ")
    print(f"{many * 1e3:.2f} ms with {books:,}: {many / few:.2f} times (target: at most 1.3)")
    median, worst = 1000 * statistics.median(delays), 1000 * np.max(delays)
    print(f"A lone close, {len(delays)} times: median {median:.0f} ms, at most {worst:.0f} ms")


def lone_delays(site: Site, prices: list[wire.Price]) -> list[float]:
    """From a feed that stays connected."""
    with closing(KafkaProducer(bootstrap_servers=site.kafka.broker)) as producer:

        def send(lone: Sequence[wire.Price]) -> None:
            producer.send(site.topics.prices.name, wire.encode(lone[0]), lone[0].symbol.encode())

        delays = [site.seconds([price], send) for price in prices]
    return delays[1:]  # the first one connects


def backfill(address: str, folder: Path, symbols: int) -> None:
    """The stocks are published day by day, and the rows must be those of `ingest`.

    Today's code runs before release 1 and again after it.
    """
    table, seconds = stocks(symbols), []
    warm_up = table[:300].assign(symbol="warm")  # loads the kernels
    prices = day_by_day(table)
    former, today = releases()
    for release in (today, former, today):
        site = Site(release, address, folder)
        with site.monitor():
            site.seconds(day_by_day(warm_up))
            seconds.append(site.seconds(prices))
    first = table["symbol"].iloc[0]
    with duckdb.connect(
        ingested(release, folder / "ingest", table.query("symbol == @first"))
    ) as db:
        if site.query(f"{_DIGEST} WHERE symbol = '{first}'") != db.execute(_DIGEST).fetchall():
            raise SystemExit(f"The rows of {first} through Kafka differ from those of ingest.")
    old, new = seconds[1], statistics.fmean(seconds[::2])
    print(f"Backfill of {len(prices):,} closes of {symbols} stocks")
    print(f"  {new:.1f} s, {len(prices) / new:,.0f} a second; release 1 {old:.1f} s:", end=" ")
    print(f"{old / new:.2f} times as fast (target 4)")


def main(books: int = 10_000, weighed: int = 100, growth: int = 5000, symbols: int = 8) -> None:
    parts = {end_of_day: books, changelog: weighed, more_books: growth, backfill: symbols}
    with Broker() as broker, tempfile.TemporaryDirectory() as folder:
        for part, size in parts.items():
            if size:
                part(broker.address, Path(folder), size)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="A size of 0 leaves that part out.",
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("--books", type=int, help="at the end of day")
    parser.add_argument("--weighed", type=int, help="books whose changelog is weighed")
    parser.add_argument("--growth", type=int, help="books to compare with a tenth as many")
    parser.add_argument("--symbols", type=int, help="in the backfill")
    main(**vars(parser.parse_args()))
