"""Inflict seeded faults while prices flow, then compare the stores with one that met none."""

import argparse
import asyncio
import shutil
import signal
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd

from riskmon.app import Monitor, RiskmonError
from riskmon.state.settings import KafkaSettings
from riskmon.stream.kafka.topics import ensure_topics
from scripts.broker import Broker, BrokerError

from .faults import Faults
from .market import Feed
from .site import PATIENCE, ChaosError, Site, until
from .verdict import judge

_BROKER = {"group.min.session.timeout.ms": 1000, "log.cleaner.backoff.ms": 2000}


async def run(seed: int, count: int, site: Site, feed: Feed, faults: Faults) -> None:
    async with asyncio.TaskGroup() as group:
        supervisor = group.create_task(site.supervise())
        feeding = group.create_task(asyncio.to_thread(feed.run))
        try:
            site.keep("worker 0")
            site.keep("serve")
            await until(lambda: "Ready" in site.keep("worker 0").output(), "the first worker")
            await faults.inflict(seed, count)
        finally:
            feed.ending.set()
        await feeding
        feed.write_file(site.folder / "all.csv")
        feed.write_positions(site.folder / "traded.csv", site.folder / "trades.csv")
        given = ("all.csv", "--positions", "traded.csv", "--trades", "trades.csv")
        for store in ("ingest.duckdb", "calm.duckdb"):
            await site.finish("ingest", *given, "--db", store, "--end-of-day", str(feed.last_day))
            await asyncio.to_thread(_amend, site.folder / store, feed)
        await site.finish("backtest", *given, "--rows", "backtest.csv")
        await _caught_up(site)
        for role in (*site.workers(), "serve"):
            await site.dismiss(role)
        (site.folder / "kafka.duckdb").rename(site.folder / "served.duckdb")
        site.keep("serve")
        await _caught_up(site)
        await site.dismiss("serve")
        (site.folder / "kafka.duckdb").rename(site.folder / "refilled.duckdb")
        (site.folder / "served.duckdb").rename(site.folder / "kafka.duckdb")
        supervisor.cancel()


def _amend(db: Path, feed: Feed) -> None:
    """Give a store of `ingest` the withdrawals and changes that went to Kafka."""
    with Monitor(db, alert_days=99_999) as monitor:
        for symbol, date in feed.withdrawn:
            if not monitor.rows(symbol, start=date, end=date).empty:
                monitor.withdraw(symbol, date)
        for symbol, date, settings in feed.changes:
            monitor.change(symbol, start=date, **settings)


async def _caught_up(site: Site) -> None:
    """Wait until `serve` shows the calm store's figures. If it never does, `judge` says so."""

    def figures(name: str) -> pd.DataFrame:
        return Monitor(site.folder / name).rows().drop(columns="flags")

    wanted, deadline = figures("calm.duckdb"), time.monotonic() + 3 * PATIENCE
    while time.monotonic() < deadline:
        with suppress(RiskmonError):  # `serve` is starting
            status = await asyncio.to_thread(Monitor(site.folder / "kafka.duckdb").status)
            if not status["pending_closes"].any() and wanted.equals(
                await asyncio.to_thread(figures, "kafka.duckdb")
            ):
                return await asyncio.sleep(2)  # for the last rejects and alerts
        await asyncio.sleep(1)
    return None


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=100)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder, began = Path(tempfile.mkdtemp(prefix="riskmon-chaos-")), time.monotonic()
    print(f"Seed {options.seed}, {options.faults} faults. Logs and stores are in {folder}")
    try:
        with Broker(properties=_BROKER) as broker:
            kafka = KafkaSettings(broker.address, partitions=4)
            ensure_topics(kafka)
            site, feed = Site(folder, kafka), Feed(options.seed, kafka)
            faults = Faults(site, feed, broker)
            try:
                asyncio.run(run(options.seed, options.faults, site, feed, faults))
            finally:
                site.close()
        findings = judge(folder, feed)
    except* (ChaosError, BrokerError) as failed:
        error: BaseException = failed
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        print(f"FAILED: {error}", file=sys.stderr)
    else:
        print(f"\nPASSED: {faults.done.total()} faults in {time.monotonic() - began:.0f} seconds")
        print(*(f"{times:4}  {name}" for name, times in sorted(faults.done.items())), sep="\n")
        print(*findings, f"{len(site.own_exits)} commands stopped by themselves", sep="\n")
        print(*site.own_exits, sep="\n")
        shutil.rmtree(folder)
        return
    sys.exit(1)


if __name__ == "__main__":
    main()
